//! Opens a file or standard input, and undoes compression, which is recognised by content.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use skyplumb_oracle_core::{Error, Result};

use crate::table::DecimalMark;
use crate::text::Encoding;

/// Past this size, a stream may not be more than [`MAX_RATIO`] times its compressed form.
const RATIO_FREE_BYTES: u64 = 256 << 20;
const MAX_RATIO: u64 = 500;
const HEAD_BYTES: u64 = 512;

/// Settles what a file leaves ambiguous. The default guesses nothing.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The encoding of text that has no byte-order mark; UTF-8 if unset.
    pub encoding: Option<Encoding>,
    /// The decimal mark; inferred from the file if unset.
    pub decimal: Option<DecimalMark>,
}

/// The files that this process is going to replace, by their canonical paths.
static DOOMED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Notes that the file at `output` will be replaced, so that reading it is an error from now on. An input may be named
/// by a folder, a manifest or an overlay, so only its reader can tell.
#[doc(hidden)]
pub fn refuse_as_input(output: &Path) {
    let output = output.canonicalize().ok().filter(|path| path.is_file());
    DOOMED.lock().unwrap_or_else(PoisonError::into_inner).extend(output);
}

/// Fails if `path` has been given to [`refuse_as_input`].
#[doc(hidden)]
pub fn check_input(path: &Path) -> Result<()> {
    let doomed = DOOMED.lock().unwrap_or_else(PoisonError::into_inner).clone();
    if !doomed.is_empty() && path.canonicalize().is_ok_and(|path| doomed.contains(&path)) {
        return Err(Error::Input(format!("{} is both an input and the output; write to another file", path.display())));
    }
    Ok(())
}

pub(crate) type Stream = Box<dyn Read + Send>;

/// A file's name, for messages.
#[derive(Clone, Debug)]
pub(crate) struct Name(PathBuf);

impl std::fmt::Display for Name {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.display().fmt(f)
    }
}

impl Name {
    pub(crate) fn of(path: &Path) -> Self {
        Self(if path == Path::new("-") { "standard input".into() } else { path.to_owned() })
    }

    pub(crate) fn of_table() -> Self {
        Self("the table".into())
    }

    /// The error for a failure to read. One that does not come from the system is the file's fault.
    pub(crate) fn unreadable(&self, error: io::Error) -> Error {
        match error.raw_os_error() {
            Some(_) => Error::reading(&self.0, error),
            None => Error::Input(format!("cannot read {self}: {error}")),
        }
    }
}

/// The decompressed bytes of a file.
pub(crate) struct Input {
    pub(crate) name: Name,
    /// The first bytes, which `stream` also yields.
    pub(crate) head: Vec<u8>,
    pub(crate) stream: Stream,
    /// The file itself, if its bytes are the stream's and it can seek.
    plain: Option<File>,
}

impl Input {
    /// Opens `path`, or standard input for `-`.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        Self::open_as(path, Name::of(path))
    }

    fn open_as(path: &Path, name: Name) -> Result<Self> {
        check_input(path)?;
        let is_stdin = path == Path::new("-");
        let open = || -> io::Result<_> {
            let (raw, plain): (Stream, _) = if is_stdin {
                (Box::new(io::stdin()), None)
            } else {
                let file = File::open(path)?;
                let plain = file.metadata()?.is_file().then(|| file.try_clone()).transpose()?;
                (Box::new(file), plain)
            };
            let (head, stream) = peek(raw)?;
            match Codec::of(&head) {
                Some(codec) => peek(Inflated::open(codec, stream)?).map(|(head, stream)| (head, stream, None)),
                None => Ok((head, stream, plain)),
            }
        };
        let (head, stream, plain) = open().map_err(|e| name.unreadable(e))?;
        Ok(Self { name, head, stream, plain })
    }

    /// The bytes as a file that can seek, spooled to a temporary one if need be.
    pub(crate) fn into_file(mut self) -> Result<File> {
        let spool = || {
            let mut file = tempfile::tempfile()?;
            io::copy(&mut self.stream, &mut file)?;
            file.rewind().map(|()| file)
        };
        self.plain.map_or_else(spool, Ok).map_err(|e| self.name.unreadable(e))
    }
}

