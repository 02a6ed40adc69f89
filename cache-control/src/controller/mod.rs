//! Macaron's controller: events go in, and each window a decision comes out.

mod ages;
mod auto;
mod decision;
mod dram;
mod sample;
mod settings;
mod stack;
mod state;
mod tally;
mod tier;

pub(crate) use auto::CLASSES;
pub use decision::{Advice, CurvePoint, Decision, Event, EventKind, Holdings, PricedPoint, Reason};
pub(crate) use dram::cheapest_memory;
pub(crate) use sample::Sample;
pub(crate) use settings::within;
pub use settings::{LatencyGoal, Mode, Settings};
use skyplumb_oracle_core::{Bytes, Engine, Error, Result, Seconds};

use self::auto::Auto;
use self::state::Learned;
use self::tally::share;
use self::tier::{Choice, Load, Mover};
use crate::site::Site;

/// With no traffic, a decision is due only this often.
const IDLE_WINDOW: f64 = Seconds::DAY.0;

/// Decides what one cache keeps, for how long, and in which store.
///
/// Tell it of every access with [`observe`](Self::observe), and follow its [`Advice`]. When
/// [`next_decision`](Self::next_decision) comes, call [`decide`](Self::decide), and evict what the
/// [`Decision`] leaves no room or time for.
pub struct Controller {
    pub(crate) settings: Settings,
    pub(crate) site: Site,
    learned: Learned,
    decision: Decision,
    curve: Vec<PricedPoint>,
}

impl Controller {
    /// A controller that knows nothing yet. `now` is on the clock that its events will use.
    pub fn new(site: &Site, settings: &Settings, now: Seconds) -> Result<Self> {
        settings.check()?;
        within("the time", now.0, -1e15, 1e15)?;
        let Some(base) = site.caches.first() else {
            return Err(Error::Input("no store may hold the cache, or none is cheaper to read than the origin, as when that is in the same region".into()));
        };
        let auto = (settings.mode == Mode::Auto).then(|| Auto::new(site, base, settings));
        let ttls = auto.as_ref().map(Auto::ttls).unwrap_or_default();
        let (capacity, reason) = (settings.max_capacity, Reason::Observing);
        let learned = Learned {
            mode: settings.mode,
            started: now.0,
            decided: now.0,
            now: now.0,
            due: now.0 + IDLE_WINDOW.max(settings.window.0),
            busy: false,
            sample: Sample::new(settings.mode == Mode::Ttl),
            auto,
            mover: Mover::default(),
        };
        let dram = settings.latency_goal.and(settings.max_dram).unwrap_or_default();
        let decision = Decision { store: base.id, capacity, dram, reason, ttls };
        Ok(Self { settings: settings.clone(), site: site.clone(), learned, decision, curve: Vec::new() })
    }

    /// Takes in one access.
    #[inline]
    pub fn observe(&mut self, event: &Event) -> Advice {
        let learned = &mut self.learned;
        let event = Event { time: Seconds(learned.advance(event.time)), ..*event };
        if !learned.busy {
            (learned.busy, learned.due) =
                (true, learned.due.min(learned.window_end(learned.now, self.settings.window.0)));
        }
        if learned.auto.is_none() || self.settings.latency_goal.is_some() {
            learned.sample.observe(&event, &self.settings);
        }
        let advice = match &mut learned.auto {
            Some(auto) => auto.observe(&event, &self.settings),
            None => Advice { admit: self.decision.ttl(0).0 > 0.0, class: 0 },
        };
        let fits = self.decision.capacity.is_none_or(|capacity| capacity.0 > 0.0 && event.size as f64 <= capacity.0);
        Advice { admit: advice.admit && fits && event.kind != EventKind::Invalidate, ..advice }
    }

    /// When the next decision is due: at the end of the window, or later if nothing has happened in it.
    #[inline]
    pub fn next_decision(&self) -> Seconds {
        Seconds(self.learned.due)
    }

