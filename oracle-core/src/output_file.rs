//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use atomic_write_file::AtomicWriteFile;

use crate::error::{Error, Result, bad_input};

#[derive(Debug)]
enum Target {
    Staged(AtomicWriteFile),
    /// A pipe, a device, or a stream that the shell has opened. None can be replaced.
    Direct(File),
}

/// A file that takes its name only on [`commit`](Self::commit). Until then, and if it is dropped
/// or the process dies, whatever had that name is untouched. Writes are not buffered.
#[derive(Debug)]
#[doc(hidden)]
pub struct OutputFile {
    path: PathBuf,
    target: Target,
}

impl OutputFile {
    /// Starts the file that will be at `path`. A symbolic link is followed, not replaced.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path == Path::new("-") {
            bad_input!("this cannot go to standard output; name a file");
        }
        let target = match (fs::metadata(path), final_target(path)) {
            (Ok(kind), _) if kind.is_dir() => bad_input!("cannot write {}: it is a folder", path.display()),
            (Ok(kind), target) if !kind.is_file() || target.is_none() => {
                File::options().append(true).open(path).map(Target::Direct)
            }
            (_, Some(target)) => AtomicWriteFile::open(target).map(Target::Staged),
            (_, None) => bad_input!("cannot write {}: its links lead nowhere", path.display()),
        };
        match target {
            Ok(target) => Ok(Self { path: path.to_owned(), target }),
            Err(e) if matches!(e.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
                bad_input!("cannot write {}: its folder does not exist", path.display())
            }
            Err(e) => Err(Error::writing(path, e)),
        }
    }

    /// Flushes the file to disk and gives it its name.
    pub fn commit(self) -> Result<()> {
        match self.target {
            Target::Staged(file) => file.commit().map_err(|e| Error::writing(&self.path, e)),
            Target::Direct(_) => Ok(()),
        }
    }

    fn file(&mut self) -> &mut File {
        match &mut self.target {
            Target::Staged(file) => file.as_file_mut(),
            Target::Direct(file) => file,
        }
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file().flush()
    }
}

impl Seek for OutputFile {
    fn seek(&mut self, position: io::SeekFrom) -> io::Result<u64> {
        self.file().seek(position)
    }
}

/// Where `path` leads, whether or not a file is there yet. `None` if the links form a loop, or stand
/// for an open stream, as `/dev/stdout` does.
fn final_target(path: &Path) -> Option<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..40 {
        if ["/dev/fd", "/proc"].iter().any(|streams| path.starts_with(streams)) {
            return None;
        }
        let Ok(target) = fs::read_link(&path) else { return Some(path) };
        path = path.parent()?.join(target);
    }
    None
}
