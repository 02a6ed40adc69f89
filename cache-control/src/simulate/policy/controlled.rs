//! `macaron`, `macaron-ttl` and `auto`: a packed cache and a DRAM tier, run by the controller.

use skyplumb_oracle_core::{Bytes, Result, Seconds};

use super::super::Moment;
use super::super::memory::Memory;
use super::copies::Tariffs;
use super::{Context, History, Ledger, Place, Player};
use crate::blocks::{Kind, Step};
use crate::controller::{Controller, Event, EventKind, Mode, Settings};
use crate::packs::PackedCache;
use crate::site::{Site, Tariff};

const MAX_MOMENTS: usize = 1000;

/// One region's cache.
struct Controlled {
    controller: Controller,
    cache: PackedCache,
    /// It holds only what the cache does.
    memory: Option<Memory>,
    window: f64,
    max_capacity: Option<Bytes>,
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
    fn new(site: &Site, mode: Mode, settings: &Settings, memory_rent: f64) -> Result<Self> {
        let controller = Controller::new(site, &Settings { mode, ..settings.clone() }, Seconds(0.0))?;
        let memory = settings.latency_goal.map(|_| Memory::new(memory_rent, controller.decision().dram.0 as u64));
        Ok(Self {
            cache: PackedCache::new(&site.tariff(controller.decision().store), mode == Mode::Auto),
            controller,
            memory,
            window: settings.window.0,
            max_capacity: settings.max_capacity,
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
            let deciding = self.controller.next_decision().0;
            let due = deciding.min(self.cache.next_sweep(self.controller.decision(), self.swept, self.window));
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

    /// A miss goes to `source`.
    #[inline]
    fn step(&mut self, step: &Step, source: &Tariff, ledger: &mut Ledger) {
        let (now, block) = (step.time, step.block);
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
            let is_unpacked = !in_memory && self.cache.is_unpacked(block);
            if is_unpacked {
                // Its bytes are billed as if they came from the store, as its rent is.
                ledger.bill.read(&self.cache.store, 0.0, step.bytes);
            }
            ledger.hit(step, (!in_memory && !is_unpacked).then_some(&self.cache.store), ready);
        } else {
            let bytes = if advice.admit { step.size } else { step.bytes };
            let ready = if step.kind == Kind::Read { ledger.miss(step, source, bytes) } else { now };
            if advice.admit {
                self.cache.admit(block, step.size, advice.class, (now, ready), ledger);
            }
        }
        // The user's own limit does not wait for the window's end.
        if let Some(most) = self.max_capacity {
            self.cache.shrink(most, self.controller.decision(), now, ledger, |block| {
                memory.iter_mut().for_each(|lru| lru.remove(block))
            });
        }
    }

    fn finish(&mut self, end: f64, place: &Place<'_>, ledger: &mut Ledger) -> History {
        self.catch_up(end, place, ledger);
        self.memory.iter_mut().for_each(|memory| _ = memory.at(end, ledger));
        self.spacing = 0.0;
        self.record(end);
        self.cache.finish(end, ledger);
        let (decision, curve) = (self.controller.decision().clone(), self.controller.cost_curve().to_vec());
        History { region: place.site.region, moments: std::mem::take(&mut self.moments), decision, curve }
    }
}

/// The caches of all regions.
pub(super) struct Fleet {
    caches: Vec<Option<Controlled>>,
    /// Set if a miss may go to another region's cache, as in SkyStore.
    peers: Option<Tariffs>,
}

impl Fleet {
    pub(super) fn new(sites: &[Site], mode: Mode, settings: &Settings, memory_rent: f64) -> Result<Self> {
        let cache =
            |site: &Site| site.base_store().map(|_| Controlled::new(site, mode, settings, memory_rent)).transpose();
        let peers = (mode == Mode::Auto && sites.len() > 1).then(|| Tariffs::new(sites));
        Ok(Self { caches: sites.iter().map(cache).collect::<Result<_>>()?, peers })
    }
}

impl Player for Fleet {
    fn play(&mut self, steps: &[Step], context: &Context<'_>, ledger: &mut Ledger) {
        for step in steps {
            let mut source = &context.sites[usize::from(step.site)].origin;
            for (position, cache) in (0..).zip(&mut self.caches) {
                let Some(cache) = cache else { continue };
                if step.time >= cache.quiet_until {
                    cache.catch_up(step.time, &context.place(position), ledger);
                }
                let peers =
                    self.peers.as_ref().filter(|_| position != step.site && cache.cache.ready(step.block).is_some());
                let price = |store: &Tariff| store.read.cost(1.0, Bytes(step.size as f64));
                source = peers
                    .map(|peers| peers.get(step.site, cache.cache.store.id))
                    .filter(|peer| price(peer) < price(source))
                    .unwrap_or(source);
            }
            match (&mut self.caches[usize::from(step.site)], step.kind) {
                (_, Kind::Drop) => self.caches.iter_mut().flatten().for_each(|cache| cache.step(step, source, ledger)),
                (Some(cache), _) => cache.step(step, source, ledger),
                (None, Kind::Read) => _ = ledger.miss(step, source, step.bytes),
                (None, _) => {}
            }
        }
    }

    fn finish(&mut self, end: f64, context: &Context<'_>, ledger: &mut Ledger) -> Vec<History> {
        (0..)
            .zip(&mut self.caches)
            .filter_map(|(at, cache)| Some(cache.as_mut()?.finish(end, &context.place(at), ledger)))
            .collect()
    }
}
