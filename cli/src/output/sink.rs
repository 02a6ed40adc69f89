//! Where bytes go: standard output, or a file that appears only when complete.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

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

/// Refuses an `output` that is one of the command's own `inputs`, which it would destroy.
pub(crate) fn spare_inputs<'a>(output: Option<&Path>, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    let Some(output) = output.and_then(|path| path.canonicalize().ok()).filter(|path| path.is_file()) else {
        return Ok(());
    };
    match inputs.into_iter().find(|input| input.canonicalize().is_ok_and(|input| input == output)) {
        Some(input) => {
            Err(Error::Input(format!("{} is both an input and the output; write to another file", input.display())))
        }
        None => Ok(()),
    }
}
