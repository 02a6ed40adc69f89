//! What a plan is compared with: all-Standard, and an estimate for S3 Intelligent-Tiering.

use skyplumb_oracle_core::prices::Store;
use skyplumb_oracle_core::{Bytes, Demand, Snapshot, Usd};

/// Intelligent-Tiering's fee for an object for a month, and the size below which it neither charges that nor tiers.
/// Both are from AWS's price list of December 2025 for us-east-1.
const MONITORING: f64 = 0.0025 / 1000.0;
const MIN_TIERED: Bytes = Bytes(131_072.0);
/// The classes whose rates its lower tiers have, and the months without a request after which an object enters each.
const TIERS: [(&str, f64); 2] = [("standard-ia", 1.0), ("glacier-ir", 3.0)];

/// The store in the same region with no minimum term or retrieval fee, and of those the one most like `store`.
pub(crate) fn standard_beside<'a>(store: &'a Store, snapshot: &'a Snapshot) -> &'a Store {
    let is_standard =
        |other: &&Store| other.rule.min_days == 0.0 && other.prices.retrieval.0 == 0.0 && !other.needs_restore;
    let unlike = |other: &&Store| (other.name != store.name, other.single_zone != store.single_zone);
    snapshot
        .stores()
        .iter()
        .filter(|other| other.region() == store.region())
        .filter(is_standard)
        .min_by_key(unlike)
        .unwrap_or(store)
}

/// The rates of Intelligent-Tiering's three tiers in one region.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tiering([f64; 3]);

impl Tiering {
    /// `None` unless `standard` is S3 Standard.
    pub(crate) fn beside(standard: &Store, snapshot: &Snapshot) -> Option<Self> {
        let region = standard.name.strip_suffix(":standard").filter(|region| region.starts_with("aws:"))?;
        let rate = |(class, _)| Some(snapshot.list().stores.get(&format!("{region}:{class}"))?.storage.0);
        Some(Self([standard.prices.storage.0, rate(TIERS[0])?, rate(TIERS[1])?]))
    }

    /// What a copy of all `count` objects saves a month over Standard, on average over the horizon.
    ///
    /// Objects start in the top tier, and requests are taken to come at random, at the workload's rates.
    pub(crate) fn saving(self, object: &Demand<'_>, months: f64) -> Usd {
        if object.size < MIN_TIERED {
            return Usd(0.0);
        }
        let gets: f64 = object.access.iter().map(|access| access.gets).sum();
        let rate = gets + 30.0 / object.lifetime_days;
        let step = |(at, (_, idle)): (usize, (&str, f64))| {
            (self.0[at] - self.0[at + 1]) * (-rate * idle).exp() * (1.0 - idle / months).max(0.0)
        };
        Usd(object.count * (object.size.gb() * TIERS.into_iter().enumerate().map(step).sum::<f64>() - MONITORING))
    }
}
