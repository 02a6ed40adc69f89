//! `re-place`: from time to time the oracle places each block on its recent rates, and the block moves if that pays.
//!
//! Between times, reads go to the cheapest copy, and a write goes to every store of the block's placement.

use skyplumb_oracle_core::{Access, Bytes, Demand, Halt, Seconds, StoreId, WriteChoice};
use smallvec::SmallVec;

use super::copies::{Copies, Held, Tariffs};
use super::ttl::Stay;
use super::{Context, History, Ledger, Player};
use crate::blocks::{Kind, Step};
use crate::queues::slot;
use crate::site::Site;

/// Requests fade to 1/e in this time, and a move must repay itself within it.
const HORIZON: f64 = Seconds::MONTH.0;
const BATCH: usize = 2048;

/// One site's recent requests for a block.
#[derive(Clone, Copy)]
struct Recent {
    site: u8,
    gets: f32,
    puts: f32,
    bytes: f32,
}

#[derive(Clone, Default)]
struct Block {
    copies: Copies,
    /// Where the last version was, and so where the next is written.
    placement: SmallVec<[StoreId; 4]>,
    recent: SmallVec<[Recent; 1]>,
    /// The time that `recent` is faded to, which is that of the last request.
    last: f64,
    size: u64,
}

pub(super) struct RePlace {
    every: f64,
    due: f64,
    tariffs: Tariffs,
    blocks: Vec<Block>,
}

impl RePlace {
    pub(super) fn new(sites: &[Site], every: Seconds) -> Self {
        Self { every: every.0, due: every.0, tariffs: Tariffs::new(sites), blocks: Vec::new() }
    }

    fn access(&mut self, step: &Step, site: &Site, ledger: &mut Ledger) {
        let (now, tariffs, block) = (step.time, &self.tariffs, slot(&mut self.blocks, step.block));
        let fade = (((block.last - now) / HORIZON) as f32).exp();
        block
            .recent
            .iter_mut()
            .for_each(|r| *r = Recent { gets: r.gets * fade, puts: r.puts * fade, bytes: r.bytes * fade, ..*r });
        (block.last, block.size) = (now, step.size);
        let at = block.recent.iter().position(|recent| recent.site == step.site).unwrap_or_else(|| {
            block.recent.push(Recent { site: step.site, gets: 0.0, puts: 0.0, bytes: 0.0 });
            block.recent.len() - 1
        });
        let (recent, stay) =
            (&mut block.recent[at], Stay { since: now, expires: f64::INFINITY, ready: now, size: step.size });
        if step.kind == Kind::Write {
            recent.puts += 1.0;
            if block.placement.is_empty() {
                block.placement.push(site.base_store().unwrap_or(tariffs.origin));
            }
            for &store in &block.placement {
                ledger.write_cache(tariffs.get(step.site, store), step.size);
                block.copies.add(store, stay, tariffs, ledger);
            }
            return;
        }
        (recent.gets, recent.bytes) = (recent.gets + 1.0, recent.bytes + step.bytes as f32);
        if block.copies.held.is_empty() {
            block.copies.add(tariffs.origin, stay, tariffs, ledger);
            block.placement = [tariffs.origin].into_iter().collect();
        }
        let source = tariffs.get(step.site, block.copies.cheapest(step.site, step.bytes, tariffs).store);
        if source.id != tariffs.origin && source.store.region() == site.scenario.regions()[site.region.index()] {
            ledger.hit(step, Some(source), 0.0);
        } else {
            ledger.miss(step, source, step.bytes);
        }
    }

