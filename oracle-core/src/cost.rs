//! The cost model. Planes, the engines and every report derive from this file.
//!
//! ```text
//! hold(o)    = storage(o) × billed_gb(o) + object_fee(o) + Σ_r write_rate(o, r) for puts(r) objects
//! read(o, r) = read_rate(o, r) for gets(r) requests and bytes_read(r)
//! cost(W)    = Σ_{o in W} hold(o) + Σ_r min_{o in W, within r's SLO} read(o, r)
//! ```

use crate::demand::{Access, Demand};
use crate::prices::Store;
use crate::scenario::Scenario;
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
        let (prices, path) = (&self.store(store).prices, self.path(store, region));
        path.within_slo.then_some(Rate { per_request: prices.get.0, per_gb: path.outbound + prices.retrieval.0 })
    }

    /// What `region` pays to write to `store`.
    #[inline]
    pub fn write_rate(&self, store: StoreId, region: RegionId) -> Rate {
        let prices = &self.store(store).prices;
        Rate { per_request: prices.put.0, per_gb: self.path(store, region).inbound + prices.upload.0 }
    }

    /// The cost of keeping one object in `store` for a month, and of the writes to it.
    pub fn hold_cost(&self, store: StoreId, object: &Demand<'_>) -> Usd {
        let write = |access: &Access| {
            self.write_rate(store, access.region).cost(access.puts, Bytes(access.puts * object.size.0)).0
        };
        Usd(self.store(store).storage_cost(object.size, object.lifetime_days).0
            + object.access.iter().map(write).sum::<f64>())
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
        let (mut best, mut lowest) = (None, Usd(f64::INFINITY));
        for &store in stores {
            let Some(cost) = self.read_cost(store, access) else { continue };
            if cost < lowest || cost == lowest && self.path(store, access.region).local {
                (best, lowest) = (Some(store), cost);
            }
        }
        best
    }

    /// The month's cost of keeping all `count` objects in `stores`, or `None` if a region that
    /// reads has no copy within its SLOs.
    pub fn cost(&self, stores: &[StoreId], object: &Demand<'_>) -> Option<Cost> {
        let [mut storage, mut requests, mut transfer, mut retrieval] = [0.0; 4];
        for &store in stores {
            storage += self.store(store).storage_cost(object.size, object.lifetime_days).0;
        }
        for access in object.access {
            if access.puts > 0.0 {
                for rate in stores.iter().map(|&store| self.write_rate(store, access.region)) {
                    requests += access.puts * rate.per_request;
                    transfer += access.puts * object.size.gb() * rate.per_gb;
                }
            }
            if access.reads() {
                let store = self.route(stores, access)?;
                let prices = &self.store(store).prices;
                requests += access.gets * prices.get.0;
                transfer += access.bytes_read.gb() * self.path(store, access.region).outbound;
                retrieval += access.bytes_read.gb() * prices.retrieval.0;
            }
        }
        let all = |usd: f64| Usd(usd * object.count);
        Some(Cost {
            storage: all(storage),
            requests: all(requests),
            transfer: all(transfer),
            retrieval: all(retrieval),
        })
    }
}
