//! The embedded database. It holds only what can be learned again, so a damaged one is dropped and not mended.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use redb::{ReadableTable, TableDefinition};
use serde::Serialize;
use serde::de::DeserializeOwned;
use skyplumb_oracle_core::{Error, Result};
use twox_hash::XxHash3_64;

const CACHE_BYTES: usize = 8 << 20;

pub(crate) type Key = (u64, u64);
/// A row to write, or to remove.
pub(crate) type Edit = (Table, Key, Option<Bytes>);
/// Each table's rows. One that fails its checksum has no value.
pub(crate) type Rows = [BTreeMap<Key, Option<Bytes>>; TABLES.len()];

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Table {
    Run,
    Objects,
    Blocks,
    Unpacked,
}

const TABLES: [(Table, &str); 4] =
    [(Table::Run, "run"), (Table::Objects, "objects"), (Table::Blocks, "blocks"), (Table::Unpacked, "unpacked")];

pub(crate) fn encode(row: &impl Serialize) -> Bytes {
    postcard::to_stdvec(row).expect("every sequence knows its length").into()
}

pub(crate) fn decode<T: DeserializeOwned>(value: &Option<Bytes>) -> Option<T> {
    postcard::from_bytes(value.as_ref()?).ok()
}

/// The database checks its pages only when it repairs itself, so each value ends in a checksum of its own.
fn checksum(table: Table, key: Key, value: &[u8]) -> [u8; 8] {
    XxHash3_64::oneshot_with_seed(XxHash3_64::oneshot(&encode(&(table as u8, key))), value).to_le_bytes()
}

/// A damaged file can make the database panic.
fn guarded<T>(work: impl FnOnce() -> Result<T, redb::Error>) -> Result<T, redb::Error> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(redb::Error::Corrupted("it cannot be decoded".into())))
}

pub(crate) struct Database {
    path: PathBuf,
    /// Absent once a write has failed.
    open: Option<redb::Database>,
}

impl Database {
    pub(crate) fn open(path: &Path) -> Result<(Self, Rows)> {
        let opened = guarded(|| Self::load(path)).or_else(|cause| {
            log::warn!("{} is dropped, and the cache starts empty: {cause}", path.display());
            _ = std::fs::remove_file(path);
            guarded(|| Self::load(path))
        });
        let (database, rows) = opened.map_err(|e| Error::writing(path, std::io::Error::other(e.to_string())))?;
        Ok((Self { path: path.to_owned(), open: Some(database) }, rows))
    }

    fn load(path: &Path) -> Result<(redb::Database, Rows), redb::Error> {
        let (database, mut rows) =
            (redb::Database::builder().set_cache_size(CACHE_BYTES).create(path)?, Rows::default());
        let transaction = database.begin_write()?;
        for (table, name) in TABLES {
            for row in transaction.open_table(TableDefinition::<Key, &[u8]>::new(name))?.iter()? {
                let (key, value) = row?;
                let whole =
                    value.value().split_last_chunk().filter(|(body, sum)| checksum(table, key.value(), body) == **sum);
                rows[table as usize].insert(key.value(), whole.map(|(body, _)| Bytes::copy_from_slice(body)));
            }
        }
        transaction.commit()?;
        Ok((database, rows))
    }

    pub(crate) fn is_working(&self) -> bool {
        self.open.is_some()
    }

    /// Once this succeeds, no later run can see the rows as they were: either the edits are on disk, or the file is gone.
    pub(crate) fn commit(&mut self, edits: &[Edit]) -> std::io::Result<()> {
        if let Some(database) = &self.open {
            let Err(cause) = guarded(|| write(database, edits)) else { return Ok(()) };
            log::warn!("cannot write {}, so the cache will start empty after a restart: {cause}", self.path.display());
            _ = catch_unwind(AssertUnwindSafe(|| self.open = None));
        }
        match std::fs::remove_file(&self.path) {
            Ok(()) => std::fs::File::open(self.path.with_file_name("."))?.sync_all(),
            Err(e) if e.kind() == std::io::ErrorKind::NotFound => Ok(()),
            Err(e) => Err(e),
        }
    }
}

fn write(database: &redb::Database, edits: &[Edit]) -> Result<(), redb::Error> {
    let transaction = database.begin_write()?;
    for (table, name) in TABLES {
        let mut rows = transaction.open_table(TableDefinition::<Key, &[u8]>::new(name))?;
        for (_, key, value) in edits.iter().filter(|edit| edit.0 == table) {
            match value {
                Some(value) => rows.insert(key, [&value[..], &checksum(table, *key, value)].concat().as_slice())?,
                None => rows.remove(key)?,
            };
        }
    }
    Ok(transaction.commit()?)
}