    /// Ends the window, and asks `oracle` once for the cheapest store at every point of the curve.
    ///
    /// The oracle's scenario is the site's. If it fails, the last decision stands, with that as its reason.
    pub fn decide(&mut self, now: Seconds, holdings: &Holdings, oracle: &dyn Engine) -> &Decision {
        let (settings, learned) = (&self.settings, &mut self.learned);
        let now = learned.advance(now);
        let seconds = now - std::mem::replace(&mut learned.decided, now);
        (learned.busy, learned.due) = (false, learned.window_end(now + IDLE_WINDOW, settings.window.0));
        learned.sample.close_window(now, seconds, settings.decay_in(seconds));
        learned.auto.iter_mut().for_each(|auto| auto.close_window(now, seconds));
        let latencies = learned.sample.take_latency_curve();
        let observing = learned.auto.is_none() && now - learned.started < settings.observation.0;
        let chosen = if observing { Ok(()) } else { self.choose(seconds, holdings, oracle) };
        match chosen {
            Ok(()) => {
                let wanted = self.settings.latency_goal.map_or(0.0, |goal| dram::size_for(goal, &latencies));
                let limits = self.settings.max_dram.iter().chain(&self.decision.capacity);
                self.decision.dram = Bytes(limits.fold(wanted, |size, limit| size.min(limit.0)));
            }
            Err(cause) => self.decision.reason = Reason::OracleFailed(cause.to_string()),
        }
        &self.decision
    }

    fn choose(&mut self, seconds: f64, holdings: &Holdings, oracle: &dyn Engine) -> Result<()> {
        let (site, settings, learned) = (&self.site, &self.settings, &mut self.learned);
        let (mut loads, reads) = match &mut learned.auto {
            Some(auto) => auto.loads(site, self.decision.store, holdings, settings),
            None => (learned.sample.loads(), learned.sample.read_rate()),
        };
        let fitting = loads.len();
        loads.retain(|load| settings.max_capacity.is_none_or(|most| load.held <= most.0));
        let priced = tier::price(&loads, reads, (site, self.decision.store), holdings, oracle)?;
        let moves = learned.mover.should_move(&priced, seconds, site, holdings);
        let Choice { store, mut limit, .. } = if moves { priced.best } else { priced.staying };
        // The user's limit may lie between two points. Up to it, more room can only add hits.
        if loads.len() < fitting && limit.is_some() && limit == loads.last().map(|load| load.limit) {
            limit = Some(f64::INFINITY);
        }
        let decision = &mut self.decision;
        (decision.store, decision.capacity) = (store, settings.max_capacity);
        let caches = match (&mut learned.auto, settings.mode) {
            (Some(auto), _) => {
                auto.adopt(store);
                decision.ttls = auto.ttls();
                auto.caches_anything()
            }
            (None, Mode::Ttl) => {
                let term = site.cache(store).map_or(0.0, |cache| cache.min_term);
                decision.ttls = vec![limit.map_or(0.0, |ttl| ttl.max(term))];
                limit.is_some()
            }
            (None, _) => {
                let most = settings.max_capacity.map_or(f64::INFINITY, |most| most.0);
                decision.capacity = Some(Bytes(limit.unwrap_or(0.0).min(most)));
                limit.is_some()
            }
        };
        decision.reason = match caches {
            _ if priced.best.store != store => Reason::MoveDoesNotPay,
            true if limit.is_none() => Reason::Observing,
            true => Reason::Cheapest,
            false => Reason::CachingDoesNotPay,
        };
        self.curve = priced.curve;
        Ok(())
    }

    /// The decision in force.
    #[inline]
    pub fn decision(&self) -> &Decision {
        &self.decision
    }

    /// The expected-cost curve behind the last decision that the oracle answered for. It starts with no cache.
    pub fn cost_curve(&self) -> &[PricedPoint] {
        &self.curve
    }

    /// Miss ratios by capacity, or in [`Mode::Ttl`] by TTL, up to the first limit that holds every block.
    /// [`Mode::Auto`] keeps them only for a DRAM tier.
    pub fn miss_curve(&self) -> Vec<CurvePoint> {
        let reads = self.learned.sample.read_rate();
        let point = |load: Load| CurvePoint {
            limit: load.limit,
            held: Bytes(load.held),
            miss_ratio: share(load.misses.blocks, reads.blocks),
            byte_miss_ratio: share(load.misses.bytes, reads.bytes),
        };
        self.learned.sample.loads().into_iter().map(point).collect()
    }
}
