//! Decides whether a candidate can ever be the only cheapest placement.
//!
//! Every workload whose size lies in a candidate's interval is a sum of a few [`rays`]. If a
//! mixture of other placements costs no more on any ray, then at each such workload one of them
//! costs no more. And unless it is the very same plane, it costs strictly less almost everywhere.
//!
//! So a dropped candidate wins on no region of any thickness, and those that do are all kept and
//! between them reach every workload. That holds whether or not the rivals are themselves kept:
//! each verdict depends on the prices alone, never on the order of work or on other verdicts.
//! Only identical planes need a tie-break, which [`dominance`] gives them.

mod dominance;
mod lp;
mod partition;
mod rays;
mod rivals;

use skyplumb_oracle_core::{Candidate, Prune};

use self::partition::Partition;
use self::rays::Rays;
use crate::rates::Rates;

/// What is known of one candidate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// One rival is nowhere above it.
    Dominated,
    /// A mixture of rivals is nowhere above it, by a certificate checked outside the solver.
    Redundant,
    /// Some workload shows that no mixture of its partition can replace it.
    Needed,
    /// Neither was shown. Keeping is always safe.
    Undecided,
}

impl Verdict {
    pub(crate) fn keeps(self) -> bool {
        matches!(self, Self::Needed | Self::Undecided)
    }
}

/// One thread's buffers for pruning.
pub(crate) struct Pruner<'a> {
    rates: &'a Rates<'a>,
    level: Prune,
    rays: Rays,
    partition: Partition,
}

impl<'a> Pruner<'a> {
    pub(crate) fn new(rates: &'a Rates<'a>, level: Prune) -> Self {
        Self { rates, level, rays: Rays::new(rates), partition: Partition::default() }
    }

    /// Tries the proofs that the level allows, cheapest first.
    pub(crate) fn judge(&mut self, candidate: &Candidate<'_>) -> Verdict {
        if self.level == Prune::None {
            return Verdict::Undecided;
        }
        self.rays.aim(self.rates, candidate);
        if dominance::is_dominated(self.rates, &self.rays, candidate) {
            return Verdict::Dominated;
        }
        if self.level == Prune::Dominance {
            return Verdict::Undecided;
        }
        self.partition.fill(self.rates, &self.rays, candidate);
        self.partition.strike_hopeless();
        if self.partition.live().is_empty() { Verdict::Needed } else { lp::eliminate(&self.partition) }
    }
}
