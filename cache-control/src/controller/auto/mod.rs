//! `auto`: SkyStore's TTLs from the gaps between reads, learned for each class of block and with the waits that
//! have not ended yet; Macaron's windows and packs; admission by expected worth; and the oracle's tier.

mod class;
mod outlook;
mod plan;

use std::collections::hash_map::Entry;

pub(crate) use class::CLASSES;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use skyplumb_oracle_core::{Seconds, StoreId};

use self::class::{LEVELS, Past, WRITTEN};
use self::plan::{Forecast, Plan, Terms};
use super::ages::{Ages, BINS, EDGES, End};
use super::decision::{Advice, Event, EventKind, Holdings};
use super::settings::Settings;
use super::tally::{Tally, share};
use super::tier::Load;
use crate::site::{Site, Tariff};

/// The least and the most time in which old traffic fades to 1/e. Between them it is the break-even time.
const MEMORY: (f64, f64) = (7.0 * Seconds::DAY.0, 365.0 * Seconds::DAY.0);
/// A shorter pause is no silence.
const SILENCE: f64 = 3600.0;
/// The cost curve has a point for every so many age bins.
const BINS_PER_POINT: usize = 4;
/// What is assumed of blocks before any has been seen.
const TYPICAL: Tally = Tally { blocks: 1.0, requests: 1.0, bytes: 4_194_304.0, size: 4_194_304.0 };

#[derive(Clone, Default, Serialize, Deserialize)]
struct Class {
    ages: Ages,
    arrivals: Tally,
    /// The bytes that a read took from here to each level.
    next: [f64; LEVELS],
}

#[derive(Serialize, Deserialize)]
pub(super) struct Auto {
    memory: f64,
    pasts: HashMap<u64, Past>,
    classes: Vec<Option<Class>>,
    /// The time that the classes' sums were gathered in.
    seconds: f64,
    /// The times of the first event and of the last, and whether the silence since has been the longer.
    busy: Option<(f64, f64)>,
    silent: bool,
    plan: Plan,
    /// The latest plan for each store that is in contention.
    #[serde(skip)]
    drafts: Vec<(StoreId, Plan)>,
}

