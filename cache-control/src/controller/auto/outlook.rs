//! The chance that a waiting block is read, at each age: what has been seen, drawn towards a prior where that is little.

use super::super::ages::{AgeBin, BINS, EDGES};
use super::super::tally::{Tally, share};

/// At ages that no block has reached, the share that is expected to be read while the age grows e-fold.
/// It makes everything worth holding until it is about this share of the break-even time old.
pub(super) const UNSEEN_SHARE: f64 = 0.05;
/// The same after a burst and a longer silence, which is how a recurring job looks until its second run.
pub(super) const UNSEEN_SHARE_IN_SILENCE: f64 = 0.7;
/// A prior counts as much as this many blocks that wait through the whole bin, and this share of the recent ones that
/// are waiting now. So a burst is not judged by the trickle that came before it.
const PRIOR_WEIGHT: (f64, f64) = (2.0, 0.2);

/// What happens within one bin to a block that enters it.
#[derive(Clone, Copy, Default)]
pub(super) struct Passage {
    /// The chance of a read in a second.
    pub(super) reads: f64,
    /// The same with no prior: what has been seen alone.
    pub(super) seen_reads: f64,
    /// The same for an overwrite or a delete.
    pub(super) ends: f64,
    /// The time that it can be expected to wait there.
    pub(super) seconds: f64,
    /// The chance that it reaches the next bin.
    pub(super) survives: f64,
}

/// Hazards for all blocks together. Each bin's prior is the bin before, thinned as a power law would.
pub(super) fn pooled<'a>(classes: impl Iterator<Item = &'a [AgeBin]>, weight: f64, unseen_share: f64) -> [f64; BINS] {
    let mut sums = [(0.0, 0.0); BINS];
    for bins in classes {
        sums.iter_mut().zip(bins).for_each(|(sum, bin)| *sum = (sum.0 + bin.reads.size, sum.1 + bin.exposure));
    }
    let mut before = 0.0f64;
    std::array::from_fn(|j| {
        let age = (EDGES[j] + EDGES[j + 1]) / 2.0;
        let hazard = blend(sums[j], before.max(unseen_share) / age, j, weight);
        before = hazard * age;
        hazard
    })
}

/// The passages of one class.
pub(super) fn passages(bins: &[AgeBin], pooled: &[f64; BINS], weight: f64) -> [Passage; BINS] {
    std::array::from_fn(|j| {
        let (bin, width) = (&bins[j], EDGES[j + 1] - EDGES[j]);
        let reads = blend((bin.reads.size, bin.exposure), pooled[j], j, weight);
        let seen_reads = blend((bin.reads.size, bin.exposure), 0.0, j, weight);
        let ends = blend((bin.ended, bin.exposure), 0.0, j, weight);
        // Three terms of the series for e^x - 1 are close enough, and several times as fast.
        let x = (reads + ends) * width;
        let growth = 1.0 + x * (0.5 + x / 6.0);
        let survives = 1.0 / (1.0 + x * growth);
        Passage { reads, seen_reads, ends, seconds: width * growth * survives, survives }
    })
}

/// What a prior counts for, in bytes, against the evidence of blocks that came by `arrivals`.
pub(super) fn prior_weight(arrivals: Tally, waiting: f64) -> f64 {
    PRIOR_WEIGHT.0 * share(arrivals.size, arrivals.blocks).max(1.0) + PRIOR_WEIGHT.1 * arrivals.size.min(waiting)
}

#[inline]
fn blend((bytes, exposure): (f64, f64), prior: f64, bin: usize, weight: f64) -> f64 {
    let weight = weight * (EDGES[bin + 1] - EDGES[bin]);
    (bytes + prior * weight) / (exposure.max(0.0) + weight)
}
