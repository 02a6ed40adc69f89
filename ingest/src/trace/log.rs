//! Files of requests, sorted by format, and one pass over them.

use arrow_array::RecordBatch;
use rayon::prelude::*;
use skyplumb_oracle_core::{Error, Result};

use super::entry::Entry;
use super::s3::{self, Leftovers};
use super::{ibm, oracle_general, table, uber};
use crate::clients::Clients;
use crate::input::{ReadOptions, Source, peek};
use crate::regions::{RegionFinder, unknown_region};
use crate::rejects::Rejects;
use crate::table::Table;
use crate::text::{self, Lines};

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Table,
    Ibm,
    Uber,
    OracleGeneral,
    S3,
}

/// What a pass needs besides the files.
pub(crate) struct Pass<'a> {
    pub(crate) regions: &'a [String],
    pub(crate) clients: &'a Clients,
    pub(crate) options: &'a ReadOptions,
}

/// What a pass found besides requests.
#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) warnings: Vec<String>,
    pub(crate) malformed: u64,
    pub(crate) leftovers: Leftovers,
}

/// Files of requests. S3's logs are read as one, since a record's twin may be in another file.
#[derive(Default)]
pub(crate) struct Logs {
    s3: Vec<Source>,
    others: Vec<(Format, Source)>,
    /// Our own table, in memory.
    batches: Vec<RecordBatch>,
}

impl Logs {
    /// Empty files are passed over.
    pub(crate) fn new(sources: Vec<Source>, options: &ReadOptions) -> Result<Self> {
        let formats: Vec<_> = sources.par_iter().map(|source| Format::of(source, options)).collect();
        let mut logs = Self::default();
        for (format, source) in formats.into_iter().zip(sources) {
            match format? {
                Some(Format::S3) => logs.s3.push(source),
                format => logs.others.extend(format.map(|format| (format, source))),
            }
        }
        Ok(logs)
    }

    pub(super) fn of_batches(batches: Vec<RecordBatch>) -> Self {
        Self { batches, ..Self::default() }
    }

    /// The name of the first file's format.
    pub(super) fn format(&self) -> &'static str {
        match self
            .others
            .first()
            .map_or(if self.s3.is_empty() { Format::Table } else { Format::S3 }, |(format, _)| *format)
        {
            Format::Table => "table",
            Format::Ibm => "ibm",
            Format::Uber => "uber",
            Format::OracleGeneral => "oracle-general",
            Format::S3 => "s3",
        }
    }

    /// Malformed lines are counted, located in the warnings and left out, unless there are many.
    pub(crate) fn read(
        &self,
        pass: &Pass<'_>,
        mut visit: impl FnMut(Entry<'_>) -> Result<()> + Send,
    ) -> Result<Outcome> {
        let (rejects, mut good, mut warnings) = (Rejects::counted(), 0, Vec::new());
        let mut visit = |entry: Entry<'_>| {
            good += 1;
            visit(entry)
        };
        let leftovers = s3::read(&self.s3, pass, &rejects, &mut visit)?;
        let mut finder = RegionFinder::new(pass.regions);
        let mut find = |name: &str| finder.find(name).ok_or_else(|| unknown_region(name, pass.regions, "the prices"));
        for (format, source) in &self.others {
            let (input, encoding) = (source.open()?, pass.options.encoding);
            match format {
                Format::OracleGeneral => oracle_general::read(input, &mut visit)?,
                Format::Ibm => read_lines(Lines::open(input, encoding)?, ibm::parse, &rejects, &mut visit)?,
                Format::Uber => read_lines(Lines::open(input, encoding)?, uber::parse, &rejects, &mut visit)?,
                Format::Table | Format::S3 => {
                    let table = Table::of(input, table::COLUMNS, pass.options).map_err(hint)?;
                    warnings.extend(table::read(table, &mut find, &rejects, &mut visit)?);
                }
            }
        }
        if !self.batches.is_empty() {
            warnings.extend(table::read(
                Table::of_batches(&self.batches, table::COLUMNS)?,
                &mut find,
                &rejects,
                &mut visit,
            )?);
        }
        let (malformed, skipped) = rejects.finish(good + leftovers.count())?;
        warnings.extend(skipped);
        Ok(Outcome { warnings, malformed, leftovers })
    }
}

/// A file that looks like nothing else is tried as a table, which its owner may never have meant it to be.
fn hint(error: Error) -> Error {
    match error {
        Error::Input(problem) if problem.contains("has no header") => Error::Input(format!(
            "{problem}. Nor is it an S3 server access log, or an IBM, Uber or oracleGeneral trace"
        )),
        other => other,
    }
}

impl Format {
    fn of(source: &Source, options: &ReadOptions) -> Result<Option<Self>> {
        let input = source.open()?;
        if input.head.is_empty() {
            return Ok(None);
        }
        if input.head.starts_with(b"PAR1") {
            return Ok(Some(Self::Table));
        }
        if oracle_general::recognises(&input.head) {
            return Ok(Some(Self::OracleGeneral));
        }
        let (head, _) = peek(text::decode(input, options.encoding)?).map_err(|e| source.name().unreadable(e))?;
        let any = |recognises: fn(&[u8]) -> bool| head.split(|byte| b"\r\n".contains(byte)).any(recognises);
        if any(s3::recognises) {
            return Ok(Some(Self::S3));
        }
        // A key in our own table may look like anything.
        if memchr::memmem::find(&head, b"size_bytes").is_some() {
            return Ok(Some(Self::Table));
        }
        Ok(Some(
            [(Self::Ibm, ibm::recognises as fn(&[u8]) -> bool), (Self::Uber, uber::recognises)]
                .into_iter()
                .find(|&(_, recognises)| any(recognises))
                .map_or(Self::Table, |(format, _)| format),
        ))
    }
}

/// `parse` gives a line's request, if it has one, or its fault.
fn read_lines(
    mut lines: Lines,
    parse: impl for<'a> Fn(&'a [u8]) -> Result<Option<Entry<'a>>, String>,
    rejects: &Rejects,
    mut visit: impl FnMut(Entry<'_>) -> Result<()>,
) -> Result<()> {
    while lines.advance()? {
        let line = lines.line().trim_ascii();
        // DOS tools end a file with Ctrl-Z.
        if matches!(line, b"" | b"\x1a") {
            continue;
        }
        match parse(line).and_then(|entry| entry.map(Entry::checked).transpose()) {
            Ok(entry) => entry.map_or(Ok(()), &mut visit)?,
            Err(problem) => rejects.skip(lines.number, lines.error(problem))?,
        }
    }
    Ok(())
}
