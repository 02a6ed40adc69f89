//! Seeded synthetic traces, shaped after the published descriptions of real ones.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::f64::consts::TAU;
use std::str::FromStr;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use skyplumb_oracle_core::{Error, RegionId, Result, Seconds};

use crate::controller::within;
use crate::request::{Op, Request};

const DAY: f64 = Seconds::DAY.0;
/// The spread of the logarithm of objects' sizes.
const SIZE_SIGMA: f64 = 1.0;
const MAX_REQUESTS: f64 = 2e8;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Rhythm {
    Steady,
    /// Five times as busy at noon as at midnight.
    Diurnal,
    /// All in the first quarter of each hour.
    Hourly,
    /// This share of the objects is read by jobs that recur with this period, in days.
    Jobs(f64, f64),
}

/// A kind of workload.
///
/// The shares of puts, the Zipf exponents, the reads of each object and the rhythms follow Table 2 of the Macaron
/// paper and its remarks. The table gives no sizes or lifetimes, but for IBM 9's; those are our own choice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shape {
    name: &'static str,
    days: f64,
    puts: f64,
    zipf: f64,
    /// The bytes read, over the size of all objects.
    reads: f64,
    /// The share of objects that come by a put, and the share of reads that go to them.
    written: (f64, f64),
    /// The median time, in days, for which an object is in use.
    life: f64,
    median_kib: f64,
    rhythm: Rhythm,
}

const BASE: Shape = Shape {
    name: "",
    days: 7.0,
    puts: 0.0,
    zipf: 0.0,
    reads: 1.0,
    written: (0.0, 0.0),
    life: f64::INFINITY,
    median_kib: 1024.0,
    rhythm: Rhythm::Steady,
};
const SHAPES: [Shape; 9] = [
    Shape { name: "ibm-9", zipf: 0.22, reads: 5.7, life: 0.002, rhythm: Rhythm::Hourly, ..BASE },
    Shape { name: "ibm-12", puts: 0.01, zipf: 0.97, reads: 120.0, written: (0.8, 0.8), life: 1.5, ..BASE },
    Shape { name: "ibm-18", puts: 0.02, zipf: 0.64, reads: 3.5, written: (0.06, 0.06), median_kib: 24.0, ..BASE },
    Shape {
        name: "ibm-55",
        puts: 0.55,
        zipf: 0.42,
        reads: 0.77,
        written: (0.92, 0.99),
        life: 0.5,
        rhythm: Rhythm::Diurnal,
        ..BASE
    },
    Shape { name: "ibm-83", puts: 0.4, zipf: 0.72, reads: 1.47, written: (0.8, 0.75), life: 2.0, ..BASE },
    Shape { name: "ibm-96", puts: 0.58, zipf: 0.2, reads: 0.46, written: (0.6, 0.08), life: 1.0, ..BASE },
    Shape { name: "uber", days: 18.0, zipf: 0.52, reads: 2.9, life: 4.0, rhythm: Rhythm::Jobs(0.7, 1.0), ..BASE },
    Shape {
        name: "vmware",
        days: 8.0,
        zipf: 0.47,
        reads: 338.0,
        median_kib: 256.0,
        rhythm: Rhythm::Jobs(0.5, 0.25),
        ..BASE
    },
    // Not the paper's: an archive that is read through once a quarter.
    Shape { name: "quarterly", days: 1080.0, reads: 12.0, median_kib: 2048.0, rhythm: Rhythm::Jobs(1.0, 90.0), ..BASE },
];

impl Shape {
    /// The names that can be parsed.
    pub fn names() -> impl Iterator<Item = &'static str> {
        SHAPES.into_iter().map(|shape| shape.name)
    }
}

impl FromStr for Shape {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        SHAPES.into_iter().find(|shape| shape.name.eq_ignore_ascii_case(text.trim())).ok_or_else(|| {
            Error::Input(format!("{text:?} is not a shape; those are {}", SHAPES.map(|shape| shape.name).join(", ")))
        })
    }
}

