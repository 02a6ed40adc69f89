//! The policies of a fixed cache, and what a simulation found of them.

use std::fmt;
use std::str::FromStr;

use skyplumb_oracle_core::{Bytes, Error, Result, Usd};

use crate::blocks::Traffic;
use crate::simulate::Bill;

/// What a cache of fixed capacity evicts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FixedPolicy {
    /// The least recently used.
    Lru,
    /// The least often read since its admission.
    Lfu,
    /// GreedyDual-Size, with the dollars of a miss as its cost.
    Gds,
    /// GreedyDual-Size with frequency.
    Gdsf,
    /// The one whose next read is last.
    Belady,
    /// The one that saves the least for its room and the time to its next read.
    CostBelady,
    /// The best way that is found with knowledge of the future: the upper end of the [`Optimum`].
    Optimum,
}

const NAMES: [(&str, FixedPolicy); 7] = [
    ("lru", FixedPolicy::Lru),
    ("lfu", FixedPolicy::Lfu),
    ("gds", FixedPolicy::Gds),
    ("gdsf", FixedPolicy::Gdsf),
    ("belady", FixedPolicy::Belady),
    ("cost-belady", FixedPolicy::CostBelady),
    ("optimum", FixedPolicy::Optimum),
];

impl FixedPolicy {
    /// Every one.
    pub fn all() -> impl Iterator<Item = Self> {
        NAMES.into_iter().map(|(_, policy)| policy)
    }

    /// Whether it can run without knowing the future.
    pub fn is_online(self) -> bool {
        matches!(self, Self::Lru | Self::Lfu | Self::Gds | Self::Gdsf)
    }
}

impl FromStr for FixedPolicy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_lowercase().replace('_', "-");
        NAMES.into_iter().find(|(known, _)| *known == name).map(|(_, policy)| policy).ok_or_else(|| {
            let names = NAMES.map(|(name, _)| name).join(", ");
            Error::Input(format!("{text:?} is not a policy for a fixed capacity; those are {names}"))
        })
    }
}

impl fmt::Display for FixedPolicy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(NAMES.iter().find(|(_, policy)| policy == self).map_or("", |(name, _)| name))
    }
}

/// What one policy's misses cost.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FixedOutcome {
    /// The policy.
    pub policy: FixedPolicy,
    /// The reads of blocks that missed.
    pub misses: u64,
    /// Their bytes.
    pub fetched: Bytes,
    /// Their dollars. The capacity is taken as paid for.
    pub bill: Bill,
}

/// The cost-FOO bracket: the least possible cost lies within it. It closes when all blocks have one size.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Optimum {
    /// The optimum if parts of blocks could be kept.
    pub lower: Usd,
    /// The cost of a valid way to run the cache.
    pub upper: Usd,
}

impl Optimum {
    /// Whether the two ends agree to 1e-9.
    pub fn is_exact(&self) -> bool {
        self.upper.0 <= self.lower.0 * (1.0 + 1e-9)
    }

    /// The share by which `cost` exceeds the lower end. The true regret is at most this.
    pub fn regret(&self, cost: Usd) -> f64 {
        if cost > self.lower { cost.0 / self.lower.0 - 1.0 } else { 0.0 }
    }
}

/// What a simulation of a fixed capacity found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FixedReport {
    /// One for each policy, in the order given.
    pub outcomes: Vec<FixedOutcome>,
    /// Known if [`FixedPolicy::Optimum`] was among them.
    pub optimum: Option<Optimum>,
    /// What the trace asked for.
    pub traffic: Traffic,
    /// The reads of blocks.
    pub reads: u64,
    /// What the reads cost with no cache.
    pub remote: Usd,
    /// H: the coefficient of variation of the reads' miss costs. Near zero, hits and dollars are the same goal.
    pub dispersion: f64,
    /// The size at which a miss's transfer costs as much as its request, unless transfer is free.
    pub crossover: Option<Bytes>,
}
