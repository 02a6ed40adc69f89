//! The cost model. Planes, the engines and every report derive from this file.
//!
//! ```text
//! hold(o)    = storage(o) × billed_gb(o) + object_fee(o) + Σ_r write_rate(o, r) for puts(r) objects
//!              + extra_puts × put(o)
//! read(o, r) = read_rate(o, r) for gets(r) requests and bytes_read(r)
//! cost(W)    = Σ_{o in W} hold(o) + Σ_r min_{o in W, within r's SLO} read(o, r)
//! ```

use crate::demand::{Access, Demand};
use crate::prices::{Store, StorePrices};
use crate::scenario::{Path, Scenario};
use crate::units::{Bytes, RegionId, StoreId, Usd};

/// The price of requests between a region and a store, in dollars.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rate {
    /// For each request.
    pub per_request: f64,
    /// For each GB moved: the network's price and the store's own fee.
    pub per_gb: f64,
}

impl Rate {
    /// The cost of `requests` that move `bytes` in all.
    #[inline]
    pub fn cost(self, requests: f64, bytes: Bytes) -> Usd {
        Usd(requests * self.per_request + bytes.gb() * self.per_gb)
    }
}

/// A month's cost, by what it pays for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Cost {
    /// Keeping the copies, with minimum sizes, minimum terms and overhead.
    pub storage: Usd,
    /// Read and write requests.
    pub requests: Usd,
    /// The network in both directions, and upload fees.
    pub transfer: Usd,
    /// The stores' fees for each GB read.
    pub retrieval: Usd,
}

impl Cost {
    /// The sum of the parts.
    #[inline]
    pub fn total(&self) -> Usd {
        Usd(self.storage.0 + self.requests.0 + self.transfer.0 + self.retrieval.0)
    }
}

impl Store {
    /// The cost of keeping one copy for a month, requests aside.
    #[inline]
    pub fn storage_cost(&self, size: Bytes, lifetime_days: f64) -> Usd {
        Usd(self.prices.storage.0 * self.rule.billed_gb(size, lifetime_days) + self.object_fee.0)
    }
}

impl Scenario {
    /// What `region` pays to read from `store`, if that is within its SLOs.
    #[inline]
    pub fn read_rate(&self, store: StoreId, region: RegionId) -> Option<Rate> {
        self.copy_in(store).read_rate(region)
    }

    /// What `region` pays to write to `store`.
    #[inline]
    pub fn write_rate(&self, store: StoreId, region: RegionId) -> Rate {
        self.copy_in(store).write_rate(region)
    }

    /// The cost of keeping one object in `store` for a month, and of the writes to it, with its surcharge.
    pub fn hold_cost(&self, store: StoreId, object: &Demand<'_>) -> Usd {
        let write = |access: &Access| {
            self.write_rate(store, access.region).cost(access.puts, Bytes(access.puts * object.size.0)).0
        };
        let writes = object.access.iter().map(write).sum::<f64>() + object.extra_puts * self.store(store).prices.put.0;
        Usd((self.store(store).storage_cost(object.size, object.lifetime_days).0 + writes + object.surcharge(store))
            .max(0.0))
    }

    /// The cost of one region's reads of one object from `store`, if that is within its SLOs.
    #[inline]
    pub fn read_cost(&self, store: StoreId, access: &Access) -> Option<Usd> {
        Some(self.read_rate(store, access.region)?.cost(access.gets, access.bytes_read))
    }

    /// The copy among `stores` that a region reads most cheaply. Of equals it is the one in the
    /// region itself, or else the first. There is one whenever the scenario [`admits`](Self::admits) `stores`.
    #[inline]
    pub fn route(&self, stores: &[StoreId], access: &Access) -> Option<StoreId> {
        cheapest(stores.iter().map(|&store| self.copy_in(store)), access).map(|position| stores[position])
    }

    /// The month's cost of keeping all `count` objects in `stores`, or `None` if a region that
    /// reads has no copy within its SLOs.
    pub fn cost(&self, stores: &[StoreId], object: &Demand<'_>) -> Option<Cost> {
        self.cost_and_routes(stores, object, |_| {})
    }

