//! One read of a range of one version, a block at a time, from wherever each block is.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use http::HeaderMap;
use skyplumb_cache_control::{Event, EventKind};
use skyplumb_oracle_core::Seconds;

use super::fetching::{Arrival, Order, PipeSlot};
use super::index::{Index, Located, Place};
use super::{Cache, Version, frames, is_resting};
use crate::fault::Fault;
use crate::lock;
use crate::status::Level;

/// A long read is shown to the controller, and asked of the origin, this much at a time. Clients often hang up early.
const STRETCH_BYTES: u64 = 64 << 20;
const STRETCH_BLOCKS: u64 = 256;
/// A block that is read again within this many seconds is worth loading whole into DRAM.
const HOT_SECONDS: f64 = 60.0;

/// The part of a read that lies in one block.
struct Step {
    position: u64,
    wanted: Range<u64>,
    /// Set if the block is to be cached, should it have to be fetched.
    class: Option<u8>,
    is_missing: bool,
}

enum Source {
    Memory(Bytes),
    /// With whether to load the whole block into DRAM.
    Store(Located, bool),
    /// With the object's byte that it starts at.
    Origin(Level, Arrival, u64),
}

pub(crate) struct Reading {
    cache: Arc<Cache>,
    version: Arc<Version>,
    range: Range<u64>,
    /// The first byte that is in no step yet.
    planned: u64,
    steps: VecDeque<Step>,
    slot: Arc<PipeSlot>,
    headers: HeaderMap,
}

impl Reading {
    /// `headers` go with every request to the origin.
    pub(crate) fn new(
        cache: Arc<Cache>,
        version: Arc<Version>,
        range: Range<u64>,
        slot: Option<Arc<PipeSlot>>,
        headers: HeaderMap,
    ) -> Self {
        Self {
            cache,
            version,
            planned: range.start,
            range,
            steps: VecDeque::new(),
            slot: slot.unwrap_or_default(),
            headers,
        }
    }

    /// The next bytes, or none at the end.
    pub(crate) async fn next(&mut self) -> Result<Option<Bytes>, Fault> {
        if self.steps.is_empty() && self.planned < self.range.end {
            self.plan();
        }
        let Some(step) = self.steps.pop_front() else { return Ok(None) };
        let (cache, block) = (&self.cache, self.version.block(step.position, self.cache.block_size));
        let mut trusts_store = !is_resting(lock(&cache.health).read);
        let (level, bytes, start) = loop {
            let source = self.source(&step, &block, trusts_store);
            match source {
                Source::Memory(bytes) => break (Level::Dram, bytes, block.start),
                Source::Origin(level, arrival, start) => break (level, arrival.await?, start),
                Source::Store(located, whole) => {
                    let own = if whole {
                        0..located.size
                    } else {
                        step.wanted.start - block.start..step.wanted.end - block.start
                    };
                    let pages = frames::pages(&own, located.size);
                    if let Some(bytes) = cache.load(&located, &pages).await {
                        break (Level::Store, bytes, block.start + pages.start);
                    }
                    trusts_store = false;
                }
            }
        };
        let (mut index, length) = (cache.index(), step.wanted.end - step.wanted.start);
        index.live.served(0, length);
        index.counts.add_read(level, length);
        Ok(Some(bytes.slice((step.wanted.start - start) as usize..(step.wanted.end - start) as usize)))
    }

