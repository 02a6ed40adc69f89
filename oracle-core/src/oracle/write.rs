//! Writes an oracle file, a record batch at a time.

use std::io::{self, Seek, Write};
use std::sync::Arc;

use arrow_array::{ArrayRef, FixedSizeListArray, Float64Array, ListArray, RecordBatch, UInt16Array};
use arrow_buffer::OffsetBuffer;
use arrow_ipc::writer::FileWriter;
use arrow_schema::{ArrowError, DataType, SchemaRef};

use super::checksum::Sealer;
use super::format::{self, BATCH_ROWS, item};
use super::{BuildRecord, Candidate, PlaneLayout};
use crate::scenario::Scenario;

/// Writes the oracle file of `candidates` to `sink`, which must be empty.
///
/// The file answers exactly only if the candidates hold an optimum for every object, which is the
/// builder's duty. Memory use does not grow with their number.
pub fn write_oracle<'a>(
    sink: impl Write + Seek,
    scenario: &Scenario,
    record: &BuildRecord,
    candidates: impl IntoIterator<Item = Candidate<'a>>,
) -> io::Result<()> {
    if scenario.is_limited() {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, "an oracle file cannot hold a query's limits"));
    }
    let layout = PlaneLayout::new(scenario);
    let schema = Arc::new(format::schema(scenario, &layout, record)?);
    let mut writer = FileWriter::try_new(Sealer::new(sink), &schema).map_err(to_io)?;
    writer.get_mut().in_schema = false;
    let mut candidates = candidates.into_iter().peekable();
    while candidates.peek().is_some() {
        let rows: Vec<_> = candidates.by_ref().take(BATCH_ROWS).collect();
        batch(&schema, scenario, &layout, &rows).and_then(|batch| writer.write(&batch)).map_err(to_io)?;
    }
    writer.get_mut().in_schema = true;
    writer.into_inner().map_err(to_io)?.seal()
}

fn batch(
    schema: &SchemaRef,
    scenario: &Scenario,
    layout: &PlaneLayout,
    rows: &[Candidate<'_>],
) -> Result<RecordBatch, ArrowError> {
    let mut planes = Vec::with_capacity(rows.len() * layout.width());
    rows.iter().for_each(|row| layout.push_plane(row.stores, row.reads, &mut planes));
    let stores = UInt16Array::from_iter_values(rows.iter().flat_map(|row| row.stores.iter().map(|id| id.0)));
    let reads = UInt16Array::from_iter_values(rows.iter().flat_map(|row| row.reads.iter().map(|id| id.0)));
    let offsets = OffsetBuffer::from_lengths(rows.iter().map(|row| row.stores.len()));
    let fixed = |len: usize, values: ArrayRef| {
        FixedSizeListArray::try_new(item(values.data_type().clone()), len as i32, values, None)
    };
    let columns: Vec<ArrayRef> = vec![
        Arc::new(fixed(layout.width(), Arc::new(Float64Array::from(planes)))?),
        Arc::new(ListArray::try_new(item(DataType::UInt16), offsets, Arc::new(stores), None)?),
        Arc::new(fixed(scenario.regions().len(), Arc::new(reads))?),
        Arc::new(Float64Array::from_iter_values(rows.iter().map(|row| row.size_from.0))),
        Arc::new(Float64Array::from_iter_values(rows.iter().map(|row| row.size_to.0))),
    ];
    RecordBatch::try_new(schema.clone(), columns)
}

fn to_io(error: ArrowError) -> io::Error {
    match error {
        ArrowError::IoError(_, source) => source,
        other => io::Error::other(other),
    }
}
