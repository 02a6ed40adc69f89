//! A scenario's rates, laid out with a lane for each store, and one object's costs from them.

use super::node::Node;
use super::sites::{Buffers, Sites};
use super::vectors::{LANES, Lane, add_scaled, flat, flat_mut, min, set_scaled};
use crate::cost::Rate;
use crate::demand::{Access, Demand};
use crate::oracle::PlaneLayout;
use crate::prices::BillingRule;
use crate::scenario::Scenario;
use crate::units::{Bytes, RegionId, StoreId};

/// What one region pays each store.
struct Rates {
    read_gb: Vec<Lane>,
    write_gb: Vec<Lane>,
    /// Infinity where the store is outside the region's SLOs. Absent if none is.
    barred: Option<Vec<Lane>>,
    /// The highest price of a get, and of a GB read.
    dearest: Rate,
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
    sites: Option<Sites>,
}

impl Tables {
    pub(super) fn new(scenario: &Scenario) -> Self {
        let row = |padding: f64, value: &dyn Fn(StoreId) -> f64| lanes_of(padding, scenario.store_ids().map(value));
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
                dearest: scenario.store_ids().map(read).fold(Rate::default(), |most, rate| Rate {
                    per_request: most.per_request.max(rate.per_request),
                    per_gb: most.per_gb.max(rate.per_gb),
                }),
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
            sites: Sites::new(scenario),
            columns: scenario.store_ids().map(|store| (store, scenario.domain(store) as u16)).collect(),
        }
    }

    /// Fills `root` with the costs of `object`. A read outside the SLOs costs `penalty`, which must
    /// be more than some valid placement does.
    #[inline(always)]
    pub(super) fn fill(&self, object: &Demand<'_>, penalty: f64, buffers: &mut Buffers, root: &mut Node) {
        if let Some(sites) = self.sites.as_ref().filter(|_| Sites::suits(object)) {
            self.start(object, &mut buffers.all);
            sites.add_writes(object, buffers);
            sites.thin(object, buffers);
            let dearest =
                |access: &Access| self.regions[access.region.index()].dearest.cost(access.gets, access.bytes_read).0;
            sites.fill_reads(object, dearest, buffers, root);
        } else {
            self.start(object, root);
            self.fill_by_store(object, penalty, root);
        }
        root.seal();
    }

    /// Gives `node` every store, with the cost of storage and of write requests.
    #[inline(always)]
    fn start(&self, object: &Demand<'_>, node: &mut Node) {
        node.reset(&self.columns, &self.object_fee);
        for (rule, prices) in &self.storage {
            add_scaled(&mut node.hold, rule.billed_gb(object.size, object.lifetime_days), prices);
        }
        add_scaled(
            &mut node.hold,
            object.access.iter().map(|access| access.puts).sum::<f64>() + object.extra_puts,
            &self.put,
        );
        flat_mut(&mut node.hold)
            .iter_mut()
            .zip(object.surcharges)
            .for_each(|(hold, more)| *hold = (*hold + more).max(0.0));
    }

    #[inline(always)]
    fn fill_by_store(&self, object: &Demand<'_>, penalty: f64, root: &mut Node) {
        root.make_room(object.access.len() + self.demanding.len());
        for access in object.access {
            let rates = &self.regions[access.region.index()];
            if access.puts > 0.0 {
                add_scaled(&mut root.hold, access.puts * object.size.gb(), &rates.write_gb);
            }
            if access.reads() {
                rates.push_row(&self.get, access.gets, access.bytes_read, penalty, root);
            }
        }
        for &region in &self.demanding {
            let found = object.access.binary_search_by_key(&region, |access| access.region);
            if !found.is_ok_and(|at| object.access[at].reads()) {
                self.regions[region.index()].push_row(&self.get, 0.0, Bytes(0.0), penalty, root);
            }
        }
    }
}

/// `values`, padded to whole lanes.
pub(super) fn lanes_of(padding: f64, values: impl ExactSizeIterator<Item = f64>) -> Vec<Lane> {
    let mut lanes = vec![Lane([padding; LANES]); values.len().div_ceil(LANES)];
    flat_mut(&mut lanes).iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
    lanes
}

impl Rates {
    #[inline(always)]
    fn push_row(&self, get: &[Lane], gets: f64, bytes: Bytes, penalty: f64, root: &mut Node) {
        let dearest = if self.barred.is_some() { penalty } else { self.dearest.cost(gets, bytes).0 };
        let row = root.push_row(dearest);
        set_scaled(row, gets, get, bytes.gb(), &self.read_gb);
        if let Some(barred) = &self.barred {
            flat_mut(row).iter_mut().zip(flat(barred)).for_each(|(cost, barred)| *cost = min(*cost + barred, penalty));
        }
    }
}
