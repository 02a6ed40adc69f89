//! Price lists: our own snapshots, and others' tables.

mod skypie;

use std::path::Path;

pub use skypie::import_skypie;
use skyplumb_oracle_core::{Error, Result, Snapshot};

use crate::input::ReadOptions;
use crate::text::read_text;

/// Reads a snapshot file, in any encoding and compression that a table may have.
pub fn read_snapshot(path: &Path, options: &ReadOptions) -> Result<Snapshot> {
    Snapshot::from_toml(&read_text(path, options)?).map_err(|e| Error::Input(format!("{}: {e}", path.display())))
}
