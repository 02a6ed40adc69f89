//! Whether any write choice meets a scenario's constraints, and if none does, why.

use std::collections::BTreeSet;

use super::{Distinct, Scenario};
use crate::error::{Error, Result};
use crate::names::some_of;
use crate::units::{RegionId, StoreId};

/// Set cover is NP-hard. Past this many look-ups the question is left to the engines.
const WORK_LIMIT: usize = 50_000_000;

impl Scenario {
    pub(super) fn check_fault_domains(&self) -> Result<()> {
        let (copies, distinct) = (self.replicas().min, self.distinct());
        let domains: BTreeSet<&str> = self.stores().iter().map(|store| distinct.domain_of(store)).collect();
        if domains.len() >= copies {
            return Ok(());
        }
        let relax = if distinct == Distinct::Store { "" } else { ", relax --distinct" };
        Err(Error::Infeasible(format!(
            "{copies} copies, each in its own {distinct}, need {copies} {distinct}s, but there {} only {} ({}); \
             lower --replicas{relax} or add --stores",
            if domains.len() == 1 { "is" } else { "are" },
            domains.len(),
            some_of(&domains),
        )))
    }

    pub(super) fn check_slo_cover(&self) -> Result<()> {
        if self.definition().within_slo.is_none() {
            return Ok(());
        }
        let mut cover = Cover { scenario: self, chosen: Vec::new(), work: 0 };
        let mut regions: Vec<RegionId> = self.region_ids().collect();
        if cover.is_possible(&regions) {
            return Ok(());
        }
        // Shrink to a set of regions that is still impossible, so the message names only culprits.
        for at in (0..regions.len()).rev() {
            let region = regions.remove(at);
            if cover.is_possible(&regions) {
                regions.insert(at, region);
            }
        }
        let names: Vec<&str> = regions.iter().map(|region| self.regions()[region.index()].as_str()).collect();
        let (max, distinct, slos) = (self.replicas().max, self.distinct(), some_of(self.slos()));
        let copies = if max == 1 {
            "no single copy is".into()
        } else {
            format!("no {max} copies, each in its own {distinct}, are")
        };
        Err(Error::Infeasible(format!(
            "{copies} within the SLO {slos} of all of {}; raise --replicas, relax --slo or --distinct, or leave a region out",
            names.join(", ")
        )))
    }
}

/// A depth-first search for copies that put every region within its SLOs.
struct Cover<'a> {
    scenario: &'a Scenario,
    chosen: Vec<StoreId>,
    work: usize,
}

impl Cover<'_> {
    /// Whether `chosen` can grow to serve `regions`. True as well once the work limit is passed.
    fn is_possible(&mut self, regions: &[RegionId]) -> bool {
        let scenario = self.scenario;
        self.work += regions.len() * scenario.stores().len();
        if regions.is_empty() || self.work > WORK_LIMIT {
            return true;
        }
        let free = |store: &StoreId| self.chosen.iter().all(|&other| scenario.domain(other) != scenario.domain(*store));
        let unserved =
            |store| regions.iter().copied().filter(|&region| !scenario.within_slo(store, region)).collect::<Vec<_>>();
        let mut options: Vec<_> = scenario.store_ids().filter(free).map(|store| (store, unserved(store))).collect();
        // The classes of one region usually serve the same clients, and then one stands for all.
        options.dedup_by(|a, b| scenario.site(a.0) == scenario.site(b.0) && a.1 == b.1);
        options.sort_by_key(|(_, left)| left.len());
        let room = scenario.replicas().max - self.chosen.len();
        if options.iter().take(room).map(|(_, left)| regions.len() - left.len()).sum::<usize>() < regions.len() {
            return false;
        }
        let choices =
            |region: &RegionId| options.iter().filter(|(store, _)| scenario.within_slo(*store, *region)).count();
        let hardest = regions.iter().copied().min_by_key(choices).unwrap_or_default();
        options.iter().filter(|(store, _)| scenario.within_slo(*store, hardest)).any(|(store, left)| {
            self.chosen.push(*store);
            let possible = self.is_possible(left);
            self.chosen.pop();
            possible
        })
    }
}
