//! The one reader of tables. A caller names the columns it wants, and gets typed batches.

mod batches;
mod cells;
mod columns;
mod delimited;
mod fields;
mod json_lines;
mod number;
mod parquet;
mod time;
mod uniform;

use std::collections::BTreeSet;
use std::fmt::Display;
use std::path::Path;

use arrow_array::{Array, Float64Array, RecordBatch, StringArray};
pub(crate) use columns::Column;
pub use number::DecimalMark;
use skyplumb_oracle_core::{Error, Result};
pub(crate) use uniform::UniformTable;

use self::cells::{Cells, RawBatch};
use self::columns::{Columns, Kind};
use self::number::{Fault, NumberStyle};
use crate::input::{Input, Name, ReadOptions, peek};
use crate::rejects::Rejects;
use crate::text::{self, Lines};

/// Rows in a batch: few enough to stay in cache, and enough to show how numbers are written.
const BATCH_ROWS: usize = 4096;

/// One file format. It finds the header and cuts cells, and leaves their meaning to [`Table`].
trait Format: Send {
    /// The next rows that are not blank, with cells for each wanted column; `None` at the end.
    fn next_batch(&mut self, columns: &mut Columns, rejects: &Rejects) -> Result<Option<RawBatch>>;

    /// The number of rows, if the file states it.
    fn stated_rows(&self) -> Option<usize> {
        None
    }

    /// A program may well filter a table down to nothing.
    fn may_be_empty(&self) -> bool {
        false
    }

    /// Whether, lacking other evidence, `1.234` is a decimal number in this file.
    fn favours_point(&self) -> bool {
        true
    }
}

pub(crate) struct Table {
    name: Name,
    format: Box<dyn Format>,
    columns: Columns,
    decimal: Option<DecimalMark>,
    /// Settled by the first batch.
    style: Option<NumberStyle>,
}

impl Table {
    /// Opens `path`, or standard input for `-`, recognising its format by content.
    pub(crate) fn open(path: &Path, wanted: &'static [Column], options: &ReadOptions) -> Result<Self> {
        Self::of(Input::open(path)?, wanted, options)
    }

    pub(crate) fn of(input: Input, wanted: &'static [Column], options: &ReadOptions) -> Result<Self> {
        let (name, mut columns) = (input.name.clone(), Columns::new(wanted));
        let format: Box<dyn Format> = if input.head.starts_with(b"PAR1") {
            Box::new(parquet::Parquet::open(input, &mut columns)?)
        } else {
            let (head, stream) = peek(text::decode(input, options.encoding)?).map_err(|e| name.unreadable(e))?;
            let lines = Lines::new(name.clone(), stream);
            match head.trim_ascii_start() {
                [b'{', ..] => Box::new(json_lines::JsonLines::new(lines)),
                [b'[', rest @ ..] if rest.trim_ascii_start().starts_with(b"{") => {
                    return Err(Error::Input(format!(
                        "{name} is a JSON array; JSON Lines has one object on each line, as `jq -c '.[]'` writes"
                    )));
                }
                _ => Box::new(delimited::Delimited::open(lines, &mut columns)?),
            }
        };
        Ok(Self { name, format, columns, decimal: options.decimal, style: None })
    }

    pub(crate) fn of_batches(batches: &[RecordBatch], wanted: &'static [Column]) -> Result<Self> {
        Self::of_slice(Name::of_table(), 0, batches, wanted)
    }

    /// Batches that follow `rows_before` other rows of `name`.
    pub(crate) fn of_slice(
        name: Name,
        rows_before: u64,
        batches: &[RecordBatch],
        wanted: &'static [Column],
    ) -> Result<Self> {
        let mut columns = Columns::new(wanted);
        let format = Box::new(batches::Batches::new(name.clone(), rows_before, batches, &mut columns)?);
        Ok(Self { name, format, columns, decimal: None, style: None })
    }

    /// Opens comma-separated text that has no header, with the names of its columns in `header`.
    pub(crate) fn headless(
        input: Input,
        header: &str,
        wanted: &'static [Column],
        options: &ReadOptions,
    ) -> Result<Self> {
        let (name, mut columns) = (input.name.clone(), Columns::new(wanted));
        let format =
            Box::new(delimited::Delimited::headless(Lines::open(input, options.encoding)?, header, &mut columns)?);
        Ok(Self { name, format, columns, decimal: options.decimal, style: None })
    }

    /// The number of rows, if the file states it. A damaged file may state anything.
    pub(crate) fn stated_rows(&self) -> Option<usize> {
        self.format.stated_rows()
    }

