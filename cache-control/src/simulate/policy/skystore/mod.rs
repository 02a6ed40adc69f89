//! `skystore` and `skystore-free`: write locally, replicate on a read from the cheapest copy, and keep each replica
//! for the TTL of its cheapest edge.

mod histogram;

use skyplumb_oracle_core::{Bytes, Seconds, StoreId, Usd};

use self::histogram::{Edge, Histogram};
use super::copies::{Copies, Tariffs};
use super::ttl::Stay;
use super::{Context, History, Ledger, Player};
use crate::blocks::{Kind, Step};
use crate::queues::slot;
use crate::site::Site;

/// How often the edges' TTLs are chosen anew.
const REVIEW: f64 = Seconds::DAY.0;

struct Region {
    /// Where its replicas go; the origin, if it has no cache.
    store: StoreId,
    histogram: Histogram,
    /// When the histogram's newer period began, and how long a period is: the longest break-even time.
    period: (f64, f64),
    /// The TTL of the edge from each store.
    ttls: Vec<f64>,
    last: Vec<Option<f64>>,
}

pub(super) struct SkyStore {
    free: bool,
    hit_value: f64,
    tariffs: Tariffs,
    /// The origin, and the regions' stores.
    sources: Vec<StoreId>,
    regions: Vec<Region>,
    blocks: Vec<Copies>,
    next_review: f64,
}

impl SkyStore {
    pub(super) fn new(sites: &[Site], free: bool, hit_value: Usd) -> Self {
        let tariffs = Tariffs::new(sites);
        let sources: Vec<_> = sites.iter().filter_map(Site::base_store).chain([tariffs.origin]).collect();
        let region = |site: &Site| {
            let store = site.tariff(site.base_store().unwrap_or(tariffs.origin));
            let ttls: Vec<_> = site.scenario.store_ids().map(|source| store.break_even(&site.tariff(source))).collect();
            let longest = sources.iter().map(|source| ttls[source.index()]).fold(REVIEW, f64::max);
            Region { store: store.id, histogram: Histogram::default(), period: (0.0, longest), ttls, last: Vec::new() }
        };
        let regions = sites.iter().map(region).collect();
        Self {
            free,
            hit_value: hit_value.0 / Bytes::GB.0,
            tariffs,
            sources,
            regions,
            blocks: Vec::new(),
            next_review: REVIEW,
        }
    }

    #[cold]
    fn review(&mut self, now: f64) {
        self.next_review = ((now / REVIEW).floor() + 1.0) * REVIEW;
        for (site, region) in (0..).zip(&mut self.regions) {
            let store = self.tariffs.get(site, region.store);
            for source in &self.sources {
                let network = self.tariffs.get(site, *source).read_byte() - store.read_byte();
                let best = region.histogram.best_ttl(&Edge { network, rent: store.rent, hit_value: self.hit_value });
                region.ttls[source.index()] = best.unwrap_or(region.ttls[source.index()]);
            }
            if now - region.period.0 >= region.period.1 {
                region.histogram.rotate();
                region.period.0 = now;
            }
        }
    }

    #[inline]
    fn access(&mut self, step: &Step, ledger: &mut Ledger) {
        let (now, site, tariffs) = (step.time, step.site, &self.tariffs);
        let (region, copies) = (&mut self.regions[usize::from(site)], slot(&mut self.blocks, step.block));
        let last = slot(&mut region.last, step.block).replace(now);
        region.histogram.add(step.size, last.map(|last| now - last));
        let stay = |expires, ready| Stay { since: now, expires, ready, size: step.size };
        if copies.held.is_empty() && !(self.free && step.kind == Kind::Write) {
            // With free placement the origin's copy is a replica like any other.
            let at_origin = self
                .sources
                .iter()
                .map(|&source| tariffs.get(site, tariffs.origin).break_even(tariffs.get(site, source)));
            let ttl =
                if self.free { at_origin.fold(region.ttls[tariffs.origin.index()], f64::max) } else { f64::INFINITY };
            copies.add(tariffs.origin, stay(now + ttl, now), tariffs, ledger);
        }
        expire(copies, now, tariffs, ledger);

        // The shortest TTL among the edges whose source will outlast it; or if none will, the longest of all.
        let others = copies.held.iter().filter(|copy| copy.store != region.store);
        let edges = others.map(|copy| (region.ttls[copy.store.index()], copy.stay.expires));
        let backed = edges.filter(|&(ttl, expires)| now + ttl <= expires).map(|(ttl, _)| ttl).reduce(f64::min);
        let ttl =
            backed.unwrap_or_else(|| self.sources.iter().map(|source| region.ttls[source.index()]).fold(0.0, f64::max));
        let (store, is_origin) = (tariffs.get(site, region.store), region.store == tariffs.origin);
        if let Some(own) = copies.held.iter_mut().find(|copy| copy.store == region.store) {
            own.stay.expires = if is_origin && !self.free { f64::INFINITY } else { now + ttl };
            match step.kind {
                Kind::Read if is_origin => _ = ledger.miss(step, store, step.bytes),
                Kind::Read => ledger.hit(step, Some(store), own.stay.ready),
                _ => {}
            }
            return;
        }
        let keeps = ttl > 0.0 || copies.held.is_empty();
        let bytes = if keeps { step.size } else { step.bytes };
        let ready = match step.kind {
            Kind::Read => ledger.miss(step, tariffs.get(site, copies.cheapest(site, bytes, tariffs).store), bytes),
            _ => now,
        };
        if keeps {
            ledger.write_cache(store, step.size);
            copies.add(region.store, stay(now + ttl, ready), tariffs, ledger);
        }
    }
}

/// Evicts the copies whose time is up, but for the last to expire if that would leave none.
#[inline]
fn expire(copies: &mut Copies, now: f64, tariffs: &Tariffs, ledger: &mut Ledger) {
    if let Some(last) = copies.held.iter_mut().max_by(|a, b| a.stay.expires.total_cmp(&b.stay.expires)) {
        last.stay.expires = last.stay.expires.max(now);
    }
    copies.evict(now, |copy| copy.stay.expires < now, tariffs, ledger);
}

impl Player for SkyStore {
    fn play(&mut self, steps: &[Step], _: &Context<'_>, ledger: &mut Ledger) {
        for step in steps {
            if step.time >= self.next_review {
                self.review(step.time);
            }
            match step.kind {
                Kind::Read | Kind::Write => self.access(step, ledger),
                Kind::Drop => {
                    self.regions.iter_mut().for_each(|region| *slot(&mut region.last, step.block) = None);
                    let copies = slot(&mut self.blocks, step.block);
                    expire(copies, step.time, &self.tariffs, ledger);
                    copies.drop_all(step.time, &self.tariffs, ledger);
                }
                _ => {}
            }
        }
    }

    fn finish(&mut self, end: f64, _: &Context<'_>, ledger: &mut Ledger) -> Vec<History> {
        for mut copies in self.blocks.drain(..) {
            expire(&mut copies, end, &self.tariffs, ledger);
            copies.finish(end, &self.tariffs, ledger);
        }
        Vec::new()
    }
}
