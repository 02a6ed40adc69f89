//! Price lists: our own snapshots, and others' tables.

mod skypie;

use std::io::Read;
use std::path::Path;

pub use skypie::import_skypie;
use skyplumb_oracle_core::{Error, Result, Snapshot};

use crate::input::{Input, ReadOptions};
use crate::text::{self, NOT_UTF8};

const MAX_SNAPSHOT_BYTES: u64 = 64 << 20;

/// Reads a snapshot file, in any encoding and compression that a table may have.
pub fn read_snapshot(path: &Path, options: &ReadOptions) -> Result<Snapshot> {
    let input = Input::open(path)?;
    let (name, mut bytes) = (input.name.clone(), Vec::new());
    text::decode(input, options.encoding)?
        .take(MAX_SNAPSHOT_BYTES + 1)
        .read_to_end(&mut bytes)
        .map_err(|e| name.unreadable(e))?;
    if bytes.len() as u64 > MAX_SNAPSHOT_BYTES {
        return Err(Error::TooLarge(format!("{name} is larger than a price snapshot may be, 64 MiB")));
    }
    let text = str::from_utf8(&bytes).map_err(|e| {
        let line = bytes[..e.valid_up_to()].split(|&byte| byte == b'\n').count();
        Error::Input(format!("{name}, line {line}: {NOT_UTF8}"))
    })?;
    // TOML knows LF and CRLF, but not a lone CR.
    Snapshot::from_toml(&text.replace("\r\n", "\n").replace('\r', "\n"))
        .map_err(|e| Error::Input(format!("{name}: {e}")))
}
