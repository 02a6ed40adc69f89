//! CSV and its kin. The header is the first line that names every required column, under whichever
//! separator does that; so titles, export details and Excel's `sep=` line above it are passed over.

use skyplumb_oracle_core::{Error, Result};

use super::Format;
use super::cells::{RawBatch, TextBatch};
use super::columns::Columns;
use super::fields::{Broken, Fields};
use crate::rejects::Rejects;
use crate::text::Lines;

const SEPARATORS: [u8; 4] = *b",;\t|";
/// The header must be within this many lines of the top.
const MAX_PREAMBLE_LINES: u64 = 100;

pub(super) struct Delimited {
    lines: Lines,
    fields: Fields,
    separator: u8,
    /// Where each wanted column is.
    positions: Vec<Option<usize>>,
    /// The header's fields, up to the last that has a name.
    named: usize,
    /// The fields of the first row, which all must match: a stray separator shifts every later cell.
    width: Option<usize>,
}

impl Delimited {
    pub(super) fn open(mut lines: Lines, columns: &mut Columns) -> Result<Self> {
        let mut fields = Fields::default();
        // The line that came nearest to being the header: how many columns it has, and its fault.
        let (mut nearest, mut is_empty) = ((0, None), true);
        while lines.number < MAX_PREAMBLE_LINES && lines.advance()? {
            is_empty &= lines.line().trim_ascii().is_empty();
            for separator in SEPARATORS {
                if fields.cut(lines.line(), separator).is_err() {
                    continue;
                }
                let mut attempt = columns.clone();
                match attempt.locate(fields.iter(lines.line()).map(String::from_utf8_lossy)) {
                    Ok(positions) => {
                        *columns = attempt;
                        let named = (0..fields.len())
                            .rfind(|&at| !fields.get(lines.line(), at).is_empty())
                            .map_or(0, |at| at + 1);
                        return Ok(Self { lines, fields, separator, positions, named, width: None });
                    }
                    Err(problem) if attempt.found() > nearest.0 => {
                        nearest = (attempt.found(), Some(lines.error(format!("the header {problem}"))))
                    }
                    Err(_) => {}
                }
            }
        }
        let problem =
            if is_empty { "is empty".into() } else { format!("has no header in its first {MAX_PREAMBLE_LINES} lines") };
        Err(nearest.1.unwrap_or_else(|| Error::Input(format!("{} {problem}; {}", lines.name, columns.requirement()))))
    }

    pub(super) fn headless(lines: Lines, header: &str, columns: &mut Columns) -> Result<Self> {
        let unfit = |problem| Error::Input(format!("the schema given for {} {problem}", lines.name));
        let (positions, named) = (columns.locate(header.split(',')).map_err(unfit)?, header.split(',').count());
        Ok(Self { lines, fields: Fields::default(), separator: b',', positions, named, width: Some(named) })
    }

    /// Cuts the record that starts on the current line, taking in more lines while a quote is open.
    #[inline]
    fn cut_record(&mut self) -> Result<()> {
        loop {
            match self.fields.cut(self.lines.line(), self.separator) {
                Ok(()) => return Ok(()),
                Err(Broken::OpenQuote) => self.extend_to_quote()?,
                Err(Broken::AfterQuote(position)) => {
                    return Err(self.lines.error(format!(
                        "field {} goes on after its closing quote; write a quote inside quotes as \"\"",
                        position + 1
                    )));
                }
            }
        }
    }

    /// Takes in lines up to one that can close the open quote: one with an odd run of quotes.
    fn extend_to_quote(&mut self) -> Result<()> {
        loop {
            let seen = self.lines.line().len();
            if !self.lines.extend()? {
                return Err(self.lines.error("opens a quote that is never closed"));
            }
            if self.lines.line()[seen..].split(|&byte| byte != b'"').any(|run| run.len() % 2 == 1) {
                return Ok(());
            }
        }
    }

    #[cold]
    fn check_width(&mut self) -> Result<()> {
        let (count, named) = (self.fields.len(), self.named);
        let overflows = self.fields.iter(self.lines.line()).skip(named).any(|field| !field.is_empty());
        let expected = match self.width {
            _ if count < named || overflows => format!("the header has {named}"),
            Some(width) if width != count => format!("the first row has {width}"),
            _ => {
                self.width = Some(count);
                return Ok(());
            }
        };
        let hint = if count > named && self.separator == b',' {
            "; a name or number with a comma in it needs quotes"
        } else {
            ""
        };
        Err(self.lines.error(format!("has {count} field{}, but {expected}{hint}", if count == 1 { "" } else { "s" })))
    }
}

impl Format for Delimited {
    fn next_batch(&mut self, columns: &mut Columns, rejects: &Rejects) -> Result<Option<RawBatch>> {
        let mut batch = TextBatch::new(self.positions.iter().map(Option::is_some));
        while !batch.is_full() && self.lines.advance()? {
            self.cut_record()?;
            // DOS tools end a file with Ctrl-Z.
            if self.fields.iter(self.lines.line()).all(|field| matches!(field, b"" | b"\x1a")) {
                continue;
            }
            if (self.width != Some(self.fields.len()) || self.fields.len() != self.named)
                && let Err(fault) = self.check_width()
            {
                rejects.skip(self.lines.number, fault)?;
                continue;
            }
            batch.push(self.lines.number, |column| {
                self.fields.get(self.lines.line(), self.positions[column].unwrap_or_default())
            });
        }
        batch.finish(&self.lines.name, columns)
    }

    /// A spreadsheet that writes a thousand as `1.000` never puts commas between cells.
    fn favours_point(&self) -> bool {
        self.separator == b','
    }
}
