//! The objects of a trace by key, in a table whose slots can be fetched from memory ahead of their use.
//!
//! A standard map has to branch on one load before it can make the next, so its look-ups wait for memory in turn.

use std::hash::BuildHasher;

const MIN_SLOTS: usize = 1024;

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum State {
    /// The slot holds no object.
    #[default]
    Vacant,
    /// No request has shown its data yet.
    Unseen,
    Present,
    Deleted,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Object {
    pub(crate) key: u64,
    pub(crate) size: u64,
    pub(crate) first_block: u32,
    pub(crate) state: State,
}

/// Open addressing with linear probing, at most half full.
pub(crate) struct Objects {
    slots: Vec<Object>,
    hasher: foldhash::quality::RandomState,
}

impl Objects {
    pub(crate) fn new() -> Self {
        Self { slots: vec![Object::default(); MIN_SLOTS], hasher: Default::default() }
    }

    #[inline]
    fn home(&self, key: u64) -> usize {
        self.hasher.hash_one(key) as usize & (self.slots.len() - 1)
    }

    /// Brings the slots of `keys` into the CPU's cache, all at once.
    #[inline]
    pub(crate) fn warm(&self, keys: impl Iterator<Item = u64>) {
        let ends = |key| (self.home(key), (self.home(key) + 1) & (self.slots.len() - 1));
        std::hint::black_box(
            keys.map(ends).fold(0, |sum, (at, next)| sum ^ self.slots[at].key ^ self.slots[next].size),
        );
    }

    /// The object with this key, or the vacant slot for it. `count` is the number of objects so far.
    #[inline]
    pub(crate) fn slot(&mut self, key: u64, count: u64) -> &mut Object {
        if 2 * count >= self.slots.len() as u64 {
            self.grow();
        }
        let mut at = self.home(key);
        while self.slots[at].key != key && self.slots[at].state != State::Vacant {
            at = (at + 1) & (self.slots.len() - 1);
        }
        &mut self.slots[at]
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![Object::default(); 2 * self.slots.len()];
        for object in
            std::mem::replace(&mut self.slots, larger).into_iter().filter(|object| object.state != State::Vacant)
        {
            *self.slot(object.key, 0) = object;
        }
    }
}
