//! Writes tables and reports, to standard output or to a file that appears only when complete.

mod aligned;
mod cell;
mod csv;
pub(crate) mod html;
mod json_lines;
mod report;
mod sink;

use std::io::{self, IsTerminal, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use aligned::{dollars, figure};
use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use arrow_schema::SchemaRef;
use clap::ValueEnum;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
pub(crate) use report::{ReportFormat, json_rows, print_report};
pub(crate) use sink::{is_same_file, print, spare_inputs};
use skyplumb_oracle_core::{Error, Result};

use rayon::prelude::*;

use self::aligned::Aligned;
use self::sink::Sink;

/// A Parquet row group is held in memory until it ends, so it ends at this size.
const ROW_GROUP_BYTES: usize = 64 << 20;

/// The items that one thread lays out at a time.
const BATCH_ITEMS: usize = 8192;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    /// Aligned and rounded, for people
    Table,
    Csv,
    Jsonl,
    Parquet,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct OutputArgs {
    /// Output format [default: by the extension of --output, else table]
    #[arg(long, value_enum, ignore_case = true)]
    format: Option<Format>,
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// In CSV, do not put ' before a name that a spreadsheet would run as a formula
    #[arg(long)]
    raw_names: bool,
}

/// The help of `--format` in a command that calls [`Output::for_programs`].
pub(crate) fn csv_by_default(format: clap::Arg) -> clap::Arg {
    format.help("Output format; table is written as csv [default: by the extension of --output, else csv]")
}

impl OutputArgs {
    /// For a file that another option names.
    pub(crate) fn to(path: &Path) -> Self {
        Self { format: None, output: Some(path.to_owned()), raw_names: false }
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| *path != Path::new("-"))
    }

    /// Opens the destination, so that a bad one fails before any work.
    pub(crate) fn open(&self) -> Result<Output> {
        let extension =
            self.path().and_then(Path::extension).map(|extension| extension.to_string_lossy().to_lowercase());
        let format = match (self.format, extension.as_deref()) {
            (Some(format), _) => format,
            (None, Some("csv")) => Format::Csv,
            (None, Some("jsonl" | "ndjson")) => Format::Jsonl,
            (None, Some("parquet" | "pq")) => Format::Parquet,
            (None, Some("txt") | None) => Format::Table,
            (None, Some(other)) => {
                return Err(Error::Input(format!(
                    "no output format goes by .{other}; use .csv, .jsonl or .parquet, or name one with --format"
                )));
            }
        };
        if format == Format::Parquet && self.path().is_none() && io::stdout().is_terminal() {
            return Err(Error::Input("Parquet is binary; name a file with --output, or redirect it".into()));
        }
        Ok(Output { sink: Sink::open(self.path())?, encoder: Encoder { format, raw_names: self.raw_names } })
    }

    /// Writes a small table in one go.
    pub(crate) fn write_columns(&self, columns: Vec<(&str, ArrayRef)>) -> Result<()> {
        let batch = batch_of(columns)?;
        self.open()?.write_batches(1, |_| Ok(batch.clone()))
    }
}

pub(crate) fn texts<'a, T, S: AsRef<str>>(rows: &'a [T], cell: impl Fn(&'a T) -> S) -> ArrayRef {
    Arc::new(StringArray::from_iter_values(rows.iter().map(cell)))
}

pub(crate) fn numbers<T, N: Into<Option<f64>>>(rows: &[T], cell: impl Fn(&T) -> N) -> ArrayRef {
    Arc::new(rows.iter().map(|row| cell(row).into()).collect::<Float64Array>())
}

pub(crate) fn batch_of(columns: Vec<(&str, ArrayRef)>) -> Result<RecordBatch> {
    RecordBatch::try_from_iter(columns).map_err(|e| Error::Engine(format!("cannot lay out the table: {e}")))
}

/// A small table, aligned and rounded for people.
pub(crate) fn table_text(columns: Vec<(&str, ArrayRef)>) -> Result<String> {
    let batch = batch_of(columns)?;
    let mut aligned = Aligned::new(&batch.schema());
    aligned.push(&batch);
    Ok(aligned.take_lines())
}

/// An open destination.
pub(crate) struct Output {
    sink: Sink,
    encoder: Encoder,
}

impl Output {
    /// For a table that is only of use unrounded: CSV stands in for the table for people.
    pub(crate) fn for_programs(mut self) -> Self {
        if self.encoder.format == Format::Table {
            self.encoder.format = Format::Csv;
        }
        self
    }

