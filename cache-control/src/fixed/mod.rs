//! A cache of fixed capacity, scored in dollars as in "Caching for Dollars, Not Hits".
//!
//! A miss costs one request and its block's bytes, and the block must then be admitted if it can fit at all.

mod belady;
mod optimum;
mod ranked;
mod report;
mod rooms;
mod simplex;

use rayon::prelude::*;
pub use report::{FixedOutcome, FixedPolicy, FixedReport, Optimum};
use skyplumb_oracle_core::{Bytes, Error, Rate, Result, Usd};

use self::ranked::{Rank, Ranked};
use crate::blocks::{BlockSize, Blocks, Kind};
use crate::controller::within;
use crate::lru::Lru;
use crate::queues::slot;
use crate::request::Request;
use crate::simulate::Bill;
use crate::site::{Site, Tariff};

/// The policies that know the future hold every read.
const MAX_OFFLINE_READS: usize = 20_000_000;
const BATCH_STEPS: usize = 4096;

/// A read, for the policies that know the future.
#[derive(Clone, Copy)]
struct Read {
    size: u64,
    cost: f64,
    /// The position of the next read of this version of the block; zero if there is none.
    next: u32,
}

impl Read {
    fn next(&self) -> Option<usize> {
        (self.next > 0).then_some(self.next as usize)
    }
}

#[derive(Clone, Copy, Default)]
struct Misses {
    count: u64,
    bytes: f64,
    cost: f64,
}

impl Misses {
    #[inline]
    fn add(&mut self, size: u64, cost: f64) {
        *self = Self { count: self.count + 1, bytes: self.bytes + size as f64, cost: self.cost + cost };
    }

    fn bill(self, origin: &Tariff) -> Bill {
        let mut bill = Bill::default();
        bill.read(origin, self.count as f64, self.bytes as u64);
        bill
    }
}

enum Cache {
    Lru(Lru),
    Ranked(Ranked),
    Offline,
}

/// A block, with its size if it is read, and with none if its version ends.
type Step = (u32, Option<u64>);

impl Cache {
    fn play(&mut self, steps: &[Step], rate: Rate, misses: &mut Misses) {
        if let Self::Lru(lru) = self {
            lru.warm(steps.iter().map(|&(block, _)| block));
        }
        for &(block, size) in steps {
            let missed = match (&mut *self, size) {
                (Self::Lru(lru), Some(size)) => !lru.access(block, size),
                (Self::Ranked(ranked), Some(size)) => !ranked.access(block, size, miss_cost(rate, size)),
                (Self::Lru(lru), None) => {
                    lru.remove(block);
                    continue;
                }
                (Self::Ranked(ranked), None) => {
                    ranked.remove(block);
                    continue;
                }
                (Self::Offline, _) => return,
            };
            if let Some(size) = size.filter(|_| missed) {
                misses.add(size, miss_cost(rate, size));
            }
        }
    }
}

#[inline]
fn miss_cost(rate: Rate, size: u64) -> f64 {
    rate.cost(1.0, Bytes(size as f64)).0
}

/// Replays requests through caches of one capacity. Writes and deletes only invalidate.
pub struct FixedSimulation {
    site: Site,
    capacity: u64,
    blocks: Blocks,
    steps: Vec<Step>,
    runs: Vec<(FixedPolicy, Cache, Misses)>,
    /// Kept only for policies that know the future, with one more than the position of each block's last read.
    past: Option<(Vec<Read>, Vec<u32>)>,
    /// The number of reads, and the sums of their sizes and of the squares of those.
    moments: [f64; 3],
    /// The gets, and the bytes that they ask for.
    asked: (f64, f64),
}

impl FixedSimulation {
    /// A simulation of `site`'s reads.
    pub fn new(site: &Site, capacity: Bytes, policies: &[FixedPolicy], block_size: BlockSize) -> Result<Self> {
        within("the capacity, in bytes,", capacity.0, 1.0, 1e18)?;
        let capacity = capacity.0 as u64;
        let cache = |policy| match policy {
            FixedPolicy::Lru => Cache::Lru(Lru::new(capacity)),
            FixedPolicy::Lfu => Cache::Ranked(Ranked::new(Rank::Frequency, capacity)),
            FixedPolicy::Gds => Cache::Ranked(Ranked::new(Rank::Cost, capacity)),
            FixedPolicy::Gdsf => Cache::Ranked(Ranked::new(Rank::CostAndFrequency, capacity)),
            _ => Cache::Offline,
        };
        Ok(Self {
            site: site.clone(),
            capacity,
            blocks: Blocks::new(block_size),
            steps: Vec::new(),
            runs: policies.iter().map(|&policy| (policy, cache(policy), Misses::default())).collect(),
            past: policies.iter().any(|policy| !policy.is_online()).then(Default::default),
            moments: [0.0; 3],
            asked: (0.0, 0.0),
        })
    }

