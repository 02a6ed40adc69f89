//! Where bytes go: standard output, or a file that appears only when complete.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use skyplumb_ingest::{check_input, refuse_as_input};
use skyplumb_oracle_core::{Error, OutputFile, Result};

pub(super) struct Sink {
    file: Option<(PathBuf, OutputFile)>,
}

impl Sink {
    pub(super) fn open(path: Option<&Path>) -> Result<Self> {
        Ok(Self { file: path.map(|path| OutputFile::create(path).map(|file| (path.to_owned(), file))).transpose()? })
    }

    pub(super) fn name(&self) -> &Path {
        self.file.as_ref().map_or(Path::new("standard output"), |(path, _)| path)
    }

    pub(super) fn commit(mut self) -> Result<()> {
        self.flush().map_err(|e| Error::writing(self.name(), e))?;
        self.file.map_or(Ok(()), |(_, file)| file.commit())
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.as_mut().map_or_else(|| io::stdout().write(bytes), |(_, file)| file.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.as_mut().map_or_else(|| io::stdout().flush(), |(_, file)| file.flush())
    }
}

/// Like `print!`, but a closed or full standard output is an error and not a panic.
pub(crate) fn print(text: &str) -> Result<()> {
    let mut sink = Sink::open(None)?;
    sink.write_all(text.as_bytes()).map_err(|e| Error::writing(sink.name(), e))?;
    sink.commit()
}

/// Makes it an error to read `output`, which would destroy an input. `oracles` are checked at once, since other readers
/// open them.
pub(crate) fn spare_inputs<'a>(output: Option<&Path>, oracles: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    output.into_iter().for_each(refuse_as_input);
    oracles.into_iter().try_for_each(|path| check_input(path))
}

/// Whether two paths lead to one file, which need not exist yet.
pub(crate) fn is_same_file(a: &Path, b: &Path) -> bool {
    let resolved = |path: &Path| {
        let beside = || Some(Path::new(".").join(path.parent()?).canonicalize().ok()?.join(path.file_name()?));
        path.canonicalize().ok().or_else(beside)
    };
    resolved(a).is_some_and(|a| Some(a) == resolved(b))
}
