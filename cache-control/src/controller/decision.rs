//! What goes into the controller, and what comes out.

use std::fmt;

use serde::{Deserialize, Serialize};
use skyplumb_oracle_core::{Bytes, Seconds, StoreId, Usd};

use super::tally::Tally;

/// What happens to a block.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum EventKind {
    /// Some of it is read.
    Read {
        /// How many bytes.
        bytes: u64,
        /// How many blocks the request spans.
        span: u32,
        /// Whether the request is for as many bytes as a full block has, or more.
        bulk: bool,
        /// Whether the cache holds it.
        hit: bool,
    },
    /// It is written through the cache.
    Write,
    /// It is overwritten or deleted, wherever that is done.
    Invalidate,
}

/// One access to one block.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// On any clock. A time before an earlier event's counts as that one's.
    pub time: Seconds,
    /// Any number that identifies the block.
    pub block: u64,
    /// The block's size, in bytes.
    pub size: u64,
    /// What happens.
    pub kind: EventKind,
}

impl Event {
    /// An event at `time`.
    #[inline]
    pub fn new(time: Seconds, block: u64, size: u64, kind: EventKind) -> Self {
        Self { time, block, size, kind }
    }

    #[inline]
    pub(super) fn tally(&self) -> Tally {
        let size = self.size as f64;
        match self.kind {
            EventKind::Read { bytes, span, .. } => {
                Tally { blocks: 1.0, requests: 1.0 / f64::from(span.max(1)), bytes: size.min(bytes as f64), size }
            }
            _ => Tally { blocks: 1.0, requests: 0.0, bytes: size, size },
        }
    }
}

/// What to do with the block of an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Advice {
    /// Whether to cache it, if it is not cached. If not, fetch only the bytes that were asked for.
    pub admit: bool,
    /// Its class until its next event, for [`Decision::ttl`].
    pub class: u8,
}

/// What the cache holds now, which decides the cost of its garbage and of a move.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Holdings {
    /// The blocks that have not been evicted.
    pub live: Bytes,
    /// Evicted blocks whose packs are still stored.
    pub garbage: Bytes,
    /// The objects in the cache's store.
    pub packs: u64,
    /// What the rest of their minimum terms would cost if all were deleted now.
    pub owed: Usd,
}

/// Why a decision is as it is.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reason {
    /// Too little has been seen to limit the cache.
    Observing,
    /// It has the lowest expected cost.
    Cheapest,
    /// Another store is cheaper, but has not yet saved what the move would cost.
    MoveDoesNotPay,
    /// Reading from the origin is cheaper than any cache.
    CachingDoesNotPay,
    /// The oracle gave no answer, for this cause, so the last decision stands.
    OracleFailed(String),
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Observing => f.write_str("still observing the traffic"),
            Self::Cheapest => f.write_str("it has the lowest expected cost"),
            Self::MoveDoesNotPay => f.write_str("another store is cheaper, but the saving does not yet repay the move"),
            Self::CachingDoesNotPay => f.write_str("caching does not pay"),
            Self::OracleFailed(cause) => write!(f, "the oracle gave no answer, so the last decision stands: {cause}"),
        }
    }
}

/// How the cache is to be run until the next decision.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Decision {
    /// The store that holds the cache.
    pub store: StoreId,
    /// The most live bytes to keep, if there is a limit.
    pub capacity: Option<Bytes>,
    /// The size of the DRAM tier.
    pub dram: Bytes,
    /// Why.
    pub reason: Reason,
    pub(super) ttls: Vec<f64>,
}

impl Decision {
    /// The TTL of each class. There are none if a capacity alone limits the cache.
    pub fn ttls(&self) -> impl Iterator<Item = Seconds> {
        self.ttls.iter().copied().map(Seconds)
    }

    /// How long a block of `class` is kept after its last access. It may be infinite.
    #[inline]
    pub fn ttl(&self, class: u8) -> Seconds {
        Seconds(self.ttls.get(usize::from(class)).copied().unwrap_or(f64::INFINITY))
    }
}

/// What recent traffic would have met with under one limit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CurvePoint {
    /// The capacity in bytes, or the TTL in seconds, according to the mode.
    pub limit: f64,
    /// What the cache would hold.
    pub held: Bytes,
    /// The share of reads that would miss.
    pub miss_ratio: f64,
    /// The share of the bytes read that would miss.
    pub byte_miss_ratio: f64,
}

/// A point of the expected-cost curve.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PricedPoint {
    /// What the cache would hold.
    pub held: Bytes,
    /// The oracle's store for it; none for reading everything from the origin.
    pub store: Option<StoreId>,
    /// The cost of a month of recent traffic's reads: misses, storage and the cache's requests.
    pub monthly: Usd,
}
