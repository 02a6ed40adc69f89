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
mod reads;
mod rivals;
mod scaled;
mod witness;

use skyplumb_oracle_core::{Candidate, Gpu, Isa, Prune, Result};

use self::partition::Partition;
use self::rays::Rays;
use self::scaled::Scaled;
use self::witness::Hunt;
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
    gpu: Option<&'static Gpu>,
    rays: Rays,
    partition: Partition,
    scaled: Scaled,
}

impl<'a> Pruner<'a> {
    pub(crate) fn new(rates: &'a Rates<'a>, level: Prune, gpu: Option<&'static Gpu>) -> Self {
        Self { rates, level, gpu, rays: Rays::new(rates), partition: Partition::default(), scaled: Scaled::default() }
    }

    /// Tries the proofs that the level allows, cheapest first.
    pub(crate) fn judge(&mut self, candidate: &Candidate<'_>) -> Result<Verdict> {
        if self.level == Prune::None {
            return Ok(Verdict::Undecided);
        }
        self.rays.aim(self.rates, candidate);
        if dominance::is_dominated(self.rates, &self.rays, candidate) {
            return Ok(Verdict::Dominated);
        }
        if self.level == Prune::Dominance {
            return Ok(Verdict::Undecided);
        }
        let Self { rates, rays, partition, scaled, .. } = self;
        // These loops fuse and reorder nothing, so every instruction set gives the same bits.
        let settled = Isa::best().vectorize(
            #[inline(always)]
            || {
                partition.fill(rates, rays, candidate);
                partition.strike_hopeless();
                if partition.live().is_empty() {
                    return Some(Verdict::Needed);
                }
                if partition.live().iter().any(|&plane| partition.plane(plane).iter().all(|&excess| excess <= 0.0)) {
                    return Some(Verdict::Dominated);
                }
                scaled.fill(partition);
                None
            },
        );
        if let Some(verdict) = settled {
            return Ok(verdict);
        }
        Ok(match witness::hunt(scaled, self.gpu)? {
            Hunt::Found => Verdict::Needed,
            Hunt::Missed(rivals) => lp::eliminate(partition, scaled, rivals).unwrap_or(Verdict::Undecided),
        })
    }
}
