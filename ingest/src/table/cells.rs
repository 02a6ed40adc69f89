//! Cells as a format hands them over.

use arrow_array::builder::BinaryBuilder;
use arrow_array::{Float64Array, StringArray};
use skyplumb_oracle_core::{Error, Result};

use super::BATCH_ROWS;
use super::columns::Columns;
use crate::input::Name;
use crate::text::NOT_UTF8;

/// A batch of text ends early at this size, so that long lines cannot make it huge.
const BATCH_BYTES: usize = 16 << 20;

/// One column of a batch.
pub(super) enum Cells {
    Absent,
    Text(StringArray),
    Numbers(Float64Array),
}

pub(super) struct RawBatch {
    /// What `places` count: `line` or `row`.
    pub(super) unit: &'static str,
    pub(super) places: Vec<u64>,
    /// One entry for each wanted column.
    pub(super) cells: Vec<Cells>,
}

/// Gathers the cells of a text format, row by row.
pub(super) struct TextBatch {
    columns: Vec<Option<BinaryBuilder>>,
    lines: Vec<u64>,
    bytes: usize,
}

impl TextBatch {
    /// A batch for the wanted columns, of which `present` says whether the file may have each.
    pub(super) fn new(present: impl Iterator<Item = bool>) -> Self {
        let columns =
            present.map(|present| present.then(|| BinaryBuilder::with_capacity(BATCH_ROWS, 16 * BATCH_ROWS))).collect();
        Self { columns, lines: Vec::with_capacity(BATCH_ROWS), bytes: 0 }
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.lines.len() == BATCH_ROWS || self.bytes > BATCH_BYTES
    }

    /// Adds the row on `line`, asking `cell` for each column that is present.
    #[inline]
    pub(super) fn push<'a>(&mut self, line: u64, mut cell: impl FnMut(usize) -> &'a [u8]) {
        for (column, builder) in self.columns.iter_mut().enumerate() {
            if let Some(builder) = builder {
                let bytes = cell(column);
                self.bytes += bytes.len();
                builder.append_value(bytes);
            }
        }
        self.lines.push(line);
    }

    /// Checks that the cells are UTF-8. Bytes in other columns, or above the header, never matter.
    pub(super) fn finish(self, name: &Name, columns: &Columns) -> Result<Option<RawBatch>> {
        let mut cells = Vec::new();
        for (builder, column) in self.columns.into_iter().zip(columns.wanted()) {
            let Some(bytes) = builder.map(|mut builder| builder.finish()) else {
                cells.push(Cells::Absent);
                continue;
            };
            cells.push(Cells::Text(StringArray::try_from_binary(bytes.clone()).map_err(|_| {
                let row = bytes.iter().flatten().position(|cell| str::from_utf8(cell).is_err()).unwrap_or_default();
                Error::Input(format!("{name}, line {}, column {}: {NOT_UTF8}", self.lines[row], column.name))
            })?));
        }
        Ok((!self.lines.is_empty()).then_some(RawBatch { unit: "line", places: self.lines, cells }))
    }
}
