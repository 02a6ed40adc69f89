//! A scenario: the regions, stores, prices and constraints within which objects are placed.

mod constraints;
mod definition;
mod feasibility;
mod latency;
mod limits;
mod spec;

use std::collections::HashMap;
use std::sync::Arc;

pub use constraints::{Distinct, Replicas};
pub use latency::{Latencies, Slo};
pub use limits::Limits;
pub use spec::ScenarioSpec;

use self::definition::Definition;
use self::limits::Narrowing;
use crate::choice::WriteChoice;
use crate::error::{Error, Result};
use crate::prices::{Snapshot, Source, Store};
use crate::units::{RegionId, StoreId};
use crate::workload::Workload;

/// What lies between one store and one region.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Path {
    /// The price of a GB from the store to the region.
    pub(crate) outbound: f64,
    /// The price of a GB from the region to the store.
    pub(crate) inbound: f64,
    pub(crate) within_slo: bool,
    /// Whether the store is in the region.
    pub(crate) local: bool,
}

#[derive(Debug)]
struct Tables {
    definition: Definition,
    /// `[store * regions + region]`.
    paths: Vec<Path>,
    sites: Vec<u16>,
    domains: Vec<u16>,
    /// The range asked for, cut to the number of fault domains.
    copies: Replicas,
    warnings: Vec<String>,
    /// Absent for a scenario that was read from a file.
    snapshot_names: Option<Vec<String>>,
}

/// The regions, stores, prices and constraints within which objects are placed. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Scenario {
    tables: Arc<Tables>,
    narrowing: Arc<Narrowing>,
    known_valid: Option<WriteChoice>,
}

impl Scenario {
    /// Applies `spec` to `snapshot`. Constraints that nothing meets are an error that names the cause.
    pub fn new(snapshot: &Snapshot, spec: &ScenarioSpec) -> Result<Self> {
        let mut warnings = Vec::new();
        let definition = spec.define(snapshot, &mut warnings)?;
        Self::from_definition(definition, warnings, Some(snapshot.names().collect()))
    }

    /// Likewise, with the regions that `workload` uses if `spec` names none. The workload's regions become the scenario's.
    pub fn for_workload(snapshot: &Snapshot, spec: &ScenarioSpec, workload: &mut Workload) -> Result<Self> {
        let mut spec = spec.clone();
        if spec.regions.is_none() && !workload.is_empty() {
            spec.regions = Some(workload.used_regions().join(",").parse()?);
        }
        let scenario = Self::new(snapshot, &spec)?;
        workload.rebase(scenario.regions()).map(|()| scenario)
    }

    /// Reads the JSON that [`to_json`](Self::to_json) writes.
    pub fn from_json(json: &str) -> Result<Self> {
        Self::from_json_within(json, usize::MAX)
    }

    /// Likewise, but refuses more than `max_pairs` stores times regions before it makes tables of them.
    pub fn from_json_within(json: &str, max_pairs: usize) -> Result<Self> {
        let definition: Definition =
            serde_json::from_str(json).map_err(|e| Error::Input(format!("the scenario is malformed: {e}")))?;
        if definition.stores.len() * definition.regions.len() > max_pairs {
            return Err(Error::TooLarge(format!("the scenario has more than {max_pairs} stores times regions")));
        }
        Self::from_definition(definition, Vec::new(), None)
    }

