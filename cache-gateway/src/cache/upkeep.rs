//! What the cache does by itself: decisions, priming, and the collection of orphans.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use skyplumb_cache_control::Reason;
use skyplumb_oracle_core::Seconds;

use super::Cache;
use super::index::Place;
use super::packing::Job;
use crate::lock;
use crate::state::{RUN, Table, encode};

impl Cache {
    /// Takes the decisions that are due, and evicts what they leave no room for.
    pub(crate) async fn catch_up(self: &Arc<Self>) {
        while self.consult(false).await {}
    }

    /// Lends the controller out if anything is due, or if it is to be `saved` anyway. Returns whether it did.
    async fn consult(self: &Arc<Self>, saved: bool) -> bool {
        let oracle = self.oracle.lock().await;
        let (mut controller, holdings, time) = {
            // The time is the last request's, so that a window ends when it should and not when it is noticed.
            let (mut index, now) = (lock(&self.index), (self.clock)().0);
            let due = index.live.next_due().0;
            let Some(controller) = (saved || due <= now).then(|| index.live.lend()).flatten() else { return false };
            let time = Seconds(due.min(now).max(index.now));
            (controller, index.live.holdings(time), time)
        };
        let (cache, engine) = (self.clone(), oracle.clone());
        let decide = move || {
            let decides = !saved && controller.next_decision() <= time;
            let before = controller.decision().clone();
            let after = if decides { controller.decide(time, &holdings, engine.as_ref()) } else { &before };
            match &after.reason {
                Reason::OracleFailed(_) if !matches!(before.reason, Reason::OracleFailed(_)) => {
                    log::warn!("{}", after.reason)
                }
                _ if after.store != before.store => {
                    log::info!("the cache moves to {}", cache.scenario.store(after.store).name)
                }
                _ => {}
            }
            let state = (decides || saved).then(|| controller.save());
            let mut index = lock(&cache.index);
            index.now = index.now.max(time.0);
            let now = index.now;
            index.counts.decisions += u64::from(decides);
            index.live.take_back(controller, Seconds(now));
            index.follow_decision();
            index.fences.settle(now);
            index.unsaved.others.extend(state.map(|state| (Table::Run, crate::state::CONTROLLER, Some(state.into()))));
        };
        tokio::task::spawn_blocking(decide).await.is_ok()
    }

    /// Fills DRAM with the blocks that were used last, if the store gives its bytes for free.
    pub(crate) fn prime(self: &Arc<Self>) -> impl Future<Output = ()> + use<> {
        let (cache, busy, index) = (self.clone(), self.jobs.begin(), self.index());
        let mut recent: Vec<_> =
            index.blocks.iter().map(|(number, block)| (block.used.0, number as u32, block.size)).collect();
        recent.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let (mut room, mut ranks, mut packs) =
            (if index.live.bytes_are_free() { index.dram.capacity } else { 0 }, BTreeMap::new(), Vec::<Vec<_>>::new());
        for (_, number, size) in recent {
            let Some(left) = room.checked_sub(size) else { break };
            room = left;
            if let Place::Packed(pack, _) = &index.blocks[number as usize].place {
                let rank = *ranks.entry(pack.row.name).or_insert(packs.len());
                packs.resize(packs.len().max(rank + 1), Vec::new());
                packs[rank].push(index.locate(number));
            }
        }
        async move {
            let _busy = busy;
            for blocks in packs {
                let gathered = cache.gather(blocks).await;
                let mut index = cache.index();
                for (located, bytes) in gathered {
                    if index.block(located.block).is_some() {
                        index.dram.insert_oldest(located.block.0, &bytes);
                    }
                }
            }
        }
    }

    /// Deletes this gateway's packs that hold no block, and forgets the blocks whose packs are gone.
    pub(crate) fn collect_orphans(self: &Arc<Self>) -> impl Future<Output = ()> + use<> {
        let (cache, busy) = (self.clone(), self.jobs.begin());
        async move {
            let (_busy, before) = (busy, cache.packed());
            let listed: HashSet<u64> = match cache.shelf.list().await {
                Ok(listed) => listed.into_iter().collect(),
                Err(cause) => return cache.note_store_fault("list", &cause),
            };
            let orphans: Vec<u64> = listed.difference(&lock(&cache.jobs.packs)).copied().collect();
            orphans.into_iter().for_each(|pack| cache.jobs.send(Job::Delete(pack)));
            let is_gone = |place: &Place| matches!(place, Place::Packed(pack, _) if before.contains(&pack.row.name) && !listed.contains(&pack.row.name));
            let lost: Vec<_> = {
                let index = cache.index();
                index
                    .blocks
                    .iter()
                    .filter(|(_, block)| is_gone(&block.place))
                    .map(|(number, _)| index.locate(number as u32))
                    .collect()
            };
            lost.iter().for_each(|block| cache.lose(block));
        }
    }

    /// The packs that have been written, and hold a block.
    fn packed(&self) -> HashSet<u64> {
        self.index()
            .blocks
            .iter()
            .filter_map(|(_, block)| if let Place::Packed(pack, _) = &block.place { Some(pack.row.name) } else { None })
            .collect()
    }

    /// Waits for the work in the background.
    pub(crate) async fn idle(&self) {
        self.jobs.idle().await;
    }

    /// Notes all that the next run needs, for the last [`save`](Self::save).
    pub(crate) async fn close(self: &Arc<Self>) {
        self.consult(true).await;
        let mut run = self.saver.lock().await.run.clone();
        let mut index = self.index();
        let now = index.now;
        run.settled = index.fences.settle(now);
        index.unsaved.others.push((Table::Run, RUN, Some(encode(&run))));
    }
}
