//! For one store: how long each class is worth holding, and what holding it is worth.
//!
//! Going back from the oldest age, a block is held through a bin if the reads that it can expect there and
//! later save more than the rent. A read saves its own transfer, and also leaves the block cached for free.

use serde::{Deserialize, Serialize};
use skyplumb_oracle_core::Bytes;

use super::super::ages::{BINS, EDGES};
use super::super::tally::{Tally, share};
use super::class::{CLASSES, EDGE, LEVELS};
use super::outlook::Passage;
use crate::packs::blocks_in_pack;
use crate::site::Tariff;

/// Worths depend on each other, and this many rounds settle them well enough.
const ROUNDS: usize = 4;

/// The edges of bulk reads are admitted until this many have been seen.
const TRIAL_EDGES: f64 = 128.0;
/// One pass in chunks reads a block once over, so it takes more to show that a block is in use.
const PAID_TIMES: f64 = 2.0;
/// The share of a hope that counts as evidence.
const TRUST: f64 = 0.15;
/// The shortest TTL of a class that is held at all, as a share of the break-even time.
const LEAST_TTL: f64 = 0.01;

/// What is expected of one class.
pub(super) struct Forecast {
    pub(super) passages: [Passage; BINS],
    /// The accesses that put blocks into the class.
    pub(super) arrivals: Tally,
    /// The reads that take blocks out of it.
    pub(super) reads: Tally,
    /// The share of those that leads to each level.
    pub(super) next: [f64; LEVELS],
}

/// The prices that decide whether a block is admitted.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Entry {
    fetch_byte: f64,
    write_byte: f64,
    write_request: f64,
}

impl Entry {
    /// What it costs to admit blocks, beyond reading just the bytes that are asked for.
    #[inline]
    fn cost(&self, access: Tally) -> f64 {
        let packs = access.blocks / blocks_in_pack(share(access.size, access.blocks));
        self.rest(access) + access.size * self.write_byte + packs * self.write_request
    }

    /// Hope may pay a block's fees. Bytes that were not asked for are dear, and need evidence.
    #[inline]
    fn is_repaid(&self, worth: Worth, access: Tally) -> bool {
        let trusted = worth.shown + TRUST * (worth.hoped - worth.shown);
        worth.hoped * access.size > self.cost(access) && trusted * access.size >= self.rest(access)
    }

    /// The part of that which fetches the rest of the blocks.
    #[inline]
    fn rest(&self, access: Tally) -> f64 {
        (access.size - access.bytes) * self.fetch_byte
    }
}

/// Dollars for each byte of a block.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Worth {
    /// With the priors.
    hoped: f64,
    /// By the reads that have been seen.
    shown: f64,
}

/// How one class is held.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Holding {
    /// For this many age bins.
    pub(super) reach: usize,
    /// Of having a block cached that has just entered the class.
    worth: Worth,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Plan {
    pub(super) classes: Vec<Holding>,
    /// Whether the edges of bulk reads are admitted, in each band of size.
    edges: Vec<bool>,
    entry: Entry,
}

/// What a plan has to weigh besides the forecasts.
pub(super) struct Terms<'a> {
    pub(super) origin: &'a Tariff,
    pub(super) cache: &'a Tariff,
    /// The bytes stored for each live one.
    pub(super) bloat: f64,
    /// What the user gives for a GB that hits.
    pub(super) hit_value: f64,
}

