//! For one store: how long each class is worth holding, and what holding it is worth.
//!
//! Going back from the oldest age, a block is held through a bin if the reads that it can expect there and
//! later save more than the rent. A read saves its own transfer, and also leaves the block cached for free.

use serde::{Deserialize, Serialize};
use skyplumb_oracle_core::Bytes;

use super::super::ages::{BINS, EDGES};
use super::super::tally::{Tally, share};
use super::class::{CLASSES, LEVELS};
use super::outlook::Passage;
use crate::packs::blocks_in_pack;
use crate::site::Tariff;

/// Worths depend on each other, and this many rounds settle them well enough.
const ROUNDS: usize = 4;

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
pub(super) struct Entry {
    fetch_byte: f64,
    write_byte: f64,
    write_request: f64,
}

impl Entry {
    /// What it costs to admit blocks, beyond reading just the bytes that are asked for.
    #[inline]
    pub(super) fn cost(&self, access: Tally) -> f64 {
        let packs = access.blocks / blocks_in_pack(share(access.size, access.blocks));
        (access.size - access.bytes) * self.fetch_byte + access.size * self.write_byte + packs * self.write_request
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Plan {
    /// The number of age bins that each class is held for.
    pub(super) reach: Vec<usize>,
    /// What it is worth to have a byte cached that has just entered each class.
    pub(super) worth: Vec<f64>,
    pub(super) entry: Entry,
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
        let (reach, worth) = hold(&default.passages, terms.saving(default.reads), terms);
        let mut plan = Self { reach: vec![reach; CLASSES], worth: vec![worth; CLASSES], entry };
        // A cached block is worth no more than it would cost to admit it again.
        let entries: Vec<f64> = forecasts
            .iter()
            .map(|forecast| forecast.as_ref().map_or(0.0, |f| share(entry.cost(f.arrivals), f.arrivals.size)))
            .collect();
        let carried = |worth: f64, class: usize| worth.clamp(0.0, entries[class].max(0.0));
        for _ in 0..ROUNDS {
            let mut settled = true;
            for (class, forecast) in forecasts.iter().enumerate().rev() {
                let Some(forecast) = forecast else { continue };
                let band = class - class % LEVELS;
                let later: f64 =
                    (band..).zip(forecast.next).map(|(to, share)| share * carried(plan.worth[to], to)).sum();
                let (reach, worth) = hold(&forecast.passages, terms.saving(forecast.reads) + later, terms);
                settled &=
                    (carried(worth, class) - carried(plan.worth[class], class)).abs() <= 0.02 * origin.read_byte();
                (plan.reach[class], plan.worth[class]) = (reach, worth);
            }
            if settled {
                break;
            }
        }
        plan
    }

    #[inline]
    pub(super) fn admits(&self, class: usize, access: Tally) -> bool {
        self.reach[class] > 0 && self.worth[class] * access.size > self.entry.cost(access)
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

/// The number of bins to hold a block for, and what that is worth for each byte, if a read is worth `gain`.
fn hold(passages: &[Passage; BINS], gain: f64, terms: &Terms<'_>) -> (usize, f64) {
    let (rent, term, edges) = (terms.cache.rent * terms.bloat, terms.cache.min_term, &*EDGES);
    let (mut reach, mut worth) = (BINS, 0.0);
    for (j, passage) in passages.iter().enumerate().rev() {
        // The minimum term is paid whatever happens, so within it there is no choice.
        let unexpired = (term - edges[j]).max(0.0);
        worth = (passage.reads * gain - rent * (1.0 + passage.ends * unexpired)) * passage.seconds
            + passage.survives * worth;
        if worth <= 0.0 && unexpired == 0.0 {
            (reach, worth) = (j, 0.0);
        }
    }
    (reach, worth)
}
