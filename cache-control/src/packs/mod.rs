//! The object-storage cache of the controller's policies: small blocks are packed, eviction is lazy, and garbage
//! collection rewrites the packs that are less than half live.
//!
//! A thrifty cache goes further than Macaron's. It serves an evicted block for as long as its pack is stored, and it
//! also rewrites a pack once its garbage has cost as much as the rewrite would.

mod journal;

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

pub use journal::{Change, Held};
use skyplumb_oracle_core::{Bytes, Usd};
use smallvec::SmallVec;

use crate::controller::{CLASSES, Decision, Holdings};
use crate::queues::Queues;
use crate::simulate::Ledger;
use crate::site::Tariff;

const PACK_BLOCKS: usize = 40;
const PACK_BYTES: u64 = 16 << 20;
/// The number of the pack that is being filled.
const OPEN: u32 = 0;

/// How many blocks of this size go into a pack.
#[inline]
pub(crate) fn blocks_in_pack(size: f64) -> f64 {
    ((PACK_BYTES as f64 / size).min(PACK_BLOCKS as f64) as u32).max(1).into()
}

#[derive(Clone, Copy, Default)]
struct Entry {
    last: f64,
    /// When its fetch ends.
    ready: f64,
    size: u64,
    pack: u32,
    class: u8,
    state: State,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Absent,
    Live,
    /// Evicted, but still valid and still in its pack.
    Garbage,
}

#[derive(Default)]
struct Pack {
    since: f64,
    bytes: u64,
    live_bytes: u64,
    live_blocks: u32,
    /// Whether it is within its store's minimum term, in which a rewrite would save nothing.
    young: bool,
    /// When its garbage will have cost as much as a rewrite.
    due: f64,
    blocks: SmallVec<[u32; 4]>,
}

pub(crate) struct PackedCache {
    pub(crate) store: Tariff,
    /// One queue for each class, by time of last use.
    entries: Queues<Entry>,
    packs: Vec<Pack>,
    free: Vec<u32>,
    /// Packs that may be due for a rewrite.
    sparse: Vec<u32>,
    thrifty: bool,
    /// Packs by the bits of their due times, which sort like those.
    due: BinaryHeap<Reverse<(u64, u32)>>,
    /// The young packs, oldest first, with their times; and the sums of their bytes, and of bytes × time.
    young: VecDeque<(u32, f64)>,
    young_sums: (f64, f64),
    live_bytes: u64,
    stored_bytes: u64,
    /// A simulation keeps none.
    journal: Option<Vec<Change>>,
}

impl PackedCache {
    pub(crate) fn new(store: &Tariff, thrifty: bool) -> Self {
        Self {
            store: store.clone(),
            entries: Queues::new(CLASSES),
            packs: vec![Pack::default()],
            free: Vec::new(),
            sparse: Vec::new(),
            thrifty,
            due: BinaryHeap::new(),
            young: VecDeque::new(),
            young_sums: (0.0, 0.0),
            live_bytes: 0,
            stored_bytes: 0,
            journal: None,
        }
    }

    /// When the block's fetch ends or ended, if it is cached.
    #[inline]
    pub(crate) fn ready(&mut self, block: u32) -> Option<f64> {
        Some(*self.entries.value(block)).filter(|entry| entry.state != State::Absent).map(|entry| entry.ready)
    }

    /// Whether a cached block is in the pack that is being filled, so that reading it takes no request.
    #[inline]
    pub(crate) fn is_unpacked(&mut self, block: u32) -> bool {
        self.entries.value(block).pack == OPEN
    }

    /// Notes a hit on a cached block.
    #[inline]
    pub(crate) fn touch(&mut self, block: u32, class: u8, now: f64) {
        let entry = self.entries.value(block);
        entry.last = now;
        let before = std::mem::replace(&mut entry.class, class);
        if std::mem::replace(&mut entry.state, State::Live) == State::Live {
            self.entries.remove(before.into(), block);
        } else {
            let pack = &mut self.packs[entry.pack as usize];
            (pack.live_bytes, pack.live_blocks, pack.due) =
                (pack.live_bytes + entry.size, pack.live_blocks + 1, f64::INFINITY);
            self.live_bytes += entry.size;
            let id = entry.pack;
            self.schedule(id, now);
        }
        self.entries.push(class.into(), block);
    }

    /// Adds a block that is not cached, and whose fetch takes from `now` until `ready`.
    pub(crate) fn admit(&mut self, block: u32, size: u64, class: u8, (now, ready): (f64, f64), ledger: &mut Ledger) {
        *self.entries.value(block) = Entry { last: now, ready, size, pack: OPEN, class, state: State::Live };
        self.entries.push(class.into(), block);
        self.live_bytes += size;
        self.pack(block, now, ledger);
    }

    /// Ends the block's version.
    #[inline]
    pub(crate) fn invalidate(&mut self, block: u32, now: f64, ledger: &mut Ledger) {
        if self.entries.value(block).state == State::Live {
            self.evict(block, now, ledger);
        }
        self.forget(block);
    }

