//! Macaron's workload analyser: miss, byte-miss, occupancy and latency curves from a spatial sample of blocks.
//!
//! The sample starts as all blocks, and halves whenever it outgrows its limit. Sums are kept in the units of
//! the present sample, and scaled up when they are read.

use std::sync::LazyLock;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::ages::{AgeBin, Ages, EDGES, End, bin_of};
use super::decision::{Event, EventKind};
use super::settings::Settings;
use super::stack::Stack;
use super::tally::{Tally, share};
use super::tier::Load;

const SIZES: usize = 200;
/// The capacities on the curves, in bytes: from 1 MiB to 1 PiB, each 11% above the last.
static CAPACITIES: LazyLock<[f64; SIZES]> =
    LazyLock::new(|| std::array::from_fn(|at| (20.0 + 30.0 * at as f64 / (SIZES - 1) as f64).exp2().round()));

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Sampled {
    last: f64,
    /// When its last fetch from the origin ends.
    ready: f64,
    size: u64,
    slot: u32,
    reads: u32,
}

/// Some of the sample's reads.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Reads {
    plain: Tally,
    /// Each weighed by its block's traffic, so that a block counts by the square of that.
    leverage: Tally,
}

/// The reads of one window: their number, their seconds with no DRAM, and what each DRAM size saves over the last.
#[derive(Serialize, Deserialize)]
struct Latencies {
    reads: f64,
    seconds: f64,
    saved: Vec<f64>,
}

