//! A candidate's partition: how much more each of its rivals costs on each ray.

use skyplumb_oracle_core::Candidate;

use super::rays::Rays;
use super::reads::Reads;
use super::rivals::{Rival, rivals};
use crate::rates::{Rates, TOLERANCE};

/// Rays for each region: its gets and its puts, at both ends of the interval.
const REGION_RAYS: usize = 4;

#[derive(Default)]
pub(super) struct Partition {
    /// The number of rays.
    width: usize,
    /// `[plane * width + ray]`: the rival plane's cost less the candidate's.
    excess: Vec<f64>,
    /// The planes that could still be part of a certificate.
    live: Vec<usize>,
    /// The lowest excess of a live plane on each ray, or zero.
    undercut: Vec<f64>,
    reads: Reads,
}

impl Partition {
    pub(super) fn width(&self) -> usize {
        self.width
    }

    pub(super) fn live(&self) -> &[usize] {
        &self.live
    }

    pub(super) fn plane(&self, plane: usize) -> &[f64] {
        &self.excess[plane * self.width..][..self.width]
    }

    /// Gives each rival a plane for its best read choice at each end of the interval.
    #[inline(always)]
    pub(super) fn fill(&mut self, rates: &Rates<'_>, rays: &Rays, candidate: &Candidate<'_>) {
        self.width = rays.corners() + REGION_RAYS * rates.regions;
        self.excess.clear();
        self.reads.measure(rates, rays);
        for rival in rivals(rates, candidate.stores) {
            self.reads.keep_all_but(candidate.stores, rival.without);
            if self.reads.can_compete(rival.with) && self.push_plane(rates, rays, rival, 0) {
                self.push_plane(rates, rays, rival, 1);
            }
        }
        self.live.clear();
        self.live.extend(0..self.excess.len() / self.width);
    }

    /// Adds the rival's plane for the read choice that is best at `end`, and returns whether the
    /// other end has a different one.
    #[inline(always)]
    fn push_plane(&mut self, rates: &Rates<'_>, rays: &Rays, rival: Rival, end: usize) -> bool {
        let (start, regions) = (self.excess.len(), rates.regions);
        self.excess.resize(start + self.width, 0.0);
        let (storage, requests) = self.excess[start..].split_at_mut(rays.corners());
        for ((excess, theirs), own) in storage.iter_mut().zip(rays.storage(rival.with)).zip(rays.storage(rival.without))
        {
            *excess = theirs - own;
        }
        let (gets, puts) = requests.split_at_mut(2 * regions);
        let ends_differ = self.reads.choose(rival.with, end, gets);
        let (low, high) = puts.split_at_mut(regions);
        let writes = rates.writes(rival.with).iter().zip(rates.writes(rival.without));
        for ((low, high), (&theirs, &own)) in low.iter_mut().zip(high).zip(writes) {
            [*low, *high] = rays.excess(theirs, own);
        }
        // A plane whose requests all cost the same may tie on a whole region of workloads.
        if requests.iter().all(|&excess| excess == 0.0) {
            self.excess.truncate(start);
        }
        ends_differ
    }

    /// Strikes out each plane that is dearer on a ray where no live plane is cheaper, since no
    /// mixture can make up for it, until there are no more. This settles most candidates.
    #[inline(always)]
    pub(super) fn strike_hopeless(&mut self) {
        let Self { width, excess, live, undercut, .. } = self;
        loop {
            undercut.clear();
            undercut.resize(*width, 0.0);
            for &at in live.iter() {
                for (lowest, &excess) in undercut.iter_mut().zip(&excess[at * *width..]) {
                    *lowest = if excess < *lowest { excess } else { *lowest };
                }
            }
            let (before, mut kept) = (live.len(), 0);
            for slot in 0..before {
                let mut lost = false;
                for (&lowest, &excess) in undercut.iter().zip(&excess[live[slot] * *width..]) {
                    lost |= (excess > 0.0) & (lowest == 0.0);
                }
                live[kept] = live[slot];
                kept += usize::from(!lost);
            }
            live.truncate(kept);
            if kept == before {
                return;
            }
        }
    }

    /// Whether this mixture of planes, as `(plane, share)`, costs no more on any ray.
    pub(super) fn is_certificate(&self, mixture: &[(usize, f64)]) -> bool {
        let holds = |ray: usize| {
            let terms = || mixture.iter().map(|&(plane, share)| share * self.plane(plane)[ray]);
            terms().sum::<f64>() <= TOLERANCE * terms().map(f64::abs).sum::<f64>()
        };
        !mixture.is_empty()
            && mixture.iter().all(|&(_, share)| share > 0.0 && share.is_finite())
            && (0..self.width).all(holds)
    }
}
