//! `ewma`: a block is kept for the break-even time, unless the moving average of its own gaps is longer.

use super::ttl::Rule;
use crate::blocks::Step;
use crate::queues::slot;
use crate::site::Site;

/// The weight of the latest gap, as in the SkyStore paper's baseline.
const ALPHA: f64 = 0.5;

#[derive(Clone, Copy, Default)]
struct Gaps {
    last: Option<f64>,
    mean: Option<f64>,
}

pub(super) struct Ewma {
    break_even: f64,
    blocks: Vec<Gaps>,
}

impl Ewma {
    pub(super) fn new(site: &Site) -> Self {
        Self { break_even: site.break_even().0, blocks: Vec::new() }
    }
}

impl Rule for Ewma {
    #[inline]
    fn ttl(&mut self, step: &Step, _: bool) -> f64 {
        let gaps = slot(&mut self.blocks, step.block);
        if let Some(gap) = gaps.last.replace(step.time).map(|last| step.time - last) {
            gaps.mean = Some(gaps.mean.map_or(gap, |mean| ALPHA * gap + (1.0 - ALPHA) * mean));
        }
        if gaps.mean.is_some_and(|mean| mean > self.break_even) { 0.0 } else { self.break_even }
    }

    fn forget(&mut self, block: u32) {
        slot(&mut self.blocks, block).last = None;
    }
}
