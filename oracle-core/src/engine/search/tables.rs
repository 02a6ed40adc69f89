//! A scenario's rates, laid out with a lane for each store, and one object's costs from them.

use super::node::Node;
use super::vectors::{LANES, Lane, add_scaled, flat, flat_mut, min, set_scaled};
use crate::demand::Demand;
use crate::oracle::PlaneLayout;
use crate::prices::BillingRule;
use crate::scenario::Scenario;
use crate::units::{RegionId, StoreId};

/// What one region pays each store.
struct Rates {
    read_gb: Vec<Lane>,
    write_gb: Vec<Lane>,
    /// Infinity where the store is outside the region's SLOs. Absent if none is.
    barred: Option<Vec<Lane>>,
    /// The highest price of a get, and of a GB read.
    dearest: (f64, f64),
}

pub(super) struct Tables {
    /// Each billing rule, with the storage price of the stores that have it.
    storage: Vec<(BillingRule, Vec<Lane>)>,
    /// Infinity for the padding, and for stores that may not be used.
    object_fee: Vec<Lane>,
    get: Vec<Lane>,
    put: Vec<Lane>,
    regions: Vec<Rates>,
    /// The regions that constrain a placement even if they do not read.
    demanding: Vec<RegionId>,
    /// Each store's id and fault domain.
    columns: Vec<(StoreId, u16)>,
}

impl Tables {
    pub(super) fn new(scenario: &Scenario) -> Self {
        let row = |padding: f64, value: &dyn Fn(StoreId) -> f64| {
            let mut lanes = vec![Lane([padding; LANES]); scenario.stores().len().div_ceil(LANES)];
            flat_mut(&mut lanes).iter_mut().zip(scenario.store_ids()).for_each(|(slot, store)| *slot = value(store));
            lanes
        };
        let priced = |rule| {
            row(0.0, &|id| if scenario.store(id).rule == rule { scenario.store(id).prices.storage.0 } else { 0.0 })
        };
        let rates = |region| {
            let read = |store| scenario.read_rate(store, region).unwrap_or_default();
            let is_barred = |store| !scenario.within_slo(store, region);
            Rates {
                read_gb: row(0.0, &|store| read(store).per_gb),
                write_gb: row(0.0, &|store| scenario.write_rate(store, region).per_gb),
                barred: scenario
                    .store_ids()
                    .any(is_barred)
                    .then(|| row(0.0, &|store| if is_barred(store) { f64::INFINITY } else { 0.0 })),
                dearest: scenario
                    .store_ids()
                    .map(read)
                    .fold((0.0, 0.0), |(get, gb), rate| (rate.per_request.max(get), rate.per_gb.max(gb))),
            }
        };
        let regions: Vec<Rates> = scenario.region_ids().map(rates).collect();
        Self {
            storage: PlaneLayout::new(scenario).rules().iter().map(|&rule| (rule, priced(rule))).collect(),
            object_fee: row(f64::INFINITY, &|id| {
                if scenario.may_use(id) { scenario.store(id).object_fee.0 } else { f64::INFINITY }
            }),
            get: row(0.0, &|id| scenario.store(id).prices.get.0),
            put: row(0.0, &|id| scenario.store(id).prices.put.0),
            demanding: scenario.region_ids().filter(|region| regions[region.index()].barred.is_some()).collect(),
            regions,
            columns: scenario.store_ids().map(|store| (store, scenario.domain(store) as u16)).collect(),
        }
    }

    /// Fills `root` with the costs of `object`. A read outside the SLOs costs `penalty`, which must
    /// be more than some valid placement does.
    #[inline(always)]
    pub(super) fn fill(&self, object: &Demand<'_>, penalty: f64, root: &mut Node) {
        root.reset(&self.columns, &self.object_fee, object.access.len() + self.demanding.len());
        for (rule, prices) in &self.storage {
            add_scaled(&mut root.hold, rule.billed_gb(object.size, object.lifetime_days), prices);
        }
        let mut puts = 0.0;
        for access in object.access {
            let rates = &self.regions[access.region.index()];
            if access.puts > 0.0 {
                puts += access.puts;
                add_scaled(&mut root.hold, access.puts * object.size.gb(), &rates.write_gb);
            }
            if access.reads() {
                rates.push_row(&self.get, access.gets, access.bytes_read.gb(), penalty, root);
            }
        }
        add_scaled(&mut root.hold, puts, &self.put);
        for &region in &self.demanding {
            let found = object.access.binary_search_by_key(&region, |access| access.region);
            if !found.is_ok_and(|at| object.access[at].reads()) {
                self.regions[region.index()].push_row(&self.get, 0.0, 0.0, penalty, root);
            }
        }
        root.seal();
    }
}

impl Rates {
    #[inline(always)]
    fn push_row(&self, get: &[Lane], gets: f64, gb: f64, penalty: f64, root: &mut Node) {
        let dearest = if self.barred.is_some() { penalty } else { gets * self.dearest.0 + gb * self.dearest.1 };
        let row = root.push_row(dearest);
        set_scaled(row, gets, get, gb, &self.read_gb);
        if let Some(barred) = &self.barred {
            flat_mut(row).iter_mut().zip(flat(barred)).for_each(|(cost, barred)| *cost = min(*cost + barred, penalty));
        }
    }
}