    /// Replays the next requests, which must be in order of time. Other regions' reads do not reach the cache.
    pub fn push(&mut self, requests: &[Request]) -> Result<()> {
        for (at, request) in requests.iter().enumerate() {
            self.blocks.warm(requests, at);
            let is_ours = request.region == self.site.region;
            self.blocks.split(request, 0, &mut |step| match step.kind {
                Kind::Read if is_ours => {
                    self.asked = (self.asked.0 + f64::from(u8::from(step.first)), self.asked.1 + step.bytes as f64);
                    self.steps.push((step.block, Some(step.size)));
                }
                Kind::Drop => self.steps.push((step.block, None)),
                _ => {}
            })?;
            if self.steps.len() >= BATCH_STEPS {
                self.play()?;
            }
        }
        Ok(())
    }

    fn play(&mut self) -> Result<()> {
        let (steps, rate) = (&self.steps, self.site.origin.read);
        self.runs.par_iter_mut().for_each(|(_, cache, misses)| cache.play(steps, rate, misses));
        for size in steps.iter().filter_map(|&(_, size)| Some(size? as f64)) {
            self.moments = [self.moments[0] + 1.0, self.moments[1] + size, self.moments[2] + size * size];
        }
        if let Some((reads, last)) = &mut self.past {
            if self.moments[0] > MAX_OFFLINE_READS as f64 {
                return Err(Error::TooLarge(format!(
                    "belady, cost-belady and optimum take at most {MAX_OFFLINE_READS} reads of blocks; \
                     leave them out, or choose a larger block size"
                )));
            }
            for &(block, size) in steps {
                let before = std::mem::replace(slot(last, block), size.map_or(0, |_| reads.len() as u32 + 1));
                let Some(size) = size else { continue };
                if before > 0 {
                    reads[before as usize - 1].next = reads.len() as u32;
                }
                reads.push(Read { size, cost: miss_cost(rate, size), next: 0 });
            }
        }
        self.steps.clear();
        Ok(())
    }

    /// Runs the policies that know the future, and reports on all.
    pub fn finish(mut self) -> Result<FixedReport> {
        self.play()?;
        let (reads, origin) = (self.past.take().unwrap_or_default().0, &self.site.origin);
        let cost = |misses: &Misses| misses.bill(origin).total();
        let close = |&(policy, _, misses): &(FixedPolicy, Cache, Misses)| match policy {
            FixedPolicy::Belady | FixedPolicy::CostBelady => {
                (belady::replay(&reads, self.capacity, policy == FixedPolicy::CostBelady), None)
            }
            FixedPolicy::Optimum => {
                let (lower, rounded) = optimum::bracket(&reads, self.capacity);
                let rivals = [false, true].map(|cost_aware| belady::replay(&reads, self.capacity, cost_aware));
                (
                    rivals
                        .into_iter()
                        .fold(rounded, |best, rival| if cost(&rival) < cost(&best) { rival } else { best }),
                    Some(lower),
                )
            }
            _ => (misses, None),
        };
        let results: Vec<_> = self.runs.par_iter().with_max_len(1).map(close).collect();
        let best = results
            .iter()
            .map(|&(misses, _)| misses)
            .min_by(|a, b| cost(a).0.total_cmp(&cost(b).0))
            .unwrap_or_default();
        let optimum = results
            .iter()
            .find_map(|&(_, lower)| lower)
            .map(|lower| Optimum { lower: Usd(lower.min(cost(&best).0)), upper: cost(&best) });
        let outcome = |(&(policy, ..), (misses, lower)): (&(FixedPolicy, Cache, Misses), (Misses, Option<f64>))| {
            let misses = if lower.is_some() { best } else { misses };
            FixedOutcome { policy, misses: misses.count, fetched: Bytes(misses.bytes), bill: misses.bill(origin) }
        };
        let ([count, sizes, squares], traffic) = (self.moments, self.blocks.traffic);
        let mean = sizes / count.max(1.0);
        let spread = (squares / count.max(1.0) - mean * mean).max(0.0).sqrt() * origin.read_byte();
        let mean_cost = origin.read.cost(1.0, Bytes(mean)).0;
        Ok(FixedReport {
            outcomes: self.runs.iter().zip(results).map(outcome).collect(),
            optimum,
            traffic,
            reads: count as u64,
            remote: origin.read.cost(self.asked.0, Bytes(self.asked.1)),
            dispersion: if mean_cost > 0.0 { spread / mean_cost } else { 0.0 },
            crossover: (origin.read_byte() > 0.0).then(|| Bytes(origin.read.per_request / origin.read_byte())),
        })
    }
}
