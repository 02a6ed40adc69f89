//! The oracle file's checksum: XXH3-128 of the whole file, with its own digits read as zeros.
//!
//! Arrow repeats the schema, and so the checksum, at both ends of the file. Both copies are found
//! by their prefix, so that nothing is parsed before the bytes are known to be whole.

use std::io::{self, Seek, SeekFrom, Write};

use memchr::memmem;
use twox_hash::XxHash3_128;

const PREFIX: &str = "xxh3-128:";
const BLANK: &str = "00000000000000000000000000000000";

/// The value that stands in the metadata until the file is complete.
pub(super) fn placeholder() -> String {
    format!("{PREFIX}{BLANK}")
}

/// Respells any look-alike of the prefix in a JSON text, where it can only be inside a string.
pub(super) fn disguise(json: &str) -> String {
    json.replace(PREFIX, "xxh3-128\\u003a")
}

/// Whether `file` carries a checksum at all.
pub(super) fn is_present(file: &[u8]) -> bool {
    memmem::find(file, PREFIX.as_bytes()).is_some()
}

/// The file's checksum, if both copies match its bytes.
pub(super) fn verify(file: &[u8]) -> Option<String> {
    let digits = |at: usize| at + PREFIX.len()..at + PREFIX.len() + BLANK.len();
    let (first, last) =
        (digits(memmem::find(file, PREFIX.as_bytes())?), digits(memmem::rfind(file, PREFIX.as_bytes())?));
    let mut hasher = XxHash3_128::new();
    for part in [
        file.get(..first.start)?,
        BLANK.as_bytes(),
        file.get(first.end..last.start)?,
        BLANK.as_bytes(),
        file.get(last.end..)?,
    ] {
        hasher.write(part);
    }
    let actual = format!("{:032x}", hasher.finish_128());
    (file[first] == *actual.as_bytes() && file[last] == *actual.as_bytes()).then(|| format!("{PREFIX}{actual}"))
}

/// Hashes what passes through it, and fills in the placeholders at the end.
pub(super) struct Sealer<W> {
    sink: W,
    hasher: XxHash3_128,
    written: u64,
    /// Whether the bytes now passing hold a schema, as opposed to planes.
    pub(super) in_schema: bool,
    blanks: Vec<u64>,
}

impl<W: Write + Seek> Sealer<W> {
    pub(super) fn new(sink: W) -> Self {
        Self { sink, hasher: XxHash3_128::new(), written: 0, in_schema: true, blanks: Vec::new() }
    }

    pub(super) fn seal(mut self) -> io::Result<()> {
        if self.blanks.len() != 2 {
            return Err(io::Error::other("the Arrow writer did not write the schema whole at each end"));
        }
        let digits = format!("{:032x}", self.hasher.finish_128());
        for at in self.blanks {
            self.sink.seek(SeekFrom::Start(at))?;
            self.sink.write_all(digits.as_bytes())?;
        }
        self.sink.flush()
    }
}

impl<W: Write> Write for Sealer<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.sink.write_all(bytes)?;
        if self.in_schema {
            self.blanks
                .extend(memmem::find(bytes, PREFIX.as_bytes()).map(|at| self.written + (at + PREFIX.len()) as u64));
        }
        self.hasher.write(bytes);
        self.written += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}
