//! Parquet. Only the wanted columns are decoded.

use std::panic::{AssertUnwindSafe, catch_unwind};

use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder};
use skyplumb_oracle_core::{Error, Result};

use super::batches::Converter;
use super::cells::RawBatch;
use super::columns::Columns;
use super::{BATCH_ROWS, Format};
use crate::input::{Input, Name};
use crate::rejects::Rejects;

pub(super) struct Parquet {
    reader: ParquetRecordBatchReader,
    converter: Converter,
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
        Ok(Self { reader, converter: Converter { name, positions, rows_read: 0 }, stated_rows })
    }
}

impl Format for Parquet {
    fn stated_rows(&self) -> Option<usize> {
        self.stated_rows
    }

    fn next_batch(&mut self, columns: &mut Columns, _: &Rejects) -> Result<Option<RawBatch>> {
        let batch = decode(&self.converter.name, || self.reader.next().transpose())?;
        batch.map(|batch| self.converter.cells(&batch, columns)).transpose()
    }
}

/// Runs the Parquet decoder, which answers some damaged files with a panic.
fn decode<T, E: ToString>(name: &Name, step: impl FnOnce() -> Result<T, E>) -> Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(step))
        .map_or_else(|_| Err("the decoder gave up".into()), |done| done.map_err(|e| e.to_string()));
    outcome.map_err(|cause| Error::Input(format!("{name} is a Parquet file that is cut short or damaged ({cause})")))
}