impl Plan {
    /// `forecasts` has one for each class that has been seen. The others follow `default`.
    pub(super) fn new(forecasts: &[Option<Forecast>], default: &Forecast, terms: &Terms<'_>) -> Self {
        let Terms { origin, cache, .. } = terms;
        let entry = Entry {
            fetch_byte: origin.read_byte(),
            write_byte: cache.write_byte(),
            write_request: cache.write.per_request,
        };
        let at_once = |reads: Tally| Worth { hoped: terms.saving(reads), shown: terms.saving(reads) };
        let mut plan = Self {
            classes: vec![hold(&default.passages, at_once(default.reads), terms); CLASSES],
            edges: Vec::new(),
            entry,
        };
        // A cached block is worth no more than it would cost to admit it again.
        let entries: Vec<f64> = forecasts
            .iter()
            .map(|forecast| forecast.as_ref().map_or(0.0, |f| share(entry.cost(f.arrivals), f.arrivals.size).max(0.0)))
            .collect();
        for _ in 0..ROUNDS {
            let mut settled = true;
            for (class, forecast) in forecasts.iter().enumerate().rev() {
                let Some(forecast) = forecast else { continue };
                let mut gain = at_once(forecast.reads);
                for (to, share) in (class - class % LEVELS..).zip(forecast.next) {
                    gain.hoped += share * plan.classes[to].worth.hoped.clamp(0.0, entries[to]);
                    gain.shown += share * plan.classes[to].worth.shown.min(entries[to]);
                }
                let (before, after) = (plan.classes[class], hold(&forecast.passages, gain, terms));
                let change = after.worth.shown.min(entries[class]) - before.worth.shown.min(entries[class]);
                settled &= change.abs() <= 0.02 * origin.read_byte();
                plan.classes[class] = after;
            }
            if settled {
                break;
            }
        }
        // Traffic changes, so what is worth admitting at all is worth a little rent more than the past shows.
        let least = EDGES[..BINS].partition_point(|&edge| edge < LEAST_TTL * cache.break_even(origin));
        plan.classes.iter_mut().filter(|class| class.reach > 0).for_each(|class| class.reach = class.reach.max(least));
        let pays = |class: usize| {
            forecasts[class].as_ref().is_none_or(|edges| {
                edges.arrivals.blocks < TRIAL_EDGES || entry.is_repaid(plan.classes[class].worth, edges.arrivals)
            })
        };
        Self { edges: (EDGE..CLASSES).step_by(LEVELS).map(pays).collect(), ..plan }
    }

    /// Whether a block that is read in parts has earned its admission by itself, whatever its class has shown: it has
    /// been read `times` over, and this read, after a `gap`, would have been a hit.
    #[inline]
    pub(super) fn has_paid(&self, class: usize, access: Tally, times: f64, gap: f64) -> bool {
        let spent = times * access.size * self.entry.fetch_byte;
        let held = self.classes[class].reach.checked_sub(1).map_or(0.0, |last| EDGES[last + 1]);
        access.bytes < access.size
            && gap < held
            && spent >= PAID_TIMES * self.entry.cost(Tally { bytes: 0.0, ..access })
    }

    #[inline]
    pub(super) fn admits(&self, class: usize, access: Tally) -> bool {
        let Holding { reach, worth } = self.classes[class];
        // The less of an edge is read now, the more is to come; so edges are admitted all or none.
        if class % LEVELS == EDGE {
            return reach > 0 && self.edges[class / LEVELS];
        }
        reach > 0 && self.entry.is_repaid(worth, access)
    }
}

impl Terms<'_> {
    /// What hits save on these reads, for each byte of their blocks.
    fn saving(&self, reads: Tally) -> f64 {
        let bytes = Bytes(reads.bytes);
        let saved = self.origin.read.cost(reads.requests, bytes).0 - self.cache.read.cost(reads.blocks, bytes).0;
        share(saved + self.hit_value * bytes.gb(), reads.size)
    }
}

/// How to hold a class if a read is worth `gain`.
fn hold(passages: &[Passage; BINS], gain: Worth, terms: &Terms<'_>) -> Holding {
    let (rent, term, edges) = (terms.cache.rent * terms.bloat, terms.cache.min_term, &*EDGES);
    let (mut reach, mut worth) = (BINS, Worth::default());
    for (j, passage) in passages.iter().enumerate().rev() {
        // The minimum term is paid whatever happens, so within it there is no choice.
        let unexpired = (term - edges[j]).max(0.0);
        let rent = rent * (1.0 + passage.ends * unexpired);
        worth.hoped = (passage.reads * gain.hoped - rent) * passage.seconds + passage.survives * worth.hoped;
        worth.shown =
            ((passage.seen_reads * gain.shown - rent) * passage.seconds + passage.survives * worth.shown).max(0.0);
        if worth.hoped <= 0.0 && unexpired == 0.0 {
            (reach, worth) = (j, Worth::default());
        }
    }
    Holding { reach, worth }
}
