//! `ttl-cc`: one TTL for all blocks, moved by a stochastic gradient.
//!
//! The hits in the first TTL after an admission estimate that block's rate of reads. If such a rate saves more than
//! the rent, the TTL rises, and otherwise it falls. The scheme takes reads to be a Poisson process.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::ttl::Rule;
use crate::blocks::Step;
use crate::queues::slot;
use crate::site::Site;

/// The share by which a block of mean size that earns nothing lowers the TTL.
const STEP: f64 = 0.001;
/// No one block moves the TTL by more than this many steps.
const MAX_STEPS: f64 = 100.0;
const MIN_TTL: f64 = 60.0;
/// The longest TTL, in break-even times.
const MAX_TTL: f64 = 10.0;

#[derive(Clone, Copy, Default)]
struct Trial {
    /// Zero if there is no trial under way.
    ttl: f64,
    size: f64,
    hits: u64,
}

pub(super) struct TtlCc {
    break_even: f64,
    ttl: f64,
    trials: Vec<Trial>,
    /// The end of each trial, as the bits of a positive number, which sort like it.
    ends: BinaryHeap<Reverse<(u64, u32)>>,
    admitted: (f64, f64),
}

impl TtlCc {
    pub(super) fn new(site: &Site) -> Self {
        let break_even = site.break_even().0.min(1e12);
        Self { break_even, ttl: break_even, trials: Vec::new(), ends: BinaryHeap::new(), admitted: (0.0, 0.0) }
    }
}

impl Rule for TtlCc {
    fn ttl(&mut self, step: &Step, hit: bool) -> f64 {
        while let Some(&Reverse((_, block))) = self.ends.peek().filter(|end| f64::from_bits(end.0.0) < step.time) {
            self.ends.pop();
            let Trial { ttl, size, hits } = std::mem::take(&mut self.trials[block as usize]);
            let weight = size * self.admitted.0 / self.admitted.1.max(1.0);
            let gradient = (weight * (hits as f64 * self.break_even / ttl - 1.0)).clamp(-MAX_STEPS, MAX_STEPS);
            self.ttl = (self.ttl * (1.0 + STEP * gradient)).max(MIN_TTL).min(MAX_TTL * self.break_even);
        }
        let trial = slot(&mut self.trials, step.block);
        trial.hits += u64::from(hit);
        if !hit && trial.ttl == 0.0 && self.ttl > 0.0 {
            *trial = Trial { ttl: self.ttl, size: step.size as f64, hits: 0 };
            self.admitted = (self.admitted.0 + 1.0, self.admitted.1 + trial.size);
            self.ends.push(Reverse(((step.time + self.ttl).to_bits(), step.block)));
        }
        self.ttl
    }
}
