//! Limits given with a query: stores to leave out, and stores that must hold a copy.

use std::sync::LazyLock;

use super::Scenario;
use crate::choice::WriteChoice;
use crate::error::{Error, Result, bad_input};
use crate::names::{Globs, nearest};
use crate::prices::Snapshot;
use crate::units::StoreId;

/// Narrows a scenario for some queries, with no rebuild. The default narrows nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Limits {
    /// Stores that may hold no copy, by their own names or their regions'. Requests from such a
    /// region are still served, from elsewhere.
    pub exclude: Vec<Globs>,
    /// If set, only these stores may hold copies; named in the same way.
    pub only: Option<Globs>,
    /// Stores that must each hold a copy.
    pub pin: Vec<String>,
}

/// Limits, resolved against one scenario.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Narrowing {
    /// In rising order.
    pub(super) excluded: Vec<StoreId>,
    pub(super) pinned: WriteChoice,
}

impl Scenario {
    /// The same scenario, with the same ids, under further `limits`.
    ///
    /// Each pattern must match a store or a region, so that a typo cannot void a residency rule.
    /// It need not be one of this scenario's, so one list can serve many workloads.
    pub fn limited(&self, limits: &Limits) -> Result<Self> {
        for pattern in limits.exclude.iter().chain(&limits.only).flat_map(|globs| &globs.0) {
            if !self.own_names().any(|name| pattern.matches(name))
                && !self.other_names().iter().any(|name| pattern.matches(name))
            {
                return Err(pattern.unmatched("store or region", self.own_names()));
            }
        }
        let hits = |globs: &Globs, id| globs.matches(&self.store(id).name) || globs.matches(self.store(id).region());
        let is_excluded = |&id: &StoreId| {
            !self.may_use(id)
                || limits.exclude.iter().any(|globs| hits(globs, id))
                || limits.only.as_ref().is_some_and(|globs| !hits(globs, id))
        };
        let excluded: Vec<StoreId> = self.store_ids().filter(is_excluded).collect();

        let mut pinned: Vec<StoreId> = limits
            .pin
            .iter()
            .flat_map(|names| names.split('+'))
            .map(|name| self.store_to_pin(name))
            .collect::<Result<_>>()?;
        pinned.extend(self.pinned());
        pinned.sort_unstable();
        pinned.dedup();
        self.check_pins(&pinned, &excluded).map_err(Error::Infeasible)?;
        let narrowing = Narrowing { excluded, pinned: pinned.into_iter().collect() };
        // Under SLOs the check is a set cover, which is not worth solving again.
        if narrowing == *self.narrowing { Ok(self.clone()) } else { Self::checked(self.tables.clone(), narrowing) }
    }

    /// Whether `store` may hold a copy, as all may but those that [`Limits`] leave out.
    #[inline]
    pub fn may_use(&self, store: StoreId) -> bool {
        self.narrowing.excluded.binary_search(&store).is_err()
    }

    /// The stores that must hold a copy, in rising order.
    #[inline]
    pub fn pinned(&self) -> &[StoreId] {
        &self.narrowing.pinned
    }

    /// Whether [`Limits`] rule out anything.
    pub fn is_limited(&self) -> bool {
        !self.narrowing.excluded.is_empty() || !self.pinned().is_empty()
    }

    fn own_names(&self) -> impl Iterator<Item = &str> {
        let stores = self.stores().iter().flat_map(|store| [store.name.as_str(), store.region()]);
        stores.chain(self.regions().iter().map(String::as_str))
    }

    /// The regions and stores of the scenario's snapshot; or, since an oracle has none, of the embedded one.
    fn other_names(&self) -> &[String] {
        static EMBEDDED: LazyLock<Vec<String>> =
            LazyLock::new(|| Snapshot::embedded().iter().flat_map(Snapshot::names).collect());
        self.tables.snapshot_names.as_ref().unwrap_or_else(|| &EMBEDDED)
    }

    fn store_to_pin(&self, name: &str) -> Result<StoreId> {
        let wanted = name.trim().to_lowercase();
        let Some(id) = self.store_ids().find(|&id| self.store(id).name == wanted) else {
            if self.other_names().contains(&wanted) && wanted.split(':').count() == 3 {
                bad_input!(
                    "cannot pin a copy to {wanted}, which the scenario leaves out; bring it in with --stores or --allow"
                );
            }
            let hint = nearest(name, self.stores().iter().map(|store| store.name.as_str())).unwrap_or_default();
            bad_input!("cannot pin a copy to {name:?}, which is not a store of the scenario; the nearest is {hint}");
        };
        Ok(id)
    }

    fn check_pins(&self, pinned: &[StoreId], excluded: &[StoreId]) -> Result<(), String> {
        let name = |id: StoreId| &self.store(id).name;
        if let Some(&both) = pinned.iter().find(|id| excluded.contains(id)) {
            return Err(format!("{} is both pinned and left out", name(both)));
        }
        if let Some(pair) = pinned.windows(2).find(|pair| self.domain(pair[0]) == self.domain(pair[1])) {
            return Err(format!(
                "{} and {} are both pinned, but no two copies may share a {}",
                name(pair[0]),
                name(pair[1]),
                self.distinct()
            ));
        }
        if pinned.len() > self.replicas().max {
            return Err(format!(
                "{} stores are pinned, but --replicas allows at most {}",
                pinned.len(),
                self.replicas().max
            ));
        }
        Ok(())
    }
}
