//! Traces of requests, in any of five formats, which are recognised by content.
//!
//! A trace is streamed twice. The first pass checks it, and learns what a replay must know ahead: its regions, how far
//! it is out of order, and the sizes that its format leaves out.

mod entry;
mod ibm;
mod log;
mod oracle_general;
mod order;
mod s3;
mod table;
mod uber;

use std::path::Path;

use arrow_array::RecordBatch;
use foldhash::HashMap;
use skyplumb_cache_control::{Op, Request};
use skyplumb_oracle_core::{Error, RegionId, Result, Seconds};

pub(crate) use self::entry::{Entry, Key, MAX_SIZE, Role};
pub(crate) use self::log::{Logs, Outcome, Pass};
use self::order::InOrder;
use crate::Loaded;
use crate::clients::Clients;
use crate::input::{Name, ReadOptions, Source};

/// A longer trace most likely has its times in another unit.
const MAX_YEARS: f64 = 30.0;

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
    /// The ranged reads that have no offset.
    unplaced: u64,
}

impl Survey {
    #[inline]
    fn add(&mut self, entry: &Entry<'_>) {
        self.requests += 1;
        self.unplaced += u64::from(entry.role == Role::Somewhere);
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
    name: Name,
    logs: Logs,
    clients: Clients,
    options: ReadOptions,
    survey: Survey,
    regions: Vec<String>,
    malformed: u64,
}

impl Trace {
    /// Checks the file or the folder of files at `path`, or standard input for `-`. Its requests may come from any of
    /// `regions`; `clients` says from which, where a log gives an address.
    ///
    /// Malformed lines are counted, located in the warnings and left out, unless there are many. No requests is an error.
    pub fn open(path: &Path, regions: &[String], clients: &Clients, options: &ReadOptions) -> Result<Loaded<Self>> {
        Self::check(Name::of(path), Logs::new(Source::all_in(path)?, options)?, &Pass { regions, clients, options })
    }

    /// Likewise for our own table in memory, whose batches must have the same columns.
    #[doc(hidden)]
    pub fn of_batches(batches: Vec<RecordBatch>, regions: &[String]) -> Result<Loaded<Self>> {
        Self::check(
            Name::of_table(),
            Logs::of_batches(batches),
            &Pass { regions, clients: &Clients::default(), options: &ReadOptions::default() },
        )
    }

    fn check(name: Name, logs: Logs, pass: &Pass<'_>) -> Result<Loaded<Self>> {
        let &Pass { regions, clients, options } = pass;
        let mut survey = Survey { regions: vec![false; regions.len() + 1], ..Survey::default() };
        let Outcome { mut warnings, malformed, leftovers } = logs.read(pass, |entry| {
            through_a_cache(entry).inspect(|entry| survey.add(entry));
            Ok(())
        })?;
        leftovers.note().inspect(|note| ::log::info!("{note}"));
        let strangers: u64 = leftovers.strangers.values().sum();
        if strangers > 0 && survey.regions[..regions.len()].contains(&true) {
            warnings.push(format!(
                "{strangers} requests cannot be attributed to a region, and count as from the default one"
            ));
        }
        if survey.unplaced > 0 {
            warnings.push(format!(
                "S3's logs give no offset for ranged reads ({}), so each is taken to go on where the last of its object ended",
                survey.unplaced
            ));
        }
        let Some((first, last)) = survey.times else {
            return Err(Error::Input(format!("{name} is empty: it has no requests")));
        };
        if last - first > MAX_YEARS * 365.0 * Seconds::DAY.0 {
            return Err(Error::Input(format!(
                "{name} spans more than {MAX_YEARS} years, from {first} to {last}; give all times in seconds, or all as dates"
            )));
        }
        if survey.lateness >= 1.0 && logs.format() != "s3" {
            warnings.push(format!(
                "{name} is out of order by up to {}; it is replayed in order of time",
                Seconds(survey.lateness)
            ));
        }
        let regions =
            regions.iter().zip(&survey.regions).filter(|(_, used)| **used).map(|(name, _)| name.clone()).collect();
        let (clients, options) = (clients.clone(), *options);
        Ok(Loaded { value: Self { name, logs, clients, options, survey, regions, malformed }, warnings })
    }

    /// `table`, `ibm`, `uber`, `oracle-general` or `s3`.
    pub fn format(&self) -> &'static str {
        self.logs.format()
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
        let mut cursors = HashMap::<u64, u64>::default();
        self.logs.read(&Pass { regions, clients: &self.clients, options: &self.options }, |entry| {
            let Some(entry) = through_a_cache(entry) else { return Ok(()) };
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
            if entry.role == Role::Somewhere {
                let cursor = cursors.entry(key).or_default();
                request.offset = if *cursor + request.length > size { 0 } else { *cursor };
                *cursor = request.offset + request.length;
            }
            seen += 1;
            // A log may have grown since it was checked.
            if seen <= survey.requests { ordered.push(request) } else { Ok(()) }
        })?;
        if seen < survey.requests {
            return Err(Error::Input(format!("{} changed while it was being read", self.name)));
        }
        ordered.finish()
    }
}

/// What a cache would see of a request. A copy is made at the origin, and an upload counts once it is complete.
#[inline]
fn through_a_cache(entry: Entry<'_>) -> Option<Entry<'_>> {
    match entry.role {
        Role::Plain | Role::Somewhere => Some(entry),
        Role::InPlace if entry.op == Op::Copy => Some(Entry { region: None, ..entry }),
        Role::InPlace | Role::Part | Role::Transition => None,
    }
}
