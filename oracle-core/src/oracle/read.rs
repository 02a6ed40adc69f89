//! Checks an oracle file's bytes, and finds its columns without copying them.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, UInt16Type};
use arrow_buffer::{Buffer, OffsetBuffer, ScalarBuffer};
use arrow_ipc::reader::{FileDecoder, read_footer_length};
use arrow_schema::Schema;

use super::format::{self, BATCH_ROWS, BUILD_KEY, SCENARIO_KEY, VERSION, VERSION_KEY};
use super::{Contents, PlaneLayout, checksum};
use crate::scenario::Scenario;
use crate::units::StoreId;

const MAGIC: &[u8] = b"ARROW1";
/// The footer's length and the closing magic.
const TRAILER_BYTES: usize = 10;
const ADVICE: &str = "copy it again or rebuild it";

/// The columns of one record batch.
#[derive(Debug)]
pub(super) struct Batch {
    pub(super) planes: ScalarBuffer<f64>,
    store_offsets: OffsetBuffer<i32>,
    stores: ScalarBuffer<u16>,
    pub(super) reads: ScalarBuffer<u16>,
    pub(super) size_from: ScalarBuffer<f64>,
    pub(super) size_to: ScalarBuffer<f64>,
}

impl Batch {
    /// `batch` has the fields of [`format::fields`].
    fn new(batch: &RecordBatch) -> Self {
        let stores = batch.column(1).as_list::<i32>();
        let sizes = |column| batch.column(column).as_primitive::<Float64Type>().values().clone();
        Self {
            planes: batch.column(0).as_fixed_size_list().values().as_primitive::<Float64Type>().values().clone(),
            store_offsets: stores.offsets().clone(),
            stores: stores.values().as_primitive::<UInt16Type>().values().clone(),
            reads: batch.column(2).as_fixed_size_list().values().as_primitive::<UInt16Type>().values().clone(),
            size_from: sizes(3),
            size_to: sizes(4),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.size_from.len()
    }

    #[inline]
    pub(super) fn stores(&self, row: usize) -> &[StoreId] {
        bytemuck::cast_slice(&self.stores[self.store_offsets[row] as usize..self.store_offsets[row + 1] as usize])
    }
}

/// The contents of `file`, or what is wrong with it, worded to follow the file's name.
pub(super) fn parse(file: &Buffer) -> Result<Contents, String> {
    if !file.starts_with(MAGIC) {
        return Err("is not an oracle file, or is damaged: it does not start as an Arrow IPC file does".into());
    }
    if file.len() < MAGIC.len() + TRAILER_BYTES || !file.ends_with(MAGIC) {
        return Err(format!("is truncated or damaged: it does not end as an Arrow IPC file does; {ADVICE}"));
    }
    let Some(checksum) = checksum::verify(file) else {
        return Err(match checksum::is_present(file) {
            true => format!("is damaged: its checksum does not match its contents; {ADVICE}"),
            false => "is an Arrow file, but not an oracle: `skyplumb build` makes those".into(),
        });
    };
    // Only a faulty or hostile writer gets past the checksum with a malformed file, but the Arrow
    // decoder answers some such files with a panic.
    let decoded = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| decode(file, checksum)));
    decoded.unwrap_or_else(|_| Err(malformed("Arrow cannot decode it")))
}

fn malformed(cause: impl std::fmt::Display) -> String {
    format!("is malformed ({cause}); rebuild it")
}

fn decode(file: &Buffer, checksum: String) -> Result<Contents, String> {
    let (body, trailer) = file.split_last_chunk::<TRAILER_BYTES>().ok_or_else(|| malformed("no trailer"))?;
    let footer_start = body
        .len()
        .checked_sub(read_footer_length(*trailer).map_err(malformed)?)
        .ok_or_else(|| malformed("bad footer length"))?;
    let footer = arrow_ipc::root_as_footer(&body[footer_start..]).map_err(malformed)?;
    let schema = arrow_ipc::convert::try_fb_to_schema(footer.schema().ok_or_else(|| malformed("no schema"))?)
        .map_err(malformed)?;

    let version = metadata(&schema, VERSION_KEY)?;
    if version != VERSION.to_string() {
        return Err(format!("has format {version}, and this release reads format {VERSION}; upgrade skyplumb"));
    }
    let scenario = Scenario::from_json(metadata(&schema, SCENARIO_KEY)?).map_err(malformed)?;
    let record = serde_json::from_str(metadata(&schema, BUILD_KEY)?).map_err(malformed)?;
    let layout = PlaneLayout::new(&scenario);
    if *schema.fields() != format::fields(&scenario, &layout) {
        return Err(malformed("its columns do not match its scenario"));
    }

    let decoder = FileDecoder::new(Arc::new(schema), footer.version());
    let mut batches: Vec<Batch> = Vec::new();
    for block in footer.recordBatches().iter().flatten() {
        let bytes = block_bytes(file, block).ok_or_else(|| malformed("a batch lies outside the file"))?;
        let batch = decoder
            .read_record_batch(block, &bytes)
            .map_err(malformed)?
            .ok_or_else(|| malformed("a batch is missing"))?;
        if batch.num_rows() > BATCH_ROWS || batches.last().is_some_and(|before| before.len() != BATCH_ROWS) {
            return Err(malformed("a batch has the wrong number of rows"));
        }
        let batch = Batch::new(&batch);
        if !(0..batch.len()).all(|row| scenario.admits(batch.stores(row))) {
            return Err(malformed("a plane's stores break its constraints"));
        }
        batches.push(batch);
    }
    let len = batches.iter().map(Batch::len).sum();
    Ok(Contents { scenario, layout, record, checksum, batches, len, file: file.clone() })
}

fn metadata<'a>(schema: &'a Schema, key: &str) -> Result<&'a str, String> {
    schema.metadata().get(key).map(String::as_str).ok_or_else(|| malformed(format!("no {key}")))
}

fn block_bytes(file: &Buffer, block: &arrow_ipc::Block) -> Option<Buffer> {
    let start = usize::try_from(block.offset()).ok()?;
    let len = usize::try_from(block.bodyLength()).ok()?.checked_add(usize::try_from(block.metaDataLength()).ok()?)?;
    (start.checked_add(len)? <= file.len()).then(|| file.slice_with_length(start, len))
}