/// How requests are spread over regions: the SkyStore paper's workload types.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// Type A: every request comes from any region.
    #[default]
    Uniform,
    /// Type B: each object is written in one region, and read in one other.
    RegionAware,
    /// Type C: writes come from any region, and all reads from the first.
    Aggregation,
    /// Type D: each object is written in one region, and read in all the others.
    Replication,
}

impl FromStr for Layout {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_lowercase().as_str() {
            "a" | "uniform" => Ok(Self::Uniform),
            "b" | "region-aware" => Ok(Self::RegionAware),
            "c" | "aggregation" => Ok(Self::Aggregation),
            "d" | "replication" => Ok(Self::Replication),
            _ => Err(Error::Input(format!("{text:?} is not a layout; those are a, b, c and d"))),
        }
    }
}

/// What a [`Generator`] makes of a shape.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct GeneratorOptions {
    /// How many requests.
    pub requests: u64,
    /// The same options and seed give the same trace.
    pub seed: u64,
    /// How many regions make requests. They are numbered from zero.
    pub regions: u16,
    /// How they share them.
    pub layout: Layout,
}

impl Default for GeneratorOptions {
    fn default() -> Self {
        Self { requests: 100_000, seed: 0, regions: 1, layout: Layout::default() }
    }
}

struct Object {
    size: u64,
    gets: u32,
    puts: u32,
    /// Whether its next request must be a put, since it does not exist yet.
    unborn: bool,
    recurs: bool,
    /// When its use ends.
    end: f64,
    writer: u16,
    reader: u16,
}

/// A trace's requests, in order of time. Its memory grows with the objects.
pub struct Generator {
    shape: Shape,
    options: GeneratorOptions,
    rng: ChaCha8Rng,
    objects: Vec<Object>,
    /// Each object's next request, by the bits of its time, which sort like it.
    queue: BinaryHeap<Reverse<(u64, u32)>>,
}

impl Generator {
    /// Draws the objects.
    pub fn new(shape: Shape, options: GeneratorOptions) -> Result<Self> {
        within("the number of requests", options.requests as f64, 1.0, MAX_REQUESTS)?;
        within("the number of regions", options.regions.into(), 1.0, 64.0)?;
        let puts = (options.requests as f64 * shape.puts).round() as u64;
        let gets = options.requests - puts;
        let all = (gets as f64 / shape.reads).ceil().max(1.0);
        let written = ((all * shape.written.0) as u64).clamp(puts.min(1), puts);
        let their_gets = if written == 0 { 0 } else { (gets as f64 * shape.written.1) as u64 };
        let found = (all as u64).saturating_sub(written).clamp(1, (gets - their_gets).max(1));
        let rng = ChaCha8Rng::seed_from_u64(options.seed);
        let mut generator = Self { shape, options, rng, objects: Vec::new(), queue: BinaryHeap::new() };
        // An object that is never written shows in a trace only if it is read.
        let mut uses: Vec<_> = zipf(found, gets - their_gets, shape.zipf, true).map(|gets| (gets, 0)).collect();
        let mut their_puts: Vec<_> = zipf(written, puts, 0.0, true).collect();
        their_puts.shuffle(&mut generator.rng);
        uses.extend(zipf(written, their_gets, shape.zipf, false).zip(their_puts));
        uses.shuffle(&mut generator.rng);
        uses.into_iter().filter(|&(gets, puts)| gets + puts > 0).for_each(|(gets, puts)| generator.add(gets, puts));
        Ok(generator)
    }