impl Auto {
    pub(super) fn new(site: &Site, cache: &Tariff, settings: &Settings) -> Self {
        let terms = Terms { origin: &site.origin, cache, bloat: 1.0, hit_value: settings.hit_value.0 };
        let (classes, none) = (vec![None; CLASSES], std::array::from_fn::<_, CLASSES, _>(|_| None));
        let plan = Plan::new(&none, &Self::forecasts(&classes, false).1, &terms);
        let memory = site.break_even().0.clamp(MEMORY.0, MEMORY.1);
        Self {
            memory,
            pasts: HashMap::default(),
            classes,
            seconds: 0.0,
            busy: None,
            silent: false,
            plan,
            drafts: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn observe(&mut self, event: &Event, settings: &Settings) -> Advice {
        let (now, size, access) = (event.time.0, event.size, event.tally());
        if self.pasts.len() >= settings.history_blocks {
            self.forget_oldest(now);
        }
        self.busy.get_or_insert((now, now)).1 = now;
        let slot = self.pasts.entry(event.block);
        let before = if let Entry::Occupied(slot) = &slot { Some(*slot.get()) } else { None };
        let is_read = matches!(event.kind, EventKind::Read { .. });
        let reread = before.filter(|past| is_read && past.size == size);
        let past = match event.kind {
            EventKind::Read { bytes, bulk, .. } => Past::read(reread, now, size, (bytes, bulk), self.memory),
            _ => Past::written(now, size),
        };
        if let Some(before) = before {
            let class = self.classes[usize::from(before.class)].get_or_insert_default();
            class.ages.end(before.last, now, before.size, reread.map_or(End::Invalidated, |_| End::Read(access)));
            class.next[usize::from(past.class) % LEVELS] += reread.map_or(0.0, |_| access.size);
        }
        if event.kind == EventKind::Invalidate {
            self.pasts.remove(&event.block);
            return Advice { admit: false, class: 0 };
        }
        slot.insert_entry(past);
        let class = self.classes[usize::from(past.class)].get_or_insert_default();
        class.ages.begin(now, size);
        class.arrivals += access;
        let class = usize::from(past.class);
        let has_paid =
            reread.is_some_and(|before| self.plan.has_paid(class, access, past.score.into(), now - before.last));
        Advice { admit: has_paid || self.plan.admits(class, access), class: past.class }
    }

    /// Forgets the quarter of the blocks that have waited longest.
    #[cold]
    fn forget_oldest(&mut self, now: f64) {
        let mut all: Vec<_> = self.pasts.iter().map(|(&block, past)| (past.last, block)).collect();
        all.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        for past in all[..all.len() / 4].iter().filter_map(|(_, block)| self.pasts.remove(block)) {
            self.classes[usize::from(past.class)].get_or_insert_default().ages.end(
                past.last,
                now,
                past.size,
                End::Unknown,
            );
        }
    }

    pub(super) fn close_window(&mut self, now: f64, seconds: f64) {
        self.silent = self.busy.is_some_and(|(first, last)| now - last > (last - first).max(SILENCE));
        let weight = (-seconds / self.memory).max(-30.0).exp();
        for class in self.classes.iter_mut().flatten() {
            class.ages.close_window(now);
            class.ages.decay(weight);
            class.arrivals = class.arrivals * weight;
            class.next.iter_mut().for_each(|bytes| *bytes *= weight);
        }
        self.seconds = (self.seconds + seconds) * weight;
    }

    /// Drafts a plan for each store in contention. Returns what recent traffic would have been under each,
    /// also with its TTLs cut short, and all reads by the second.
    pub(super) fn loads(
        &mut self,
        site: &Site,
        current: StoreId,
        holdings: &Holdings,
        settings: &Settings,
    ) -> (Vec<Load>, Tally) {
        self.memory = site.break_even().0.clamp(MEMORY.0, MEMORY.1);
        let (forecasts, default) = Self::forecasts(&self.classes, self.silent);
        let mut stores = site.contenders();
        stores.extend(site.cache(current).filter(|_| stores.iter().all(|store| store.id != current)));
        let draft = |cache: &Tariff| {
            let terms = Terms { origin: &site.origin, cache, bloat: holdings.bloat(), hit_value: settings.hit_value.0 };
            (cache.id, Plan::new(&forecasts, &default, &terms))
        };
        self.drafts = stores.into_iter().map(draft).collect();
        let mut loads = Vec::new();
        self.drafts.iter().for_each(|(_, plan)| self.replay(plan, &mut loads));
        let read = self.seen().filter(|(at, _)| at % LEVELS != WRITTEN);
        (loads, read.fold(Tally::default(), |sum, (_, class)| sum + class.arrivals) * share(1.0, self.seconds))
    }

    /// Follows the draft for `store` from now on.
    pub(super) fn adopt(&mut self, store: StoreId) {
        if let Some((_, plan)) = self.drafts.drain(..).find(|&(id, _)| id == store) {
            self.plan = plan;
        }
    }

    pub(super) fn ttls(&self) -> Vec<f64> {
        self.plan
            .classes
            .iter()
            .map(|class| if class.reach == BINS { f64::INFINITY } else { EDGES[class.reach] })
            .collect()
    }

    /// Whether the typical block of any class is admitted.
    pub(super) fn caches_anything(&self) -> bool {
        self.seen().any(|(at, class)| self.plan.admits(at, class.arrivals))
    }

    fn seen(&self) -> impl Iterator<Item = (usize, &Class)> {
        self.classes.iter().enumerate().filter_map(|(at, class)| Some((at, class.as_ref()?)))
    }

    /// A forecast for each class that has been seen, and one for the rest.
    fn forecasts(classes: &[Option<Class>], silent: bool) -> (Vec<Option<Forecast>>, Forecast) {
        let all = classes.iter().flatten().fold(Tally::default(), |sum, class| sum + class.arrivals);
        let waiting = classes.iter().flatten().map(|class| class.ages.waiting()).sum();
        let unseen_share = if silent { outlook::UNSEEN_SHARE_IN_SILENCE } else { outlook::UNSEEN_SHARE };
        let pooled = outlook::pooled(
            classes.iter().flatten().map(|class| &class.ages.bins[..]),
            outlook::prior_weight(all, waiting),
            unseen_share,
        );
        let forecast = |ages: &Ages, arrivals: Tally, next: [f64; LEVELS]| {
            // Until a class has been read, its next read is taken to be like the access that it came by.
            let like = Tally {
                requests: if arrivals.requests > 0.0 { arrivals.requests } else { arrivals.blocks },
                ..arrivals
            };
            let reads = ages.bins.iter().fold(like * share(1.0, like.blocks), |sum, bin| sum + bin.reads);
            let left: f64 = next.iter().sum();
            let passages = outlook::passages(&ages.bins, &pooled, outlook::prior_weight(arrivals, ages.waiting()));
            Forecast { passages, arrivals, reads, next: next.map(|bytes| share(bytes, left)) }
        };
        let of_class = |class: &Class| forecast(&class.ages, class.arrivals, class.next);
        let default = forecast(&Ages::default(), TYPICAL, [0.0; LEVELS]);
        (
            classes
                .iter()
                .map(|class| class.as_ref().filter(|class| class.arrivals.size > 0.0).map(of_class))
                .collect(),
            default,
        )
    }

    /// Adds the loads that recent traffic would have put on `plan`, with ever longer caps on its TTLs.
    fn replay(&self, plan: &Plan, loads: &mut Vec<Load>) {
        let (mut bins, mut reach) = ([(Tally::default(), 0.0); BINS], 0);
        let [mut reads, mut entering, mut entering_reads] = [Tally::default(); 3];
        for (at, class) in self.seen() {
            let read = if at % LEVELS == WRITTEN { Tally::default() } else { class.arrivals };
            reads += read;
            if plan.admits(at, class.arrivals) {
                (entering, entering_reads) = (entering + class.arrivals, entering_reads + read);
                reach = reach.max(plan.classes[at].reach);
                for (sum, bin) in bins.iter_mut().zip(&class.ages.bins[..plan.classes[at].reach]) {
                    *sum = (sum.0 + bin.reads, sum.1 + bin.exposure.max(0.0));
                }
            }
        }
        let (per_second, mut hits, mut held) = (share(1.0, self.seconds), Tally::default(), 0.0);
        for (j, (more_hits, exposure)) in bins.into_iter().enumerate().take(reach) {
            (hits, held) = (hits + more_hits, held + exposure);
            if (j + 1) % BINS_PER_POINT != 0 && j + 1 != reach {
                continue;
            }
            let (misses, filled) = (reads - hits, entering_reads - hits);
            let fetches = Tally { bytes: misses.bytes + (filled.size - filled.bytes).max(0.0), ..misses };
            let [hits, misses, fetches, admitted] =
                [hits, misses, fetches, entering - hits].map(|sum| sum * per_second);
            loads.push(Load { limit: EDGES[j + 1], held: held * per_second, hits, misses, fetches, admitted });
        }
    }
}
