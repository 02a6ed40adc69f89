//! Price lists: our own snapshots and overlays, and others' tables.

mod overlay;
mod rules;
mod skypie;
mod vendors;

use std::path::Path;

pub use skypie::import_skypie;
use skyplumb_oracle_core::{Error, Result, Snapshot};
pub use vendors::{FetchOptions, Imported, Vendor, fetch_prices, import_prices};

use self::overlay::Overlay;
use crate::input::ReadOptions;
use crate::text::read_text;

const MAX_OVERLAYS: usize = 16;

/// Reads a snapshot or an overlay, in any encoding and compression that a table may have. If there is no such file,
/// `path` may be the name of an embedded snapshot.
pub fn read_snapshot(path: &Path, options: &ReadOptions) -> Result<Snapshot> {
    read_beside(Path::new(""), path, options, 0)
}

fn read_beside(folder: &Path, name: &Path, options: &ReadOptions, depth: usize) -> Result<Snapshot> {
    let path = folder.join(name);
    if let Some(embedded) =
        skyplumb_pricing_snapshots::ALL.iter().find(|embedded| name == Path::new(embedded.name) && !path.is_file())
    {
        return Snapshot::from_toml(embedded.toml);
    }
    if !path.exists() && name.to_string_lossy().starts_with("20") && name.extension().is_none() {
        let names = skyplumb_pricing_snapshots::ALL.iter().map(|embedded| embedded.name);
        return Err(Error::Input(format!(
            "{} is no file, and the embedded snapshots are {}",
            name.display(),
            skyplumb_oracle_core::some_of(names)
        )));
    }
    let (text, located) = (read_text(&path, options)?, |e| Error::Input(format!("{}: {e}", path.display())));
    let Some(overlay) = Overlay::parse(&text).map_err(located)? else {
        return Snapshot::from_toml(&text).map_err(located);
    };
    let base = match &overlay.base {
        Some(_) if depth == MAX_OVERLAYS => {
            Err(located(Error::Input(format!("more than {MAX_OVERLAYS} overlays lie on each other"))))
        }
        Some(base) => read_beside(path.parent().unwrap_or(folder), base, options, depth + 1),
        None => Snapshot::embedded(),
    };
    overlay.apply(&base?).map_err(located)
}
