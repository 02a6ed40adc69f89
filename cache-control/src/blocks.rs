//! Turns requests for objects into steps on densely numbered blocks, and keeps track of versions.

use std::collections::hash_map::Entry;
use std::fmt;
use std::str::FromStr;

use foldhash::HashMap;
use skyplumb_oracle_core::{Bytes, Error, Result, Seconds};

use crate::objects::{Object, Objects, State};
use crate::request::{Op, Request};

const MIN_BLOCK_BYTES: f64 = 4096.0;
const MAX_OBJECT_BYTES: u64 = 1 << 46;
/// Each takes tens of bytes in every policy.
const MAX_BLOCKS: usize = 100_000_000;
const MAX_BLOCKS_IN_REQUEST: u64 = 1 << 22;
const MAX_TIME: f64 = 100.0 * 366.0 * Seconds::DAY.0;
/// Few enough that their pages stay in the TLB.
const WARMED: usize = 128;
const UNLINKED: u32 = u32::MAX;

/// The unit in which objects are fetched, cached and evicted. The default is 4 MiB.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockSize(u64);

impl BlockSize {
    /// Each object is one block.
    pub const NONE: Self = Self(u64::MAX);

    /// The size, unless objects are cached whole.
    pub fn bytes(self) -> Option<u64> {
        (self != Self::NONE).then_some(self.0)
    }
}

impl Default for BlockSize {
    fn default() -> Self {
        Self(4 << 20)
    }
}

impl FromStr for BlockSize {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.trim().eq_ignore_ascii_case("none") {
            return Ok(Self::NONE);
        }
        match text.parse::<Bytes>()?.0 {
            ..MIN_BLOCK_BYTES => Err(Error::Input(format!("a block is at least 4KiB, or none; {text:?} is less"))),
            bytes => Ok(Self(bytes as u64)),
        }
    }
}

impl fmt::Display for BlockSize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.bytes() {
            Some(bytes) => Bytes(bytes as f64).fmt(f),
            None => f.write_str("none"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Read,
    /// The site writes the block. Its old version has been dropped.
    Write,
    /// The block's version has ended, at every site.
    Drop,
    /// The next three begin a version of a whole object, which goes by the number of its first block.
    /// This one has been at the origin since the trace began.
    Found,
    /// It has just been made at the origin.
    Changed,
    /// The site has just uploaded it.
    Uploaded,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub(crate) time: f64,
    /// The block's size.
    pub(crate) size: u64,
    /// How many of its bytes are read.
    pub(crate) bytes: u64,
    pub(crate) block: u32,
    /// How many blocks the request spans.
    pub(crate) span: u32,
    /// The position of the request's site.
    pub(crate) site: u8,
    pub(crate) kind: Kind,
    /// Whether this is the first of the request's blocks.
    pub(crate) first: bool,
    /// Whether the request is for as many bytes as a full block has, or more.
    pub(crate) bulk: bool,
}

/// What a trace asks for, whatever the policy.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Traffic {
    /// All requests.
    pub requests: u64,
    /// Distinct keys.
    pub objects: u64,
    /// Reads of data.
    pub gets: u64,
    /// Uploads and copies.
    pub puts: u64,
    /// Reads of metadata.
    pub heads: u64,
    /// Removals.
    pub deletes: u64,
    /// What the gets ask for.
    pub bytes_read: Bytes,
    /// The sum of the blocks that each get touches.
    pub bytes_spanned: Bytes,
    /// The time of the last request.
    pub duration: Seconds,
}

pub(crate) struct Blocks {
    block_size: u64,
    objects: Objects,
    /// The number of each block but an object's first, by the first's number and its own position.
    later: HashMap<(u32, u64), u32>,
    /// A ring for each object, of the blocks that its present version has used.
    rings: Vec<u32>,
    pub(crate) traffic: Traffic,
    /// The sum of each version's size times its end, less the same for its start, and the bytes not yet ended.
    stored: (f64, f64),
}

impl Blocks {
    pub(crate) fn new(size: BlockSize) -> Self {
        let (objects, later) = (Objects::new(), HashMap::default());
        Self { block_size: size.0, objects, later, rings: Vec::new(), traffic: Traffic::default(), stored: (0.0, 0.0) }
    }

    /// What the origin has had to keep so far, of the objects in the trace.
    pub(crate) fn byte_seconds_stored(&self) -> f64 {
        (self.stored.0 + self.stored.1 * self.traffic.duration.0).max(0.0)
    }

    /// Now and then, brings the objects of the requests from `at` on into the CPU's cache.
    #[inline]
    pub(crate) fn warm(&self, requests: &[Request], at: usize) {
        if at.is_multiple_of(WARMED) {
            self.objects.warm(requests[at..].iter().take(WARMED).map(|request| request.key));
        }
    }

