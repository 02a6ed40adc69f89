//! LRU stack distances in bytes. One pass gives the hits of every capacity at once, where Macaron runs a
//! miniature cache for each: a block hits in just those caches that are at least its distance in size.

use std::collections::BinaryHeap;

use serde::{Deserialize, Serialize};

const MIN_SLOTS: usize = 1024;

/// Blocks take rising slots as they are used, so the bytes above a block are those in later slots.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Stack {
    /// A Fenwick tree over the slots.
    sums: Vec<u64>,
    next: usize,
    total: u64,
    /// The slot and size of the room that invalidated blocks have left. A cache fills that before it
    /// evicts, and it does not get evicted blocks back.
    holes: BinaryHeap<(u32, u64)>,
    hole_bytes: u64,
}

impl Stack {
    /// The bytes of the blocks in it.
    pub(super) fn bytes(&self) -> u64 {
        self.total - self.hole_bytes
    }

    pub(super) fn is_full(&self) -> bool {
        self.next == self.sums.len()
    }

    /// Moves the block in `slot`, or a new one, to the top. Returns its distance and its new slot.
    #[inline]
    pub(super) fn lift(&mut self, slot: Option<u32>, size: u64) -> (Option<u64>, u32) {
        let distance = slot.map(|slot| self.total - self.before(slot));
        let filled = self.fill_holes(slot, size);
        if let Some(slot) = slot {
            self.add(slot, (size - filled).wrapping_neg());
            self.punch(slot, filled);
        }
        let top = self.next as u32;
        self.next += 1;
        self.add(top, size);
        (distance, top)
    }

    /// Turns `size` bytes in `slot` into a hole.
    #[inline]
    pub(super) fn punch(&mut self, slot: u32, size: u64) {
        if size > 0 {
            self.holes.push((slot, size));
            self.hole_bytes += size;
        }
    }

    /// Starts anew with just these blocks, as slot and size, whose slots it renumbers. Holes shrink by `thinning`.
    pub(super) fn rebuild<'a>(&mut self, blocks: impl Iterator<Item = (&'a mut u32, u64)>, thinning: u64) {
        let holes = self.holes.drain().map(|(slot, size)| (slot, size / thinning, None));
        let mut all: Vec<_> = blocks.map(|(slot, size)| (*slot, size, Some(slot))).chain(holes).collect();
        all.sort_unstable_by_key(|&(slot, ..)| slot);
        // Neighbouring holes join, so there are never many more of them than blocks.
        all.dedup_by(|hole, before| {
            let joins = hole.2.is_none() && before.2.is_none();
            before.1 += if joins { hole.1 } else { 0 };
            joins
        });
        *self = Self { sums: vec![0; MIN_SLOTS.max(3 * all.len())], next: all.len(), ..Self::default() };
        for (new, (_, size, slot)) in (0..).zip(all) {
            self.add(new, size);
            match slot {
                Some(slot) => *slot = new,
                None => self.punch(new, size),
            }
        }
    }

    /// Takes up to `size` bytes from the topmost holes above `slot`, and returns how many.
    #[inline]
    fn fill_holes(&mut self, slot: Option<u32>, size: u64) -> u64 {
        let mut filled = 0;
        while let Some(&(at, room)) = self.holes.peek().filter(|hole| filled < size && Some(hole.0) > slot) {
            let taken = room.min(size - filled);
            self.holes.pop();
            self.hole_bytes -= room;
            self.punch(at, room - taken);
            self.add(at, taken.wrapping_neg());
            filled += taken;
        }
        filled
    }

    #[inline]
    fn add(&mut self, slot: u32, change: u64) {
        self.total = self.total.wrapping_add(change);
        let mut at = slot as usize;
        while let Some(sum) = self.sums.get_mut(at) {
            *sum = sum.wrapping_add(change);
            at |= at + 1;
        }
    }

    #[inline]
    fn before(&self, slot: u32) -> u64 {
        let (mut sum, mut end) = (0, slot as usize);
        while end > 0 {
            sum += self.sums[end - 1];
            end &= end - 1;
        }
        sum
    }
}