    /// Tells the controller of the next stretch, just as the simulator does.
    fn plan(&mut self) {
        let (Self { cache, version, range, .. }, size) = (&*self, self.cache.block_size);
        let (first, end) = (self.planned / size, range.end.div_ceil(size));
        let (span, bulk) = ((end - range.start / size) as u32, version.size > size && range.end - range.start >= size);
        let (admits, mut index) = (cache.admits(), cache.index());
        let step = |position: u64| {
            let (block, object) = (version.block(position, size), index.objects.get(&version.id));
            let wanted = block.start.max(range.start)..block.end.min(range.end);
            let cached = object.and_then(|object| object.blocks.get(&position).copied());
            let hit = cached.is_some()
                || object.is_some_and(|object| object.flights.iter().any(|flight| flight.range == block));
            let kind = EventKind::Read { bytes: wanted.end - wanted.start, span, bulk, hit };
            let event = Event::new(Seconds(index.now), version.block_key(position), block.end - block.start, kind);
            let may_admit = admits && object.is_some();
            let advice = index.live.observe(&event);
            cached.into_iter().for_each(|number| index.touch(number, advice.class));
            Step { position, wanted, class: (advice.admit && may_admit).then_some(advice.class), is_missing: !hit }
        };
        let steps: VecDeque<Step> =
            (first..end.min(first + (STRETCH_BYTES / size).min(STRETCH_BLOCKS))).map(step).collect();
        drop(index);
        (self.planned, self.steps) = (steps.back().map_or(range.end, |step| step.wanted.end), steps);
    }

    fn source(&self, step: &Step, block: &Range<u64>, trusts_store: bool) -> Source {
        let mut index = self.cache.index();
        let number = index.objects.get(&self.version.id).and_then(|object| object.blocks.get(&step.position).copied());
        if let Some(source) =
            number.and_then(|number| index.source(number, step.wanted.end - step.wanted.start, trusts_store))
        {
            return source;
        }
        let flights = index.objects.get_mut(&self.version.id).into_iter().flat_map(|object| &mut object.flights);
        if let Some(flight) = flights
            .into_iter()
            .find(|flight| flight.range.start <= step.wanted.start && step.wanted.end <= flight.range.end)
        {
            flight.class = flight.class.or(step.class.filter(|_| flight.range == *block));
            return Source::Origin(Level::Shared, flight.arrival.clone(), flight.range.start);
        }
        let class = step.class.filter(|_| number.is_none());
        let range = if class.is_some() { block.clone() } else { step.wanted.clone() };
        let end = |step: &Step| {
            if step.class.is_some() {
                self.version.block(step.position, self.cache.block_size).end
            } else {
                step.wanted.end
            }
        };
        let run_end = self.steps.iter().take_while(|step| step.is_missing).last().map_or(range.end, end);
        let (start, order) = (
            range.start,
            Order {
                version: self.version.clone(),
                range,
                run_end,
                slot: self.slot.clone(),
                headers: self.headers.clone(),
            },
        );
        Source::Origin(Level::Origin, self.cache.start_flight(&mut index, order, class), start)
    }
}

impl Index {
    fn source(&mut self, number: u32, wanted: u64, trusts_store: bool) -> Option<Source> {
        if let Some(bytes) = self.dram.get(number) {
            return Some(Source::Memory(bytes));
        }
        let block = &self.blocks[number as usize];
        if let Place::Memory(bytes, _) = &block.place {
            self.dram.insert(number, bytes);
            return Some(Source::Memory(bytes.clone()));
        }
        let is_worth_it =
            self.dram.has_room(block.size) || 8 * wanted >= block.size || block.used.0 - block.used.1 < HOT_SECONDS;
        let whole = self.dram.fits(block.size) && self.live.bytes_are_free() && is_worth_it;
        trusts_store.then(|| Source::Store(self.locate(number), whole))
    }
}

impl Cache {
    /// Some pages of a block, from its pack. If they are all of it, it also goes into DRAM.
    async fn load(&self, block: &Located, pages: &Range<u64>) -> Option<Bytes> {
        let Place::Packed(pack, offset) = &block.place else { return None };
        let stored = self.read_store(pack, frames::stored(pages, *offset)).await?;
        let Some(bytes) = frames::open(block.seed, pages, &stored).map(Bytes::from) else {
            self.lose(block);
            return None;
        };
        let mut index = self.index();
        if *pages == (0..block.size) && index.block(block.block).is_some() {
            index.dram.insert(block.block.0, &bytes);
        }
        Some(bytes)
    }
}
