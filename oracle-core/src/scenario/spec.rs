//! From a snapshot and a user's choices to a scenario's definition.

use std::collections::{BTreeMap, BTreeSet};

use super::definition::{Definition, Links};
use super::{Distinct, Latencies, Replicas, Slo};
use crate::error::{Error, Result, bad_input};
use crate::names::{Globs, nearest, region_and_class, some_of};
use crate::prices::{Snapshot, Store};
use crate::units::StoreId;

/// The choices that make a [`Scenario`](super::Scenario) out of a snapshot.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ScenarioSpec {
    /// Where requests may come from; every region of the snapshot if unset.
    pub regions: Option<Globs>,
    /// Where copies may be kept; the stores located in `regions` if unset.
    pub stores: Option<Globs>,
    /// How many copies.
    pub replicas: Replicas,
    /// What no two copies may share.
    pub distinct: Distinct,
    /// Every region must have a copy that meets all of these, and reads only from such copies.
    pub slos: Vec<Slo>,
    /// The measurements that `slos` are checked against.
    pub latencies: Latencies,
    /// Whether single-zone stores may be used. Spelling out a class in `stores` also allows it.
    pub allow_single_zone: bool,
    /// Likewise for stores that need a restore before a read.
    pub allow_restore: bool,
}

impl ScenarioSpec {
    pub(super) fn define(&self, snapshot: &Snapshot, warnings: &mut Vec<String>) -> Result<Definition> {
        let mut regions = snapshot.regions().to_vec();
        if let Some(globs) = &self.regions {
            globs.check("region", snapshot.regions().iter().map(String::as_str))?;
            regions.retain(|region| globs.matches(region));
        }
        let mut stores = self.select_stores(snapshot, &regions)?;
        let network = connect(snapshot, &regions, &mut stores, warnings)?;
        self.check_latency_classes(snapshot)?;
        let within_slo = (!self.slos.is_empty()).then(|| self.within_slo(&regions, &stores, warnings)).transpose()?;
        let list = snapshot.list();
        Ok(Definition {
            price_date: list.date.clone(),
            price_title: list.title.clone(),
            price_sources: list.sources.clone(),
            regions,
            stores,
            network,
            replicas: self.replicas,
            distinct: self.distinct,
            slos: self.slos.clone(),
            within_slo,
        })
    }

    /// Figures under a mistyped class would be passed over, and its region's faster ones used instead.
    fn check_latency_classes(&self, snapshot: &Snapshot) -> Result<()> {
        for name in self.latencies.named_stores().collect::<BTreeSet<_>>() {
            let siblings = snapshot.stores().iter().filter(|store| store.region() == region_and_class(name).0);
            if let Some(meant) = nearest(name, siblings.map(|store| store.name.as_str())).filter(|&meant| meant != name)
            {
                bad_input!("the latency table has figures for {name}, which is not a store; the nearest is {meant}");
            }
        }
        Ok(())
    }

    fn select_stores(&self, snapshot: &Snapshot, regions: &[String]) -> Result<Vec<Store>> {
        let all = snapshot.stores().iter();
        let matched: Vec<&Store> = match &self.stores {
            Some(globs) => {
                globs.check("store", all.clone().map(|store| store.name.as_str()))?;
                all.filter(|store| globs.matches(&store.name)).collect()
            }
            None => all.filter(|store| regions.iter().any(|region| region == store.region())).collect(),
        };
        if matched.is_empty() {
            return Err(Error::Infeasible(format!(
                "no store is located in {}; name some with --stores",
                some_of(regions)
            )));
        }
        let named = |store: &Store| {
            self.stores.iter().flat_map(|globs| &globs.0).any(|p| p.names_class() && p.matches(&store.name))
        };
        let allowed = |store: &&Store| {
            (self.allow_single_zone || !store.single_zone) && (self.allow_restore || !store.needs_restore)
                || named(store)
        };
        let stores: Vec<Store> = matched.into_iter().filter(allowed).cloned().collect();
        if stores.is_empty() {
            let advice = "let them in with --allow single-zone or --allow restore";
            return Err(Error::Infeasible(format!(
                "every chosen store is single-zone or needs a restore before a read; {advice}"
            )));
        }
        Ok(stores)
    }

