//! `t-even`: a block is kept until its rent has cost as much as fetching it again.
//!
//! A read of part of a block earns just that part of the break-even time, and the block is admitted once it has
//! earned it all. That is the work-function rule for renting or buying; for whole reads it is a plain TTL.

use super::ttl::Rule;
use crate::blocks::Step;
use crate::queues::slot;
use crate::site::Site;

pub(super) struct TEven {
    break_even: f64,
    /// For each block, the time at which rent will have used up what its reads have earned.
    earned_until: Vec<f64>,
}

impl TEven {
    pub(super) fn new(site: &Site) -> Self {
        Self { break_even: site.break_even().0.min(f64::MAX / 4.0), earned_until: Vec::new() }
    }
}

impl Rule for TEven {
    #[inline]
    fn ttl(&mut self, step: &Step, hit: bool) -> f64 {
        let until = slot(&mut self.earned_until, step.block);
        let part = if step.bytes < step.size { step.bytes as f64 / step.size as f64 } else { 1.0 };
        let earned = ((*until - step.time).max(0.0) + part * self.break_even).min(self.break_even);
        *until = step.time + earned;
        if hit || earned == self.break_even { earned } else { 0.0 }
    }

    fn forget(&mut self, block: u32) {
        *slot(&mut self.earned_until, block) = 0.0;
    }
}
