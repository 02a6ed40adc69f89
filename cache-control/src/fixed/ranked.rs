//! Caches that evict the block of lowest rank, and of equals the least recently used: LFU and the GreedyDual family.

use std::collections::BTreeMap;

use crate::queues::slot;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rank {
    /// Reads since admission.
    Frequency,
    /// The cost of a miss for each byte, on top of the last evicted block's rank.
    Cost,
    /// The same, times the reads since admission.
    CostAndFrequency,
}

/// The bits of a rank that is not negative, which sort like it, and the number of the block's last read.
type Key = (u64, u64);

#[derive(Clone, Copy)]
struct Entry {
    key: Key,
    size: u64,
    reads: f64,
}

pub(super) struct Ranked {
    rank: Rank,
    capacity: u64,
    used: u64,
    floor: f64,
    clock: u64,
    entries: Vec<Option<Entry>>,
    order: BTreeMap<Key, u32>,
}

impl Ranked {
    pub(super) fn new(rank: Rank, capacity: u64) -> Self {
        Self { rank, capacity, used: 0, floor: 0.0, clock: 0, entries: Vec::new(), order: BTreeMap::new() }
    }

    /// Whether the block was held. From now on it is, unless it is larger than the whole cache.
    pub(super) fn access(&mut self, block: u32, size: u64, cost: f64) -> bool {
        if size > self.capacity {
            return false;
        }
        let before = self.remove(block);
        while let Some((&(rank, _), &victim)) =
            self.order.first_key_value().filter(|_| self.used + size > self.capacity)
        {
            self.floor = f64::from_bits(rank);
            self.remove(victim);
        }
        let reads = before.unwrap_or(0.0) + 1.0;
        let rank = match self.rank {
            Rank::Frequency => reads,
            Rank::Cost => self.floor + cost / size.max(1) as f64,
            Rank::CostAndFrequency => self.floor + reads * cost / size.max(1) as f64,
        };
        self.clock += 1;
        self.used += size;
        let key = (rank.to_bits(), self.clock);
        self.entries[block as usize] = Some(Entry { key, size, reads });
        self.order.insert(key, block);
        before.is_some()
    }

    /// Returns the block's reads since admission, if it was held.
    pub(super) fn remove(&mut self, block: u32) -> Option<f64> {
        let entry = slot(&mut self.entries, block).take()?;
        self.order.remove(&entry.key);
        self.used -= entry.size;
        Some(entry.reads)
    }
}
