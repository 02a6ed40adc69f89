//! The access trace, in the table that `simulate` reads.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use skyplumb_cache_control::Op;
use skyplumb_oracle_core::{Error, Result};

use crate::lock;

const HEADER: &[u8] = b"time,op,key,size_bytes,offset,length\n";
/// Lines are lost if this much is waiting for the disk.
const MAX_WAITING: usize = 64 << 20;

pub(crate) struct Trace {
    path: PathBuf,
    waiting: Mutex<Vec<u8>>,
    /// Absent once a write has failed.
    file: Mutex<Option<File>>,
}

impl Trace {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let open = || {
            let (mut file, mut start, mut last) =
                (File::options().create(true).read(true).append(true).open(path)?, Vec::new(), [b'\n']);
            (&file).take(HEADER.len() as u64).read_to_end(&mut start)?;
            if !start.is_empty() {
                file.seek(SeekFrom::End(-1)).and_then(|_| file.read_exact(&mut last))?;
            }
            Ok((file, start, last))
        };
        let (file, start, last) = open().map_err(|e| Error::writing(path, e))?;
        let waiting = match (&start[..], last) {
            (b"", _) => HEADER,
            (HEADER, [b'\n']) => b"",
            (HEADER, _) => b"\n",
            _ => return Err(Error::Input(format!("{} is not a gateway's trace; name a new file", path.display()))),
        };
        Ok(Self { path: path.to_owned(), waiting: Mutex::new(waiting.into()), file: Mutex::new(Some(file)) })
    }

    /// A name starts with its bucket's, so no spreadsheet takes it for a formula.
    pub(crate) fn record(&self, time: f64, op: Op, name: &str, size: u64, range: Range<u64>) {
        let mut waiting = lock(&self.waiting);
        if waiting.len() < MAX_WAITING {
            _ = writeln!(
                waiting,
                "{time:.6},{},\"{}\",{size},{},{}",
                op.name(),
                name.replace('"', "\"\""),
                range.start,
                range.end - range.start
            );
        }
    }

    pub(crate) fn flush(&self) {
        let mut file = lock(&self.file);
        let lines = std::mem::take(&mut *lock(&self.waiting));
        if let Some(Err(cause)) = file.as_mut().map(|file| file.write_all(&lines)) {
            log::warn!("cannot write {}, so the trace ends here: {cause}", self.path.display());
            *file = None;
        }
    }
}