    /// Likewise, and tells `route` for each of the object's rows which of `stores` the region reads.
    #[inline]
    pub(crate) fn cost_and_routes(
        &self,
        stores: &[StoreId],
        object: &Demand<'_>,
        mut route: impl FnMut(Option<u8>),
    ) -> Option<Cost> {
        let [mut storage, mut requests, mut transfer, mut retrieval] = [0.0; 4];
        for &store in stores {
            storage += self.store(store).storage_cost(object.size, object.lifetime_days).0;
            requests += object.extra_puts * self.store(store).prices.put.0;
        }
        self.with_copies(stores, |copies| {
            for access in object.access {
                if access.puts > 0.0 {
                    let (mut per_request, mut per_gb) = (0.0, 0.0);
                    for rate in copies.iter().map(|copy| copy.write_rate(access.region)) {
                        (per_request, per_gb) = (per_request + rate.per_request, per_gb + rate.per_gb);
                    }
                    requests += access.puts * per_request;
                    transfer += access.puts * object.size.gb() * per_gb;
                }
                let position = if access.reads() { Some(cheapest(copies.iter().copied(), access)?) } else { None };
                route(position.map(|position| position as u8));
                if let Some(copy) = position.map(|position| &copies[position]) {
                    requests += access.gets * copy.prices.get.0;
                    transfer += access.bytes_read.gb() * copy.paths[access.region.index()].outbound;
                    retrieval += access.bytes_read.gb() * copy.prices.retrieval.0;
                }
            }
            Some(())
        })?;
        let all = |usd: f64| Usd(usd * object.count);
        Some(Cost {
            storage: all(storage),
            requests: all(requests),
            transfer: all(transfer),
            retrieval: all(retrieval),
        })
    }

    #[inline]
    fn copy_in(&self, id: StoreId) -> Replica<'_> {
        Replica { prices: &self.store(id).prices, paths: self.paths(id) }
    }

    /// Looks the stores up once, for work that goes through many regions.
    #[inline]
    fn with_copies<T>(&self, stores: &[StoreId], work: impl FnOnce(&[Replica<'_>]) -> T) -> T {
        const USUAL: usize = 8;
        if stores.len() > USUAL {
            return work(&stores.iter().map(|&store| self.copy_in(store)).collect::<Vec<_>>());
        }
        let mut copies = [self.copy_in(StoreId(0)); USUAL];
        copies.iter_mut().zip(stores).for_each(|(copy, &store)| *copy = self.copy_in(store));
        work(&copies[..stores.len()])
    }
}

/// One store, with all that its reads and writes cost.
#[derive(Clone, Copy)]
struct Replica<'a> {
    prices: &'a StorePrices,
    paths: &'a [Path],
}

impl Replica<'_> {
    #[inline(always)]
    fn read_rate(self, region: RegionId) -> Option<Rate> {
        let path = &self.paths[region.index()];
        path.within_slo
            .then_some(Rate { per_request: self.prices.get.0, per_gb: path.outbound + self.prices.retrieval.0 })
    }

    #[inline(always)]
    fn write_rate(self, region: RegionId) -> Rate {
        Rate { per_request: self.prices.put.0, per_gb: self.paths[region.index()].inbound + self.prices.upload.0 }
    }
}

/// The position of the copy that the region reads.
#[inline(always)]
fn cheapest<'a>(copies: impl Iterator<Item = Replica<'a>>, access: &Access) -> Option<usize> {
    let (mut best, mut lowest) = (None, Usd(f64::INFINITY));
    for (position, copy) in copies.enumerate() {
        let Some(cost) = copy.read_rate(access.region).map(|rate| rate.cost(access.gets, access.bytes_read)) else {
            continue;
        };
        if (cost < lowest) | (cost == lowest) & copy.paths[access.region.index()].local {
            (best, lowest) = (Some(position), cost);
        }
    }
    best
}
