//! What is cached, and where. One lock guards it all, and is never held across I/O.

use std::sync::{Arc, Weak};

use bytes::Bytes;
use foldhash::{HashMap, HashSet};
use hashlink::LinkedHashSet;
use skyplumb_cache_control::{Change, Event, EventKind, LiveCache};
use skyplumb_oracle_core::Seconds;
use slab::Slab;
use tokio::sync::OwnedSemaphorePermit;

use super::dram::Dram;
use super::fence::Fences;
use super::fetching::{Flight, PipeSlot};
use super::frames;
use super::lookup::Probe;
use super::packing::{Job, Jobs, Pack};
use super::saving::Unsaved;
use super::version::Version;
use crate::status::Counts;

/// The most objects whose headers are kept though none of their blocks is.
const MAX_BARE: usize = 20_000;
/// A use is saved only if it is this many seconds after the last that was.
const SAVED_PRECISION: f64 = 60.0;
/// The controller is told of the end of at most this many blocks of an object.
const MAX_ENDED: u64 = 1 << 16;

pub(super) struct Object {
    pub(super) version: Arc<Version>,
    /// When the origin last vouched for it, by the clock and by [`Index::tick`].
    pub(super) checked: (f64, u64),
    /// When it must again, whatever the interval.
    pub(super) recheck: f64,
    /// The number of each cached block, by its position.
    pub(super) blocks: HashMap<u64, u32>,
    pub(super) flights: Vec<Flight>,
    pub(super) pipes: Vec<Weak<PipeSlot>>,
    /// Whether the database may have it.
    pub(super) is_saved: bool,
}

#[derive(Clone)]
pub(super) enum Place {
    /// It waits to be written, and may take up some of the room for that.
    Memory(Bytes, #[expect(dead_code, reason = "held for its drop")] Option<Arc<OwnedSemaphorePermit>>),
    /// With its offset there.
    Packed(Arc<Pack>, u64),
}

pub(super) struct Block {
    pub(super) object: u64,
    pub(super) position: u64,
    pub(super) size: u64,
    pub(super) place: Place,
    pub(super) class: u8,
    /// Its last use, and the one before.
    pub(super) used: (f64, f64),
    /// The tick of its admission, since numbers are used again.
    pub(super) born: u64,
    /// The ticks of the last job that was given it, and of the last that placed it.
    pub(super) jobs: (u64, u64),
}

/// A block, as it was when the lock was last held.
#[derive(Clone)]
pub(super) struct Located {
    pub(super) block: BlockRef,
    pub(super) seed: u64,
    pub(super) size: u64,
    pub(super) place: Place,
}

/// A block's number, and when it was born.
pub(super) type BlockRef = (u32, u64);

pub(super) struct Index {
    pub(super) live: LiveCache,
    pub(super) dram: Dram,
    /// The id of each name's present version.
    pub(super) names: HashMap<Arc<str>, u64>,
    pub(super) objects: HashMap<u64, Object>,
    pub(super) blocks: Slab<Block>,
    /// The named objects that have no block, oldest first.
    pub(super) bare: LinkedHashSet<u64>,
    pub(super) probes: HashMap<Arc<str>, Probe>,
    pub(super) fences: Fences,
    pub(super) unsaved: Unsaved,
    pub(super) jobs: Jobs,
    pub(super) counts: Counts,
    pub(super) block_size: u64,
    /// The latest time that it has been told.
    pub(super) now: f64,
    pub(super) ticks: u64,
    /// Ids and packs' names count on from here.
    pub(super) base: u64,
}

impl Object {
    pub(super) fn new(version: Version, checked: (f64, u64), recheck: f64) -> Self {
        Self {
            version: Arc::new(version),
            checked,
            recheck,
            blocks: HashMap::default(),
            flights: Vec::new(),
            pipes: Vec::new(),
            is_saved: false,
        }
    }
}

impl Index {
    /// A number that is higher than every earlier one of this run.
    pub(super) fn tick(&mut self) -> u64 {
        self.ticks += 1;
        self.ticks
    }

    pub(super) fn new_id(&mut self) -> u64 {
        self.base.wrapping_add(self.tick())
    }

    pub(super) fn named(&self, name: &str) -> Option<&Object> {
        self.objects.get(self.names.get(name)?)
    }

    pub(super) fn block(&mut self, (number, born): BlockRef) -> Option<&mut Block> {
        self.blocks.get_mut(number as usize).filter(|block| block.born == born)
    }

    pub(super) fn locate(&self, number: u32) -> Located {
        let block = &self.blocks[number as usize];
        Located {
            block: (number, block.born),
            seed: frames::seed(block.object, block.position),
            size: block.size,
            place: block.place.clone(),
        }
    }

    /// Makes an object the present version of its name, which has none.
    pub(super) fn publish(&mut self, id: u64) {
        let Some(object) = self.objects.get(&id) else { return };
        self.names.insert(object.version.name.clone(), id);
        self.review(id);
    }

    /// Notes that an object's headers have changed, or whether it has blocks.
    pub(super) fn review(&mut self, id: u64) {
        let Some(object) = self.objects.get(&id).filter(|object| self.names.get(&object.version.name) == Some(&id))
        else {
            return;
        };
        if object.is_saved || !object.blocks.is_empty() {
            self.unsaved.objects.insert(id);
        }
        if !object.blocks.is_empty() {
            self.bare.remove(&id);
        } else if self.bare.insert(id) && self.bare.len() > MAX_BARE {
            self.bare.pop_front().into_iter().for_each(|oldest| self.remove(oldest));
        }
    }

