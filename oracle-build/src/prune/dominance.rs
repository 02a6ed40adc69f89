//! The cheapest proof: one rival that costs no more on any ray.

use skyplumb_oracle_core::Candidate;

use super::rays::Rays;
use super::rivals::{Rival, rivals};
use crate::rates::Rates;

pub(super) fn is_dominated(rates: &Rates<'_>, rays: &Rays, candidate: &Candidate<'_>) -> bool {
    rivals(rates, candidate.stores).any(|rival| dominates(rates, rays, candidate, rival))
}

#[inline]
fn dominates(rates: &Rates<'_>, rays: &Rays, candidate: &Candidate<'_>, rival: Rival) -> bool {
    let storage = || rays.storage(rival.with).iter().zip(rays.storage(rival.without));
    if storage().any(|(theirs, own)| theirs > own) {
        return false;
    }
    let mut strictly = false;
    let mut no_dearer = |excess: [f64; 2]| {
        let holds = excess[0] <= 0.0 && excess[1] <= 0.0;
        strictly |= holds && excess != [0.0; 2];
        holds
    };
    for region in 0..rates.regions {
        let (theirs, own) = (rates.writes(rival.with)[region], rates.writes(rival.without)[region]);
        // The rival may serve each region from whichever of its stores suits the proof.
        let mut reads = rival.stores(candidate.stores).filter_map(|store| rates.reads(store)[region]);
        if !no_dearer(rays.excess(theirs, own))
            || !reads.by_ref().fold(false, |any, rate| any | no_dearer(rays.excess(rate, rays.own_reads[region])))
        {
            return false;
        }
    }
    // Where requests cost the same, storage must be lower wherever it is not free. Otherwise the
    // two tie on a whole region of workloads, and only the earlier may stand in for the later.
    let stores_for_less =
        || storage().any(|(_, &own)| own > 0.0) && storage().all(|(theirs, own)| theirs < own || *own == 0.0);
    strictly || rival.precedes() || stores_for_less()
}
