//! A candidate's rivals: the write choices with one store swapped, added or taken out.

use skyplumb_oracle_core::StoreId;

use crate::rates::Rates;

/// A rival, as its difference from the candidate. It may break the SLOs.
#[derive(Clone, Copy)]
pub(super) struct Rival {
    pub(super) without: Option<StoreId>,
    pub(super) with: Option<StoreId>,
}

impl Rival {
    /// The rival's stores, given the candidate's.
    #[inline]
    pub(super) fn stores(self, own: &[StoreId]) -> impl Iterator<Item = StoreId> {
        own.iter().copied().filter(move |&store| Some(store) != self.without).chain(self.with)
    }

    /// Whether the rival comes before the candidate in a fixed order of all write choices.
    pub(super) fn precedes(self) -> bool {
        self.without.is_some() && self.with < self.without
    }
}

/// Every rival of `own` that keeps to the fault domains and the range of copies.
pub(super) fn rivals<'a>(rates: &'a Rates<'_>, own: &'a [StoreId]) -> impl Iterator<Item = Rival> + 'a {
    let scenario = rates.scenario;
    let (can_shrink, can_grow) = (own.len() > scenario.replicas().min, own.len() < scenario.replicas().max);
    own.iter().copied().map(Some).chain(can_grow.then_some(None)).flat_map(move |without| {
        let clashes = move |new| {
            own.iter()
                .any(|&store| store == new || Some(store) != without && scenario.domain(store) == scenario.domain(new))
        };
        let swaps = scenario.store_ids().filter(move |&new| !clashes(new)).map(Some);
        (can_shrink && without.is_some())
            .then_some(None)
            .into_iter()
            .chain(swaps)
            .map(move |with| Rival { without, with })
    })
}
