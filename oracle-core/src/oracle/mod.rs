//! The oracle file: a scenario and its cost planes, in one Arrow IPC file.

mod checksum;
mod format;
mod layout;
mod read;
mod record;
mod write;

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use arrow_buffer::Buffer;
pub use layout::PlaneLayout;
pub use record::{BuildRecord, Prune, Shard};
pub use write::write_oracle;

use self::format::BATCH_ROWS;
use crate::error::{Error, Result};
use crate::scenario::Scenario;
use crate::units::{Bytes, StoreId};

/// A write choice with one of its read choices: a placement, and so a cost plane.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate<'a> {
    /// The stores that hold copies, in rising order.
    pub stores: &'a [StoreId],
    /// The store that each region reads from.
    pub reads: &'a [StoreId],
    /// The least object size for which `reads` is the best use of `stores`.
    pub size_from: Bytes,
    /// The greatest such size; infinite if there is none.
    pub size_to: Bytes,
}

impl<'a> Candidate<'a> {
    /// A candidate whose read choice is best for sizes from `size_from` to `size_to`.
    pub fn new(stores: &'a [StoreId], reads: &'a [StoreId], size_from: Bytes, size_to: Bytes) -> Self {
        Self { stores, reads, size_from, size_to }
    }
}

#[derive(Debug)]
struct Contents {
    scenario: Scenario,
    layout: PlaneLayout,
    record: BuildRecord,
    checksum: String,
    batches: Vec<read::Batch>,
    len: usize,
    file: Buffer,
}

/// An open, checked oracle file. Clones are cheap and share its memory.
#[derive(Clone, Debug)]
pub struct Oracle(Arc<Contents>);

impl Oracle {
    /// Maps the file at `path` into memory and checks every byte of it.
    ///
    /// The file must not be changed in place while it is open; replacing it, as `skyplumb build`
    /// does, is safe. Where that cannot be promised, use [`from_bytes`](Self::from_bytes).
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let bytes = File::open(path).and_then(map).map_err(|e| Error::reading(path, e))?;
        Self::parse(bytes, &path.display().to_string())
    }

    /// Checks the bytes of an oracle file. Errors call it `name`.
    pub fn from_bytes(bytes: Vec<u8>, name: &str) -> Result<Self> {
        Self::parse(bytes.into(), name)
    }

    fn parse(bytes: bytes::Bytes, name: &str) -> Result<Self> {
        let contents =
            read::parse(&Buffer::from(bytes)).map_err(|problem| Error::BadOracle(format!("{name} {problem}")))?;
        Ok(Self(Arc::new(contents)))
    }

    /// The file's checksum, which names its contents: `xxh3-128:` and 32 hex digits.
    pub fn checksum(&self) -> &str {
        &self.0.checksum
    }

    /// The file itself.
    pub fn bytes(&self) -> &[u8] {
        &self.0.file
    }

    /// What `skyplumb inspect --format json` gives.
    #[doc(hidden)]
    pub fn summary(&self) -> serde_json::Value {
        let (scenario, record) = (self.scenario(), self.record());
        serde_json::json!({
            "format_version": format::VERSION,
            "checksum": self.checksum(),
            "file_bytes": self.bytes().len(),
            "price_date": scenario.price_date(),
            "price_title": scenario.price_title(),
            "planes": self.plane_count(),
            "candidates": record.candidates,
            "prune": record.prune,
            "shard": record.shard,
            "columns": self.layout().width(),
            "min_replicas": scenario.replicas().min,
            "max_replicas": scenario.replicas().max,
            "distinct": scenario.distinct(),
            "slos": scenario.slos().iter().map(ToString::to_string).collect::<Vec<_>>(),
            "regions": scenario.regions(),
            "stores": scenario.stores().iter().map(|store| &store.name).collect::<Vec<_>>(),
        })
    }

    /// The scenario that the oracle answers for.
    pub fn scenario(&self) -> &Scenario {
        &self.0.scenario
    }

    /// How the planes came about.
    pub fn record(&self) -> &BuildRecord {
        &self.0.record
    }

    /// Fails for a shard, whose planes are only some of those that an exact answer needs.
    pub fn check_whole(&self) -> Result<()> {
        match self.record().shard {
            Some(shard) => Err(Error::Input(format!(
                "the oracle is only shard {shard} of a build; join the shards with `skyplumb merge` first"
            ))),
            None => Ok(()),
        }
    }

    /// What the planes' columns mean.
    pub fn layout(&self) -> &PlaneLayout {
        &self.0.layout
    }

    /// The number of planes.
    pub fn plane_count(&self) -> usize {
        self.0.len
    }

    /// The placement behind each plane, in order.
    pub fn candidates(&self) -> impl ExactSizeIterator<Item = Candidate<'_>> {
        (0..self.0.len).map(|index| self.candidate(index))
    }

    /// The placement behind the plane at `index`.
    ///
    /// # Panics
    /// If `index` is not below [`plane_count`](Self::plane_count).
    #[inline]
    pub fn candidate(&self, index: usize) -> Candidate<'_> {
        let (batch, row, regions) =
            (&self.0.batches[index / BATCH_ROWS], index % BATCH_ROWS, self.scenario().regions().len());
        let reads = bytemuck::cast_slice(&batch.reads[row * regions..][..regions]);
        Candidate::new(batch.stores(row), reads, Bytes(batch.size_from[row]), Bytes(batch.size_to[row]))
    }

    /// The plane at `index`, with the columns of [`layout`](Self::layout).
    ///
    /// # Panics
    /// If `index` is not below [`plane_count`](Self::plane_count).
    #[inline]
    pub fn plane(&self, index: usize) -> &[f64] {
        let width = self.0.layout.width();
        &self.0.batches[index / BATCH_ROWS].planes[index % BATCH_ROWS * width..][..width]
    }
}

/// Maps a regular file, and reads any other kind, such as a pipe.
#[allow(unsafe_code)]
fn map(mut file: File) -> std::io::Result<bytes::Bytes> {
    if !file.metadata()?.is_file() {
        let mut bytes = Vec::new();
        return file.read_to_end(&mut bytes).map(|_| bytes.into());
    }
    // SAFETY: the map is read-only, and `Oracle::open` states that the file must not change in place.
    let map = unsafe { memmap2::MmapOptions::new().populate().map(&file)? };
    Ok(bytes::Bytes::from_owner(map))
}