    /// Writes a table of any length. `batch` lays out the rows of a range of its `items`, which may run past their end.
    pub(crate) fn write_batches(
        self,
        items: usize,
        batch: impl Fn(Range<usize>) -> Result<RecordBatch> + Sync,
    ) -> Result<()> {
        let (encoder, mut writer) = (self.encoder, self.table(batch(0..0)?.schema())?);
        let starts: Vec<usize> = (0..items.max(1)).step_by(BATCH_ITEMS).collect();
        for window in starts.chunks(2 * rayon::current_num_threads()) {
            let encode = |&start: &usize| batch(start..start + BATCH_ITEMS).map(|rows| encoder.encode(rows));
            writer.write(window.par_iter().map(encode).collect::<Result<_>>()?)?;
        }
        writer.finish()
    }

    pub(crate) fn table(self, schema: SchemaRef) -> Result<TableWriter> {
        let Self { sink, encoder } = self;
        let name = sink.name().to_owned();
        let body = match encoder.format {
            Format::Table => Ok(Body::Aligned(sink, Aligned::new(&schema))),
            Format::Csv => Ok(Body::Lines(sink, csv::header(&schema))),
            Format::Jsonl => Ok(Body::Lines(sink, Vec::new())),
            Format::Parquet => {
                // Placements repeat a lot, and names and costs hardly ever.
                let properties = WriterProperties::builder()
                    .set_compression(Compression::SNAPPY)
                    .set_dictionary_enabled(false)
                    .set_column_dictionary_enabled("stores".into(), true)
                    .set_column_dictionary_enabled("reads".into(), true)
                    .set_dictionary_page_size_limit(16 << 20)
                    .set_statistics_enabled(EnabledStatistics::Chunk)
                    .set_column_statistics_enabled("reads".into(), EnabledStatistics::None)
                    .set_max_row_group_bytes(Some(ROW_GROUP_BYTES));
                ArrowWriter::try_new(sink, schema, Some(properties.build()))
                    .map(|writer| Body::Parquet(Box::new(writer)))
                    .map_err(to_io)
            }
        };
        Ok(TableWriter { body: body.map_err(|e| Error::writing(&name, e))?, encoder, name })
    }
}

/// Does the part of writing that any thread can do.
#[derive(Clone, Copy)]
pub(crate) struct Encoder {
    format: Format,
    raw_names: bool,
}

/// Rows that are ready for [`TableWriter::write`].
pub(crate) enum Encoded {
    Lines(Vec<u8>),
    Batch(RecordBatch),
}

impl Encoder {
    pub(crate) fn encode(self, batch: RecordBatch) -> Encoded {
        match self.format {
            Format::Csv => Encoded::Lines(csv::rows(&batch, self.raw_names)),
            Format::Jsonl => Encoded::Lines(json_lines::rows(&batch)),
            Format::Table | Format::Parquet => Encoded::Batch(batch),
        }
    }
}

enum Body {
    /// With the header, which waits for the first rows so that an early failure prints nothing.
    Lines(Sink, Vec<u8>),
    Aligned(Sink, Aligned),
    Parquet(Box<ArrowWriter<Sink>>),
}

/// A table being written. If it is dropped before [`finish`](Self::finish), no file appears.
pub(crate) struct TableWriter {
    body: Body,
    encoder: Encoder,
    name: PathBuf,
}

impl TableWriter {
    pub(crate) fn encoder(&self) -> Encoder {
        self.encoder
    }

    /// Writes rows that this writer's own encoder made.
    pub(crate) fn write(&mut self, pieces: Vec<Encoded>) -> Result<()> {
        let written = pieces.into_iter().try_for_each(|piece| match (&mut self.body, piece) {
            (Body::Lines(sink, header), Encoded::Lines(bytes)) => {
                sink.write_all(&std::mem::take(header)).and_then(|()| sink.write_all(&bytes))
            }
            (Body::Aligned(_, aligned), Encoded::Batch(batch)) => {
                aligned.push(&batch);
                Ok(())
            }
            (Body::Parquet(writer), Encoded::Batch(batch)) => writer.write(&batch).map_err(to_io),
            _ => Err(io::Error::other("the rows were encoded for another format")),
        });
        // A table's columns line up over all the pieces of one call.
        let written = match &mut self.body {
            Body::Aligned(sink, aligned) => written.and_then(|()| sink.write_all(aligned.take_lines().as_bytes())),
            _ => written,
        };
        written.map_err(|e| Error::writing(&self.name, e))
    }

    pub(crate) fn finish(self) -> Result<()> {
        match self.body {
            Body::Lines(sink, _) | Body::Aligned(sink, _) => sink.commit(),
            Body::Parquet(writer) => writer.into_inner().map_err(|e| Error::writing(&self.name, to_io(e)))?.commit(),
        }
    }
}

fn to_io(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(cause) => cause.downcast().map_or_else(io::Error::other, |cause| *cause),
        other => io::Error::other(other),
    }
}
