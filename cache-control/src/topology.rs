//! From the names that a user gives to the scenario of a cache.

use skyplumb_oracle_core::prices::Store;
use skyplumb_oracle_core::{Error, Globs, Limits, Result, Scenario, ScenarioSpec, Snapshot};

use crate::site::position;

/// An origin, the regions that read from it, and the stores that may cache for them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Topology {
    /// The store that holds the data.
    pub origin: String,
    /// The regions that make requests.
    pub regions: Vec<String>,
    /// The stores located in `regions`, if unset.
    pub cache_stores: Option<Globs>,
}

impl Topology {
    /// With the default stores.
    pub fn new(origin: &str, regions: Vec<String>) -> Self {
        Self { origin: origin.to_owned(), regions, cache_stores: None }
    }

    /// The scenario of just these regions and stores.
    pub fn scenario(&self, snapshot: &Snapshot) -> Result<Scenario> {
        let mut spec = ScenarioSpec::default();
        spec.stores = Some(self.stores(snapshot.stores(), snapshot.regions())?);
        spec.regions = Some(self.regions.join(",").parse()?);
        let scenario = Scenario::new(snapshot, &spec)?;
        // A store with no price for some path has been left out, with a warning that says which.
        match position(&self.origin, "store", scenario.stores().iter().map(|store| store.name.as_str())) {
            Ok(_) => Ok(scenario),
            Err(_) => Err(Error::Input(format!("the origin cannot be priced: {}", scenario.warnings().join("; ")))),
        }
    }

    /// What narrows a wider scenario, such as an oracle's, to these stores.
    pub fn limits(&self, scenario: &Scenario) -> Result<Limits> {
        let mut limits = Limits::default();
        limits.only = Some(self.stores(scenario.stores(), scenario.regions())?);
        Ok(limits)
    }

    /// The origin and the cache's stores, among those `known`.
    fn stores(&self, known: &[Store], regions: &[String]) -> Result<Globs> {
        let names = known.iter().map(|store| store.name.as_str());
        let mut patterns = vec![known[usize::from(position(&self.origin, "store", names.clone())?)].name.clone()];
        for region in &self.regions {
            let region = &regions[usize::from(position(region, "region", regions.iter().map(String::as_str))?)];
            let by_default = self.cache_stores.is_none() && known.iter().any(|store| store.region() == region);
            patterns.extend(by_default.then(|| format!("{region}:*")));
        }
        if let Some(globs) = &self.cache_stores {
            globs.check("store", names)?;
            patterns.push(globs.to_string());
        }
        patterns.join(",").parse()
    }
}