    fn within_slo(
        &self,
        regions: &[String],
        stores: &[Store],
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Vec<StoreId>>> {
        let (mut unmeasured, mut thin) = (BTreeSet::new(), BTreeSet::new());
        let mut lists = Vec::new();
        for region in regions {
            let mut list = Vec::new();
            // The miss that is closest to passing: its excess as a ratio, and how to describe it.
            let mut closest: Option<(f64, f64, &Store, &Slo)> = None;
            for (id, store) in (0..).map(StoreId).zip(stores) {
                let path = self.latencies.path(region, store);
                let timed: Option<Vec<_>> = self.slos.iter().map(|slo| Some((path?.seconds(slo)?, slo))).collect();
                let Some(timed) = timed else {
                    unmeasured.insert(format!("{region} to {}", store.region()));
                    continue;
                };
                thin.extend(
                    self.slos.iter().filter(|slo| path.is_some_and(|path| path.is_thin(slo))).map(Slo::to_string),
                );
                let misses = timed.into_iter().filter(|(seconds, slo)| *seconds > slo.seconds);
                match misses
                    .map(|(seconds, slo)| (seconds / slo.seconds, seconds, store, slo))
                    .max_by(|a, b| a.0.total_cmp(&b.0))
                {
                    // A restore takes hours, whatever was measured for the region's other classes.
                    None if store.needs_restore && !self.latencies.names_store(region, store) => {}
                    None => list.push(id),
                    Some(miss) if closest.is_none_or(|other| miss.0 < other.0) => closest = Some(miss),
                    Some(_) => {}
                }
            }
            match closest {
                _ if !list.is_empty() => lists.push(list),
                Some((_, seconds, store, slo)) => {
                    let fastest = format!("the fastest, {}, takes {seconds}s", store.name);
                    return Err(Error::Infeasible(format!("no store is within the SLO {slo} of {region}: {fastest}")));
                }
                None => bad_input!(
                    "the latency table has no figure for {} from {region} to any store; add some, or leave the region out",
                    some_of(&self.slos)
                ),
            }
        }
        if !unmeasured.is_empty() {
            warnings.push(format!(
                "the latency table has no figure from {}; such paths count as outside the SLO",
                some_of(&unmeasured)
            ));
        }
        if !thin.is_empty() {
            warnings.push(format!(
                "some paths have too few samples for {}; their slowest sample stands in",
                some_of(&thin)
            ));
        }
        Ok(lists)
    }
}

/// Prices the paths between `stores` and `regions`, and drops the stores that lack one.
fn connect(
    snapshot: &Snapshot,
    regions: &[String],
    stores: &mut Vec<Store>,
    warnings: &mut Vec<String>,
) -> Result<BTreeMap<String, Links>> {
    let (mut network, mut missing) = (BTreeMap::new(), Vec::new());
    for site in stores.iter().map(Store::region).collect::<BTreeSet<_>>() {
        let price = |from: &str, to: &str| snapshot.transfer(from, to).ok_or_else(|| format!("from {from} to {to}"));
        let outbound: Result<_, String> = regions.iter().map(|region| price(site, region)).collect();
        let inbound: Result<_, String> = regions.iter().map(|region| price(region, site)).collect();
        match (outbound, inbound) {
            (Ok(outbound), Ok(inbound)) => drop(network.insert(site.to_owned(), Links { outbound, inbound })),
            (Err(path), _) | (_, Err(path)) => missing.push((site.to_owned(), path)),
        }
    }
    stores.retain(|store| network.contains_key(store.region()));
    if stores.is_empty() {
        let paths: Vec<_> = missing.iter().map(|(_, path)| path).collect();
        bad_input!(
            "no store can be used, since the prices give none for transfer {}; add a [[network]] rule",
            some_of(&paths)
        );
    }
    warnings.extend(
        missing
            .iter()
            .map(|(site, path)| format!("the stores in {site} are left out: there is no transfer price {path}")),
    );
    Ok(network)
}
