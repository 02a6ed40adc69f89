//! An LRU cache in DRAM, which pays for the bytes that it holds.

use super::Ledger;
use crate::lru::Lru;

pub(super) struct Memory {
    lru: Lru,
    /// For a byte-second.
    pub(super) rent: f64,
    paid_until: f64,
}

impl Memory {
    pub(super) fn new(rent: f64, capacity: u64) -> Self {
        Self { lru: Lru::new(capacity), rent, paid_until: 0.0 }
    }

    /// The cache, with its rent paid up to `now`.
    #[inline]
    pub(super) fn at(&mut self, now: f64, ledger: &mut Ledger) -> &mut Lru {
        ledger.rent(self.rent * self.lru.held() as f64 * (now - std::mem::replace(&mut self.paid_until, now)));
        &mut self.lru
    }
}
