//! The copies of each block across stores, for the policies that look beyond one region.
//!
//! The simulation adds the origin's rent for every object to the bill of a policy with free placement. So here a copy
//! at the origin costs nothing, and a block that is not there earns that rent back.

use skyplumb_oracle_core::{Bytes, StoreId};
use smallvec::SmallVec;

use super::Ledger;
use super::ttl::Stay;
use crate::site::{Site, Tariff};

#[derive(Clone, Copy)]
pub(super) struct Held {
    pub(super) store: StoreId,
    pub(super) stay: Stay,
}

#[derive(Clone, Default)]
pub(super) struct Copies {
    /// Empty until a version is first touched. From then on there is always one at least.
    pub(super) held: SmallVec<[Held; 1]>,
    /// When the origin ceased to have a copy, and the block's size.
    away: Option<(f64, u64)>,
}

/// What each store charges each site.
pub(super) struct Tariffs {
    pub(super) origin: StoreId,
    by_site: Vec<Vec<Tariff>>,
}

impl Tariffs {
    pub(super) fn new(sites: &[Site]) -> Self {
        let of_site = |site: &Site| site.scenario.store_ids().map(|id| site.tariff(id)).collect();
        Self { origin: sites[0].origin.id, by_site: sites.iter().map(of_site).collect() }
    }

    pub(super) fn sites(&self) -> u8 {
        self.by_site.len() as u8
    }

    #[inline]
    pub(super) fn get(&self, site: u8, store: StoreId) -> &Tariff {
        &self.by_site[usize::from(site)][store.index()]
    }
}

impl Copies {
    pub(super) fn add(&mut self, store: StoreId, stay: Stay, tariffs: &Tariffs, ledger: &mut Ledger) {
        if store == tariffs.origin {
            self.come_back(stay.since, tariffs, ledger);
        } else if self.held.is_empty() {
            self.away = Some((stay.since, stay.size));
        }
        self.held.push(Held { store, stay });
    }

    /// Deletes the copies that `goes` picks, each at `now` or when it expired. The caller leaves one at least.
    pub(super) fn evict(&mut self, now: f64, goes: impl Fn(&Held) -> bool, tariffs: &Tariffs, ledger: &mut Ledger) {
        self.held.retain(|copy| {
            match goes(copy) {
                true if copy.store == tariffs.origin => self.away = Some((copy.stay.expires.min(now), copy.stay.size)),
                true => copy.stay.end(now, tariffs.get(0, copy.store), ledger),
                false => return true,
            }
            false
        });
    }

    /// Ends the block's version.
    pub(super) fn drop_all(&mut self, now: f64, tariffs: &Tariffs, ledger: &mut Ledger) {
        self.evict(now, |_| true, tariffs, ledger);
        self.come_back(now, tariffs, ledger);
    }

    /// Bills the copies that are still held at the trace's `end`.
    pub(super) fn finish(mut self, end: f64, tariffs: &Tariffs, ledger: &mut Ledger) {
        for copy in self.held.iter().filter(|copy| copy.store != tariffs.origin) {
            copy.stay.finish(end, tariffs.get(0, copy.store), ledger);
        }
        self.come_back(end, tariffs, ledger);
    }

    /// The copy that is cheapest for `site` to read `bytes` from.
    #[inline]
    pub(super) fn cheapest(&self, site: u8, bytes: u64, tariffs: &Tariffs) -> Held {
        let price = |copy: &&Held| tariffs.get(site, copy.store).read.cost(1.0, Bytes(bytes as f64)).0;
        *self.held.iter().min_by(|a, b| price(a).total_cmp(&price(b))).expect("the last copy is never evicted")
    }

    fn come_back(&mut self, now: f64, tariffs: &Tariffs, ledger: &mut Ledger) {
        if let Some((since, size)) = self.away.take() {
            ledger.rent(-tariffs.get(0, tariffs.origin).rent * size as f64 * (now - since));
        }
    }
}
