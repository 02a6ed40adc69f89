//! How much more each region's reads cost at a rival than at the candidate.
//!
//! Each row of values here has one for every region at the low end of the size interval, then one
//! for every region at the high end. A store outside a region's SLOs costs infinity.

use skyplumb_oracle_core::StoreId;

use super::rays::Rays;
use crate::rates::Rates;

#[derive(Default)]
pub(super) struct Reads {
    regions: usize,
    /// A row for each store, then one for no store.
    stores: Vec<f64>,
    /// The least of all the stores' rows.
    lowest: Vec<f64>,
    /// The store that `kept` leaves out, once it is worked out.
    without: Option<Option<StoreId>>,
    /// The row of the candidate's other stores, for the read choice that is best at each end.
    kept: [Vec<f64>; 2],
    /// Where the kept stores lose to the candidate, and no store at all beats it.
    must_match: Vec<usize>,
}

impl Reads {
    /// Starts on the candidate that `rays` are aimed at.
    #[inline(always)]
    pub(super) fn measure(&mut self, rates: &Rates<'_>, rays: &Rays) {
        (self.regions, self.without) = (rates.regions, None);
        self.stores.resize((rates.stores().len() + 1) * 2 * self.regions, f64::INFINITY);
        self.lowest.clear();
        self.lowest.resize(2 * self.regions, 0.0);
        for (store, row) in rates.scenario.store_ids().zip(self.stores.chunks_exact_mut(2 * self.regions)) {
            let (low, high) = row.split_at_mut(self.regions);
            for ((low, high), (rate, &own)) in
                low.iter_mut().zip(high).zip(rates.reads(store).iter().zip(&rays.own_reads))
            {
                [*low, *high] = if let Some(rate) = *rate { rays.excess(rate, own) } else { [f64::INFINITY; 2] };
            }
            for (lowest, &excess) in self.lowest.iter_mut().zip(&*row) {
                *lowest = if excess < *lowest { excess } else { *lowest };
            }
        }
    }

    #[inline(always)]
    fn row(stores: &[f64], regions: usize, store: Option<StoreId>) -> &[f64] {
        &stores[store.map_or(stores.len() - 2 * regions, |store| store.index() * 2 * regions)..][..2 * regions]
    }

    /// Moves to the rivals that keep all of `own` but `without`.
    #[inline(always)]
    pub(super) fn keep_all_but(&mut self, own: &[StoreId], without: Option<StoreId>) {
        if self.without.replace(without) == Some(without) {
            return;
        }
        let regions = self.regions;
        for (end, kept) in self.kept.iter_mut().enumerate() {
            Self::row(&self.stores, regions, None).clone_into(kept);
            for &store in own.iter().filter(|&&store| Some(store) != without) {
                improve(kept, Self::row(&self.stores, regions, Some(store)), end);
            }
        }
        let best = |at: usize| self.kept[at / regions][at];
        self.must_match.clear();
        self.must_match.extend((0..2 * regions).filter(|&at| best(at) > 0.0 && self.lowest[at] == 0.0));
    }

    /// Whether the rival that adds `with` meets the SLOs and could be part of a mixture. It cannot
    /// be if it loses where no other could win that back.
    #[inline(always)]
    pub(super) fn can_compete(&self, with: Option<StoreId>) -> bool {
        let added = Self::row(&self.stores, self.regions, with);
        self.must_match.iter().all(|&at| added[at] <= 0.0)
            && self.kept[0]
                .iter()
                .zip(added)
                .fold(true, |served, (&a, &b)| served & ((a < f64::INFINITY) | (b < f64::INFINITY)))
    }

    /// Writes the row of the rival that adds `with`, for the read choice that is best at `end`.
    /// Returns whether some other choice is better at the other end.
    #[inline(always)]
    pub(super) fn choose(&self, with: Option<StoreId>, end: usize, out: &mut [f64]) -> bool {
        let added = Self::row(&self.stores, self.regions, with);
        out.copy_from_slice(&self.kept[end]);
        improve(out, added, end);
        let other = (1 - end) * self.regions..(2 - end) * self.regions;
        let choices = self.kept[1 - end][other.clone()].iter().zip(&added[other.clone()]);
        out[other]
            .iter()
            .zip(choices)
            .fold(false, |differs, (&chosen, (&kept, &added))| differs | (kept < chosen) | (added < chosen))
    }
}

/// Switches each region of `row` to `offer` where that is cheaper at `end`, or as cheap there and
/// cheaper at the other end.
#[inline(always)]
fn improve(row: &mut [f64], offer: &[f64], end: usize) {
    let ((mut here, mut there), (mut offer_here, mut offer_there)) =
        (row.split_at_mut(offer.len() / 2), offer.split_at(offer.len() / 2));
    if end == 1 {
        std::mem::swap(&mut here, &mut there);
        std::mem::swap(&mut offer_here, &mut offer_there);
    }
    for ((here, there), (&offer_here, &offer_there)) in
        here.iter_mut().zip(there).zip(offer_here.iter().zip(offer_there))
    {
        let better = (offer_here < *here) | (offer_here == *here) & (offer_there < *there);
        (*here, *there) = if better { (offer_here, offer_there) } else { (*here, *there) };
    }
}