    fn evict(&mut self, block: u32, now: f64, ledger: &mut Ledger) {
        let entry = self.entries.value(block);
        entry.state = State::Garbage;
        let Entry { size, pack: id, class, .. } = *entry;
        self.entries.remove(class.into(), block);
        self.live_bytes -= size;
        if !self.thrifty || id == OPEN {
            self.forget(block);
        }
        if id == OPEN {
            let open = self.open(now, ledger);
            open.blocks.retain(|other| *other != block);
            open.bytes -= size;
            return;
        }
        let pack = &mut self.packs[id as usize];
        let was_sparse = pack.is_sparse();
        pack.live_bytes -= size;
        pack.live_blocks -= 1;
        if pack.live_blocks == 0 {
            return self.delete(id, now, ledger);
        }
        self.sparse.extend((pack.is_sparse() && !was_sparse).then_some(id));
        self.schedule(id, now);
    }

    /// Brings a pack's due time forward, to suit its garbage.
    fn schedule(&mut self, id: u32, now: f64) {
        let (pack, store) = (&mut self.packs[id as usize], &self.store);
        let live = Bytes(pack.live_bytes as f64);
        let rewrite = store.read.cost(1.0, live).0 + store.write.cost(1.0, live).0;
        let due = now.max(pack.since + store.min_term) + rewrite / (store.rent * (pack.bytes - pack.live_bytes) as f64);
        if self.thrifty && due < pack.due {
            pack.due = due;
            self.due.push(Reverse((due.to_bits(), id)));
        }
        if self.due.len() > 4 * self.packs.len() + 1024 {
            self.due.retain(|&Reverse((due, id))| self.packs[id as usize].due.to_bits() == due);
        }
    }

    /// Evicts what `decision` leaves no time or room for, tells `evicted` of each block, and collects garbage.
    pub(crate) fn sweep(&mut self, decision: &Decision, now: f64, ledger: &mut Ledger, mut evicted: impl FnMut(u32)) {
        for class in 0..CLASSES {
            let cutoff = now - decision.ttl(class as u8).0;
            while let Some((block, _)) = self.entries.oldest(class).filter(|(_, entry)| entry.last <= cutoff) {
                self.evict(block, now, ledger);
                evicted(block);
            }
        }
        decision.capacity.into_iter().for_each(|capacity| self.shrink(capacity, decision, now, ledger, &mut evicted));
        while let Some(&(id, since)) = self.young.front().filter(|(_, since)| since + self.store.min_term <= now) {
            self.young.pop_front();
            if self.packs[id as usize].since == since {
                self.end_term(id);
                self.sparse.push(id);
            }
        }
        while let Some(&Reverse((_, id))) = self.due.peek().filter(|first| f64::from_bits(first.0.0) <= now) {
            self.due.pop();
            self.sparse.push(id);
        }
        while let Some(id) = self.sparse.pop() {
            let pack = &self.packs[id as usize];
            if pack.live_blocks > 0 && !pack.young && (pack.is_sparse() || pack.due <= now) {
                self.unpack(id, now, ledger).into_iter().for_each(|block| self.pack(block, now, ledger));
            }
        }
    }

    /// Evicts until the live blocks fit in `capacity`.
    pub(crate) fn shrink(
        &mut self,
        capacity: Bytes,
        decision: &Decision,
        now: f64,
        ledger: &mut Ledger,
        mut evicted: impl FnMut(u32),
    ) {
        while self.live_bytes as f64 > capacity.0 {
            // The block that has used up the most of its TTL; or with no TTLs, the least recently used.
            let spent = |entry: &Entry| (now - entry.last) / decision.ttl(entry.class).0.min(1e12);
            let oldest = (0..CLASSES).filter_map(|class| self.entries.oldest(class));
            let Some((block, _)) = oldest.max_by(|a, b| spent(a.1).total_cmp(&spent(b.1))) else { break };
            self.evict(block, now, ledger);
            evicted(block);
        }
    }

    /// The end of the first window after `swept` at which a sweep will find something to do, if there is no traffic.
    pub(crate) fn next_sweep(&self, decision: &Decision, swept: f64, window: f64) -> f64 {
        let oldest = (0..CLASSES).filter_map(|class| self.entries.oldest(class));
        let expiry = oldest
            .map(|(_, entry)| entry.last + decision.ttl(entry.class).0)
            .chain(self.due.peek().map(|first| f64::from_bits(first.0.0)))
            .fold(f64::INFINITY, f64::min);
        swept + ((expiry - swept) / window).ceil().max(1.0) * window
    }

    /// Rewrites every pack into `store`.
    pub(crate) fn move_to(&mut self, store: &Tariff, now: f64, ledger: &mut Ledger) {
        let blocks: Vec<u32> = self.sealed().into_iter().flat_map(|id| self.unpack(id, now, ledger)).collect();
        self.open(now, ledger);
        self.store = store.clone();
        self.young.clear();
        blocks.into_iter().for_each(|block| self.pack(block, now, ledger));
    }

