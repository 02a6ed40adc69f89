//! Traces of requests, in any of four formats, which are recognised by content.
//!
//! A trace is streamed twice. The first pass checks it, and learns what a replay must know ahead: its regions, how far
//! it is out of order, and the sizes that its format leaves out.

mod ibm;
mod oracle_general;
mod order;
mod table;
mod uber;

use std::path::Path;

use foldhash::HashMap;
use skyplumb_cache_control::{Op, Request};
use skyplumb_oracle_core::{Error, RegionId, Result, Seconds};
use twox_hash::XxHash3_64;

use self::order::InOrder;
use crate::Loaded;
use crate::input::{ReadOptions, Source, peek};
use crate::regions::{RegionFinder, unknown_region};
use crate::rejects::Rejects;
use crate::text::{self, Lines};

const MAX_SIZE: u64 = 1 << 46;
/// A longer trace most likely has its times in another unit.
const MAX_YEARS: f64 = 30.0;

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Table,
    Ibm,
    Uber,
    OracleGeneral,
}

#[derive(Clone, Copy)]
enum Key<'a> {
    Number(u64),
    Text(&'a [u8]),
}

/// One request, as its file has it.
#[derive(Clone, Copy)]
struct Entry<'a> {
    time: f64,
    op: Op,
    key: Key<'a>,
    size: Option<u64>,
    /// The offset and the length.
    range: Option<(u64, u64)>,
    /// Among the regions that the pass was given.
    region: Option<RegionId>,
}

impl Key<'_> {
    #[inline]
    fn number(self) -> u64 {
        match self {
            Self::Number(number) => number,
            Self::Text(text) => XxHash3_64::oneshot(text),
        }
    }
}

impl Entry<'_> {
    fn checked(self) -> Result<Self, String> {
        match (self.size, self.range) {
            (Some(size @ MAX_SIZE..), _) if size > MAX_SIZE => {
                Err(format!("has a size of {size}, past the limit of 64 TiB"))
            }
            (Some(size), Some((offset, _))) if offset >= size.max(1) && self.op == Op::Get => {
                Err(format!("reads from byte {offset} of an object of {size} bytes; the size is the whole object's"))
            }
            _ => Ok(self),
        }
    }
}

/// What the first pass learns.
#[derive(Default)]
struct Survey {
    requests: u64,
    /// The earliest time and the latest.
    times: Option<(f64, f64)>,
    /// The furthest that any request lies behind one that came before it.
    lateness: f64,
    /// The furthest byte read of each object that has no size.
    sizes: HashMap<u64, u64>,
    /// Whether each region makes requests, and then whether any names none.
    regions: Vec<bool>,
}

impl Survey {
    #[inline]
    fn add(&mut self, entry: &Entry<'_>) {
        self.requests += 1;
        let (first, last) = self.times.get_or_insert((entry.time, entry.time));
        if entry.time >= *last {
            *last = entry.time;
        } else {
            (*first, self.lateness) = (first.min(entry.time), self.lateness.max(*last - entry.time));
        }
        let region = entry.region.map_or(self.regions.len() - 1, RegionId::index);
        self.regions[region] = true;
        if let (None, Some((offset, length))) = (entry.size, entry.range) {
            let size = self.sizes.entry(entry.key.number()).or_default();
            *size = (offset + length).max(*size);
        }
    }
}

/// A trace that has been checked, and can be replayed any number of times.
pub struct Trace {
    source: Source,
    format: Format,
    options: ReadOptions,
    survey: Survey,
    regions: Vec<String>,
    malformed: u64,
}

impl Trace {
    /// Checks the trace at `path`, or on standard input for `-`. Its requests may name any of `regions`.
    ///
    /// Malformed lines are counted, located in the warnings and left out, unless there are many. No requests is an error.
    pub fn open(path: &Path, regions: &[String], options: &ReadOptions) -> Result<Loaded<Self>> {
        let source = Source::new(path)?;
        let format = Format::of(&source, options)?;
        let mut trace =
            Self { source, format, options: *options, survey: Survey::default(), regions: Vec::new(), malformed: 0 };
        let (mut survey, rejects) =
            (Survey { regions: vec![false; regions.len() + 1], ..Survey::default() }, Rejects::counted());
        let mut warnings = trace.read(regions, &rejects, |entry| {
            survey.add(&entry);
            Ok(())
        })?;
        let (name, (malformed, skipped)) = (trace.source.name(), rejects.finish(survey.requests)?);
        warnings.extend(skipped);
        let Some((first, last)) = survey.times else {
            return Err(Error::Input(format!("{name} is empty: it has no requests")));
        };
        if last - first > MAX_YEARS * 365.0 * Seconds::DAY.0 {
            return Err(Error::Input(format!(
                "{name} spans more than {MAX_YEARS} years, from {first} to {last}; give all times in seconds, or all as dates"
            )));
        }
        if survey.lateness >= 1.0 {
            warnings.push(format!(
                "{name} is out of order by up to {}; it is replayed in order of time",
                Seconds(survey.lateness)
            ));
        }
        trace.regions =
            regions.iter().zip(&survey.regions).filter(|(_, used)| **used).map(|(name, _)| name.clone()).collect();
        Ok(Loaded { value: Self { survey, malformed, ..trace }, warnings })
    }

