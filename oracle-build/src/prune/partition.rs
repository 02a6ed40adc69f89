//! A candidate's partition: how much more each of its rivals costs on each ray.

use skyplumb_oracle_core::{Candidate, Rate};

use super::rays::Rays;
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
    /// Whether some live plane is cheaper on each ray.
    undercut: Vec<bool>,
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
    pub(super) fn fill(&mut self, rates: &Rates<'_>, rays: &Rays, candidate: &Candidate<'_>) {
        self.width = rays.corners() + REGION_RAYS * rates.regions;
        self.excess.clear();
        let unbeaten = unbeaten_reads(rates, rays);
        for rival in rivals(rates, candidate.stores) {
            // A rival that loses where no store at all could win it back is of no use in a mixture.
            let matches = |&(region, end): &(usize, usize)| {
                reads(rates, rays, candidate, rival, region).any(|excess| excess[end] <= 0.0)
            };
            if unbeaten.iter().all(matches) && self.push_plane(rates, rays, candidate, rival, 0) {
                self.push_plane(rates, rays, candidate, rival, 1);
            }
        }
        self.live.clear();
        self.live.extend(0..self.excess.len() / self.width);
    }

    /// Adds the rival's plane for the read choice that is best at `end`, and returns whether the
    /// other end has a different one.
    fn push_plane(
        &mut self,
        rates: &Rates<'_>,
        rays: &Rays,
        candidate: &Candidate<'_>,
        rival: Rival,
        end: usize,
    ) -> bool {
        let start = self.excess.len();
        self.excess
            .extend(rays.storage(rival.with).iter().zip(rays.storage(rival.without)).map(|(theirs, own)| theirs - own));
        let mut ends_differ = false;
        for region in 0..rates.regions {
            let (mut best, mut best_elsewhere) = ([f64::INFINITY; 2], f64::INFINITY);
            for excess in reads(rates, rays, candidate, rival, region) {
                if (excess[end], excess[1 - end]) < (best[end], best[1 - end]) {
                    best = excess;
                }
                best_elsewhere = best_elsewhere.min(excess[1 - end]);
            }
            if best[0] == f64::INFINITY {
                self.excess.truncate(start);
                return false;
            }
            ends_differ |= best_elsewhere < best[1 - end];
            let [theirs, own] = rival.writes(rates, region);
            self.excess.extend(best);
            self.excess.extend(rays.excess(theirs, own));
        }
        // A plane whose requests all cost the same may tie on a whole region of workloads.
        if self.excess[start + rays.corners()..].iter().all(|&excess| excess == 0.0) {
            self.excess.truncate(start);
        }
        ends_differ
    }

    /// Strikes out each plane that is dearer on a ray where no live plane is cheaper, since no
    /// mixture can make up for it, until there are no more. This settles most candidates.
    pub(super) fn strike_hopeless(&mut self) {
        let Self { width, excess, live, undercut } = self;
        loop {
            let plane = |at: usize| &excess[at * *width..][..*width];
            undercut.clear();
            undercut.resize(*width, false);
            for &at in live.iter() {
                undercut.iter_mut().zip(plane(at)).for_each(|(undercut, &excess)| *undercut |= excess < 0.0);
            }
            let before = live.len();
            live.retain(|&at| {
                !plane(at)
                    .iter()
                    .zip(&*undercut)
                    .fold(false, |lost, (&excess, &undercut)| lost | (excess > 0.0) & !undercut)
            });
            if live.len() == before {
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

/// The excess of reading from each of the rival's stores that is within the region's SLOs.
#[inline]
fn reads(
    rates: &Rates<'_>,
    rays: &Rays,
    candidate: &Candidate<'_>,
    rival: Rival,
    region: usize,
) -> impl Iterator<Item = [f64; 2]> {
    let own = rays.own_reads[region];
    rival.stores(candidate.stores).filter_map(move |store| Some(rays.excess(rates.reads(store)[region]?, own)))
}

/// The `(region, end)` of the reads that no store of the scenario serves for less.
fn unbeaten_reads(rates: &Rates<'_>, rays: &Rays) -> Vec<(usize, usize)> {
    let beaten = |region: usize, end: usize, own: Rate| {
        rates
            .scenario
            .store_ids()
            .filter_map(|store| rates.reads(store)[region])
            .any(|rate| rays.excess(rate, own)[end] < 0.0)
    };
    let all = [1, 0].into_iter().flat_map(|end| (0..rates.regions).map(move |region| (region, end)));
    all.filter(|&(region, end)| !beaten(region, end, rays.own_reads[region])).collect()
}
