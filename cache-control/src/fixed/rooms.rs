//! The room left at each read, with quick claims on a range of them.

use std::ops::Range;

/// A segment tree. Each node holds the least room in its range, less the least in its parent's.
pub(super) struct Rooms(Vec<i64>);

impl Rooms {
    pub(super) fn new(rooms: &[i64]) -> Self {
        let leaves = rooms.len().next_power_of_two();
        let mut tree = Self(vec![i64::MAX / 2; 2 * leaves]);
        tree.0[leaves..][..rooms.len()].copy_from_slice(rooms);
        for node in (1..leaves).rev() {
            tree.0[node] = 0;
            tree.lift(node);
        }
        tree
    }

    /// Takes `size` from all of `range`, if there is that much at each read.
    pub(super) fn take(&mut self, range: Range<usize>, size: i64) -> bool {
        let whole = 0..self.0.len() / 2;
        let fits = self.has(1, whole.clone(), &range, size);
        if fits {
            self.lower(1, whole, &range, size);
        }
        fits
    }

    fn has(&self, node: usize, own: Range<usize>, range: &Range<usize>, size: i64) -> bool {
        let (lacking, middle) = (size - self.0[node], own.start.midpoint(own.end));
        if lacking <= 0 || range.end <= own.start || own.end <= range.start {
            return true;
        }
        (own.start < range.start || range.end < own.end)
            && self.has(2 * node, own.start..middle, range, lacking)
            && self.has(2 * node + 1, middle..own.end, range, lacking)
    }

    fn lower(&mut self, node: usize, own: Range<usize>, range: &Range<usize>, size: i64) {
        if range.start <= own.start && own.end <= range.end {
            self.0[node] -= size;
        } else if range.start < own.end && own.start < range.end {
            let middle = own.start.midpoint(own.end);
            self.lower(2 * node, own.start..middle, range, size);
            self.lower(2 * node + 1, middle..own.end, range, size);
            self.lift(node);
        }
    }

    fn lift(&mut self, node: usize) {
        let least = self.0[2 * node].min(self.0[2 * node + 1]);
        self.0[2 * node] -= least;
        self.0[2 * node + 1] -= least;
        self.0[node] += least;
    }
}
