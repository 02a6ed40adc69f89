//! Rows written back as Arrow, with our names and types for the columns whatever the source had.

use std::sync::Arc;

use arrow_array::builder::{Float64Builder, StringBuilder};
use arrow_array::{ArrayRef, NullArray};

use super::Record;
use super::columns::{Column, Kind};

enum Builder {
    Text(StringBuilder),
    Numbers(Float64Builder),
}

pub(crate) struct UniformTable(Vec<(Column, Builder)>);

impl UniformTable {
    pub(crate) fn new(wanted: &[Column]) -> Self {
        let builder = |column: &Column| match column.kind {
            Kind::Text => Builder::Text(StringBuilder::new()),
            Kind::Number | Kind::Time => Builder::Numbers(Float64Builder::new()),
        };
        Self(wanted.iter().map(|column| (*column, builder(column))).collect())
    }

    pub(crate) fn push(&mut self, record: Record<'_>) {
        for (column, (_, builder)) in self.0.iter_mut().enumerate() {
            match builder {
                Builder::Text(texts) => texts.append_option(record.optional_text(column)),
                Builder::Numbers(numbers) => numbers.append_option(record.optional_number(column)),
            }
        }
    }

    /// A column without values has the null type, which takes no room and joins any other.
    pub(crate) fn finish(self) -> impl Iterator<Item = (&'static str, ArrayRef)> {
        self.0.into_iter().map(|(column, builder)| {
            let cells: ArrayRef = match builder {
                Builder::Text(mut texts) => Arc::new(texts.finish()),
                Builder::Numbers(mut numbers) => Arc::new(numbers.finish()),
            };
            (column.name, if cells.null_count() == cells.len() { Arc::new(NullArray::new(cells.len())) } else { cells })
        })
    }
}
