//! The one-off cost of moving. It is a sum over stores, so it can be part of each store's cost in the search.

use skyplumb_oracle_core::prices::Store;
use skyplumb_oracle_core::{Bytes, Demand, Seconds, Snapshot, Usd};

const MONTH_DAYS: f64 = Seconds::MONTH.0 / Seconds::DAY.0;
/// S3's classes by their names in its API. A lifecycle rule moves objects only down this list.
const WATERFALL: [(&str, &str); 6] = [
    ("standard", "STANDARD"),
    ("standard-ia", "STANDARD_IA"),
    ("onezone-ia", "ONEZONE_IA"),
    ("glacier-ir", "GLACIER_IR"),
    ("glacier", "GLACIER"),
    ("deep-archive", "DEEP_ARCHIVE"),
];

/// What a move costs, once.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct MoveCost {
    /// The network, and upload fees.
    pub transfer: Usd,
    /// The old store's fee for each GB read.
    pub retrieval: Usd,
    /// A get and a put for each copy made, or a lifecycle transition.
    pub requests: Usd,
    /// The rest of the old stores' minimum terms, as far as the horizon.
    pub early_deletion: Usd,
}

impl MoveCost {
    /// The sum of the parts.
    pub fn total(&self) -> Usd {
        Usd(self.transfer.0 + self.retrieval.0 + self.requests.0 + self.early_deletion.0)
    }

    pub(crate) fn add(&mut self, other: &Self, times: f64) {
        self.transfer.0 += times * other.transfer.0;
        self.retrieval.0 += times * other.retrieval.0;
        self.requests.0 += times * other.requests.0;
        self.early_deletion.0 += times * other.early_deletion.0;
    }
}

/// The name in S3's API of the class of `to`, if a lifecycle rule can take objects there from `from`.
pub(crate) fn transition(from: &Store, to: &Store) -> Option<&'static str> {
    let rank = |store: &Store| {
        WATERFALL.iter().position(|(class, _)| store.name.starts_with("aws:") && *class == store.class())
    };
    let (above, below) = (rank(from)?, rank(to)?);
    let is_barred = (from.class(), to.class()) == ("onezone-ia", "glacier-ir");
    (from.region() == to.region() && above < below && !is_barred && to.prices.transition.is_some())
        .then_some(WATERFALL[below].1)
}

/// One way to get an object into a store: its cost for the object, and for each GB.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Way {
    requests: f64,
    transfer: f64,
    retrieval: f64,
}

impl Way {
    /// `None` if the path has no price. A transition takes the object out of `from`, so it needs `replaces`.
    pub(crate) fn between(from: &Store, to: &Store, replaces: bool, snapshot: &Snapshot) -> Option<Self> {
        if let Some(fee) = transition(from, to).filter(|_| replaces).and(to.prices.transition) {
            return Some(Self { requests: fee.0, transfer: 0.0, retrieval: 0.0 });
        }
        let transfer = snapshot.transfer(from.region(), to.region())?.0 + to.prices.upload.0;
        Some(Self { requests: from.prices.get.0 + to.prices.put.0, transfer, retrieval: from.prices.retrieval.0 })
    }

    #[inline]
    pub(crate) fn cost(self, size: Bytes) -> MoveCost {
        let (transfer, retrieval) = (Usd(self.transfer * size.gb()), Usd(self.retrieval * size.gb()));
        MoveCost { transfer, retrieval, requests: Usd(self.requests), early_deletion: Usd(0.0) }
    }
}

/// What leaving `store` now costs one object. Of unknown age, it owes the whole term.
///
/// Whatever is owed past the horizon is owed whether it stays or goes.
pub(crate) fn early_deletion(store: &Store, object: &Demand<'_>, age_days: Option<f64>, horizon_months: f64) -> Usd {
    let months = (store.rule.min_days - object.age_days.or(age_days).unwrap_or(0.0)) / MONTH_DAYS;
    Usd(store.storage_cost(object.size, f64::INFINITY).0 * months.clamp(0.0, horizon_months))
}