    /// Places the blocks that have been idle for less than a period, or for 1, 2, 4, 8… periods.
    fn re_place(&mut self, now: f64, context: &Context<'_>, ledger: &mut Ledger) {
        let is_due = |block: &&mut Block| {
            let idle = ((now - block.last) / self.every) as u64;
            !block.copies.held.is_empty() && (idle == 0 || idle.is_power_of_two())
        };
        let mut due: Vec<&mut Block> = self.blocks.iter_mut().filter(is_due).collect();
        for blocks in due.chunks_mut(BATCH) {
            let mut rows: Vec<_> = blocks.iter().map(|block| block.rates(now, context.sites)).collect();
            let demands = blocks
                .iter()
                .zip(&mut rows)
                .map(|(block, rows)| Demand::new("", Bytes(block.size as f64), rows, None, None));
            let Ok(demands) = demands.collect::<Result<Vec<_>, _>>() else { continue };
            let Ok(placed) = context.oracle.place_objects(&demands, Halt::NEVER) else { return };
            for ((block, demand), placement) in blocks.iter_mut().zip(&demands).zip(placed.placements) {
                let scenario = context.oracle.scenario();
                let before = scenario.cost(&block.placement, demand).map_or(f64::INFINITY, |cost| cost.total().0);
                let saving = (before - placement.cost.total().0) * HORIZON / Seconds::MONTH.0;
                block.move_if_repaid(placement.answer.stores, saving, now, &self.tariffs, ledger);
            }
        }
    }
}

impl Block {
    /// Each site's requests, by the month.
    fn rates(&self, now: f64, sites: &[Site]) -> SmallVec<[Access; 2]> {
        let monthly = ((self.last - now) / HORIZON).max(-30.0).exp() * Seconds::MONTH.0 / HORIZON;
        let access = |recent: &Recent| {
            let [gets, puts, bytes] = [recent.gets, recent.puts, recent.bytes].map(|sum| f64::from(sum) * monthly);
            Access::new(sites[usize::from(recent.site)].region, Bytes(self.size as f64), gets, puts, Some(Bytes(bytes)))
                .ok()
        };
        self.recent.iter().filter_map(access).collect()
    }

    fn move_if_repaid(&mut self, to: WriteChoice, saving: f64, now: f64, tariffs: &Tariffs, ledger: &mut Ledger) {
        // A new copy is made by a machine in whichever site makes that cheapest.
        let mut moving = Ledger::new(Default::default());
        for &store in to.iter().filter(|store| !self.placement.contains(store)) {
            let through = |site: u8| {
                let mut trial = Ledger::new(Default::default());
                trial.fetch(tariffs.get(site, self.copies.cheapest(site, self.size, tariffs).store), 1, self.size);
                trial.write_cache(tariffs.get(site, store), self.size);
                trial.bill
            };
            let cheapest = (0..tariffs.sites()).map(through).min_by(|a, b| a.total().0.total_cmp(&b.total().0));
            moving.bill.add(&cheapest.unwrap_or_default(), 1.0);
            moving.counts.cache_puts += 1;
        }
        let leaving = self.copies.held.iter().filter(|copy| !to.contains(&copy.store) && copy.store != tariffs.origin);
        let unexpired = |copy: &Held| {
            let store = tariffs.get(0, copy.store);
            store.keeping(self.size as f64, (copy.stay.since + store.min_term - now).max(0.0))
        };
        if saving <= moving.bill.total().0 + leaving.map(unexpired).sum::<f64>() {
            return;
        }
        ledger.bill.add(&moving.bill, 1.0);
        ledger.counts.cache_puts += moving.counts.cache_puts;
        ledger.counts.fetches += moving.counts.cache_puts;
        ledger.counts.fetched.0 += (moving.counts.cache_puts * self.size) as f64;
        let stay = Stay { since: now, expires: f64::INFINITY, ready: now, size: self.size };
        to.iter()
            .filter(|store| !self.placement.contains(store))
            .for_each(|&store| self.copies.add(store, stay, tariffs, ledger));
        self.copies.evict(now, |copy| !to.contains(&copy.store), tariffs, ledger);
        self.placement = to.iter().copied().collect();
    }
}

impl Player for RePlace {
    fn play(&mut self, steps: &[Step], context: &Context<'_>, ledger: &mut Ledger) {
        for step in steps {
            while self.due <= step.time {
                self.re_place(self.due, context, ledger);
                self.due += self.every;
            }
            match step.kind {
                Kind::Read | Kind::Write => self.access(step, &context.sites[usize::from(step.site)], ledger),
                Kind::Drop => slot(&mut self.blocks, step.block).copies.drop_all(step.time, &self.tariffs, ledger),
                _ => {}
            }
        }
    }

    fn finish(&mut self, end: f64, _: &Context<'_>, ledger: &mut Ledger) -> Vec<History> {
        self.blocks.drain(..).for_each(|block| block.copies.finish(end, &self.tariffs, ledger));
        Vec::new()
    }
}
