//! The extreme workloads of a candidate's size interval. Every other is a non-negative sum of them.
//!
//! A request moves the whole object, so each region's gets, and its puts, are a mixture of
//! requests at the two ends of the interval. Storage is bilinear in size and in 1 / lifetime
//! between the billing rules' thresholds, so it is a mixture of its values on their grid.

use skyplumb_oracle_core::{Bytes, Candidate, Rate, StoreId};

use crate::rates::{Rates, TOLERANCE};

/// Beyond any size that a workload can hold, and below any lifetime.
const HUGE_SIZE: Bytes = Bytes(1e30);
const TINY_LIFETIME_DAYS: f64 = 1e-30;

pub(super) struct Rays {
    /// The distinct minimum sizes, and the lifetimes at which some storage cost bends or ends.
    min_sizes: Vec<Bytes>,
    lifetimes: Vec<f64>,
    /// The `(requests, GB)` of a request at each end of the interval.
    ends: [(f64, f64); 2],
    corners: usize,
    /// `[store * corners + corner]`, then zeros for the absent store.
    storage: Vec<f64>,
    /// The rate at which the candidate serves each region's reads.
    pub(super) own_reads: Vec<Rate>,
}

impl Rays {
    pub(super) fn new(rates: &Rates<'_>) -> Self {
        let distinct = |mut values: Vec<f64>| {
            values.retain(|&value| value > 0.0);
            values.sort_by(f64::total_cmp);
            values.dedup();
            values
        };
        let min_sizes = distinct(rates.stores().iter().map(|store| store.rule.min_size_bytes.0).collect());
        let mut lifetimes = distinct(rates.stores().iter().map(|store| store.rule.min_days).collect());
        // Past the longest minimum term nothing changes, so that term stands for longer lives.
        lifetimes.push(TINY_LIFETIME_DAYS);
        let min_sizes = min_sizes.into_iter().map(Bytes).collect();
        Self { min_sizes, lifetimes, ends: [(0.0, 0.0); 2], corners: 0, storage: Vec::new(), own_reads: Vec::new() }
    }

    /// Moves to the interval of `candidate`.
    pub(super) fn aim(&mut self, rates: &Rates<'_>, candidate: &Candidate<'_>) {
        let (from, to) = (candidate.size_from, candidate.size_to);
        self.ends = [(1.0, from.gb()), if to.0.is_finite() { (1.0, to.gb()) } else { (0.0, 1.0) }];
        let inner = self.min_sizes.iter().copied().filter(|&size| from < size && size < to);
        let sizes: Vec<Bytes> = [from].into_iter().chain(inner).chain([Bytes(to.0.min(HUGE_SIZE.0))]).collect();
        self.corners = sizes.len() * self.lifetimes.len();
        self.storage.clear();
        for store in rates.stores() {
            for &size in &sizes {
                self.storage.extend(self.lifetimes.iter().map(|&days| store.storage_cost(size, days).0));
            }
        }
        self.storage.resize(self.storage.len() + self.corners, 0.0);
        self.own_reads.clear();
        self.own_reads
            .extend(candidate.reads.iter().enumerate().filter_map(|(region, &store)| rates.reads(store)[region]));
    }

    /// The number of storage rays.
    pub(super) fn corners(&self) -> usize {
        self.corners
    }

    /// What a copy in `store` costs on each storage ray; zero for no store.
    #[inline]
    pub(super) fn storage(&self, store: Option<StoreId>) -> &[f64] {
        &self.storage[store.map_or(self.storage.len() - self.corners, |store| store.index() * self.corners)..]
            [..self.corners]
    }

    /// How much more a request costs at `rate` than at `own`, at each end of the interval.
    ///
    /// Prices are subtracted before they are weighted, so a small difference in one survives a
    /// large, equal other. Where two lines cross at an end, the result is exactly zero.
    #[inline(always)]
    pub(super) fn excess(&self, rate: Rate, own: Rate) -> [f64; 2] {
        let (per_request, per_gb) = (rate.per_request - own.per_request, rate.per_gb - own.per_gb);
        let at = |(requests, gb): (f64, f64)| {
            let (fixed, moved) = (requests * per_request, gb * per_gb);
            if (fixed + moved).abs() <= TOLERANCE * fixed.abs() { 0.0 } else { fixed + moved }
        };
        [at(self.ends[0]), at(self.ends[1])]
    }
}
