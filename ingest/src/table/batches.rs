//! Arrow's record batches. Any numeric or string type will do.

use std::collections::VecDeque;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{ArrayRef, RecordBatch};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, TimeUnit};
use skyplumb_oracle_core::{Error, Result};

use super::Format;
use super::cells::{Cells, RawBatch};
use super::columns::{Columns, Kind};
use crate::input::Name;
use crate::rejects::Rejects;

/// A longer batch is converted in slices. Each converts its column's whole dictionary, so they are not small.
const SLICE_ROWS: usize = 1 << 16;

/// Finds the wanted columns in batches, and counts their rows.
pub(super) struct Converter {
    pub(super) name: Name,
    /// Where each wanted column is.
    pub(super) positions: Vec<Option<usize>>,
    pub(super) rows_read: u64,
}

impl Converter {
    pub(super) fn cells(&mut self, batch: &RecordBatch, columns: &Columns) -> Result<RawBatch> {
        let cells = self.positions.iter().zip(columns.wanted()).map(|(position, column)| {
            let cells = position.map_or(Ok(Cells::Absent), |position| convert(batch.column(position), column.kind));
            cells.map_err(|problem| Error::Input(format!("{}, column {}: {problem}", self.name, column.name)))
        });
        let (cells, first) = (cells.collect::<Result<_>>()?, self.rows_read + 1);
        self.rows_read += batch.num_rows() as u64;
        Ok(RawBatch { unit: "row", places: (first..self.rows_read + 1).collect(), cells })
    }
}

/// Batches that are in memory.
pub(super) struct Batches {
    converter: Converter,
    slices: VecDeque<RecordBatch>,
}

impl Batches {
    pub(super) fn new(name: Name, rows_read: u64, batches: &[RecordBatch], columns: &mut Columns) -> Result<Self> {
        let fields = batches.first().map(|batch| batch.schema().fields().clone()).unwrap_or_default();
        let positions = columns
            .locate(fields.iter().map(|field| field.name()))
            .map_err(|problem| Error::Input(format!("{name} {problem}")))?;
        if batches.iter().any(|batch| *batch.schema().fields() != fields) {
            return Err(Error::Input(format!("the batches of {name} differ in their columns")));
        }
        let slices = batches.iter().flat_map(|batch| {
            (0..batch.num_rows()).step_by(SLICE_ROWS).map(|at| batch.slice(at, SLICE_ROWS.min(batch.num_rows() - at)))
        });
        Ok(Self { converter: Converter { name, positions, rows_read }, slices: slices.collect() })
    }
}

impl Format for Batches {
    fn may_be_empty(&self) -> bool {
        true
    }

    fn stated_rows(&self) -> Option<usize> {
        Some(self.slices.iter().map(RecordBatch::num_rows).sum())
    }

    fn next_batch(&mut self, columns: &mut Columns, _: &Rejects) -> Result<Option<RawBatch>> {
        self.slices.pop_front().map(|batch| self.converter.cells(&batch, columns)).transpose()
    }
}

fn convert(array: &ArrayRef, kind: Kind) -> Result<Cells, String> {
    let cast = |to| {
        cast_with_options(array, &to, &CastOptions { safe: false, ..CastOptions::default() }).map_err(|e| e.to_string())
    };
    let values = match array.data_type() {
        DataType::Dictionary(_, values) => values,
        plain => plain,
    };
    match (values, kind) {
        (DataType::Null, _) => Ok(Cells::Absent),
        (DataType::Timestamp(unit, _), Kind::Time) if array.data_type() == values => {
            let in_second = match unit {
                TimeUnit::Second => 1.0,
                TimeUnit::Millisecond => 1e3,
                TimeUnit::Microsecond => 1e6,
                TimeUnit::Nanosecond => 1e9,
            };
            Ok(Cells::Numbers(
                cast(DataType::Int64)?.as_primitive::<Int64Type>().unary(|ticks| ticks as f64 / in_second),
            ))
        }
        (numeric, Kind::Number | Kind::Time) if numeric.is_numeric() => {
            Ok(Cells::Numbers(cast(DataType::Float64)?.as_primitive().clone()))
        }
        (text, _) if text.is_string() || text.is_binary() => Ok(Cells::Text(cast(DataType::Utf8)?.as_string().clone())),
        // A data frame readily turns the id 7 into 7.0, which must name the same thing.
        (float, Kind::Text) if float.is_floating() => {
            let numbers = cast(DataType::Float64)?;
            let texts = numbers.as_primitive::<Float64Type>().iter().map(|id| id.filter(|id| !id.is_nan()));
            Ok(Cells::Text(texts.map(|id| id.map(|id| id.to_string())).collect()))
        }
        (plain, Kind::Text) if plain.is_numeric() || *plain == DataType::Boolean => {
            Ok(Cells::Text(cast(DataType::Utf8)?.as_string().clone()))
        }
        (other, _) => Err(format!("has the type {other}; it must hold plain numbers or text")),
    }
}
