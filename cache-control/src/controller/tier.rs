//! The expected-cost curve, and the store that holds the cache.
//!
//! Each point of a curve is also a workload for one pack: its size, its reads, and its life before eviction.
//! One batch has the oracle place them all.

use serde::{Deserialize, Serialize};
use skyplumb_oracle_core::{Access, Bytes, Demand, Engine, Error, Halt, Result, Seconds, StoreId, Usd};

use super::decision::{Holdings, PricedPoint};
use super::tally::{Tally, share};
use crate::packs::blocks_in_pack;
use crate::site::{Site, Tariff};

/// The share of moves that is expected to be undone.
const REGRET: f64 = 0.1;

/// What one setting of the cache would lead to. Tallies are by the second.
#[derive(Clone, Copy, Debug)]
pub(super) struct Load {
    pub(super) limit: f64,
    /// Live bytes.
    pub(super) held: f64,
    pub(super) hits: Tally,
    pub(super) misses: Tally,
    /// The misses, with the rest of each block that is admitted.
    pub(super) fetches: Tally,
    pub(super) admitted: Tally,
}

/// What one typical pack asks of its store, and how many there are.
struct Pack {
    size: Bytes,
    count: f64,
    access: [Access; 1],
}

impl Pack {
    fn of(load: &Load, site: &Site, holdings: &Holdings) -> Option<Self> {
        let blocks = if load.admitted.size > 0.0 { load.admitted } else { load.hits };
        let block = share(blocks.size, blocks.blocks);
        let size = Bytes((block * blocks_in_pack(block)).max(1.0));
        let count = load.held * holdings.bloat() / size.0;
        let monthly = |rate: f64| rate * Seconds::MONTH.0 / count;
        let (gets, puts) = (monthly(load.hits.blocks), monthly(load.admitted.size / size.0));
        let bytes_read = Bytes(if gets > 0.0 { monthly(load.hits.bytes) } else { 0.0 });
        let access = Access::new(site.region, size, gets, puts, Some(bytes_read)).ok().filter(|_| load.held >= 1.0)?;
        Some(Self { size, count, access: [access] })
    }
}

impl Holdings {
    /// The bytes stored for each live one. Garbage collection keeps it below two, but for minimum terms.
    pub(super) fn bloat(&self) -> f64 {
        1.0 + share(self.garbage.0, self.live.0).min(1.0)
    }
}

/// The cheapest way to run the cache in one store.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub(super) store: StoreId,
    /// None if it is to cache nothing.
    pub(super) limit: Option<f64>,
    monthly: f64,
}

pub(super) struct Priced {
    /// It starts with no cache at all.
    pub(super) curve: Vec<PricedPoint>,
    pub(super) best: Choice,
    pub(super) staying: Choice,
}

/// Prices `loads` in the oracle's store for each, and in the `current` one. `reads` is all reads, by the second.
pub(super) fn price(
    loads: &[Load],
    reads: Tally,
    (site, current): (&Site, StoreId),
    holdings: &Holdings,
    oracle: &dyn Engine,
) -> Result<Priced> {
    let fetching = |fetches: Tally| site.origin.read.cost(fetches.requests, Bytes(fetches.bytes)).0 * Seconds::MONTH.0;
    let mut packs: Vec<_> = loads.iter().filter_map(|load| Some((load, Pack::of(load, site, holdings)?))).collect();
    let (loads, demands): (Vec<&Load>, Vec<Demand<'_>>) = packs
        .iter_mut()
        .filter_map(|(load, pack)| {
            Some((*load, Demand::new("", pack.size, &mut pack.access, Some(pack.count), None).ok()?))
        })
        .unzip();
    if oracle.scenario().regions() != site.scenario.regions() || oracle.scenario().stores() != site.scenario.stores() {
        return Err(Error::Input("the oracle answers for another scenario than the cache's".into()));
    }
    let placed = oracle.place_objects(&demands, Halt::NEVER)?;

    let uncached = Choice { store: current, limit: None, monthly: fetching(reads) };
    let (mut best, mut staying) = (uncached, uncached);
    let mut curve = vec![PricedPoint { held: Bytes(0.0), store: None, monthly: Usd(uncached.monthly) }];
    for ((load, demand), placement) in loads.iter().zip(&demands).zip(&placed.placements) {
        let choice =
            |store, cost: Usd| Choice { store, limit: Some(load.limit), monthly: cost.0 + fetching(load.fetches) };
        let here =
            choice(current, site.scenario.cost(&[current], demand).map_or(Usd(f64::INFINITY), |cost| cost.total()));
        // Where the oracle names the origin itself, no cache pays at this point.
        let named = placement.answer.stores.iter().find(|&&store| site.cache(store).is_some());
        let there = named.map_or(here, |&store| choice(store, placement.cost.total()));
        curve.push(PricedPoint { held: Bytes(load.held), store: Some(there.store), monthly: Usd(there.monthly) });
        for (kept, other) in [(&mut staying, here), (&mut best, there)] {
            if other.monthly < kept.monthly {
                *kept = other;
            }
        }
    }
    Ok(Priced { curve, best, staying })
}

/// Holds a move back until staying has cost as much as the move would, so that noise cannot cause one.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Mover {
    /// What a move would have saved since another store became the cheapest.
    forgone: f64,
    /// The most live bytes at the end of any window.
    peak: f64,
}

impl Mover {
    /// Whether to move to the best store, after a window of `seconds`.
    pub(super) fn should_move(&mut self, priced: &Priced, seconds: f64, site: &Site, holdings: &Holdings) -> bool {
        let Priced { best, staying, .. } = priced;
        self.peak = self.peak.max(holdings.live.0);
        let cheaper = best.store != staying.store && best.monthly < staying.monthly;
        let (Some(from), Some(to), true) = (site.cache(staying.store), site.cache(best.store), cheaper) else {
            self.forgone = 0.0;
            return false;
        };
        self.forgone += (staying.monthly - best.monthly) * seconds / Seconds::MONTH.0;
        let copying = |from: &Tariff, to: &Tariff, bytes: Bytes| {
            let packs = holdings.packs as f64;
            from.read.cost(packs, bytes).0 + to.write.cost(packs, bytes).0
        };
        // Going into a cold store is nearly free, and coming out is not; so the risk of that counts too. A cache that
        // has emptied in a lull may fill again before it leaves.
        let repaid = self.forgone
            >= copying(from, to, holdings.live) + holdings.owed.0 + REGRET * copying(to, from, Bytes(self.peak));
        self.forgone = if repaid { 0.0 } else { self.forgone };
        repaid
    }
}
