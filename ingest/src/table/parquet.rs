//! Parquet. Only the wanted columns are decoded, and any numeric or string type will do.

use std::panic::{AssertUnwindSafe, catch_unwind};

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, TimeUnit};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder};
use skyplumb_oracle_core::{Error, Result};

use super::cells::{Cells, RawBatch};
use super::columns::{Columns, Kind};
use super::{BATCH_ROWS, Format};
use crate::input::{Input, Name};
use crate::rejects::Rejects;

pub(super) struct Parquet {
    name: Name,
    reader: ParquetRecordBatchReader,
    /// Where each wanted column is among those that are decoded.
    positions: Vec<Option<usize>>,
    rows_read: u64,
    stated_rows: Option<usize>,
}

impl Parquet {
    pub(super) fn open(input: Input, columns: &mut Columns) -> Result<Self> {
        let name = input.name.clone();
        let file = input.into_file()?;
        let builder = decode(&name, || ParquetRecordBatchReaderBuilder::try_new(file))?;
        let header = builder.schema().fields().iter().map(|field| field.name());
        let roots = columns.locate(header).map_err(|problem| Error::Input(format!("{name} {problem}")))?;
        let positions = roots
            .iter()
            .map(|root| root.map(|root| roots.iter().flatten().filter(|&&other| other < root).count()))
            .collect();
        let stated_rows = builder.metadata().file_metadata().num_rows().try_into().ok();
        let mask = ProjectionMask::roots(builder.parquet_schema(), roots.into_iter().flatten());
        let reader = decode(&name, || builder.with_projection(mask).with_batch_size(BATCH_ROWS).build())?;
        Ok(Self { name, reader, positions, rows_read: 0, stated_rows })
    }
}

impl Format for Parquet {
    fn stated_rows(&self) -> Option<usize> {
        self.stated_rows
    }

    fn next_batch(&mut self, columns: &mut Columns, _: &Rejects) -> Result<Option<RawBatch>> {
        let Some(batch) = decode(&self.name, || self.reader.next().transpose())? else { return Ok(None) };
        let cells = self.positions.iter().zip(columns.wanted()).map(|(position, column)| {
            let cells = position.map_or(Ok(Cells::Absent), |position| convert(batch.column(position), column.kind));
            cells.map_err(|problem| Error::Input(format!("{}, column {}: {problem}", self.name, column.name)))
        });
        let (cells, first) = (cells.collect::<Result<_>>()?, self.rows_read + 1);
        self.rows_read += batch.num_rows() as u64;
        Ok(Some(RawBatch { unit: "row", places: (first..self.rows_read + 1).collect(), cells }))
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
        (plain, Kind::Text) if plain.is_numeric() || *plain == DataType::Boolean => {
            Ok(Cells::Text(cast(DataType::Utf8)?.as_string().clone()))
        }
        (other, _) => Err(format!("has the type {other}; it must hold plain numbers or text")),
    }
}

/// Runs the Parquet decoder, which answers some damaged files with a panic.
fn decode<T, E: ToString>(name: &Name, step: impl FnOnce() -> Result<T, E>) -> Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(step))
        .map_or_else(|_| Err("the decoder gave up".into()), |done| done.map_err(|e| e.to_string()));
    outcome.map_err(|cause| Error::Input(format!("{name} is a Parquet file that is cut short or damaged ({cause})")))
}
