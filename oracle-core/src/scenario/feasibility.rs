//! Finds a write choice that meets a scenario's constraints, or says why there is none.

use std::collections::BTreeSet;

use super::{Distinct, Scenario};
use crate::choice::{MAX_COPIES, WriteChoice};
use crate::error::{Error, Result};
use crate::names::some_of;
use crate::units::{RegionId, StoreId};

/// Set cover is NP-hard. Past this many look-ups the question is left to the ILP.
const WORK_LIMIT: usize = 200_000_000;

impl Scenario {
    /// A valid write choice, or `None` if the SLOs make one too hard to find or rule out.
    pub(super) fn find_valid(&self) -> Result<Option<WriteChoice>> {
        self.check_copies()?;
        let mut cover = Cover { scenario: self, chosen: Vec::new(), work: 0 };
        let regions: Vec<RegionId> = self.region_ids().collect();
        match cover.attempt(&regions) {
            Outcome::Impossible => Err(cover.explain(regions)),
            Outcome::Unknown => Ok(None),
            Outcome::Found => {
                for store in self.store_ids() {
                    if cover.chosen.len() < self.replicas().min && cover.is_free(store) {
                        cover.chosen.push(store);
                    }
                }
                Ok(Some(cover.chosen.into_iter().collect()))
            }
        }
    }

    fn check_copies(&self) -> Result<()> {
        let (copies, distinct) = (self.replicas().min, self.distinct());
        let usable = self.store_ids().filter(|&id| self.may_use(id));
        let domains: BTreeSet<&str> = usable.map(|id| distinct.domain_of(self.store(id))).collect();
        if domains.is_empty() {
            return Err(Error::Infeasible(
                "every store is left out; exclude fewer, or bring more into the scenario with --stores".into(),
            ));
        }
        if domains.len() < copies {
            let relax = if distinct == Distinct::Store { "" } else { ", relax --distinct" };
            let widen = if self.is_limited() { "leave fewer stores out" } else { "add --stores" };
            return Err(Error::Infeasible(format!(
                "{copies} copies, each in its own {distinct}, need {copies} {distinct}s, but there {} only {} ({}); \
                 lower --replicas{relax} or {widen}",
                if domains.len() == 1 { "is" } else { "are" },
                domains.len(),
                some_of(&domains),
            )));
        }
        if self.replicas().max > MAX_COPIES {
            return Err(Error::TooLarge(format!("an object can have at most {MAX_COPIES} copies; lower --replicas")));
        }
        Ok(())
    }
}

#[derive(PartialEq)]
enum Outcome {
    Found,
    Impossible,
    Unknown,
}

/// A depth-first search for copies that put regions within their SLOs.
struct Cover<'a> {
    scenario: &'a Scenario,
    chosen: Vec<StoreId>,
    work: usize,
}

impl Cover<'_> {
    fn is_free(&self, store: StoreId) -> bool {
        self.scenario.may_use(store)
            && self.chosen.iter().all(|&other| self.scenario.domain(other) != self.scenario.domain(store))
    }

    /// Starts from the pinned stores. If it finds copies for `regions`, they are left in `chosen`.
    fn attempt(&mut self, regions: &[RegionId]) -> Outcome {
        self.chosen = self.scenario.pinned().to_vec();
        let unserved = |region: &RegionId| !self.chosen.iter().any(|&store| self.scenario.within_slo(store, *region));
        let left: Vec<_> = regions.iter().copied().filter(unserved).collect();
        if self.scenario.slos().is_empty() { Outcome::Found } else { self.extend(&left) }
    }

    fn extend(&mut self, regions: &[RegionId]) -> Outcome {
        let scenario = self.scenario;
        if regions.is_empty() {
            return Outcome::Found;
        }
        self.work += regions.len() * scenario.stores().len();
        if self.work > WORK_LIMIT {
            return Outcome::Unknown;
        }
        let unserved =
            |store| regions.iter().copied().filter(|&region| !scenario.within_slo(store, region)).collect::<Vec<_>>();
        let mut options: Vec<_> =
            scenario.store_ids().filter(|&store| self.is_free(store)).map(|store| (store, unserved(store))).collect();
        // The classes of one region usually serve the same clients, and then one stands for all.
        options.dedup_by(|a, b| scenario.site(a.0) == scenario.site(b.0) && a.1 == b.1);
        options.sort_by_key(|(_, left)| left.len());
        let room = scenario.replicas().max - self.chosen.len();
        if options.iter().take(room).map(|(_, left)| regions.len() - left.len()).sum::<usize>() < regions.len() {
            return Outcome::Impossible;
        }
        let choices =
            |region: &RegionId| options.iter().filter(|(store, _)| scenario.within_slo(*store, *region)).count();
        let hardest = regions.iter().copied().min_by_key(choices).unwrap_or_default();
        for (store, left) in options.iter().filter(|(store, _)| scenario.within_slo(*store, hardest)) {
            self.chosen.push(*store);
            match self.extend(left) {
                Outcome::Impossible => self.chosen.pop(),
                settled => return settled,
            };
        }
        Outcome::Impossible
    }

    /// Shrinks `regions` to a set that is still impossible, so that the error names only culprits.
    fn explain(&mut self, mut regions: Vec<RegionId>) -> Error {
        for at in (0..regions.len()).rev() {
            let region = regions.remove(at);
            if self.attempt(&regions) != Outcome::Impossible {
                regions.insert(at, region);
            }
        }
        let scenario = self.scenario;
        let names: Vec<&str> = regions.iter().map(|region| scenario.regions()[region.index()].as_str()).collect();
        let (max, distinct, slos) = (scenario.replicas().max, scenario.distinct(), some_of(scenario.slos()));
        if let [name] = names[..] {
            return Error::Infeasible(format!(
                "no store that the limits leave open is within the SLO {slos} of {name}; exclude or pin fewer"
            ));
        }
        let copies = if max == 1 {
            "no single copy is".into()
        } else {
            format!("no {max} copies, each in its own {distinct}, are")
        };
        Error::Infeasible(format!(
            "{}{copies} within the SLO {slos} of all of {}; raise --replicas, relax --slo or --distinct, or leave a region out",
            if scenario.is_limited() { "with the stores that are pinned or left out, " } else { "" },
            names.join(", ")
        ))
    }
}