    /// Visits each row that is not blank, and returns warnings. A file without rows is an error.
    pub(crate) fn for_each_row(self, mut visit: impl FnMut(Record<'_>) -> Result<()> + Send) -> Result<Vec<String>> {
        let (name, may_be_empty, mut rows) = (self.name.clone(), self.format.may_be_empty(), 0);
        let warnings = self.for_each_good_row(&Rejects::default(), |record| visit(record).map(|()| rows += 1))?;
        if rows == 0 && !may_be_empty {
            return Err(Error::Input(format!("{name} has no rows of data")));
        }
        Ok(warnings)
    }

    /// Likewise, but rows with too few or too many cells, or with text for a number, go to `rejects`.
    pub(crate) fn for_each_good_row(
        mut self,
        rejects: &Rejects,
        mut visit: impl FnMut(Record<'_>) -> Result<()> + Send,
    ) -> Result<Vec<String>> {
        let mut next = self.next_batch(rejects)?;
        while let Some(batch) = next {
            let mut records = (0..batch.places.len())
                .filter(|row| !batch.is_blank(*row) && !batch.rejected.contains(row))
                .map(|row| Record { batch: &batch, row });
            // The next batch is decoded meanwhile, but this one's faults come first.
            let (visited, decoded) = rayon::join(|| records.try_for_each(&mut visit), || self.next_batch(rejects));
            next = visited.and(decoded)?;
        }
        Ok(self.columns.likely_typos().map(|typo| format!("{}: {typo}", self.name)).collect())
    }

    fn next_batch(&mut self, rejects: &Rejects) -> Result<Option<Batch>> {
        self.format.next_batch(&mut self.columns, rejects)?.map(|raw| self.interpret(raw, rejects)).transpose()
    }

    /// Parses the numbers that were written as text.
    fn interpret(&mut self, raw: RawBatch, rejects: &Rejects) -> Result<Batch> {
        let wanted = self.columns.wanted();
        let style = *self.style.get_or_insert_with(|| {
            let numeric = raw.cells.iter().zip(wanted).filter(|(_, column)| column.kind != Kind::Text);
            let texts =
                numeric.filter_map(|(cells, _)| if let Cells::Text(texts) = cells { Some(texts) } else { None });
            NumberStyle::infer(texts.flatten().flatten(), self.decimal, self.format.favours_point())
        });
        let mut batch = Batch {
            name: self.name.clone(),
            wanted,
            unit: raw.unit,
            places: raw.places,
            cells: raw.cells,
            rejected: BTreeSet::new(),
        };
        for column in (0..wanted.len()).filter(|&column| wanted[column].kind != Kind::Text) {
            let Cells::Text(texts) = &batch.cells[column] else { continue };
            let (numbers, faults) = style.parse_all(texts, wanted[column].kind == Kind::Time);
            for Fault { row, problem, is_doubt } in faults {
                let fault = Record { batch: &batch, row }.error(column, problem);
                if is_doubt {
                    return Err(fault);
                }
                if batch.rejected.insert(row) {
                    rejects.skip(batch.places[row], fault)?;
                }
            }
            batch.cells[column] = Cells::Numbers(numbers);
        }
        Ok(batch)
    }
}

struct Batch {
    name: Name,
    wanted: &'static [Column],
    unit: &'static str,
    places: Vec<u64>,
    cells: Vec<Cells>,
    rejected: BTreeSet<usize>,
}

impl Batch {
    #[inline]
    fn is_blank(&self, row: usize) -> bool {
        self.cells.iter().all(|cells| match cells {
            Cells::Absent => true,
            Cells::Text(texts) => text_at(texts, row).is_none(),
            Cells::Numbers(numbers) => numbers.is_null(row),
        })
    }
}

#[inline]
fn text_at(texts: &StringArray, row: usize) -> Option<&str> {
    texts.is_valid(row).then(|| texts.value(row)).filter(|text| !text.is_empty())
}

#[inline]
fn number_at(numbers: &Float64Array, row: usize) -> Option<f64> {
    numbers.is_valid(row).then(|| numbers.value(row))
}

/// One row. A column is named by its position in the list that [`Table::open`] was given.
#[derive(Clone, Copy)]
pub(crate) struct Record<'a> {
    batch: &'a Batch,
    row: usize,
}

impl<'a> Record<'a> {
    /// The cell of a text column, unless it is empty or the table lacks the column.
    #[inline]
    pub(crate) fn optional_text(self, column: usize) -> Option<&'a str> {
        if let Cells::Text(texts) = &self.batch.cells[column] { text_at(texts, self.row) } else { None }
    }

    /// The cell of a number column, unless it is empty or the table lacks the column.
    #[inline]
    pub(crate) fn optional_number(self, column: usize) -> Option<f64> {
        if let Cells::Numbers(numbers) = &self.batch.cells[column] { number_at(numbers, self.row) } else { None }
    }

    #[inline]
    pub(crate) fn text(self, column: usize) -> Result<&'a str> {
        self.optional_text(column).ok_or_else(|| self.error(column, "is empty or missing"))
    }

    #[inline]
    pub(crate) fn number(self, column: usize) -> Result<f64> {
        self.optional_number(column)
            .ok_or_else(|| self.error(column, "is empty or missing; it needs a number, even if that is 0"))
    }

    /// The position of the wanted column called `name`.
    pub(crate) fn column(self, name: &str) -> usize {
        self.batch.wanted.iter().position(|column| column.name == name).unwrap_or_default()
    }

    /// The number of its line or row.
    pub(crate) fn position(self) -> u64 {
        self.batch.places[self.row]
    }

    /// `file, line 3, column gets`.
    pub(crate) fn place(self, column: usize) -> String {
        let Batch { name, unit, places, wanted, .. } = self.batch;
        format!("{name}, {unit} {}, column {}", places[self.row], wanted[column].name)
    }

    /// An error about one cell. `problem` is worded to follow the column's name.
    #[cold]
    pub(crate) fn error(self, column: usize, problem: impl Display) -> Error {
        Error::Input(format!("{}: {problem}", self.place(column)))
    }
}

/// Quotes a cell for a message, cutting it short if it is long.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((at, _)) => format!("{:?}...", &text[..at]),
        None => format!("{text:?}"),
    }
}
