//! `dram-only`: an LRU cache in memory, which Macaron's analyser sizes each window at the price of DRAM.

use skyplumb_oracle_core::Seconds;

use super::super::memory::Memory;
use super::controlled::event;
use super::{Ledger, Local, Place};
use crate::blocks::{Kind, Step};
use crate::controller::{Sample, Settings, cheapest_memory};
use crate::queues::slot;

pub(super) struct DramOnly {
    settings: Settings,
    sample: Sample,
    memory: Memory,
    ready: Vec<f64>,
    decided: f64,
    /// The end of the window under way.
    due: f64,
}

impl DramOnly {
    pub(super) fn new(settings: &Settings, rent: f64) -> Self {
        let (sample, memory, due) = (Sample::new(false), Memory::new(rent, 0), settings.window.0);
        Self { settings: settings.clone(), sample, memory, ready: Vec::new(), decided: 0.0, due }
    }

    /// Decides at the end of each window before `now`, and ever less often while there is no traffic.
    fn catch_up(&mut self, now: f64, place: &Place<'_>, ledger: &mut Ledger) {
        let (window, mut pause) = (self.settings.window.0, self.settings.window.0);
        while self.due <= now {
            let (due, seconds) = (self.due, self.due - self.decided);
            self.sample.close_window(due, seconds, self.settings.decay_in(seconds));
            let size = cheapest_memory(&self.sample, &place.site.origin, self.memory.rent);
            self.memory.at(due, ledger).resize(size);
            self.decided = due;
            self.due = (due + pause).min(((now / window).floor() + 1.0) * window).max(due + window);
            pause = (2.0 * pause).min(if size > 0 { Seconds::DAY.0 } else { f64::INFINITY });
        }
    }
}

impl Local for DramOnly {
    fn step(&mut self, step: &Step, place: &Place<'_>, ledger: &mut Ledger) {
        let Some(event) = event(step, false) else { return };
        self.catch_up(step.time, place, ledger);
        self.sample.observe(&event, &self.settings);
        let (lru, ready) = (self.memory.at(step.time, ledger), slot(&mut self.ready, step.block));
        match step.kind {
            Kind::Drop => lru.remove(step.block),
            Kind::Write => _ = lru.access(step.block, step.size),
            _ if lru.access(step.block, step.size) => ledger.hit(step, None, *ready),
            _ => {
                *ready = ledger.miss(step, &place.site.origin, if lru.fits(step.size) { step.size } else { step.bytes })
            }
        }
    }

    fn finish(&mut self, end: f64, place: &Place<'_>, ledger: &mut Ledger) {
        self.catch_up(end, place, ledger);
        self.memory.at(end, ledger);
    }
}
