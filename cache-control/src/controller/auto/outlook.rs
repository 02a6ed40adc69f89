//! The chance that a waiting block is read, at each age: what has been seen, drawn towards a prior where that is little.

use super::super::ages::{AgeBin, BINS, EDGES};

/// At ages that no block has reached, the share that is expected to be read while the age grows e-fold.
/// It makes everything worth holding until it is about this share of the break-even time old.
const UNSEEN_SHARE: f64 = 0.1;
/// A prior counts as much as this many blocks that wait through the whole bin.
const PRIOR_BLOCKS: f64 = 4.0;

/// What happens within one bin to a block that enters it.
#[derive(Clone, Copy, Default)]
pub(super) struct Passage {
    /// The chance of a read in a second.
    pub(super) reads: f64,
    /// The same for an overwrite or a delete.
    pub(super) ends: f64,
    /// The time that it can be expected to wait there.
    pub(super) seconds: f64,
    /// The chance that it reaches the next bin.
    pub(super) survives: f64,
}

/// Hazards for all blocks together. Each bin's prior is the bin before, thinned as a power law would.
pub(super) fn pooled<'a>(classes: impl Iterator<Item = &'a [AgeBin]>, block: f64) -> [f64; BINS] {
    let mut sums = [(0.0, 0.0); BINS];
    for bins in classes {
        sums.iter_mut().zip(bins).for_each(|(sum, bin)| *sum = (sum.0 + bin.reads.size, sum.1 + bin.exposure));
    }
    let mut before = 0.0f64;
    std::array::from_fn(|j| {
        let age = (EDGES[j] + EDGES[j + 1]) / 2.0;
        let hazard = blend(sums[j], before.max(UNSEEN_SHARE) / age, j, block);
        before = hazard * age;
        hazard
    })
}

/// The passages of one class, whose blocks are about `block` in size.
pub(super) fn passages(bins: &[AgeBin], pooled: &[f64; BINS], block: f64) -> [Passage; BINS] {
    std::array::from_fn(|j| {
        let (bin, width) = (&bins[j], EDGES[j + 1] - EDGES[j]);
        let reads = blend((bin.reads.size, bin.exposure), pooled[j], j, block);
        let ends = blend((bin.ended, bin.exposure), 0.0, j, block);
        // Three terms of the series for e^x - 1 are close enough, and several times as fast.
        let x = (reads + ends) * width;
        let growth = 1.0 + x * (0.5 + x / 6.0);
        let survives = 1.0 / (1.0 + x * growth);
        Passage { reads, ends, seconds: width * growth * survives, survives }
    })
}

#[inline]
fn blend((bytes, exposure): (f64, f64), prior: f64, bin: usize, block: f64) -> f64 {
    let weight = PRIOR_BLOCKS * block * (EDGES[bin + 1] - EDGES[bin]);
    (bytes + prior * weight) / (exposure.max(0.0) + weight)
}
