//! The bookkeeping of a running cache: the simulator's controller and packs, for a caller that moves the bytes.

use skyplumb_oracle_core::{Bytes, Seconds, Usd};

use crate::controller::{Advice, Controller, Decision, Event, EventKind, Holdings, Mode};
use crate::latency::LatencyModel;
use crate::packs::{Change, Held, PackedCache};
use crate::simulate::{Bill, Ledger};
use crate::site::Site;

/// The most events that wait for a controller that is lent out. Later ones go unseen.
const MAX_BACKLOG: usize = 1 << 20;

/// What reads have cost so far.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Spending {
    /// With the cache: fetches from the origin, and the cache's requests and rent.
    pub bill: Bill,
    /// What the same reads would have cost with no cache.
    pub remote: Usd,
}

/// Says what a cache holds and in which packs, and bills it.
///
/// The caller numbers the blocks that it holds densely, and after each call carries out the [`changes`](Self::changes).
pub struct LiveCache {
    site: Site,
    /// Absent while it is lent out.
    controller: Option<Controller>,
    decision: Decision,
    backlog: Vec<Event>,
    last_advice: Advice,
    window: f64,
    max_capacity: Option<Bytes>,
    swept: f64,
    packs: PackedCache,
    ledger: Ledger,
    remote: Bill,
}

impl LiveCache {
    /// A cache that starts with `held`, which must be in the order of their last uses.
    pub fn new(controller: Controller, held: &[Held], now: Seconds) -> Self {
        let (site, settings, decision) = (controller.site.clone(), &controller.settings, controller.decision().clone());
        let mut packs = PackedCache::new(&site.tariff(decision.store), settings.mode == Mode::Auto);
        let mut ledger = Ledger::new(LatencyModel::default());
        packs.resume(held, now.0, &mut ledger);
        // The rent before now is another run's.
        let mut before = Ledger::new(LatencyModel::default());
        packs.bill_held(now.0, &mut before);
        ledger.bill.add(&before.bill, -1.0);
        let mut cache = Self {
            window: settings.window.0,
            max_capacity: settings.max_capacity,
            controller: Some(controller),
            last_advice: Advice { admit: false, class: 0 },
            backlog: Vec::new(),
            swept: now.0,
            remote: Bill::default(),
            site,
            decision,
            packs,
            ledger,
        };
        cache.heed_limit(now);
        cache
    }

    /// See [`Controller::observe`]. While the controller is lent out, its last advice is repeated.
    pub fn observe(&mut self, event: &Event) -> Advice {
        match &mut self.controller {
            Some(controller) if event.kind == EventKind::Invalidate => return controller.observe(event),
            Some(controller) => self.last_advice = controller.observe(event),
            None => self.backlog.extend((self.backlog.len() < MAX_BACKLOG).then_some(event)),
        }
        self.last_advice
    }

    /// Notes a use of a block that is held.
    pub fn touch(&mut self, block: u32, class: u8, now: Seconds) {
        self.packs.touch(block, class, now.0);
        self.heed_limit(now);
    }

    /// Adds a block that is not held.
    pub fn admit(&mut self, block: u32, size: u64, class: u8, now: Seconds) {
        self.packs.admit(block, size, class, (now.0, now.0), &mut self.ledger);
        self.heed_limit(now);
    }

    /// Takes out a block, if it is held.
    pub fn remove(&mut self, block: u32, now: Seconds) {
        self.packs.invalidate(block, now.0, &mut self.ledger);
    }

    fn heed_limit(&mut self, now: Seconds) {
        if let Some(most) = self.max_capacity {
            self.packs.shrink(most, &self.decision, now.0, &mut self.ledger, |_| {});
        }
    }

    /// What has to be done to the blocks since the last call, in order.
    pub fn changes(&mut self) -> Vec<Change> {
        self.packs.take_changes()
    }

    /// The blocks of the pack that is being filled.
    pub fn unpacked(&self) -> &[u32] {
        self.packs.open_blocks()
    }

    /// When there will next be a decision to take, or something to evict.
    pub fn next_due(&self) -> Seconds {
        let expiry = self.packs.next_sweep(&self.decision, self.swept, self.window);
        Seconds(self.controller.as_ref().map_or(f64::INFINITY, |controller| controller.next_decision().0.min(expiry)))
    }

    /// Hands the controller out, so that no read waits while it asks the oracle or is saved.
    pub fn lend(&mut self) -> Option<Controller> {
        self.controller.take()
    }

    /// Takes the controller back, and carries out its decision.
    pub fn take_back(&mut self, mut controller: Controller, now: Seconds) {
        self.backlog.drain(..).for_each(|event| _ = controller.observe(&event));
        (self.decision, self.swept) = (controller.decision().clone(), now.0);
        self.controller = Some(controller);
        self.packs.sweep(&self.decision, now.0, &mut self.ledger, |_| {});
        if self.decision.store != self.packs.store.id {
            self.packs.move_to(&self.site.tariff(self.decision.store), now.0, &mut self.ledger);
        }
    }

    /// The decision in force.
    pub fn decision(&self) -> &Decision {
        &self.decision
    }

    /// What is held.
    pub fn holdings(&self, now: Seconds) -> Holdings {
        self.packs.holdings(now.0)
    }

    /// Whether a read from the cache's store costs the same however many bytes it takes.
    pub fn bytes_are_free(&self) -> bool {
        self.packs.store.read.per_gb == 0.0
    }

    /// Counts what a client has been given, as if it had come from the origin.
    pub fn served(&mut self, requests: u64, bytes: u64) {
        self.remote.read(&self.site.origin, requests as f64, bytes);
    }

    /// Bills reads from the origin.
    pub fn fetched(&mut self, requests: u64, bytes: u64) {
        self.ledger.fetch(&self.site.origin, requests, bytes);
    }

    /// Bills one read from the cache's store.
    pub fn loaded(&mut self, bytes: u64) {
        self.ledger.read_cache(&self.packs.store, bytes);
    }

    /// The dollars since this cache was made.
    pub fn spending(&self, now: Seconds) -> Spending {
        let mut ledger = Ledger::new(LatencyModel::default());
        self.packs.bill_held(now.0, &mut ledger);
        ledger.bill.add(&self.ledger.bill, 1.0);
        ledger.bill.storage.0 = ledger.bill.storage.0.max(0.0);
        Spending { bill: ledger.bill, remote: self.remote.total() }
    }
}
