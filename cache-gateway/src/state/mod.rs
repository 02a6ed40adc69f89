//! The state folder: whose it is, its lock, and the rows of its database.
//!
//! Any change to a serialised type here, or to the form of a pack, needs a new `FORMAT` and a way to read the old one.

mod database;

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::Path;

pub(crate) use database::{Database, Edit, Key, Rows, Table, decode, encode};
use serde::{Deserialize, Serialize};
use skyplumb_oracle_core::{Error, OutputFile, Result};

const FORMAT: u64 = 1;
const IDENTITY: &str = "gateway.json";
const INDEX: &str = "index.redb";

/// In [`Table::Run`].
pub(crate) const RUN: Key = (0, 0);
pub(crate) const CONTROLLER: Key = (1, 0);

/// What the last run was told, and how it ended.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct RunRow {
    pub(crate) endpoint: String,
    pub(crate) cache: String,
    pub(crate) block_size: u64,
    /// Whether it knew the outcome of every write.
    pub(crate) settled: bool,
}

/// One version of an object, under its id.
#[derive(Serialize, Deserialize)]
pub(crate) struct ObjectRow {
    pub(crate) name: String,
    pub(crate) size: u64,
    pub(crate) headers: Vec<(String, Vec<u8>)>,
    /// When the origin last vouched for it, and when it must again whatever the interval.
    pub(crate) checked: f64,
    pub(crate) recheck: f64,
}

/// One block, under its object's id and its position. If it is in no pack, its bytes are in [`Table::Unpacked`].
#[derive(Serialize, Deserialize)]
pub(crate) struct BlockRow {
    pub(crate) last: f64,
    pub(crate) class: u8,
    /// With its offset there.
    pub(crate) pack: Option<(PackRow, u64)>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PackRow {
    pub(crate) name: u64,
    /// The sum of the sizes of the blocks that it was written with.
    pub(crate) bytes: u64,
    pub(crate) written: f64,
    pub(crate) store: String,
}

/// A state folder that no other gateway can take while this lives.
pub(crate) struct Folder {
    /// Sets this gateway's packs apart from all other files.
    pub(crate) id: u64,
    pub(crate) is_new: bool,
    _lock: File,
}

impl Folder {
    pub(crate) fn open(path: &Path) -> Result<(Self, Database, Rows)> {
        if path.is_file() {
            return Err(Error::Input(format!("the state needs a folder, but {} is a file", path.display())));
        }
        let lock =
            fs::create_dir_all(path).and_then(|()| File::options().create(true).append(true).open(path.join("lock")));
        let lock = lock.map_err(|e| Error::writing(path, e))?;
        lock.try_lock().map_err(|refusal| match refusal {
            TryLockError::WouldBlock => Error::Input(format!(
                "another gateway is using {}; give each a state folder of its own",
                path.display()
            )),
            TryLockError::Error(e) => Error::writing(path, e),
        })?;
        let (identity, index) = (path.join(IDENTITY), path.join(INDEX));
        let is_new = !identity.try_exists().map_err(|e| Error::reading(&identity, e))?;
        if is_new && index.exists() {
            return Err(Error::Input(format!(
                "{} has an {INDEX} but no {IDENTITY}, so it is not a gateway's; choose another folder",
                path.display()
            )));
        }
        if is_new {
            let mut file = OutputFile::create(&identity)?;
            writeln!(file, r#"{{"format": {FORMAT}, "id": "{:016x}"}}"#, crate::random())
                .map_err(|e| Error::writing(&identity, e))?;
            file.commit()?;
        }
        let (id, (database, rows)) = (read_id(&identity)?, Database::open(&index)?);
        Ok((Self { id, is_new, _lock: lock }, database, rows))
    }
}

fn read_id(path: &Path) -> Result<u64> {
    let identity: serde_json::Value =
        serde_json::from_slice(&fs::read(path).map_err(|e| Error::reading(path, e))?).unwrap_or_default();
    let problem =
        match (identity["format"].as_u64(), identity["id"].as_str().and_then(|id| u64::from_str_radix(id, 16).ok())) {
            (Some(FORMAT), Some(id)) => return Ok(id),
            (Some(format), _) if format > FORMAT => {
                format!("has format {format}, and this skyplumb reads format {FORMAT}; upgrade it")
            }
            _ => "is damaged; restore it, or start with a new state folder".into(),
        };
    Err(Error::Input(format!("{} {problem}", path.display())))
}