impl Default for Latencies {
    fn default() -> Self {
        Self { reads: 0.0, seconds: 0.0, saved: vec![0.0; SIZES] }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Sample {
    /// A block is in the sample if its hash starts with this many zero bits.
    halvings: u32,
    blocks: HashMap<u64, Sampled>,
    stack: Stack,
    ages: Option<Ages>,
    /// The sample's reads by the smallest capacity or TTL that they hit under, and then those that hit under none.
    by_limit: Vec<Reads>,
    /// All reads and writes, sampled or not, and the time that they came in.
    reads: Tally,
    writes: Tally,
    seconds: f64,
    latencies: Latencies,
}

impl Sample {
    pub(crate) fn new(with_ttls: bool) -> Self {
        Self {
            halvings: 0,
            blocks: HashMap::default(),
            stack: Stack::default(),
            ages: with_ttls.then(Ages::default),
            by_limit: vec![Reads::default(); SIZES + 1],
            reads: Tally::default(),
            writes: Tally::default(),
            seconds: 0.0,
            latencies: Latencies::default(),
        }
    }

    #[inline]
    pub(crate) fn observe(&mut self, event: &Event, settings: &Settings) {
        match event.kind {
            EventKind::Read { .. } => self.reads += event.tally(),
            EventKind::Write => self.writes += event.tally(),
            EventKind::Invalidate => {}
        }
        if hash(event.block).leading_zeros() >= self.halvings {
            self.follow(event, settings);
        }
    }

    fn follow(&mut self, event: &Event, settings: &Settings) {
        let (now, size) = (event.time.0, event.size);
        if self.stack.is_full() {
            self.restack(1);
        }
        let mut before = self.blocks.remove(&event.block);
        if let Some(old) = before.take_if(|old| !matches!(event.kind, EventKind::Read { .. }) || old.size != size) {
            self.stack.punch(old.slot, old.size);
            self.ages.iter_mut().for_each(|ages| ages.end(old.last, now, old.size, End::Invalidated));
        }
        if event.kind == EventKind::Invalidate {
            return;
        }
        if let Some(ages) = &mut self.ages {
            before.inspect(|old| ages.end(old.last, now, size, End::Read(event.tally())));
            ages.begin(now, size);
        }
        let (distance, slot) = self.stack.lift(before.map(|old| old.slot), size);
        let mut ready = before.map_or(now, |old| old.ready);
        let mut reads = before.map_or(0, |old| old.reads);
        if let EventKind::Read { bytes, hit, .. } = event.kind {
            let needed = distance.map_or(f64::INFINITY, |above| (above - size) as f64 * self.scale() + size as f64);
            let at = CAPACITIES.partition_point(|&capacity| capacity < needed);
            let limit = if self.ages.is_some() { before.map_or(SIZES, |old| bin_of(now - old.last)) } else { at };
            let (sums, read) = (&mut self.by_limit[limit], event.tally());
            sums.plain += read;
            sums.leverage += read.zip(read, |a, b| a * b) * (2.0 * f64::from(reads) + 1.0);
            reads = reads.saturating_add(1);
            let (model, latencies) = (&settings.latency, &mut self.latencies);
            latencies.reads += 1.0;
            latencies.seconds += match hit {
                // It waits for the fetch that is under way, however much DRAM there is.
                true if ready > now => ready - now,
                true => {
                    let saving = model.of_cache(bytes) - model.of_dram(bytes);
                    latencies.saved.get_mut(at).into_iter().for_each(|saved| *saved += saving);
                    model.of_cache(bytes)
                }
                false => {
                    ready = now + model.of_origin(size);
                    model.of_origin(size)
                }
            };
        }
        self.blocks.insert(event.block, Sampled { last: now, ready, size, slot, reads });
        while self.blocks.len() > settings.sample_blocks && self.halvings < u64::BITS - 1 {
            self.halve(now);
        }
    }

    fn scale(&self) -> f64 {
        (1u64 << self.halvings) as f64
    }

    fn restack(&mut self, thinning: u64) {
        self.stack.rebuild(self.blocks.values_mut().map(|block| (&mut block.slot, block.size)), thinning);
    }

    fn halve(&mut self, now: f64) {
        self.halvings += 1;
        let halvings = self.halvings;
        let mut left: Vec<_> = self.blocks.extract_if(|&key, _| hash(key).leading_zeros() < halvings).collect();
        // A fixed order keeps the sums the same from run to run.
        left.sort_unstable_by_key(|&(key, _)| key);
        if let Some(ages) = &mut self.ages {
            left.iter().for_each(|(_, old)| ages.end(old.last, now, old.size, End::Unknown));
            ages.close_window(now);
        }
        self.restack(2);
        self.scale_sums(0.5);
    }

    fn scale_sums(&mut self, factor: f64) {
        self.ages.iter_mut().for_each(|ages| ages.decay(factor));
        self.by_limit
            .iter_mut()
            .for_each(|reads| *reads = Reads { plain: reads.plain * factor, leverage: reads.leverage * factor });
    }

    /// Takes in a window of `seconds` that ends `now`, after which all that has been seen keeps `weight`.
    ///
    /// Decaying sums of requests, and not each window's ratios, weighs every window by its requests.
    pub(crate) fn close_window(&mut self, now: f64, seconds: f64, weight: f64) {
        self.ages.iter_mut().for_each(|ages| ages.close_window(now));
        self.scale_sums(weight);
        (self.reads, self.writes) = (self.reads * weight, self.writes * weight);
        self.seconds = (self.seconds + seconds) * weight;
    }

    /// All reads, by the second.
    pub(super) fn read_rate(&self) -> Tally {
        self.reads * share(1.0, self.seconds)
    }

    /// The load under each limit, rising, up to the first that holds every block.
    pub(super) fn loads(&self) -> Vec<Load> {
        let (scale, per_second) = (self.scale(), share(1.0, self.seconds));
        let join = |a: Reads, b: &Reads| Reads { plain: a.plain + b.plain, leverage: a.leverage + b.leverage };
        let sampled = self.by_limit.iter().fold(Reads::default(), join);
        // The sample has more or less than its share of the reads, mostly through a few busy blocks. A regression
        // estimate corrects for that, by taking the difference to miss as such blocks do.
        let (mut missed, unexplained) = (sampled, self.reads.zip(sampled.plain, |all, sampled| all - sampled * scale));
        let mut load = |limit, held, more_hits: Reads| {
            missed = Reads { plain: missed.plain - more_hits.plain, leverage: missed.leverage - more_hits.leverage };
            let estimate =
                missed.plain * scale + missed.leverage.zip(sampled.leverage, share).zip(unexplained, |a, b| a * b);
            let misses = estimate.zip(self.reads, |misses, all| misses.min(all).max(0.0)) * per_second;
            let admitted = misses + self.writes * per_second;
            Load {
                limit,
                held,
                fetches: Tally { bytes: misses.size, ..misses },
                misses,
                hits: self.read_rate() - misses,
                admitted,
            }
        };
        if let Some(ages) = &self.ages {
            let (reached, mut held) = (ages.bins.iter().rposition(|bin| bin.exposure > 0.0).map_or(0, |j| j + 1), 0.0);
            let point = |((bin, &ttl), &hits): ((&AgeBin, &f64), &Reads)| {
                held += bin.exposure.max(0.0) * scale * per_second;
                load(ttl, held, hits)
            };
            return ages.bins[..reached].iter().zip(&EDGES[1..]).zip(&self.by_limit).map(point).collect();
        }
        let all = self.stack.bytes() as f64 * scale;
        let deepest = self.by_limit[..SIZES].iter().rposition(|hits| hits.plain.blocks > 0.0).unwrap_or(0);
        let reached = CAPACITIES.partition_point(|&capacity| capacity < all).max(deepest) + 1;
        let point = |(&capacity, &hits): (&f64, &Reads)| load(capacity, capacity.min(all), hits);
        CAPACITIES.iter().zip(&self.by_limit).take(reached).map(point).collect()
    }

    /// The mean latency of the window's reads by the size of the DRAM tier, from none to the largest that gains
    /// anything. It starts the next window's curve, since memory is to follow the latest traffic alone.
    pub(super) fn take_latency_curve(&mut self) -> Vec<(f64, f64)> {
        let Latencies { reads, mut seconds, saved } = std::mem::take(&mut self.latencies);
        let reached = saved.iter().rposition(|&saved| saved > 0.0).map_or(0, |at| at + 1);
        let sizes = CAPACITIES.iter().copied().zip(saved).take(reached);
        let point = |(size, saved): (f64, f64)| {
            seconds -= saved;
            (size, share(seconds, reads))
        };
        [(0.0, 0.0)].into_iter().chain(sizes).map(point).collect()
    }
}

/// SplitMix64's output function. It is part of the saved state's format.
#[inline]
fn hash(key: u64) -> u64 {
    let key = key.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let key = (key ^ (key >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let key = (key ^ (key >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    key ^ (key >> 31)
}
