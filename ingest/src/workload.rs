//! The workload table: one row for each object and region.

use std::num::NonZeroU32;
use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, UInt32Array};
use skyplumb_oracle_core::{Bytes, Error, Halt, RegionId, Result, Row, Workload, WorkloadBuilder};
use twox_hash::XxHash3_64;

use crate::Loaded;
use crate::input::{Name, ReadOptions};
use crate::regions::{RegionFinder, unknown_region};
use crate::table::{Column, Record, Table, UniformTable};

const COLUMNS: &[Column] = &[
    Column::text("object"),
    Column::number("size_bytes"),
    Column::text("region"),
    Column::number("gets"),
    Column::number("puts"),
    Column::number("bytes_read").optional(),
    Column::number("count").optional(),
    Column::number("lifetime_days").optional(),
    Column::text("current").optional(),
    Column::number("age_days").optional(),
    Column::number("extra_puts").optional(),
];
const OBJECT: usize = 0;
const SIZE: usize = 1;
const REGION: usize = 2;
const GETS: usize = 3;
const PUTS: usize = 4;
const BYTES_READ: usize = 5;
const COUNT: usize = 6;
const LIFETIME: usize = 7;
const CURRENT: usize = 8;
const AGE: usize = 9;
const EXTRA_PUTS: usize = 10;

/// Reads a workload from `path`, or from standard input for `-`.
///
/// Rows may come from any of `regions`: a scenario's, or a whole snapshot's. `scope` says which
/// those are, for the message about a region that is not among them, as in `the oracle`.
pub fn read_workload(path: &Path, regions: &[String], scope: &str, options: &ReadOptions) -> Result<Loaded<Workload>> {
    read(Table::open(path, COLUMNS, options)?, regions, scope, Halt::NEVER, |_, _| {})
}

/// Like [`read_workload`], for a table in memory. Its batches must have the same columns, and may have no rows.
#[doc(hidden)]
pub fn workload_of_batches(
    batches: &[RecordBatch],
    regions: &[String],
    scope: &str,
    halt: Halt<'_>,
) -> Result<Loaded<Workload>> {
    read(Table::of_batches(batches, COLUMNS)?, regions, scope, halt, |_, _| {})
}

/// The rows of such a table, checked, in a form that joins any other's, with a last column `part` that is below `parts`.
/// All rows of an object get the same one, on any machine. Messages place the rows after `rows_before` others of `source`.
#[doc(hidden)]
pub fn workload_in_parts(
    batches: &[RecordBatch],
    (source, rows_before): (&str, u64),
    regions: &[String],
    parts: NonZeroU32,
) -> Result<RecordBatch> {
    let (mut rows, mut found) = (UniformTable::new(COLUMNS), Vec::new());
    let table = Table::of_slice(Name::of(source.as_ref()), rows_before, batches, COLUMNS)?;
    read(table, regions, "the oracle", Halt::NEVER, |record, object| {
        rows.push(record);
        found.push(XxHash3_64::oneshot(object.as_bytes()) as u32 % parts);
    })?;
    let columns = rows.finish().chain([("part", Arc::new(UInt32Array::from(found)) as ArrayRef)]);
    RecordBatch::try_from_iter_with_nullable(columns.map(|(name, cells)| (name, cells, true)))
        .map_err(|e| Error::Engine(format!("cannot lay out the workload: {e}")))
}

/// `accepted` sees each good row, with its object's name.
fn read(
    table: Table,
    regions: &[String],
    scope: &str,
    halt: Halt<'_>,
    mut accepted: impl FnMut(Record<'_>, &str) + Send,
) -> Result<Loaded<Workload>> {
    let (mut finder, mut builder) = (RegionFinder::new(regions), WorkloadBuilder::new(regions));
    builder.reserve(table.stated_rows().unwrap_or_default());
    let (mut overreads, mut first_overread) = (0u64, None);
    let mut warnings = table.for_each_row(|record| {
        if record.position().is_multiple_of(1 << 16) {
            halt.check()?;
        }
        let name = record.text(REGION)?;
        let region = finder.find(name).ok_or_else(|| record.error(REGION, unknown_region(name, regions, scope)))?;
        let row = row(record, region)?;
        builder.push(&row).map_err(|invalid| record.error(record.column(invalid.field), invalid.problem))?;
        accepted(record, row.object);
        // In a group the larger objects may be read more often, and figures get rounded.
        if row.bytes_read.is_some_and(|read| read.0 > row.gets * row.size.0 * 1.01 + 1.0)
            && row.count.is_none_or(|count| count == 1.0)
        {
            overreads += 1;
            first_overread.get_or_insert_with(|| record.place(BYTES_READ));
        }
        Ok(())
    })?;
    warnings.extend(first_overread.map(|place| {
        format!("{place}: is more than gets × size_bytes, and is priced as it stands ({overreads} such rows in all)")
    }));
    Ok(Loaded { value: builder.finish(), warnings })
}

#[inline]
fn row(record: Record<'_>, region: RegionId) -> Result<Row<'_>> {
    let mut row =
        Row::new(record.text(OBJECT)?, Bytes(record.number(SIZE)?), region, record.number(GETS)?, record.number(PUTS)?);
    row.bytes_read = record.optional_number(BYTES_READ).map(Bytes);
    row.count = record.optional_number(COUNT);
    row.lifetime_days = record.optional_number(LIFETIME);
    row.current = record.optional_text(CURRENT);
    (row.age_days, row.extra_puts) = (record.optional_number(AGE), record.optional_number(EXTRA_PUTS));
    Ok(row)
}