    /// Forgets a version that has been overwritten or deleted.
    pub(super) fn end(&mut self, id: u64) {
        let Some(version) = self.objects.get(&id).map(|object| object.version.clone()) else { return };
        for position in 0..version.size.div_ceil(self.block_size).min(MAX_ENDED) {
            self.live.observe(&Event::new(
                Seconds(self.now),
                version.block_key(position),
                version.size,
                EventKind::Invalidate,
            ));
        }
        self.remove(id);
    }

    pub(super) fn remove(&mut self, id: u64) {
        let Some(object) = self.objects.remove(&id) else { return };
        if self.names.get(&object.version.name) == Some(&id) {
            self.names.remove(&object.version.name);
        }
        self.bare.remove(&id);
        if object.is_saved {
            self.unsaved.objects.insert(id);
            self.unsaved.removals += 1;
        }
        object.blocks.into_values().for_each(|number| self.live.remove(number, Seconds(self.now)));
        self.follow();
    }

    /// Caches a block, unless it is cached or its version has ended.
    pub(super) fn admit(&mut self, id: u64, position: u64, bytes: &Bytes, class: u8, room: OwnedSemaphorePermit) {
        let (born, size, now) = (self.tick(), bytes.len() as u64, self.now);
        let Some(object) = self.objects.get_mut(&id).filter(|object| !object.blocks.contains_key(&position)) else {
            return;
        };
        let place = Place::Memory(bytes.clone(), Some(Arc::new(room)));
        let number = self.blocks.insert(Block {
            object: id,
            position,
            size,
            place,
            class,
            used: (now, 0.0),
            born,
            jobs: (0, 0),
        }) as u32;
        object.blocks.insert(position, number);
        if object.blocks.len() == 1 {
            self.review(id);
        }
        self.unsaved.blocks.insert((id, position), true);
        self.dram.insert(number, bytes);
        self.live.admit(number, size, class, Seconds(now));
        self.follow();
    }

    pub(super) fn touch(&mut self, number: u32, class: u8) {
        let block = &mut self.blocks[number as usize];
        if block.class != class || (block.used.0 / SAVED_PRECISION).floor() != (self.now / SAVED_PRECISION).floor() {
            self.unsaved.blocks.entry((block.object, block.position)).or_insert(false);
        }
        (block.class, block.used) = (class, (self.now, block.used.0));
        self.live.touch(number, class, Seconds(self.now));
        self.follow();
    }

    /// Forgets a block whose bytes are lost, unless it has been placed anew since it was located.
    pub(super) fn lose(&mut self, located: &Located) {
        let is_there = |block: &&mut Block| match (&block.place, &located.place) {
            (Place::Packed(now, _), Place::Packed(then, _)) => Arc::ptr_eq(now, then),
            (now, then) => std::mem::discriminant(now) == std::mem::discriminant(then),
        };
        if self.block(located.block).filter(is_there).is_some() {
            self.live.remove(located.block.0, Seconds(self.now));
            self.follow();
        }
    }

    /// Carries out the changes that the bookkeeping asks for.
    pub(super) fn follow(&mut self) {
        let mut emptied = HashSet::default();
        for change in self.live.changes() {
            match change {
                Change::Pack(numbers) => {
                    let (blocks, tick) = self.assign(&numbers);
                    self.jobs.send(Job::Pack { blocks, tick, store: self.live.decision().store });
                }
                Change::Drop(number) => {
                    let Block { object: id, position, .. } = self.blocks.remove(number as usize);
                    self.dram.remove(number);
                    self.unsaved.blocks.insert((id, position), true);
                    let object = self.objects.get_mut(&id);
                    emptied.extend(
                        object
                            .is_some_and(|object| object.blocks.remove(&position).is_some() && object.blocks.is_empty())
                            .then_some(id),
                    );
                }
                _ => {}
            }
        }
        emptied.into_iter().for_each(|id| self.review(id));
    }

    /// Carries out a new decision. The blocks of the pack that is being filled leave their old packs, so that those can go.
    pub(super) fn follow_decision(&mut self) {
        self.follow();
        self.dram.resize(self.live.decision().dram.0 as u64);
        let is_elsewhere = |number: &u32| {
            let block = &self.blocks[*number as usize];
            matches!(block.place, Place::Packed(..)) || block.jobs.0 > block.jobs.1
        };
        let strays: Vec<u32> = self.live.unpacked().iter().copied().filter(is_elsewhere).collect();
        if !strays.is_empty() {
            let (blocks, tick) = self.assign(&strays);
            self.jobs.send(Job::Unpack { blocks, tick });
        }
    }

    /// Gives blocks to a new job, and returns its tick.
    fn assign(&mut self, numbers: &[u32]) -> (Vec<BlockRef>, u64) {
        let tick = self.tick();
        let give = |&number: &u32| {
            let block = &mut self.blocks[number as usize];
            block.jobs.0 = tick;
            (number, block.born)
        };
        (numbers.iter().map(give).collect(), tick)
    }

    /// Moves a block to where the job of `tick` has put it, unless a later job was quicker.
    pub(super) fn place(&mut self, block: BlockRef, tick: u64, place: Place) {
        if let Some(block) = self.block(block).filter(|block| block.jobs.1 < tick) {
            (block.place, block.jobs.1) = (place, tick);
            let key = (block.object, block.position);
            self.unsaved.blocks.insert(key, true);
        }
    }
}