    /// The scenario's prices and constraints, as an oracle file holds them. [`Limits`] are left out.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self.definition()).expect("the definition has only string keys")
    }

    fn from_definition(
        definition: Definition,
        warnings: Vec<String>,
        snapshot_names: Option<Vec<String>>,
    ) -> Result<Self> {
        definition.check()?;
        let Definition { regions, stores, replicas, distinct, .. } = &definition;
        let mut paths = Vec::with_capacity(stores.len() * regions.len());
        for store in stores {
            let (site, within_slo) = (store.region(), definition.within_slo.is_none());
            let links = &definition.network[site];
            let prices = links.outbound.iter().zip(&links.inbound);
            paths.extend(prices.zip(regions).map(|((out, into), region)| Path {
                outbound: out.0,
                inbound: into.0,
                within_slo,
                local: region == site,
            }));
        }
        for (region, list) in definition.within_slo.iter().flatten().enumerate() {
            list.iter().for_each(|store| paths[store.index() * regions.len() + region].within_slo = true);
        }
        let sites = number(stores.iter().map(Store::region));
        let domains = number(stores.iter().map(|store| distinct.domain_of(store)));
        let domain_count = domains.iter().max().map_or(0, |&last| usize::from(last) + 1);
        let copies = Replicas { min: replicas.min, max: replicas.max.min(domain_count).max(replicas.min) };
        Self::checked(
            Arc::new(Tables { definition, paths, sites, domains, copies, warnings, snapshot_names }),
            Narrowing::default(),
        )
    }

    fn checked(tables: Arc<Tables>, narrowing: Narrowing) -> Result<Self> {
        let mut scenario = Self { tables, narrowing: Arc::new(narrowing), known_valid: None };
        scenario.known_valid = scenario.find_valid()?;
        Ok(scenario)
    }

    /// Some write choice that meets every constraint, unless finding one proved too hard.
    pub(crate) fn known_valid(&self) -> Option<WriteChoice> {
        self.known_valid
    }

    /// Whether the two are the same but for their [`Limits`].
    pub(crate) fn shares_definition(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.tables, &other.tables) || self.definition() == other.definition()
    }

    fn definition(&self) -> &Definition {
        &self.tables.definition
    }

    /// What was left out or assumed in making the scenario, for the user to see.
    pub fn warnings(&self) -> &[String] {
        &self.tables.warnings
    }

    /// The day of the prices, as `YYYY-MM-DD`.
    pub fn price_date(&self) -> &str {
        &self.definition().price_date
    }

    /// What the price snapshot covers.
    pub fn price_title(&self) -> &str {
        &self.definition().price_title
    }

    /// Where the prices come from.
    pub fn price_sources(&self) -> &[Source] {
        &self.definition().price_sources
    }

    /// The regions that requests may come from, sorted. A [`RegionId`] is a position here.
    #[inline]
    pub fn regions(&self) -> &[String] {
        &self.definition().regions
    }

    /// The stores that may hold copies, sorted by name. A [`StoreId`] is a position here.
    #[inline]
    pub fn stores(&self) -> &[Store] {
        &self.definition().stores
    }

    /// The store with this id.
    #[inline]
    pub fn store(&self, id: StoreId) -> &Store {
        &self.stores()[id.index()]
    }

    /// The id of each region.
    pub fn region_ids(&self) -> impl ExactSizeIterator<Item = RegionId> + Clone + use<> {
        (0..self.regions().len() as u16).map(RegionId)
    }

    /// The id of each store.
    pub fn store_ids(&self) -> impl ExactSizeIterator<Item = StoreId> + Clone + use<> {
        (0..self.stores().len() as u16).map(StoreId)
    }

    /// The range for the number of copies, with its top cut to the number of fault domains.
    #[inline]
    pub fn replicas(&self) -> Replicas {
        self.tables.copies
    }

    /// What no two copies may share.
    pub fn distinct(&self) -> Distinct {
        self.definition().distinct
    }

    /// The latency SLOs.
    pub fn slos(&self) -> &[Slo] {
        &self.definition().slos
    }

    /// The number of the store's fault domain. Numbers start at 0 and never fall as ids rise.
    #[inline]
    pub fn domain(&self, store: StoreId) -> usize {
        usize::from(self.tables.domains[store.index()])
    }

    /// The number of the region that the store is in, counted like [`domain`](Self::domain).
    #[inline]
    pub fn site(&self, store: StoreId) -> usize {
        usize::from(self.tables.sites[store.index()])
    }

    /// Whether `region` may read from `store`.
    #[inline]
    pub fn within_slo(&self, store: StoreId, region: RegionId) -> bool {
        self.path(store, region).within_slo
    }

    /// Whether these stores, in rising order, meet every constraint.
    pub fn admits(&self, stores: &[StoreId]) -> bool {
        let Replicas { min, max } = self.replicas();
        let served = |region| stores.iter().any(|&store| self.within_slo(store, region));
        (min..=max).contains(&stores.len())
            && stores.iter().all(|&store| store.index() < self.stores().len() && self.may_use(store))
            && self.pinned().iter().all(|pin| stores.contains(pin))
            && stores.is_sorted_by(|&a, &b| self.domain(a) < self.domain(b))
            && (self.definition().within_slo.is_none() || self.region_ids().all(served))
    }

    #[inline]
    pub(crate) fn path(&self, store: StoreId, region: RegionId) -> &Path {
        &self.paths(store)[region.index()]
    }

    /// The paths between `store` and each region.
    #[inline]
    pub(crate) fn paths(&self, store: StoreId) -> &[Path] {
        &self.tables.paths[store.index() * self.regions().len()..][..self.regions().len()]
    }
}

impl PartialEq for Scenario {
    fn eq(&self, other: &Self) -> bool {
        self.shares_definition(other) && self.narrowing == other.narrowing
    }
}

/// Numbers names by first appearance. Sorted stores that share a prefix are adjacent, so the
/// numbers of their regions and vendors never fall.
fn number<'a>(names: impl Iterator<Item = &'a str>) -> Vec<u16> {
    let mut numbers = HashMap::new();
    names
        .map(|name| {
            let next = numbers.len() as u16;
            *numbers.entry(name).or_insert(next)
        })
        .collect()
}
