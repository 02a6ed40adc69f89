//! A scenario's prices as the builder compares them.
//!
//! Each is rounded to 13 digits, so that `0.02 + 0.01` equals `0.03`. Equality is then exact and
//! transitive, which the pruner's proofs need, and no cost moves by more than 5e-13 of itself.

use skyplumb_oracle_core::prices::Store;
use skyplumb_oracle_core::{Rate, Scenario, StoreId};

/// Sizes, or sums, that agree to this share are the same but for rounding.
pub(crate) const TOLERANCE: f64 = 1e-12;

pub(crate) struct Rates<'a> {
    pub(crate) scenario: &'a Scenario,
    pub(crate) regions: usize,
    stores: Vec<Store>,
    /// `[store * regions + region]`, as is `writes`, which ends with zeros for no store.
    reads: Vec<Option<Rate>>,
    writes: Vec<Rate>,
}

impl<'a> Rates<'a> {
    pub(crate) fn new(scenario: &'a Scenario) -> Self {
        let pairs = || scenario.store_ids().flat_map(|store| scenario.region_ids().map(move |region| (store, region)));
        let rounded = |rate: Rate| Rate { per_request: round(rate.per_request), per_gb: round(rate.per_gb) };
        let mut stores = scenario.stores().to_vec();
        for store in &mut stores {
            store.prices.storage.0 = round(store.prices.storage.0);
            store.object_fee.0 = round(store.object_fee.0);
        }
        Self {
            scenario,
            regions: scenario.regions().len(),
            stores,
            reads: pairs().map(|(store, region)| scenario.read_rate(store, region).map(rounded)).collect(),
            writes: pairs()
                .map(|(store, region)| rounded(scenario.write_rate(store, region)))
                .chain(scenario.region_ids().map(|_| Rate::default()))
                .collect(),
        }
    }

    pub(crate) fn stores(&self) -> &[Store] {
        &self.stores
    }

    /// What each region pays to read from `store`, where that is within its SLOs.
    #[inline]
    pub(crate) fn reads(&self, store: StoreId) -> &[Option<Rate>] {
        &self.reads[store.index() * self.regions..][..self.regions]
    }

    /// What each region pays to write to `store`; nothing, for no store.
    #[inline]
    pub(crate) fn writes(&self, store: Option<StoreId>) -> &[Rate] {
        &self.writes[store.map_or(self.stores.len(), StoreId::index) * self.regions..][..self.regions]
    }
}

fn round(price: f64) -> f64 {
    format!("{price:.12e}").parse().unwrap_or(price)
}