    pub(crate) fn holdings(&self, now: f64) -> Holdings {
        let (bytes, byte_times) = self.young_sums;
        let owed = (byte_times + bytes * (self.store.min_term - now)).max(0.0) * self.store.rent;
        let garbage = self.stored_bytes + self.packs[OPEN as usize].bytes - self.live_bytes;
        let packs = (self.packs.len() - self.free.len() - 1) as u64;
        Holdings { live: Bytes(self.live_bytes as f64), garbage: Bytes(garbage as f64), packs, owed: Usd(owed) }
    }

    /// Bills what is still held, up to `now`.
    pub(crate) fn finish(&mut self, now: f64, ledger: &mut Ledger) {
        self.seal(now, ledger);
        self.bill_held(now, ledger);
    }

    /// Bills the rent up to `now` that no deletion has billed yet.
    pub(crate) fn bill_held(&self, now: f64, ledger: &mut Ledger) {
        let open = &self.packs[OPEN as usize];
        ledger.rent(self.store.rent * open.bytes as f64 * (now - open.since));
        for pack in self.packs.iter().filter(|pack| pack.live_blocks > 0) {
            ledger.still_held(&self.store, pack.bytes, now - pack.since);
        }
    }

    fn sealed(&self) -> Vec<u32> {
        (0..).zip(&self.packs).filter(|(_, pack)| pack.live_blocks > 0).map(|(id, _)| id).collect()
    }

    /// The open pack, with its rent paid up to `now`. It is billed as if it were in the store already.
    fn open(&mut self, now: f64, ledger: &mut Ledger) -> &mut Pack {
        let open = &mut self.packs[OPEN as usize];
        ledger.rent(self.store.rent * open.bytes as f64 * (now - std::mem::replace(&mut open.since, now)));
        open
    }

    fn pack(&mut self, block: u32, now: f64, ledger: &mut Ledger) {
        let size = self.entries.value(block).size;
        if size > PACK_BYTES / 2 {
            return self.write(
                Pack { bytes: size, blocks: [block].into_iter().collect(), ..Pack::default() },
                now,
                ledger,
            );
        }
        if self.packs[OPEN as usize].bytes + size > PACK_BYTES {
            self.seal(now, ledger);
        }
        self.entries.value(block).pack = OPEN;
        let open = self.open(now, ledger);
        open.blocks.push(block);
        open.bytes += size;
        if open.blocks.len() == PACK_BLOCKS || open.bytes == PACK_BYTES {
            self.seal(now, ledger);
        }
    }

    fn seal(&mut self, now: f64, ledger: &mut Ledger) {
        let pack = std::mem::take(self.open(now, ledger));
        if !pack.blocks.is_empty() {
            self.write(pack, now, ledger);
        }
    }

    fn write(&mut self, pack: Pack, now: f64, ledger: &mut Ledger) {
        ledger.write_cache(&self.store, pack.bytes);
        self.journal.iter_mut().for_each(|journal| journal.push(Change::Pack(pack.blocks.to_vec())));
        self.shelve(Pack { since: now, live_bytes: pack.bytes, ..pack });
    }

    /// Gives a number to a pack that is in the store, and all of whose blocks are live.
    fn shelve(&mut self, pack: Pack) -> u32 {
        let id = self.free.pop().unwrap_or_else(|| {
            self.packs.push(Pack::default());
            self.packs.len() as u32 - 1
        });
        pack.blocks.iter().for_each(|&block| self.entries.value(block).pack = id);
        self.stored_bytes += pack.bytes;
        let young = self.store.min_term > 0.0;
        if young {
            self.young.push_back((id, pack.since));
            self.young_sums =
                (self.young_sums.0 + pack.bytes as f64, self.young_sums.1 + pack.bytes as f64 * pack.since);
        }
        self.packs[id as usize] = Pack { live_blocks: pack.blocks.len() as u32, young, due: f64::INFINITY, ..pack };
        id
    }

    /// Reads a pack's live blocks, and deletes it.
    fn unpack(&mut self, id: u32, now: f64, ledger: &mut Ledger) -> SmallVec<[u32; 4]> {
        let mut blocks = self.packs[id as usize].blocks.clone();
        blocks.retain(
            |block| matches!(*self.entries.value(*block), Entry { state: State::Live, pack, .. } if pack == id),
        );
        ledger.read_cache(&self.store, self.packs[id as usize].live_bytes);
        self.delete(id, now, ledger);
        blocks
    }

    fn delete(&mut self, id: u32, now: f64, ledger: &mut Ledger) {
        self.end_term(id);
        let pack = std::mem::take(&mut self.packs[id as usize]);
        for &block in &pack.blocks {
            let entry = self.entries.value(block);
            if entry.state == State::Garbage && entry.pack == id {
                self.forget(block);
            }
        }
        ledger.held(&self.store, pack.bytes, now - pack.since);
        self.stored_bytes -= pack.bytes;
        self.free.push(id);
    }

    fn end_term(&mut self, id: u32) {
        let pack = &mut self.packs[id as usize];
        if std::mem::take(&mut pack.young) {
            self.young_sums =
                (self.young_sums.0 - pack.bytes as f64, self.young_sums.1 - pack.bytes as f64 * pack.since);
        }
    }
}

impl Pack {
    fn is_sparse(&self) -> bool {
        2 * self.live_bytes < self.bytes
    }
}
