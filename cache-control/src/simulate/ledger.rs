//! What a policy has spent and done.

use skyplumb_oracle_core::{Bytes, Seconds, Usd};

use crate::blocks::Step;
use crate::latency::LatencyModel;
use crate::site::Tariff;

/// Dollars, by what they pay for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Bill {
    /// The network in both directions, and upload fees.
    pub egress: Usd,
    /// The cache's storage and memory, with minimum sizes and terms.
    pub storage: Usd,
    /// Requests to the origin and to the cache, and their retrieval fees.
    pub requests: Usd,
    /// The part of `requests` that is retrieval fees.
    pub retrieval: Usd,
    /// The machines that run the cache.
    pub machine: Usd,
}

impl Bill {
    /// Egress, storage, requests and machines.
    #[inline]
    pub fn total(&self) -> Usd {
        Usd(self.egress.0 + self.storage.0 + self.requests.0 + self.machine.0)
    }

    #[inline]
    pub(crate) fn read(&mut self, store: &Tariff, requests: f64, bytes: u64) {
        let (gb, retrieval) = (Bytes(bytes as f64).gb(), store.store.prices.retrieval.0);
        self.egress.0 += gb * (store.read.per_gb - retrieval);
        self.requests.0 += requests * store.read.per_request + gb * retrieval;
        self.retrieval.0 += gb * retrieval;
    }

    #[inline]
    pub(crate) fn write(&mut self, store: &Tariff, requests: f64, bytes: u64) {
        self.egress.0 += Bytes(bytes as f64).gb() * store.write.per_gb;
        self.requests.0 += requests * store.write.per_request;
    }

    /// Adds `other`, `times` over.
    #[inline]
    pub(crate) fn add(&mut self, other: &Self, times: f64) {
        self.egress.0 += times * other.egress.0;
        self.storage.0 += times * other.storage.0;
        self.requests.0 += times * other.requests.0;
        self.retrieval.0 += times * other.retrieval.0;
        self.machine.0 += times * other.machine.0;
    }
}

/// What reaches each store.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Counts {
    /// Reads of blocks.
    pub reads: u64,
    /// Those that a cache served.
    pub hits: u64,
    /// What is fetched from the origin, or from another region's copy.
    pub fetched: Bytes,
    /// The requests that fetch it.
    pub fetches: u64,
    /// Reads from the cache's store.
    pub cache_gets: u64,
    /// Writes to the cache's store.
    pub cache_puts: u64,
    /// The sum of the reads' latencies, by the [`LatencyModel`].
    pub waited: Seconds,
}

pub(crate) struct Ledger {
    pub(crate) bill: Bill,
    pub(crate) counts: Counts,
    latency: LatencyModel,
    /// The store that the request's previous block was fetched from, if it was.
    run: Option<u16>,
}

impl Ledger {
    pub(crate) fn new(latency: LatencyModel) -> Self {
        Self { bill: Bill::default(), counts: Counts::default(), latency, run: None }
    }

    /// A read that misses, and fetches `bytes`. Neighbouring blocks of one request share a fetch.
    /// Returns the time at which it ends.
    #[inline]
    pub(crate) fn miss(&mut self, step: &Step, source: &Tariff, bytes: u64) -> f64 {
        let is_new = self.run.replace(source.id.0) != Some(source.id.0) || step.first;
        self.fetch(source, u64::from(is_new), bytes);
        self.served(false, self.latency.of_origin(bytes));
        step.time + self.latency.of_origin(bytes)
    }

    #[inline]
    pub(crate) fn fetch(&mut self, source: &Tariff, requests: u64, bytes: u64) {
        self.bill.read(source, requests as f64, bytes);
        self.counts.fetches += requests;
        self.counts.fetched.0 += bytes as f64;
    }

    /// A read from `cache`, or from memory if there is none, of a block whose fetch ends at `ready`.
    #[inline]
    pub(crate) fn hit(&mut self, step: &Step, cache: Option<&Tariff>, ready: f64) {
        self.run = None;
        cache.inspect(|cache| self.read_cache(cache, step.bytes));
        let latency =
            if cache.is_some() { self.latency.of_cache(step.bytes) } else { self.latency.of_dram(step.bytes) };
        self.served(true, if ready > step.time { ready - step.time } else { latency });
    }

    #[inline]
    pub(crate) fn served(&mut self, hit: bool, seconds: f64) {
        self.counts.reads += 1;
        self.counts.hits += u64::from(hit);
        self.counts.waited.0 += seconds;
    }

    #[inline]
    pub(crate) fn read_cache(&mut self, cache: &Tariff, bytes: u64) {
        self.bill.read(cache, 1.0, bytes);
        self.counts.cache_gets += 1;
    }

    #[inline]
    pub(crate) fn write_cache(&mut self, cache: &Tariff, bytes: u64) {
        self.bill.write(cache, 1.0, bytes);
        self.counts.cache_puts += 1;
    }

    /// An object that is deleted after `seconds`. It pays for the rest of the minimum term.
    #[inline]
    pub(crate) fn held(&mut self, store: &Tariff, size: u64, seconds: f64) {
        self.still_held(store, size, seconds.max(store.min_term));
    }

    /// An object that has been there for `seconds` when the trace ends.
    #[inline]
    pub(crate) fn still_held(&mut self, store: &Tariff, size: u64, seconds: f64) {
        self.rent(store.keeping(size as f64, seconds));
    }

    #[inline]
    pub(crate) fn rent(&mut self, usd: f64) {
        self.bill.storage.0 += usd;
    }
}