    /// `table`, `ibm`, `uber` or `oracle-general`.
    pub fn format(&self) -> &'static str {
        match self.format {
            Format::Table => "table",
            Format::Ibm => "ibm",
            Format::Uber => "uber",
            Format::OracleGeneral => "oracle-general",
        }
    }

    /// The number of requests.
    pub fn requests(&self) -> u64 {
        self.survey.requests
    }

    /// The number of lines that are left out.
    pub fn malformed(&self) -> u64 {
        self.malformed
    }

    /// The regions that make requests, sorted, with `default` standing for those that name none.
    pub fn regions(&self, default: &str) -> Vec<String> {
        let mut all = self.regions.clone();
        all.extend((self.survey.regions.last() == Some(&true)).then(|| default.to_owned()));
        all.sort();
        all.dedup();
        all
    }

    /// Gives `sink` the requests in order of time, a batch at a time. Times count from the first request, and are
    /// multiplied by `stretch`. Regions are numbered as in `regions`.
    pub fn replay(
        &self,
        regions: &[String],
        default: RegionId,
        stretch: f64,
        sink: impl FnMut(&[Request]) -> Result<()> + Send,
    ) -> Result<()> {
        if !(1e-6..=1e6).contains(&stretch) {
            return Err(Error::Input(format!("the stretch is {stretch}; it must be from 0.000001 to 1000000")));
        }
        let (survey, start) = (&self.survey, self.survey.times.unwrap_or_default().0);
        let (mut ordered, mut seen) = (InOrder::new(survey.lateness * stretch, sink), 0);
        self.read(regions, &Rejects::counted(), |entry| {
            let key = entry.key.number();
            let size = entry.size.or_else(|| survey.sizes.get(&key).copied()).unwrap_or_default();
            let mut request = Request::new(
                Seconds((entry.time - start) * stretch),
                entry.op,
                key,
                size,
                entry.region.unwrap_or(default),
            );
            (request.offset, request.length) = entry.range.unwrap_or((0, size));
            seen += 1;
            // A log may have grown since it was checked.
            if seen <= survey.requests { ordered.push(request) } else { Ok(()) }
        })?;
        if seen < survey.requests {
            return Err(Error::Input(format!("{} changed while it was being read", self.source.name())));
        }
        ordered.finish()
    }

    fn read(
        &self,
        regions: &[String],
        rejects: &Rejects,
        visit: impl FnMut(Entry<'_>) -> Result<()> + Send,
    ) -> Result<Vec<String>> {
        let input = self.source.open()?;
        match self.format {
            Format::Table => {
                let mut finder = RegionFinder::new(regions);
                let find = |name: &str| finder.find(name).ok_or_else(|| unknown_region(name, regions, "the prices"));
                return table::read(input, &self.options, find, rejects, visit);
            }
            Format::OracleGeneral => oracle_general::read(input, visit)?,
            Format::Ibm => read_lines(Lines::open(input, self.options.encoding)?, ibm::parse, rejects, visit)?,
            Format::Uber => read_lines(Lines::open(input, self.options.encoding)?, uber::parse, rejects, visit)?,
        }
        Ok(Vec::new())
    }
}

impl Format {
    fn of(source: &Source, options: &ReadOptions) -> Result<Self> {
        let input = source.open()?;
        if input.head.starts_with(b"PAR1") {
            return Ok(Self::Table);
        }
        if oracle_general::recognises(&input.head) {
            return Ok(Self::OracleGeneral);
        }
        let (head, _) = peek(text::decode(input, options.encoding)?).map_err(|e| source.name().unreadable(e))?;
        let any = |recognises: fn(&[u8]) -> bool| head.split(|byte| b"\r\n".contains(byte)).any(recognises);
        // A key in our own table may look like anything.
        if memchr::memmem::find(&head, b"size_bytes").is_some() {
            return Ok(Self::Table);
        }
        Ok([(Self::Ibm, ibm::recognises as fn(&[u8]) -> bool), (Self::Uber, uber::recognises)]
            .into_iter()
            .find(|&(_, recognises)| any(recognises))
            .map_or(Self::Table, |(format, _)| format))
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

/// The whole number in a log's `field`, which is called `name`.
#[inline]
fn whole_number(field: Option<&[u8]>, name: &str) -> Result<u64, String> {
    let field = field.ok_or_else(|| format!("ends before its {name}"))?;
    let digit = |sum: u64, byte: &u8| sum.checked_mul(10)?.checked_add(char::from(*byte).to_digit(10)?.into());
    let number = field.iter().try_fold(0, digit).filter(|_| !field.is_empty());
    number.ok_or_else(|| {
        format!(
            "has {} for its {name}, which is not a whole number",
            crate::table::excerpt(&String::from_utf8_lossy(field))
        )
    })
}

/// The operation in a name such as `get` or `REST.GET.OBJECT`.
#[inline]
fn operation(name: &[u8]) -> Result<Op, String> {
    const NAMES: [(&str, Op); 7] = [
        ("get", Op::Get),
        ("put", Op::Put),
        ("head", Op::Head),
        ("delete", Op::Delete),
        ("copy", Op::Copy),
        ("read", Op::Get),
        ("write", Op::Put),
    ];
    let name = name.trim_ascii();
    let verb = name.strip_prefix(b"REST.").and_then(|rest| rest.strip_suffix(b".OBJECT")).unwrap_or(name);
    NAMES.into_iter().find(|(known, _)| verb.eq_ignore_ascii_case(known.as_bytes())).map(|(_, op)| op).ok_or_else(
        || {
            format!(
                "{} is not one of get, put, delete, head and copy",
                crate::table::excerpt(&String::from_utf8_lossy(name))
            )
        },
    )
}
