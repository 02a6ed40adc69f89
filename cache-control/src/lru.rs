//! A cache of numbered blocks that evicts the least recently used.
//!
//! Each use is appended to a log, and eviction moves along that log. So a request touches one scattered word of
//! memory, which can be fetched ahead, where a linked list touches three that cannot.

use crate::queues::slot;

/// The log is rewritten when it is this many times as long as the blocks held.
const SLACK: usize = 4;

pub(crate) struct Lru {
    /// Where each block's last use is in the log, counted from the first use ever. It is held if that is not yet passed.
    positions: Vec<u64>,
    /// Each use's block and size.
    log: Vec<(u32, u64)>,
    /// A bit for each use, which is set while it is its block's last.
    current: Vec<u64>,
    /// The position of the log's start, and how much of the log eviction has passed.
    start: u64,
    passed: usize,
    blocks: usize,
    capacity: u64,
    held: u64,
}

impl Lru {
    pub(crate) fn new(capacity: u64) -> Self {
        Self {
            positions: Vec::new(),
            log: Vec::new(),
            current: Vec::new(),
            start: 1,
            passed: 0,
            blocks: 0,
            capacity,
            held: 0,
        }
    }

    pub(crate) fn held(&self) -> u64 {
        self.held
    }

    /// Brings what is known of `blocks` into the CPU's cache, all at once.
    pub(crate) fn warm(&self, blocks: impl Iterator<Item = u32>) {
        std::hint::black_box(blocks.filter_map(|block| self.positions.get(block as usize)).fold(0, |sum, at| sum ^ at));
    }

    /// Whether the block was held. From now on it is, unless it is larger than the whole cache.
    #[inline]
    pub(crate) fn access(&mut self, block: u32, size: u64) -> bool {
        let hit = self.strike(block).is_some();
        if !hit {
            if !self.fits(size) {
                return false;
            }
            (self.held, self.blocks) = (self.held + size, self.blocks + 1);
            self.evict();
        }
        if self.log.len() >= SLACK * self.blocks + 1024 {
            self.rewrite();
        }
        self.append(block, size);
        hit
    }

    #[inline]
    pub(crate) fn fits(&self, size: u64) -> bool {
        size <= self.capacity && self.capacity > 0
    }

    pub(crate) fn remove(&mut self, block: u32) {
        if let Some(at) = self.strike(block) {
            (self.held, self.blocks) = (self.held - self.log[at].1, self.blocks - 1);
            self.positions[block as usize] = 0;
        }
    }

    pub(crate) fn resize(&mut self, capacity: u64) {
        self.capacity = capacity;
        self.evict();
    }

    /// Strikes out the block's last use, and returns where that is, if the block is held.
    #[inline]
    fn strike(&mut self, block: u32) -> Option<usize> {
        let at = slot(&mut self.positions, block).checked_sub(self.start + self.passed as u64)? as usize + self.passed;
        self.current[at / 64] &= !(1 << (at % 64));
        Some(at)
    }

    #[inline]
    fn append(&mut self, block: u32, size: u64) {
        let at = self.log.len();
        *slot(&mut self.current, (at / 64) as u32) |= 1 << (at % 64);
        self.positions[block as usize] = self.start + at as u64;
        self.log.push((block, size));
    }

    #[inline]
    fn evict(&mut self) {
        while self.held > self.capacity {
            let ahead = self.current[self.passed / 64] >> (self.passed % 64);
            if ahead == 0 {
                self.passed = (self.passed | 63) + 1;
                continue;
            }
            self.passed += ahead.trailing_zeros() as usize + 1;
            (self.held, self.blocks) = (self.held - self.log[self.passed - 1].1, self.blocks - 1);
        }
    }

    #[cold]
    fn rewrite(&mut self) {
        let (length, mut kept) = (self.log.len(), 0);
        for at in std::mem::take(&mut self.passed)..length {
            self.log[kept] = self.log[at];
            kept += (self.current[at / 64] >> (at % 64) & 1) as usize;
        }
        self.log.truncate(kept);
        self.start += length as u64;
        self.log.iter().zip(self.start..).for_each(|(&(block, _), position)| self.positions[block as usize] = position);
        self.current.fill(0);
        self.current[..kept / 64].fill(u64::MAX);
        *slot(&mut self.current, (kept / 64) as u32) = (1 << (kept % 64)) - 1;
    }
}
