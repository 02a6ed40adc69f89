//! What a simulation found.

use skyplumb_oracle_core::{Bytes, RegionId, Seconds, StoreId, Usd};

use super::{Bill, Counts, Policy};
use crate::blocks::Traffic;
use crate::controller::{Decision, PricedPoint};

/// A controller's cache just after a decision.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Moment {
    /// Since the trace's start.
    pub time: Seconds,
    /// The live bytes.
    pub held: Bytes,
    /// The size of the DRAM tier.
    pub dram: Bytes,
    /// The cache's store.
    pub store: StoreId,
}

/// What one region's controller did.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct History {
    /// The region.
    pub region: RegionId,
    /// Up to a thousand moments, evenly spread, and each change of store.
    pub moments: Vec<Moment>,
    /// The last decision.
    pub decision: Decision,
    /// The expected-cost curve behind it.
    pub curve: Vec<PricedPoint>,
}

/// What one policy cost.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The policy.
    pub policy: Policy,
    /// Its dollars. For a policy that [keeps the origin](Policy::keeps_origin), storage there is left out.
    pub bill: Bill,
    /// Its requests and bytes.
    pub counts: Counts,
    /// For the controller's policies, one for each region with a cache.
    pub histories: Vec<History>,
}

/// What a simulation found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// One for each policy, in the order given.
    pub outcomes: Vec<Outcome>,
    /// What the trace asked for.
    pub traffic: Traffic,
    /// The total of [`Policy::Remote`].
    pub remote: Usd,
    /// The total of [`Policy::Clairvoyant`].
    pub floor: Usd,
    /// The part of those totals that no cache can change: writes through to the origin, and HEADs.
    pub unavoidable: Usd,
    /// Keeping the trace's objects at the origin, at its plain rate.
    pub origin_storage: Usd,
    /// What the user should know.
    pub warnings: Vec<String>,
    pub(super) is_limited: bool,
}

impl Report {
    /// An outcome's total with all storage in it, by which free placement compares with a fixed origin.
    pub(crate) fn with_origin(&self, outcome: &Outcome) -> Usd {
        Usd(outcome.bill.total().0 + if outcome.policy.keeps_origin() { self.origin_storage.0 } else { 0.0 })
    }

    /// The cheapest policy that keeps the origin and needs no knowledge of the future, unless reading remotely is as
    /// cheap. [`Policy::Auto`] is preferred if it costs at most 2% more, since it needs no tuning.
    ///
    /// Only the controller heeds a limit on capacity or a goal for latency, so with those no other policy counts.
    pub fn recommended(&self) -> Option<&Outcome> {
        let cost = |outcome: &Outcome| outcome.bill.total().0 / if outcome.policy == Policy::Auto { 1.02 } else { 1.0 };
        let counts = |outcome: &&Outcome| {
            let is_online = outcome.policy != Policy::Clairvoyant && outcome.policy.keeps_origin();
            let pays = outcome.bill.total().0 < self.remote.0 * (1.0 - 1e-9);
            is_online && pays && (!self.is_limited || !outcome.histories.is_empty())
        };
        self.outcomes.iter().filter(counts).min_by(|a, b| cost(a).total_cmp(&cost(b)))
    }
}
