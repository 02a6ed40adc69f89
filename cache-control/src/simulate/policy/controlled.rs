//! `macaron`, `macaron-ttl` and `auto`: a packed cache and a DRAM tier, run by the controller.

use skyplumb_oracle_core::{Result, Seconds};

use super::super::Moment;
use super::super::memory::Memory;
use super::{History, Ledger, Local, Place};
use crate::blocks::{Kind, Step};
use crate::controller::{Controller, Event, EventKind, Mode, Settings};
use crate::packs::PackedCache;
use crate::site::Site;

const MAX_MOMENTS: usize = 1000;

pub(super) struct Controlled {
    controller: Controller,
    cache: PackedCache,
    /// It holds only what the cache does.
    memory: Option<Memory>,
    window: f64,
    /// Nothing is due before this.
    quiet_until: f64,
    swept: f64,
    moments: Vec<Moment>,
    /// The least time between two moments in the same store.
    spacing: f64,
}

/// The controller's view of a step.
#[inline]
pub(super) fn event(step: &Step, hit: bool) -> Option<Event> {
    let kind = match step.kind {
        Kind::Read => EventKind::Read { bytes: step.bytes, span: step.span, bulk: step.bulk, hit },
        Kind::Write => EventKind::Write,
        Kind::Drop => EventKind::Invalidate,
        _ => return None,
    };
    Some(Event::new(Seconds(step.time), step.block.into(), step.size, kind))
}

impl Controlled {
    pub(super) fn new(site: &Site, mode: Mode, settings: &Settings, memory_rent: f64) -> Result<Self> {
        let controller = Controller::new(site, &Settings { mode, ..settings.clone() }, Seconds(0.0))?;
        Ok(Self {
            cache: PackedCache::new(&site.tariff(controller.decision().store), mode == Mode::Auto),
            controller,
            memory: settings.latency_goal.map(|_| Memory::new(memory_rent)),
            window: settings.window.0,
            quiet_until: 0.0,
            swept: 0.0,
            moments: Vec::new(),
            spacing: 0.0,
        })
    }

    /// Decides and evicts at the end of each window up to `now` in which there is anything to do.
    #[cold]
    fn catch_up(&mut self, now: f64, place: &Place<'_>, ledger: &mut Ledger) {
        loop {
            let expiry = (self.cache.next_expiry(self.controller.decision()) / self.window).ceil() * self.window;
            let deciding = self.controller.next_decision().0;
            let due = deciding.min(expiry.max(self.swept + self.window));
            if due > now {
                break;
            }
            if due == deciding {
                let store = self.controller.decide(Seconds(due), &self.cache.holdings(due), place.oracle).store;
                self.sweep(due, ledger);
                if store != self.cache.store.id {
                    self.cache.move_to(&place.site.tariff(store), due, ledger);
                }
            } else {
                self.sweep(due, ledger);
            }
            self.record(due);
        }
        self.quiet_until = ((now / self.window).floor() + 1.0) * self.window;
    }

    fn sweep(&mut self, now: f64, ledger: &mut Ledger) {
        let decision = self.controller.decision();
        let mut memory = self.memory.as_mut().map(|memory| memory.at(now, ledger));
        self.cache.sweep(decision, now, ledger, |block| memory.iter_mut().for_each(|lru| lru.remove(block)));
        memory.into_iter().for_each(|lru| lru.resize(decision.dram.0 as u64));
        self.swept = now;
    }

    fn record(&mut self, now: f64) {
        let (held, dram) = (self.cache.holdings(now).live, self.controller.decision().dram);
        let moment = Moment { time: Seconds(now), held, dram, store: self.cache.store.id };
        let adds_little = |later: &Moment, earlier: &Moment, spacing| {
            later.store == earlier.store && later.time.0 - earlier.time.0 < spacing
        };
        if self.moments.last().is_none_or(|last| !adds_little(&moment, last, self.spacing)) {
            self.moments.push(moment);
        }
        if self.moments.len() >= MAX_MOMENTS && self.spacing < now / MAX_MOMENTS as f64 {
            self.spacing = 2.0 * now / MAX_MOMENTS as f64;
            self.moments.dedup_by(|later, earlier| adds_little(later, earlier, self.spacing));
        }
    }
}

impl Local for Controlled {
    #[inline]
    fn step(&mut self, step: &Step, place: &Place<'_>, ledger: &mut Ledger) {
        let (now, block) = (step.time, step.block);
        if now >= self.quiet_until {
            self.catch_up(now, place, ledger);
        }
        let cached = self.cache.ready(block);
        let Some(event) = event(step, cached.is_some()) else { return };
        let advice = self.controller.observe(&event);
        let mut memory = self.memory.as_mut().map(|memory| memory.at(now, ledger));
        if step.kind == Kind::Drop {
            memory.into_iter().for_each(|lru| lru.remove(block));
            return self.cache.invalidate(block, now, ledger);
        }
        let in_memory =
            (cached.is_some() || advice.admit) && memory.as_mut().is_some_and(|lru| lru.access(block, step.size));
        if let Some(ready) = cached {
            self.cache.touch(block, advice.class, now);
            return ledger.hit(step, (!in_memory).then_some(&self.cache.store), ready);
        }
        let bytes = if advice.admit { step.size } else { step.bytes };
        let ready = if step.kind == Kind::Read { ledger.miss(step, &place.site.origin, bytes) } else { now };
        if advice.admit {
            self.cache.admit(block, step.size, advice.class, (now, ready), ledger);
        }
    }

    fn finish(&mut self, end: f64, place: &Place<'_>, ledger: &mut Ledger) -> Option<History> {
        self.catch_up(end, place, ledger);
        self.memory.iter_mut().for_each(|memory| _ = memory.at(end, ledger));
        self.spacing = 0.0;
        self.record(end);
        self.cache.finish(end, ledger);
        let (decision, curve) = (self.controller.decision().clone(), self.controller.cost_curve().to_vec());
        Some(History { region: place.site.region, moments: std::mem::take(&mut self.moments), decision, curve })
    }
}
