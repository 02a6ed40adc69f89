//! Enumerates write choices, grouped by the regions that their copies are in.
//!
//! A group is the unit of parallel work, and its planes become one tile of the scan.

use std::ops::Range;

use skyplumb_oracle_core::{Result, Scenario, StoreId};

/// The sites of a group's copies, in rising order. A site repeats if copies may share a region.
pub(crate) type Group = Vec<usize>;

pub(crate) struct WriteChoices<'a> {
    scenario: &'a Scenario,
    /// The ids of each site's stores, and of each fault domain's.
    sites: Vec<Range<u16>>,
    pub(crate) domains: Vec<Range<u16>>,
}

impl<'a> WriteChoices<'a> {
    pub(crate) fn new(scenario: &'a Scenario) -> Self {
        let ids: Vec<StoreId> = scenario.store_ids().collect();
        let runs = |number: fn(&Scenario, StoreId) -> usize| {
            let runs = ids.chunk_by(|&a, &b| number(scenario, a) == number(scenario, b));
            runs.map(|run| run[0].0..run[0].0 + run.len() as u16).collect()
        };
        Self { scenario, sites: runs(Scenario::site), domains: runs(Scenario::domain) }
    }

    /// Visits every group: fewer copies first, then in the order of their sites.
    pub(crate) fn for_each_group(&self, visit: &mut dyn FnMut(&Group) -> Result<()>) -> Result<()> {
        let replicas = self.scenario.replicas();
        (replicas.min..=replicas.max).try_for_each(|copies| self.extend_group(&mut Group::new(), 0, copies, visit))
    }

    /// Adds `missing` sites, the next of them holding a store with an id of at least `from`.
    fn extend_group(
        &self,
        group: &mut Group,
        from: u16,
        missing: usize,
        visit: &mut dyn FnMut(&Group) -> Result<()>,
    ) -> Result<()> {
        if missing == 0 {
            return visit(group);
        }
        for (site, stores) in self.sites.iter().enumerate().filter(|(_, stores)| stores.end > from) {
            let domain = self.scenario.domain(StoreId(stores.start.max(from)));
            if self.domains.len() - domain < missing {
                break;
            }
            group.push(site);
            self.extend_group(group, self.domains[domain].end, missing - 1, visit)?;
            group.pop();
        }
        Ok(())
    }

    /// Visits the group's write choices that keep to the fault domains. SLOs are not looked at.
    pub(crate) fn for_each_choice(&self, group: &Group, visit: &mut dyn FnMut(&[StoreId]) -> Result<()>) -> Result<()> {
        self.extend_choice(group, &mut Vec::with_capacity(group.len()), visit)
    }

    fn extend_choice(
        &self,
        group: &Group,
        choice: &mut Vec<StoreId>,
        visit: &mut dyn FnMut(&[StoreId]) -> Result<()>,
    ) -> Result<()> {
        let Some(&site) = group.get(choice.len()) else { return visit(choice) };
        let from = choice.last().map_or(0, |&store| self.domains[self.scenario.domain(store)].end);
        for store in self.sites[site].start.max(from)..self.sites[site].end {
            choice.push(StoreId(store));
            self.extend_choice(group, choice, visit)?;
            choice.pop();
        }
        Ok(())
    }
}
