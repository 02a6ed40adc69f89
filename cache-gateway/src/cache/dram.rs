//! The DRAM tier: the blocks that were used last, by their numbers in the index.

use bytes::Bytes;
use hashlink::LruCache;

/// What an entry takes besides its bytes.
const OVERHEAD: u64 = 96;

pub(super) struct Dram {
    blocks: LruCache<u32, Bytes>,
    pub(super) capacity: u64,
    pub(super) held: u64,
}

impl Dram {
    pub(super) fn new(capacity: u64) -> Self {
        Self { blocks: LruCache::new_unbounded(), capacity, held: 0 }
    }

    pub(super) fn get(&mut self, block: u32) -> Option<Bytes> {
        self.blocks.get(&block).cloned()
    }

    pub(super) fn has_room(&self, size: u64) -> bool {
        self.held + size + OVERHEAD <= self.capacity
    }

    pub(super) fn fits(&self, size: u64) -> bool {
        size + OVERHEAD <= self.capacity
    }

    pub(super) fn insert(&mut self, block: u32, bytes: &Bytes) {
        self.remove(block);
        if self.fits(bytes.len() as u64) {
            self.held += bytes.len() as u64 + OVERHEAD;
            self.blocks.insert(block, bytes.clone());
            self.resize(self.capacity);
        }
    }

    /// Makes a block the first to go, if there is room for it at all.
    pub(super) fn insert_oldest(&mut self, block: u32, bytes: &Bytes) {
        if self.has_room(bytes.len() as u64) && !self.blocks.contains_key(&block) {
            self.insert(block, bytes);
            if let hashlink::lru_cache::Entry::Occupied(mut entry) = self.blocks.entry(block) {
                entry.to_front();
            }
        }
    }

    pub(super) fn remove(&mut self, block: u32) {
        self.held -= self.blocks.remove(&block).map_or(0, |bytes| bytes.len() as u64 + OVERHEAD);
    }

    pub(super) fn resize(&mut self, capacity: u64) {
        self.capacity = capacity;
        while self.held > capacity {
            self.held -= self.blocks.remove_lru().map_or(self.held, |(_, bytes)| bytes.len() as u64 + OVERHEAD);
        }
    }
}
