//! Price snapshots: dated lists of regions, stores, billing rules and transfer prices.

mod diff;
mod list;
mod store;
mod text;

pub use diff::Change;
pub use list::{Class, NetworkRule, PriceList, Source, StorePrices};
pub use store::{BillingRule, Store};

pub(crate) use store::check_price;

use crate::error::{Error, Result, bad_input};
use crate::names::{self, Pattern};
use crate::units::Usd;

/// The most regions in one snapshot.
pub(crate) const MAX_REGIONS: usize = 1024;
/// The most stores in one snapshot.
pub(crate) const MAX_STORES: usize = 16_384;

/// A checked price list.
#[derive(Clone, Debug)]
pub struct Snapshot {
    list: PriceList,
    regions: Vec<String>,
    stores: Vec<Store>,
    /// `[from * regions + to]`; `None` where no rule gives a price.
    network: Vec<Option<Usd>>,
}

impl Snapshot {
    /// Checks a list's names, figures and cross-references.
    pub fn new(list: PriceList) -> Result<Self> {
        check_date(&list.date)?;
        list.sources.iter().try_for_each(|source| check_date(&source.date))?;
        if list.regions.len() > MAX_REGIONS || list.stores.len() > MAX_STORES {
            return Err(Error::TooLarge(format!(
                "a snapshot holds at most {MAX_REGIONS} regions and {MAX_STORES} stores"
            )));
        }
        if list.stores.is_empty() {
            bad_input!("the snapshot has no stores");
        }
        list.regions.keys().try_for_each(|name| names::check(name, "vendor:region"))?;
        list.classes.keys().try_for_each(|name| names::check(name, "vendor:class"))?;
        let regions: Vec<String> = list.regions.keys().cloned().collect();
        let stores =
            list.stores.iter().map(|(name, prices)| resolve_store(&list, name, prices)).collect::<Result<_>>()?;
        let network = resolve_network(&list.network, &regions)?;
        Ok(Self { list, regions, stores, network })
    }

    /// The newest snapshot that ships with skyplumb.
    pub fn embedded() -> Result<Self> {
        Self::from_toml(skyplumb_pricing_snapshots::newest().toml)
    }

    /// The list as it is written down.
    pub fn list(&self) -> &PriceList {
        &self.list
    }

    /// The regions' names, sorted.
    pub fn regions(&self) -> &[String] {
        &self.regions
    }

    /// The stores, sorted by name.
    pub fn stores(&self) -> &[Store] {
        &self.stores
    }

    /// The name of every region and store.
    pub(crate) fn names(&self) -> impl Iterator<Item = String> {
        self.regions.iter().chain(self.list.stores.keys()).cloned()
    }

    /// The price of sending a GB from one region to another, if the snapshot has one.
    pub fn transfer(&self, from: &str, to: &str) -> Option<Usd> {
        let index = |name: &str| self.regions.binary_search_by(|region| region.as_str().cmp(name)).ok();
        self.network[index(from)? * self.regions.len() + index(to)?]
    }
}

fn check_date(date: &str) -> Result<()> {
    match date.parse::<toml::value::Datetime>() {
        Ok(toml::value::Datetime { date: Some(_), time: None, .. }) => Ok(()),
        _ => bad_input!("{date:?} is not a date of the form 2025-12-02"),
    }
}

fn resolve_store(list: &PriceList, name: &str, prices: &StorePrices) -> Result<Store> {
    names::check(name, "vendor:region:class")?;
    let (region, class) = names::region_and_class(name);
    if !list.regions.contains_key(region) {
        bad_input!("store {name} is in {region}, which is not under [regions]");
    }
    let class_name = format!("{}:{class}", names::vendor(name));
    let Some(class) = list.classes.get(&class_name) else {
        bad_input!("store {name} has no billing rules: add \"{class_name}\" under [classes], as {{}} if it has none");
    };
    let index_rate = match &class.index_class {
        None if class.index_bytes.0 == 0.0 => Usd(0.0),
        None => bad_input!("class {class_name} has `index_bytes`, and so needs `index_class`"),
        Some(other) => match list.stores.get(&format!("{region}:{other}")) {
            Some(other) => other.storage,
            None => {
                bad_input!("store {name} bills its index at the rate of {region}:{other}, which is not under [stores]")
            }
        },
    };
    let store = Store {
        name: name.to_owned(),
        prices: *prices,
        rule: BillingRule {
            min_size_bytes: class.min_size_bytes,
            overhead_bytes: class.overhead_bytes,
            min_days: class.min_days,
        },
        object_fee: Usd(class.index_bytes.gb() * index_rate.0),
        single_zone: class.single_zone,
        needs_restore: class.needs_restore,
    };
    store.check()?;
    Ok(store)
}

fn resolve_network(rules: &[NetworkRule], regions: &[String]) -> Result<Vec<Option<Usd>>> {
    let count = regions.len();
    let mut network: Vec<_> = (0..count * count).map(|at| (at / count == at % count).then_some(Usd(0.0))).collect();
    for (number, rule) in (1..).zip(rules) {
        check_price(rule.usd_per_gb.0, || {
            format!("`usd_per_gb` of network rule {number}, from {},", names::some_of(&rule.from))
        })?;
        let select =
            |patterns| matching(patterns, regions).map_err(|e| Error::Input(format!("network rule {number}: {e}")));
        let (senders, receivers) = (select(&rule.from)?, select(&rule.to)?);
        for &from in &senders {
            let names_itself = rule.from == rule.to && rule.from == [regions[from].as_str()];
            for &to in receivers.iter().filter(|&&to| to != from || names_itself) {
                network[from * count + to] = Some(rule.usd_per_gb);
            }
        }
    }
    Ok(network)
}

/// The positions of the `regions` that `patterns` match. Each pattern must match one.
fn matching(patterns: &[String], regions: &[String]) -> Result<Vec<usize>> {
    let mut found = Vec::new();
    for text in patterns {
        if let Ok(at) = regions.binary_search(text) {
            found.push(at);
            continue;
        }
        let (pattern, before) = (Pattern::new(text)?, found.len());
        found.extend((0..regions.len()).filter(|&at| pattern.matches(&regions[at])));
        if found.len() == before {
            return Err(pattern.unmatched("region", regions.iter().map(String::as_str)));
        }
    }
    found.sort_unstable();
    found.dedup();
    Ok(found)
}
