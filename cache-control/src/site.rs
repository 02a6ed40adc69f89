//! One region that reads from a remote origin, and what each store charges it.

use skyplumb_oracle_core::prices::Store;
use skyplumb_oracle_core::{Bytes, Error, Rate, RegionId, Result, Scenario, Seconds, StoreId, nearest};

/// What one store charges one region: the cost model's rates, by the byte and the second.
#[derive(Clone, Debug)]
pub(crate) struct Tariff {
    pub(crate) id: StoreId,
    pub(crate) store: Store,
    pub(crate) read: Rate,
    pub(crate) write: Rate,
    /// For keeping a byte for a second.
    pub(crate) rent: f64,
    pub(crate) min_term: f64,
}

impl Tariff {
    fn new(scenario: &Scenario, id: StoreId, region: RegionId) -> Option<Self> {
        let store = scenario.store(id).clone();
        Some(Self {
            id,
            read: scenario.read_rate(id, region)?,
            write: scenario.write_rate(id, region),
            rent: store.prices.storage.0 / Bytes::GB.0 / Seconds::MONTH.0,
            min_term: store.rule.min_days * Seconds::DAY.0,
            store,
        })
    }

    #[inline]
    pub(crate) fn read_byte(&self) -> f64 {
        self.read.per_gb / Bytes::GB.0
    }

    #[inline]
    pub(crate) fn write_byte(&self) -> f64 {
        self.write.per_gb / Bytes::GB.0
    }

    /// The cost of keeping one object for `seconds`, with the store's minimum size and overhead.
    #[inline]
    pub(crate) fn keeping(&self, size: f64, seconds: f64) -> f64 {
        self.store.storage_cost(Bytes(size), f64::INFINITY).0 * seconds / Seconds::MONTH.0
    }

    /// How long a byte can be kept here for the price of fetching it from `source` again.
    pub(crate) fn break_even(&self, source: &Self) -> f64 {
        let saving = source.read_byte() - self.read_byte();
        if saving > 0.0 { saving / self.rent } else { 0.0 }
    }

    fn terms(&self) -> [f64; 8] {
        let (read, write) = (self.read, self.write);
        let (smallest, extra) = (self.store.rule.min_size_bytes.0, self.keeping(0.0, 1.0));
        [read.per_gb, self.min_term, self.rent, write.per_gb, write.per_request, read.per_request, smallest, extra]
    }
}

/// A region that reads from an origin, with the stores that may hold its cache.
#[derive(Clone, Debug)]
pub struct Site {
    pub(crate) scenario: Scenario,
    pub(crate) region: RegionId,
    pub(crate) origin: Tariff,
    /// The cheapest to read comes first. It holds the cache of every policy that chooses no tier.
    pub(crate) caches: Vec<Tariff>,
}

impl Site {
    /// Says so if the site is remote, but can have no cache.
    pub(crate) fn warning(&self) -> Option<String> {
        let region = &self.scenario.regions()[self.region.index()];
        (self.base_store().is_none() && self.origin.store.region() != region).then(|| {
            format!("no store may hold a cache for {region}; name one that needs no restore with --cache-stores")
        })
    }

    /// `region`, reading from the store `origin`. Every other store that `scenario` may use can hold the cache.
    pub fn new(scenario: &Scenario, origin: &str, region: &str) -> Result<Self> {
        let stores = scenario.stores().iter().map(|store| store.name.as_str());
        let origin = StoreId(position(origin, "store", stores)?);
        let region = RegionId(position(region, "region", scenario.regions().iter().map(String::as_str))?);
        let plain = scenario.replicas().min == 1 && scenario.slos().is_empty() && scenario.pinned().is_empty();
        let Some(origin) = Tariff::new(scenario, origin, region).filter(|_| plain) else {
            return Err(Error::Input("a cache needs a scenario that allows a single copy, and has no SLO".into()));
        };
        let may_cache = |&id: &StoreId| id != origin.id && scenario.may_use(id) && !scenario.store(id).needs_restore;
        let mut caches: Vec<_> =
            scenario.store_ids().filter(may_cache).filter_map(|id| Tariff::new(scenario, id, region)).collect();
        caches.sort_by(|a, b| a.terms().partial_cmp(&b.terms()).unwrap_or(std::cmp::Ordering::Equal));
        // Beside its origin, a region has nothing to gain from a store that is no cheaper to read.
        if origin.store.region() == scenario.regions()[region.index()] {
            caches.retain(|cache| cache.read.per_gb < origin.read.per_gb);
        }
        Ok(Self { scenario: scenario.clone(), region, origin, caches })
    }

    /// The region that reads.
    pub fn region(&self) -> RegionId {
        self.region
    }

    /// The store that is cheapest to read among those that may hold the cache, if any may.
    pub fn base_store(&self) -> Option<StoreId> {
        self.caches.first().map(|cache| cache.id)
    }

    /// How long data can be kept in the base store for the price of fetching it again.
    pub fn break_even(&self) -> Seconds {
        Seconds(self.caches.first().map_or(0.0, |cache| cache.break_even(&self.origin)))
    }

    pub(crate) fn cache(&self, id: StoreId) -> Option<&Tariff> {
        self.caches.iter().find(|cache| cache.id == id)
    }

    /// The caches that no other beats or equals in every respect.
    pub(crate) fn contenders(&self) -> Vec<&Tariff> {
        let covers = |a: &Tariff, b: &Tariff| a.terms().iter().zip(b.terms()).all(|(&a, b)| a <= b);
        let stands = |&(at, cache): &(usize, &Tariff)| !self.caches[..at].iter().any(|other| covers(other, cache));
        self.caches.iter().enumerate().filter(stands).map(|(_, cache)| cache).collect()
    }

    /// What any store of the scenario charges this region.
    pub(crate) fn tariff(&self, id: StoreId) -> Tariff {
        Tariff::new(&self.scenario, id, self.region).expect("with no SLO, every store may be read")
    }
}

pub(crate) fn position<'a>(name: &str, kind: &str, mut known: impl Iterator<Item = &'a str> + Clone) -> Result<u16> {
    let (wanted, all) = (name.trim().to_lowercase(), known.clone());
    known.position(|other| other == wanted).map(|at| at as u16).ok_or_else(|| {
        if name.contains("://") {
            return Error::Input(format!("{name:?} is an address; name its {kind}, as `prices show` lists them"));
        }
        let hint = nearest(name, all).unwrap_or_default();
        Error::Input(format!("{name:?} is not a {kind} that the prices cover; the nearest is {hint}"))
    })
}