/// A file that can be read more than once. What comes through a pipe is kept in a temporary file.
pub(crate) struct Source {
    path: PathBuf,
    spool: Option<tempfile::NamedTempFile>,
}

impl Source {
    /// The file at `path`, or all in the folder there and below it, by name. Hidden ones are passed over.
    pub(crate) fn all_in(path: &Path) -> Result<Vec<Self>> {
        if !path.is_dir() {
            return Ok(vec![Self::new(path)?]);
        }
        let is_shown =
            |entry: &walkdir::DirEntry| entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".");
        let mut sources = Vec::new();
        for entry in
            walkdir::WalkDir::new(path).follow_links(true).sort_by_file_name().into_iter().filter_entry(is_shown)
        {
            let entry = entry.map_err(|e| Name::of(e.path().unwrap_or(path)).unreadable(e.into()))?;
            sources.extend(entry.file_type().is_file().then(|| Self { path: entry.into_path(), spool: None }));
        }
        if sources.is_empty() {
            return Err(Error::Input(format!("the folder {} has no files", path.display())));
        }
        Ok(sources)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    fn new(path: &Path) -> Result<Self> {
        let name = Name::of(path);
        let mut stream: Stream = match path {
            _ if path == Path::new("-") => Box::new(io::stdin()),
            _ if path.is_file() => return Ok(Self { path: path.to_owned(), spool: None }),
            _ => peek(Box::new(File::open(path).map_err(|e| name.unreadable(e))?)).map_err(|e| name.unreadable(e))?.1,
        };
        let spool =
            tempfile::NamedTempFile::new().and_then(|mut spool| io::copy(&mut stream, &mut spool).map(|_| spool));
        let spool =
            spool.map_err(|source| Error::Io { context: format!("cannot keep {name} in a temporary file"), source })?;
        Ok(Self { path: path.to_owned(), spool: Some(spool) })
    }

    pub(crate) fn name(&self) -> Name {
        Name::of(&self.path)
    }

    pub(crate) fn open(&self) -> Result<Input> {
        Input::open_as(self.spool.as_ref().map_or(&self.path, |spool| spool.path()), self.name())
    }
}

/// The first bytes of `stream`, and a stream that still starts with them.
pub(crate) fn peek(mut stream: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let mut head = Vec::new();
    stream.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

#[derive(Clone, Copy, Debug)]
enum Codec {
    Gzip,
    Zstd,
    Bzip2,
    Xz,
}

impl Codec {
    fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // Parallel compressors start with a skippable frame.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            _ => None,
        }
    }
}

/// Counts the bytes read through it.
struct Counted(Stream, Arc<AtomicU64>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&n| _ = self.1.fetch_add(n as u64, Relaxed))
    }
}

/// A decompressed stream that refuses to grow out of all proportion.
struct Inflated {
    codec: Codec,
    decoder: Stream,
    consumed: Arc<AtomicU64>,
    produced: u64,
}

impl Inflated {
    fn open(codec: Codec, stream: Stream) -> io::Result<Stream> {
        let consumed = Arc::new(AtomicU64::new(0));
        let source = Counted(stream, consumed.clone());
        let decoder: Stream = match codec {
            Codec::Gzip => Box::new(flate2::read::MultiGzDecoder::new(source)),
            Codec::Zstd => Box::new(zstd::Decoder::new(source)?),
            Codec::Bzip2 => Box::new(bzip2::read::MultiBzDecoder::new(source)),
            Codec::Xz => Box::new(liblzma::read::XzDecoder::new_multi_decoder(source)),
        };
        Ok(Box::new(Self { codec, decoder, consumed, produced: 0 }))
    }
}

impl Read for Inflated {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.decoder.read(buffer).map_err(|e| match e.raw_os_error() {
            Some(_) => e,
            None => io::Error::other(format!(
                "its {} data is cut short or damaged ({e})",
                format!("{:?}", self.codec).to_lowercase()
            )),
        })?;
        self.produced += read as u64;
        if self.produced > RATIO_FREE_BYTES.max(self.consumed.load(Relaxed) * MAX_RATIO) {
            return Err(io::Error::other(format!(
                "it expands more than {MAX_RATIO}-fold; if that is meant, decompress it first"
            )));
        }
        Ok(read)
    }
}
