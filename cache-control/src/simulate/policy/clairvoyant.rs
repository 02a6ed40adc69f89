//! `clairvoyant`: the floor. A block is kept across a gap only if that is cheaper than fetching it again.
//!
//! It needs no look-ahead, since each gap can be settled when it ends. It may use the cheapest store for each gap, and
//! pays that store's rent and price for a byte read, but no request fee, minimum or move. On a miss it may fetch just
//! the bytes that were asked for. With several regions it may fetch from any that has touched the version.

use foldhash::HashMap;

use super::{Context, History, Ledger, Player};
use crate::blocks::{Kind, Step};
use crate::latency::LatencyModel;
use crate::queues::slot;
use crate::simulate::Bill;
use crate::site::{Site, Tariff};

/// What one way of serving a block's reads comes to.
#[derive(Clone, Copy, Default)]
struct Way {
    bill: Bill,
    hits: f64,
    fetched: f64,
}

impl Way {
    #[inline]
    fn plus(mut self, other: &Self, times: f64) -> Self {
        self.bill.add(&other.bill, times);
        Self { hits: self.hits + times * other.hits, fetched: self.fetched + times * other.fetched, ..self }
    }

    /// The cheaper of the two, and of equals the first.
    #[inline]
    fn or(self, other: Self) -> Self {
        if other.bill.total() < self.bill.total() { other } else { self }
    }
}

struct Region {
    caches: Vec<Tariff>,
    /// The other regions' stores that are cheaper to read than the origin, by their sites' positions.
    peers: Vec<(usize, Tariff)>,
    last: Vec<f64>,
    /// After a partial read: what more it would have cost to end up with the whole block.
    to_hold: HashMap<u32, Way>,
}

pub(super) struct Clairvoyant {
    regions: Vec<Region>,
    /// For each block, the sites that have touched its version.
    touched: Vec<u64>,
    sum: Way,
    latency: LatencyModel,
    /// The reads, and their bytes.
    reads: (u64, u64),
}

impl Clairvoyant {
    pub(super) fn new(sites: &[Site], latency: LatencyModel) -> Self {
        let region = |site: &Site| {
            let stores = sites.iter().enumerate().filter(|(_, other)| other.region != site.region);
            let stores = stores
                .flat_map(|(at, other)| other.contenders().into_iter().map(move |cache| (at, site.tariff(cache.id))));
            let origin = site.origin.read;
            let peers = stores
                .filter(|(_, peer)| peer.read.per_gb < origin.per_gb || peer.read.per_request < origin.per_request);
            let caches = site.contenders().into_iter().cloned().collect();
            Region { caches, peers: peers.collect(), last: Vec::new(), to_hold: HashMap::default() }
        };
        Self {
            regions: sites.iter().map(region).collect(),
            touched: Vec::new(),
            sum: Way::default(),
            latency,
            reads: (0, 0),
        }
    }

    #[inline]
    fn read(&mut self, step: &Step, origin: &Tariff, touched: u64) {
        let region = &mut self.regions[usize::from(step.site)];
        let gap = step.time - std::mem::replace(slot(&mut region.last, step.block), step.time);
        let from = |source: &Tariff, bytes: u64| {
            let mut way = Way { fetched: bytes as f64, ..Way::default() };
            way.bill.read(source, 1.0 / f64::from(step.span), bytes);
            way
        };
        let peers = || region.peers.iter().filter(|(at, _)| touched >> at & 1 == 1);
        let fetch = |bytes| peers().fold(from(origin, bytes), |best, (_, peer)| best.or(from(peer, bytes)));
        let (mut serve, mut hold) = (fetch(step.bytes), (step.bytes < step.size).then(|| fetch(step.size)));
        let to_hold = if region.to_hold.is_empty() { None } else { region.to_hold.remove(&step.block) };
        for cache in region.caches.iter().filter(|_| touched >> step.site & 1 == 1) {
            let mut keep = to_hold.unwrap_or_default();
            keep.bill.storage.0 += cache.rent * step.size as f64 * gap;
            keep.bill.read(cache, 0.0, step.bytes);
            keep.hits += 1.0;
            (serve, hold) = (serve.or(keep), hold.map(|hold| hold.or(keep)));
        }
        if let Some(hold) = hold.filter(|hold| hold.bill.total() > serve.bill.total()) {
            region.to_hold.insert(step.block, hold.plus(&serve, -1.0));
        }
        self.sum = self.sum.plus(&serve, 1.0);
        self.reads = (self.reads.0 + 1, self.reads.1.saturating_add(step.bytes));
    }
}

impl Player for Clairvoyant {
    fn play(&mut self, steps: &[Step], context: &Context<'_>, _: &mut Ledger) {
        for step in steps.iter().filter(|step| matches!(step.kind, Kind::Read | Kind::Write | Kind::Drop)) {
            let touched = slot(&mut self.touched, step.block);
            let before =
                std::mem::replace(touched, if step.kind == Kind::Drop { 0 } else { *touched | 1 << step.site });
            let site = usize::from(step.site);
            match step.kind {
                Kind::Read => self.read(step, &context.sites[site].origin, before),
                Kind::Write => {
                    *slot(&mut self.regions[site].last, step.block) = step.time;
                    self.regions[site].to_hold.remove(&step.block);
                }
                _ => {}
            }
        }
    }

    fn finish(&mut self, _: f64, _: &Context<'_>, ledger: &mut Ledger) -> Vec<History> {
        let (Way { mut bill, hits, fetched }, (reads, bytes)) = (self.sum, self.reads);
        // Differences have been added and taken away, so a sum of nothing may be a hair below zero.
        [&mut bill.egress, &mut bill.storage, &mut bill.requests, &mut bill.retrieval]
            .into_iter()
            .for_each(|usd| usd.0 = usd.0.max(0.0));
        let (counts, mean) = (&mut ledger.counts, bytes / reads.max(1));
        (ledger.bill, counts.reads, counts.hits, counts.fetched.0) = (bill, reads, hits as u64, fetched);
        counts.fetches = reads - counts.hits;
        counts.waited.0 = hits * self.latency.of_cache(mean) + counts.fetches as f64 * self.latency.of_origin(mean);
        Vec::new()
    }
}
