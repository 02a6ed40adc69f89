//! A cache of numbered blocks that evicts the least recently used.

use std::num::NonZeroU64;

use crate::queues::Queues;

pub(crate) struct Lru {
    /// One more than the size of each block that is held.
    blocks: Queues<Option<NonZeroU64>>,
    capacity: u64,
    held: u64,
}

impl Lru {
    pub(crate) fn new(capacity: u64) -> Self {
        Self { blocks: Queues::new(1), capacity, held: 0 }
    }

    pub(crate) fn held(&self) -> u64 {
        self.held
    }

    /// Whether the block was held. From now on it is, unless it is larger than the whole cache.
    #[inline]
    pub(crate) fn access(&mut self, block: u32, size: u64) -> bool {
        let hit = self.blocks.value(block).is_some();
        if hit {
            self.blocks.remove(0, block);
        } else if self.fits(size) {
            *self.blocks.value(block) = NonZeroU64::new(size + 1);
            self.held += size;
            self.evict();
        } else {
            return false;
        }
        self.blocks.push(0, block);
        hit
    }

    #[inline]
    pub(crate) fn fits(&self, size: u64) -> bool {
        size <= self.capacity && self.capacity > 0
    }

    #[inline]
    pub(crate) fn remove(&mut self, block: u32) {
        if let Some(size) = self.blocks.value(block).take() {
            self.held -= size.get() - 1;
            self.blocks.remove(0, block);
        }
    }

    pub(crate) fn resize(&mut self, capacity: u64) {
        self.capacity = capacity;
        self.evict();
    }

    #[inline]
    fn evict(&mut self) {
        while let Some((block, _)) = self.blocks.oldest(0).filter(|_| self.held > self.capacity) {
            self.remove(block);
        }
    }
}
