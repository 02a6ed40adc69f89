//! Our own trace: a table of time, op, key and size_bytes, and optionally offset, length and region.

use skyplumb_cache_control::Op;
use skyplumb_oracle_core::{RegionId, Result};

use super::entry::{Entry, Key, MAX_SIZE, operation};
use crate::rejects::Rejects;
use crate::table::{Column, Record, Table};

pub(super) const COLUMNS: &[Column] = &[
    Column::time("time"),
    Column::text("op"),
    Column::text("key"),
    Column::number("size_bytes"),
    Column::number("offset").optional(),
    Column::number("length").optional(),
    Column::text("region").optional(),
];
const TIME: usize = 0;
const OP: usize = 1;
const KEY: usize = 2;
const SIZE: usize = 3;
const OFFSET: usize = 4;
const LENGTH: usize = 5;
const REGION: usize = 6;
/// As seconds since 1970 this is past the year 5000.
const MAX_SECONDS: f64 = 1e11;

pub(super) fn read(
    table: Table,
    mut find_region: impl FnMut(&str) -> Result<RegionId, String> + Send,
    rejects: &Rejects,
    mut visit: impl FnMut(Entry<'_>) -> Result<()> + Send,
) -> Result<Vec<String>> {
    table.for_each_good_row(rejects, |record| match entry(record) {
        // A region that the prices lack is no slip in one line: all its traffic would be lost.
        Ok(entry) => {
            let region = record.optional_text(REGION).map(&mut find_region).transpose();
            visit(Entry { region: region.map_err(|problem| record.error(REGION, problem))?, ..entry })
        }
        Err(fault) => rejects.skip(record.position(), fault),
    })
}

#[inline]
fn entry(record: Record<'_>) -> Result<Entry<'_>> {
    let time = record.number(TIME)?;
    if !(-MAX_SECONDS..=MAX_SECONDS).contains(&time) {
        return Err(
            record.error(TIME, format!("is {time}, which is not a time in seconds; divide milliseconds by 1000"))
        );
    }
    let op = operation(record.text(OP)?.as_bytes()).map_err(|problem| record.error(OP, problem))?;
    let bytes = |column| {
        let whole = |number: f64| match number {
            _ if number.fract() == 0.0 && (0.0..=MAX_SIZE as f64).contains(&number) => Ok(number as u64),
            _ => Err(record.error(column, format!("is {number}; it must be a whole number of bytes, up to 64 TiB"))),
        };
        record.optional_number(column).map(whole).transpose()
    };
    let size = match bytes(SIZE)? {
        None if !matches!(op, Op::Delete | Op::Head) => record.number(SIZE)? as u64,
        size => size.unwrap_or_default(),
    };
    let range = Some((bytes(OFFSET)?.unwrap_or(0), bytes(LENGTH)?.unwrap_or(size)));
    let entry = Entry { size: Some(size), range, ..Entry::new(time, op, Key::Text(record.text(KEY)?.as_bytes())) };
    entry.checked().map_err(|problem| record.error(OFFSET, problem))
}