    /// Gives `emit` the steps of a request from the site at position `site`.
    #[inline]
    pub(crate) fn split(&mut self, request: &Request, site: u8, emit: &mut impl FnMut(Step)) -> Result<()> {
        let &Request { time: Seconds(time), op, key, size, .. } = request;
        if !(self.traffic.duration.0..=MAX_TIME).contains(&time) || size > MAX_OBJECT_BYTES {
            return Err(self.refuse(request));
        }
        self.traffic.duration = request.time;
        self.traffic.requests += 1;
        let object = self.objects.slot(key, self.traffic.objects);
        if object.state == State::Vacant {
            let first_block = number(&mut self.rings)?;
            self.rings[first_block as usize] = first_block;
            self.traffic.objects += 1;
            *object = Object { key, size: 0, first_block, state: State::Unseen };
        }
        let whole = Step {
            time,
            size,
            bytes: size,
            block: object.first_block,
            span: 1,
            site,
            kind: Kind::Read,
            first: true,
            bulk: false,
        };
        let begins = match op {
            Op::Head => {
                self.traffic.heads += 1;
                return Ok(());
            }
            Op::Get if object.state == State::Present && object.size == size => return self.read(request, whole, emit),
            Op::Get if object.state == State::Unseen => Some(Kind::Found),
            // Another size, or a read after a delete, shows a write that the trace lacks.
            Op::Get | Op::Copy => Some(Kind::Changed),
            Op::Put => Some(Kind::Uploaded),
            Op::Delete => None,
        };
        let state = if begins.is_some() { State::Present } else { State::Deleted };
        let old = std::mem::replace(object, Object { size, state, ..*object });
        if old.state == State::Present {
            self.end_version(Step { size: old.size, ..whole }, emit);
        }
        let Some(kind) = begins else {
            self.traffic.deletes += 1;
            return Ok(());
        };
        self.stored.0 -= if kind == Kind::Found { 0.0 } else { size as f64 * time };
        self.stored.1 += size as f64;
        emit(Step { kind, span: size.div_ceil(self.block_size).clamp(1, u64::from(u32::MAX)) as u32, ..whole });
        self.traffic.puts += u64::from(op != Op::Get);
        match op {
            Op::Get => self.read(request, whole, emit),
            Op::Put => self.cover(Step { kind: Kind::Write, ..whole }, 0, size, emit),
            _ => Ok(()),
        }
    }

    #[inline]
    fn read(&mut self, request: &Request, whole: Step, emit: &mut impl FnMut(Step)) -> Result<()> {
        let start = request.offset.min(whole.size);
        let end = start + request.length.min(whole.size - start);
        self.traffic.gets += 1;
        self.traffic.bytes_read.0 += (end - start) as f64;
        let mut spanned = 0;
        self.cover(whole, start, end, &mut |step| {
            spanned += step.size;
            emit(step);
        })?;
        self.traffic.bytes_spanned.0 += spanned as f64;
        Ok(())
    }

    /// A step for each block that the bytes from `start` to `end` lie in, and for one block if there are none.
    #[inline]
    fn cover(&mut self, whole: Step, start: u64, end: u64, emit: &mut impl FnMut(Step)) -> Result<()> {
        if whole.size <= self.block_size {
            emit(Step { bytes: end - start, ..whole });
            return Ok(());
        }
        let first = start.min(whole.size - 1) / self.block_size;
        let span = end.div_ceil(self.block_size).max(first + 1) - first;
        if span > MAX_BLOCKS_IN_REQUEST {
            return Err(Error::TooLarge(format!(
                "a request for {} spans more than {MAX_BLOCKS_IN_REQUEST} blocks; choose a larger block size",
                Bytes((end - start) as f64)
            )));
        }
        for position in first..first + span {
            let from = position * self.block_size;
            let to = whole.size.min(from + self.block_size);
            let block = if position == 0 { whole.block } else { self.later_block(whole.block, position)? };
            let (size, bytes) = (to - from, end.min(to) - start.max(from));
            emit(Step {
                block,
                size,
                bytes,
                span: span as u32,
                first: position == first,
                bulk: end - start >= self.block_size,
                ..whole
            });
        }
        Ok(())
    }

    fn later_block(&mut self, first: u32, position: u64) -> Result<u32> {
        let block = match self.later.entry((first, position)) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(new) => *new.insert(number(&mut self.rings)?),
        };
        if self.rings[block as usize] == UNLINKED {
            self.rings[block as usize] = std::mem::replace(&mut self.rings[first as usize], block);
        }
        Ok(block)
    }

    fn end_version(&mut self, old: Step, emit: &mut impl FnMut(Step)) {
        self.stored = (self.stored.0 + old.size as f64 * old.time, self.stored.1 - old.size as f64);
        let mut block = std::mem::replace(&mut self.rings[old.block as usize], old.block);
        emit(Step { kind: Kind::Drop, ..old });
        while block != old.block {
            emit(Step { kind: Kind::Drop, block, first: false, ..old });
            block = std::mem::replace(&mut self.rings[block as usize], UNLINKED);
        }
    }

    #[cold]
    fn refuse(&self, request: &Request) -> Error {
        let number = self.traffic.requests + 1;
        if request.size > MAX_OBJECT_BYTES {
            Error::TooLarge(format!("request {number} is for an object larger than the limit of 64 TiB"))
        } else if request.time.0 > MAX_TIME {
            Error::TooLarge(format!("request {number} comes past the limit of 100 years after the trace's start"))
        } else {
            Error::Input(format!("request {number} is at {} s, which is not in order of time", request.time.0))
        }
    }
}

#[inline]
fn number(rings: &mut Vec<u32>) -> Result<u32> {
    if rings.len() == MAX_BLOCKS {
        return Err(Error::TooLarge(format!(
            "the trace has more than {MAX_BLOCKS} distinct blocks; choose a larger block size, or sample its keys"
        )));
    }
    rings.push(UNLINKED);
    Ok(rings.len() as u32 - 1)
}