    fn add(&mut self, gets: u32, puts: u32) {
        let (shape, rng, regions) = (self.shape, &mut self.rng, self.options.regions);
        let [size, life] =
            [SIZE_SIGMA, 0.5].map(|sigma| (sigma * rng.sample::<f64, _>(StandardNormal).clamp(-3.0, 3.0)).exp());
        let (span, mut life) = (shape.days * DAY, shape.life * DAY * life);
        let period = match shape.rhythm {
            Rhythm::Jobs(share, days) if rng.random_bool(share) => Some(days * DAY),
            _ => None,
        };
        life = period.map_or(life, |period| period * f64::from(gets)).min(span);
        let start = match shape.rhythm {
            Rhythm::Hourly => {
                (rng.random_range(0.0..span) / 3600.0).floor() * 3600.0 + rng.random::<f64>() * (900.0 - life).max(0.0)
            }
            _ if puts > 0 => rng.random_range(0.0..span),
            _ => rng.random::<f64>() * (span - life),
        };
        let writer = rng.random_range(0..regions);
        let reader = other(rng, writer, regions);
        let (size, end) = ((shape.median_kib * 1024.0 * size) as u64, span.min(start + life));
        self.objects.push(Object { size, gets, puts, unborn: puts > 0, recurs: period.is_some(), end, writer, reader });
        let id = self.objects.len() as u32 - 1;
        let first = match period {
            Some(period) => start + self.rng.random::<f64>() * period.min(life),
            None if puts > 0 => start,
            None => self.after(id, start),
        };
        self.queue.push(Reverse((first.to_bits(), id)));
    }

    /// The time of an object's next request, of those that it has left between `now` and its end.
    fn after(&mut self, id: u32, now: f64) -> f64 {
        let object = &self.objects[id as usize];
        let (left, rest) = (f64::from(object.gets + object.puts), (object.end - now).max(0.0));
        match self.shape.rhythm {
            // A job reads an object once a period, or in a burst if there are more reads than periods.
            Rhythm::Jobs(_, days) if object.recurs => {
                let runs = (rest / (days * DAY)).floor();
                if self.rng.random::<f64>() * left < runs { now + days * DAY } else { now + rest.min(1.0) }
            }
            _ => now + rest * (1.0 - self.rng.random::<f64>().powf(1.0 / left)),
        }
    }
}

impl Iterator for Generator {
    type Item = Request;

    fn next(&mut self) -> Option<Request> {
        let Reverse((bits, id)) = self.queue.pop()?;
        let (now, rng, regions) = (f64::from_bits(bits), &mut self.rng, self.options.regions);
        let object = &mut self.objects[id as usize];
        let is_put = std::mem::take(&mut object.unborn) || rng.random_range(0..object.gets + object.puts) < object.puts;
        *if is_put { &mut object.puts } else { &mut object.gets } -= 1;
        let region = match (self.options.layout, is_put) {
            (Layout::Uniform, _) | (Layout::Aggregation, true) => rng.random_range(0..regions),
            (Layout::Aggregation, false) => 0,
            (_, true) => object.writer,
            (Layout::RegionAware, false) => object.reader,
            (Layout::Replication, false) => other(rng, object.writer, regions),
        };
        let time =
            if self.shape.rhythm == Rhythm::Diurnal { now + (TAU * now / DAY).sin() * DAY / TAU / 1.5 } else { now };
        let op = if is_put { Op::Put } else { Op::Get };
        let request =
            Request::new(Seconds((time * 1000.0).round() / 1000.0), op, id.into(), object.size, RegionId(region));
        if object.gets + object.puts > 0 {
            let next = self.after(id, now);
            self.queue.push(Reverse((next.to_bits(), id)));
        }
        Some(request)
    }
}

/// Any region but `this` one, if there is another.
fn other(rng: &mut ChaCha8Rng, this: u16, regions: u16) -> u16 {
    (this + rng.random_range(1..regions.max(2))) % regions
}

/// Shares `total` out among `count` objects by Zipf's law, after one each if `at_least_one`.
fn zipf(count: u64, total: u64, exponent: f64, at_least_one: bool) -> impl Iterator<Item = u32> {
    let each = u64::from(at_least_one && total >= count);
    let weight = move |rank: u64| (rank as f64).powf(-exponent);
    let (all, rest) = ((1..=count).map(weight).sum::<f64>(), total - each * count);
    let (mut sum, mut given) = (0.0, 0);
    (1..=count).map(move |rank| {
        sum += weight(rank);
        let due = if rank == count { rest } else { (rest as f64 * sum / all).round() as u64 };
        (each + due - std::mem::replace(&mut given, due)) as u32
    })
}
