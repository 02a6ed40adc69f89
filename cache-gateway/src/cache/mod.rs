//! The cache: blocks of objects' versions, in DRAM and in packs, as the controller decides.

mod dram;
mod fence;
mod fetching;
mod frames;
mod index;
mod lookup;
mod packing;
mod reading;
mod saving;
mod shelf;
mod upkeep;
mod version;

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use bytes::Bytes;
pub(crate) use fence::{Fence, Filling};
pub(crate) use lookup::{Lookup, Question};
pub(crate) use reading::Reading;
use skyplumb_oracle_core::{Engine, Scenario, Seconds};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
pub(crate) use version::{CONTENT_HEADERS, Version, is_checksum};

use self::index::{Index, Located};
use self::packing::{Jobs, Pack};
use self::saving::Saver;
use self::shelf::Shelf;
use crate::fault::with_causes;
use crate::lock;
use crate::origin::Origin;
use crate::status::{Counts, Level, Status};

/// The bytes of new blocks that may wait in memory for their packs to be written.
const UNWRITTEN_BYTES: usize = 64 << 20;
/// How long a read waits for such room.
const ROOM_TIME: Duration = Duration::from_secs(2);
/// How long the store is left alone after it has failed.
const REST_TIME: Duration = Duration::from_secs(5);
/// A pack is given up once this many reads of it in a row have failed.
const MAX_FAILURES: u32 = 64;
/// A store's faults are logged at most this often, and shown for this long.
const WARNING_TIME: Duration = Duration::from_secs(60);

pub(crate) struct Cache {
    index: Mutex<Index>,
    pub(crate) origin: Origin,
    shelf: Shelf,
    jobs: Jobs,
    saver: Arc<tokio::sync::Mutex<Saver>>,
    /// Held while the controller is lent out.
    oracle: tokio::sync::Mutex<Arc<dyn Engine>>,
    scenario: Scenario,
    room: Arc<Semaphore>,
    health: Mutex<Health>,
    block_size: u64,
    revalidate: f64,
    started: f64,
    pub(crate) clock: Arc<dyn Fn() -> Seconds + Send + Sync>,
}

/// When the store last failed.
#[derive(Default)]
struct Health {
    read: Option<Instant>,
    write: Option<Instant>,
    warned: Option<(Instant, String)>,
}

fn is_resting(failed: Option<Instant>) -> bool {
    failed.is_some_and(|failed| failed.elapsed() < REST_TIME)
}

impl Cache {
    /// The index, with its time brought up to date.
    fn index(&self) -> MutexGuard<'_, Index> {
        let mut index = lock(&self.index);
        index.now = index.now.max((self.clock)().0);
        index
    }

    /// Whether new blocks are taken in.
    fn admits(&self) -> bool {
        !is_resting(lock(&self.health).write)
    }

    /// Room for a new block to wait in. A slow store slows reads down for a moment, and then costs money instead.
    async fn room(&self, size: u64) -> Option<OwnedSemaphorePermit> {
        let room = tokio::time::timeout(ROOM_TIME, self.room.clone().acquire_many_owned(size as u32)).await;
        room.inspect_err(|late| self.note_store_fault("write to", late)).ok()?.ok()
    }

    /// `None` if the store is failing, and no bytes if the pack is lost.
    async fn read_store(&self, pack: &Pack, range: Range<u64>) -> Option<Bytes> {
        let read = self.shelf.read(pack.row.name, range).await;
        let mut index = self.index();
        index.counts.store_gets += 1;
        index.live.loaded(read.as_ref().map_or(0, |bytes| bytes.len() as u64));
        drop(index);
        let Err(cause) = read else {
            pack.failures.store(0, Relaxed);
            return read.ok();
        };
        self.note_store_fault("read from", &cause);
        if self.shelf.is_loss(&cause) || pack.failures.fetch_add(1, Relaxed) >= MAX_FAILURES {
            return Some(Bytes::new());
        }
        lock(&self.health).read = Some(Instant::now());
        None
    }

    /// Drops a block that is not in its pack as it was written.
    fn lose(&self, block: &Located) {
        self.warn(|| {
            format!(
                "the cache in {} has a damaged or missing pack, which costs reads from the origin",
                self.shelf.location
            )
        });
        let mut index = self.index();
        index.counts.lost_blocks += 1;
        index.lose(block);
    }

    fn warn(&self, warning: impl FnOnce() -> String) {
        let mut health = lock(&self.health);
        if health.warned.as_ref().is_none_or(|(time, _)| time.elapsed() >= WARNING_TIME) {
            log::warn!("{}", health.warned.insert((Instant::now(), warning())).1);
        }
    }

    fn note_store_fault(&self, doing: &str, cause: &dyn std::error::Error) {
        self.index().counts.store_faults += 1;
        if doing == "write to" {
            lock(&self.health).write = Some(Instant::now());
        }
        self.warn(|| {
            format!(
                "cannot {doing} the cache in {}, which costs reads from the origin: {}",
                self.shelf.location,
                with_causes(cause)
            )
        });
    }

    pub(crate) fn count(&self, change: impl FnOnce(&mut Counts)) {
        change(&mut self.index().counts);
    }

    /// Counts a client's read, with the requests and bytes that it took if it went past the cache.
    pub(crate) fn count_read(&self, passed_on: Option<(u64, u64)>) {
        let mut index = self.index();
        let (requests, bytes) = passed_on.unwrap_or_default();
        index.live.served(1, bytes);
        index.fetched(requests, bytes);
        if bytes > 0 {
            index.counts.add_read(Level::Origin, bytes);
        }
    }

    pub(crate) fn status(&self) -> Status {
        let fault = lock(&self.health)
            .warned
            .clone()
            .filter(|(time, _)| time.elapsed() < 2 * WARNING_TIME)
            .map(|(_, warning)| warning);
        let index = self.index();
        let (now, decision) = (Seconds(index.now), index.live.decision().clone());
        Status {
            running: Seconds(now.0 - self.started),
            counts: index.counts.clone(),
            spending: index.live.spending(now),
            holdings: index.live.holdings(now),
            dram_held: index.dram.held,
            store: self.scenario.store(decision.store).name.clone(),
            price_date: self.scenario.price_date().into(),
            decision,
            problems: fault
                .into_iter()
                .chain(
                    index
                        .unsaved
                        .is_lost
                        .then(|| "the index cannot be written, so a restart will empty the cache".into()),
                )
                .collect(),
        }
    }
}
