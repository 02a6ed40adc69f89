//! All that defines a scenario, in the form that an oracle file stores.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Distinct, Replicas, Slo};
use crate::error::{Result, bad_input};
use crate::names;
use crate::prices::{MAX_REGIONS, MAX_STORES, Source, Store, check_price};
use crate::units::{StoreId, Usd};

/// The price of a GB between one region that has stores and each of the scenario's regions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Links {
    pub(crate) outbound: Vec<Usd>,
    pub(crate) inbound: Vec<Usd>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Definition {
    pub(crate) price_date: String,
    pub(crate) price_title: String,
    pub(crate) price_sources: Vec<Source>,
    pub(crate) regions: Vec<String>,
    pub(crate) stores: Vec<Store>,
    pub(crate) network: BTreeMap<String, Links>,
    pub(crate) replicas: Replicas,
    pub(crate) distinct: Distinct,
    pub(crate) slos: Vec<Slo>,
    /// For each region, the stores that meet all of its SLOs. Absent when there are no SLOs.
    pub(crate) within_slo: Option<Vec<Vec<StoreId>>>,
}

impl Definition {
    /// Checks all that the tables derived from a definition rely on, since it may come from a file.
    pub(super) fn check(&self) -> Result<()> {
        self.replicas.check()?;
        if !(1..=MAX_REGIONS).contains(&self.regions.len()) || !(1..=MAX_STORES).contains(&self.stores.len()) {
            bad_input!("a scenario has from 1 to {MAX_REGIONS} regions and from 1 to {MAX_STORES} stores");
        }
        if !self.regions.is_sorted_by(|a, b| a < b) || !self.stores.is_sorted_by(|a, b| a.name < b.name) {
            bad_input!("the regions and stores are not in the order of their names");
        }
        self.regions.iter().try_for_each(|region| names::check(region, "vendor:region"))?;
        for store in &self.stores {
            store.check()?;
            let complete =
                |links: &&Links| [&links.outbound, &links.inbound].iter().all(|side| side.len() == self.regions.len());
            let Some(links) = self.network.get(store.region()).filter(complete) else {
                bad_input!("transfer prices are missing for {}", store.region());
            };
            for price in links.outbound.iter().chain(&links.inbound) {
                check_price(price.0, || format!("a transfer price of {}", store.region()))?;
            }
        }
        let fits = |lists: &Vec<Vec<StoreId>>| {
            lists.len() == self.regions.len() && lists.iter().flatten().all(|id| id.index() < self.stores.len())
        };
        if !self.within_slo.as_ref().is_none_or(fits) {
            bad_input!("the lists of stores within the SLOs do not match the regions and stores");
        }
        Ok(())
    }
}
