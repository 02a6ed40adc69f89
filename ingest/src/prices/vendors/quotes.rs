//! The prices found in a vendor's lists, each with the SKUs that gave it.

use std::collections::BTreeMap;

use skyplumb_oracle_core::{Error, Result, Usd};

use super::super::rules::tidy;

/// A store's prices, under their names in a snapshot.
pub(super) const FIELDS: [&str; 6] = ["storage", "get", "put", "retrieval", "upload", "transition"];

/// What a price is for. Regions are named without their vendor.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Subject {
    /// One of [`FIELDS`] of a class, in one region or in all.
    Store {
        region: Option<String>,
        class: String,
        field: &'static str,
    },
    Path {
        from: String,
        to: String,
    },
    /// From a region to other vendors.
    Internet(String),
    /// From an Azure region to the others on its continent.
    Continent(String),
}

#[derive(Default)]
pub(super) struct Quotes {
    /// For each subject and SKU, the price of each step of volume by where it starts.
    steps: BTreeMap<Subject, BTreeMap<String, Vec<(f64, f64)>>>,
    /// Each region's description.
    pub(super) titles: BTreeMap<String, String>,
    /// The latest date in the lists.
    pub(super) date: String,
    /// What was passed over, though it may matter.
    pub(super) unknown_places: Vec<String>,
}

impl Quotes {
    pub(super) fn add(&mut self, subject: Subject, sku: &str, from_volume: f64, usd: f64) {
        self.steps.entry(subject).or_default().entry(sku.to_owned()).or_default().push((from_volume, tidy(usd).0));
    }

    pub(super) fn note_date(&mut self, time: &str) {
        self.date = time.get(..10).unwrap_or_default().max(&self.date).to_owned();
    }

    /// Each subject's first paid step. SKUs that disagree about one are an error that lists them.
    pub(super) fn prices(&self) -> Result<BTreeMap<&Subject, Usd>> {
        let mut prices = BTreeMap::new();
        for (subject, skus) in &self.steps {
            let mut found: Vec<(&String, f64)> = Vec::new();
            for (sku, steps) in skus {
                let first = steps.iter().filter(|step| step.1 != 0.0).map(|step| step.0).reduce(f64::min);
                found.extend(
                    steps.iter().filter(|step| first.is_none_or(|first| step.0 == first)).map(|step| (sku, step.1)),
                );
            }
            found.dedup();
            if found.iter().any(|(_, usd)| *usd != found[0].1) {
                let listed: Vec<_> = found.iter().take(10).map(|(sku, usd)| format!("{sku} at {usd}")).collect();
                return Err(Error::Input(format!("several prices match {subject}: {}", listed.join(", "))));
            }
            prices.extend(found.first().map(|&(_, usd)| (subject, Usd(usd))));
        }
        Ok(prices)
    }
}

impl std::fmt::Display for Subject {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Store { region, class, field } => {
                write!(f, "`{field}` of {class} in {}", region.as_deref().unwrap_or("all regions"))
            }
            Self::Path { from, to } => write!(f, "transfer from {from} to {to}"),
            Self::Internet(from) => write!(f, "transfer from {from} to the internet"),
            Self::Continent(from) => write!(f, "transfer from {from} within its continent"),
        }
    }
}

/// Refuses any currency but ours.
pub(super) fn check_currency(code: &str) -> Result<(), String> {
    if code == "USD" { Ok(()) } else { Err(format!("its prices are in {code:?}; ask for them in USD")) }
}
