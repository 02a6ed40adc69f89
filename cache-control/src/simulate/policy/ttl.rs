//! A cache in which each block is its own object, and goes the moment that its TTL ends.

use super::{Ledger, Local, Place};
use crate::blocks::{Kind, Step};
use crate::queues::slot;
use crate::site::Tariff;

/// Chooses TTLs.
pub(super) trait Rule: Send {
    /// How long to keep the block after this read or write. Zero keeps it out of the cache, or evicts it.
    fn ttl(&mut self, step: &Step, hit: bool) -> f64;

    /// The block's version has ended.
    fn forget(&mut self, _block: u32) {}
}

pub(super) struct Fixed(pub(super) f64);

impl Rule for Fixed {
    fn ttl(&mut self, _: &Step, _: bool) -> f64 {
        self.0
    }
}

/// One stay of a block in a store.
#[derive(Clone, Copy)]
pub(super) struct Stay {
    pub(super) since: f64,
    pub(super) expires: f64,
    /// When its fetch ends.
    pub(super) ready: f64,
    pub(super) size: u64,
}

impl Stay {
    /// Bills a stay that ends at `now`, if it has not expired before.
    pub(super) fn end(self, now: f64, store: &Tariff, ledger: &mut Ledger) {
        ledger.held(store, self.size, self.expires.min(now) - self.since);
    }

    /// Bills a stay up to the trace's `end`.
    pub(super) fn finish(self, end: f64, store: &Tariff, ledger: &mut Ledger) {
        if self.expires < end {
            self.end(end, store, ledger)
        } else {
            ledger.still_held(store, self.size, end - self.since)
        }
    }
}

/// A stay is billed only when its block is next touched, so nothing has to find the expired ones.
pub(super) struct TtlCache<R> {
    store: Tariff,
    rule: R,
    stays: Vec<Option<Stay>>,
}

impl<R> TtlCache<R> {
    pub(super) fn new(store: &Tariff, rule: R) -> Self {
        Self { store: store.clone(), rule, stays: Vec::new() }
    }
}

impl<R: Rule> Local for TtlCache<R> {
    #[inline]
    fn step(&mut self, step: &Step, place: &Place<'_>, ledger: &mut Ledger) {
        if !matches!(step.kind, Kind::Read | Kind::Write | Kind::Drop) {
            return;
        }
        let (now, stay) = (step.time, slot(&mut self.stays, step.block));
        if let Some(over) = stay.take_if(|stay| stay.expires < now || step.kind != Kind::Read) {
            over.end(now, &self.store, ledger);
        }
        if step.kind == Kind::Drop {
            return self.rule.forget(step.block);
        }
        let ttl = self.rule.ttl(step, stay.is_some());
        if let Some(held) = stay {
            ledger.hit(step, Some(&self.store), held.ready);
            held.expires = now + ttl;
            return;
        }
        let bytes = if ttl > 0.0 { step.size } else { step.bytes };
        let ready = if step.kind == Kind::Read { ledger.miss(step, &place.site.origin, bytes) } else { now };
        if ttl > 0.0 {
            ledger.write_cache(&self.store, step.size);
            *stay = Some(Stay { since: now, expires: now + ttl, ready, size: step.size });
        }
    }

    fn finish(&mut self, end: f64, _: &Place<'_>, ledger: &mut Ledger) {
        self.stays.drain(..).flatten().for_each(|stay| stay.finish(end, &self.store, ledger));
    }
}
