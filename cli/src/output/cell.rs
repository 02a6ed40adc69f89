//! The cells of a record batch, for the text formats.

use arrow_array::cast::AsArray;
use arrow_array::{Array, BooleanArray, Float64Array, RecordBatch, StringArray};

pub(super) enum Cell<'a> {
    Text(&'a str),
    Number(f64),
    Flag(bool),
    Empty,
}

/// A column of one of the three types that skyplumb's tables use.
pub(super) struct Column<'a>(Option<&'a StringArray>, Option<&'a Float64Array>, Option<&'a BooleanArray>);

impl<'a> Column<'a> {
    #[inline]
    pub(super) fn cell(&self, row: usize) -> Cell<'a> {
        match *self {
            Self(Some(texts), ..) if texts.is_valid(row) => Cell::Text(texts.value(row)),
            Self(_, Some(numbers), _) if numbers.is_valid(row) => Cell::Number(numbers.value(row)),
            Self(.., Some(flags)) if flags.is_valid(row) => Cell::Flag(flags.value(row)),
            _ => Cell::Empty,
        }
    }
}

pub(super) fn columns(batch: &RecordBatch) -> Vec<Column<'_>> {
    batch
        .columns()
        .iter()
        .map(|array| Column(array.as_string_opt(), array.as_primitive_opt(), array.as_boolean_opt()))
        .collect()
}

/// Room for the batch as text, so that the buffer need not grow.
pub(super) fn buffer(batch: &RecordBatch, bytes_per_cell: usize) -> Vec<u8> {
    let text: usize = columns(batch).iter().filter_map(|column| column.0).map(|texts| texts.values().len()).sum();
    Vec::with_capacity(text + batch.num_rows() * batch.num_columns() * bytes_per_cell)
}

/// Appends the shortest text that reads back as exactly `number`.
#[inline]
pub(super) fn push_number(out: &mut Vec<u8>, number: f64) {
    let mut buffer = zmij::Buffer::new();
    let text = buffer.format(number);
    out.extend_from_slice(text.strip_suffix(".0").unwrap_or(text).as_bytes());
}
