//! Writes, rewrites and deletes packs, in the background. A block that cannot be written is dropped from the cache.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU32;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use foldhash::HashSet;
use skyplumb_oracle_core::StoreId;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::sync::{Semaphore, watch};

use super::index::{BlockRef, Located, Place};
use super::{Cache, REST_TIME, frames, is_resting};
use crate::lock;
use crate::state::PackRow;

pub(super) enum Job {
    Pack {
        blocks: Vec<BlockRef>,
        tick: u64,
        store: StoreId,
    },
    /// Brings blocks into memory.
    Unpack {
        blocks: Vec<BlockRef>,
        tick: u64,
    },
    Delete(u64),
}

/// The queue of jobs, and what is known of the work under way.
#[derive(Clone)]
pub(super) struct Jobs {
    queue: UnboundedSender<(Job, Busy)>,
    busy: watch::Sender<usize>,
    /// The packs that hold a block, or are being written.
    pub(super) packs: Arc<Mutex<HashSet<u64>>>,
}

pub(crate) struct Queue(UnboundedReceiver<(Job, Busy)>);

/// Counts as work under way until it is dropped.
pub(super) struct Busy(watch::Sender<usize>);

impl Drop for Busy {
    fn drop(&mut self) {
        self.0.send_modify(|count| *count -= 1);
    }
}

/// A pack is deleted once no block is in it and no read is under way. That takes a running cache, so closing one deletes nothing.
pub(super) struct Pack {
    pub(super) row: PackRow,
    pub(super) failures: AtomicU32,
    jobs: Jobs,
}

impl Drop for Pack {
    fn drop(&mut self) {
        lock(&self.jobs.packs).remove(&self.row.name);
        self.jobs.send(Job::Delete(self.row.name));
    }
}

impl Jobs {
    pub(super) fn new() -> (Self, Queue) {
        let (queue, receiver) = unbounded_channel();
        (Self { queue, busy: watch::Sender::new(0), packs: Arc::default() }, Queue(receiver))
    }

    pub(super) fn begin(&self) -> Busy {
        self.busy.send_modify(|count| *count += 1);
        Busy(self.busy.clone())
    }

    pub(super) fn send(&self, job: Job) {
        _ = self.queue.send((job, self.begin()));
    }

    pub(super) fn pack(&self, row: PackRow) -> Arc<Pack> {
        lock(&self.packs).insert(row.name);
        Arc::new(Pack { row, failures: AtomicU32::new(0), jobs: self.clone() })
    }

    pub(super) async fn idle(&self) {
        _ = self.busy.subscribe().wait_for(|&count| count == 0).await;
    }
}

impl Cache {
    /// New packs have a lane of their own, since their blocks wait in memory.
    pub(crate) async fn run_jobs(self: Arc<Self>, Queue(mut queue): Queue) {
        let ([fresh, rewrites, deletes], mut running) =
            ([2, 1, 8].map(|width| Arc::new(Semaphore::new(width))), tokio::task::JoinSet::new());
        while let Some((job, busy)) = queue.recv().await {
            while running.try_join_next().is_some() {}
            let lane = match &job {
                Job::Delete(_) => &deletes,
                Job::Pack { blocks, .. }
                    if self.located(blocks).iter().all(|block| matches!(block.place, Place::Memory(..))) =>
                {
                    &fresh
                }
                _ => &rewrites,
            };
            let (cache, lane) = (self.clone(), lane.clone());
            running.spawn(async move {
                let (_busy, _turn) = (busy, lane.acquire().await);
                match job {
                    Job::Pack { blocks, tick, store } => cache.write_pack(&blocks, tick, store).await,
                    Job::Unpack { blocks, tick } => {
                        let gathered = cache.gather(cache.located(&blocks)).await;
                        let mut index = cache.index();
                        gathered
                            .into_iter()
                            .for_each(|(located, bytes)| index.place(located.block, tick, Place::Memory(bytes, None)));
                    }
                    Job::Delete(pack) => match cache.shelf.delete(pack).await {
                        Ok(()) => cache.index().counts.store_deletes += 1,
                        Err(cause) => cache.note_store_fault("delete from", &cause),
                    },
                }
            });
        }
    }

    fn located(&self, blocks: &[BlockRef]) -> Vec<Located> {
        let mut index = self.index();
        let live: Vec<_> = blocks.iter().filter(|&&block| index.block(block).is_some()).collect();
        live.into_iter().map(|block| index.locate(block.0)).collect()
    }

    /// The bytes of each block that still has them, with one read of each pack. While the store fails, blocks stay where they are.
    pub(super) async fn gather(&self, blocks: Vec<Located>) -> Vec<(Located, Bytes)> {
        let (mut gathered, mut packs) = (Vec::new(), BTreeMap::new());
        for block in blocks {
            match &block.place {
                Place::Memory(bytes, _) => gathered.push((block.clone(), bytes.clone())),
                Place::Packed(pack, offset) => packs
                    .entry(pack.row.name)
                    .or_insert((pack.clone(), Vec::new()))
                    .1
                    .push((frames::stored(&(0..block.size), *offset), block)),
            }
        }
        for (pack, blocks) in packs.into_values() {
            while is_resting(lock(&self.health).read) {
                tokio::time::sleep(REST_TIME / 10).await;
            }
            let span = blocks
                .iter()
                .map(|(at, _)| at.clone())
                .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))
                .unwrap_or_default();
            let Some(stored) = self.read_store(&pack, span.clone()).await else { continue };
            for (at, block) in blocks {
                let own = stored.get((at.start - span.start) as usize..(at.end - span.start) as usize);
                match own.and_then(|own| frames::open(block.seed, &(0..block.size), own)) {
                    Some(bytes) => gathered.push((block, bytes.into())),
                    None => self.lose(&block),
                }
            }
        }
        gathered
    }

    async fn write_pack(&self, blocks: &[BlockRef], tick: u64, store: StoreId) {
        let (gathered, store) = (self.gather(self.located(blocks)).await, self.scenario.store(store));
        let size: u64 = gathered.iter().map(|(block, _)| block.size).sum();
        if gathered.is_empty() {
            return;
        }
        let (mut bytes, mut end) = (vec![frames::MARK.into()], frames::MARK.len() as u64);
        let append = |(block, own): (Located, Bytes)| {
            let offset = end;
            end = frames::stored(&(0..block.size), offset).end;
            frames::append(&mut bytes, block.seed, &own);
            (block, offset)
        };
        let placed: Vec<_> = gathered.into_iter().map(append).collect();
        let pack = {
            let mut index = self.index();
            self.jobs.pack(PackRow { name: index.new_id(), bytes: size, written: index.now, store: store.name.clone() })
        };
        let written = self.shelf.write(pack.row.name, bytes, store.class()).await;
        written.as_ref().err().inspect(|cause| self.note_store_fault("write to", *cause));
        let mut index = self.index();
        index.counts.store_puts += 1;
        for (block, offset) in placed {
            match written {
                Ok(()) => index.place(block.block, tick, Place::Packed(pack.clone(), offset)),
                Err(_) => index.lose(&block),
            }
        }
    }
}
