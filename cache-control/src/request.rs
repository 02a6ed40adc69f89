//! The one request type that every trace format yields.

use skyplumb_oracle_core::{RegionId, Seconds};

/// What a request does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Op {
    /// Reads the object, or a range of it.
    Get,
    /// Uploads a new version from the request's region.
    Put,
    /// Makes a new version within the origin, so that no byte crosses the network.
    Copy,
    /// Reads the object's metadata.
    Head,
    /// Removes the object.
    Delete,
}

impl Op {
    /// The name in a trace table.
    pub fn name(self) -> &'static str {
        match self {
            Self::Get => "get",
            Self::Put => "put",
            Self::Copy => "copy",
            Self::Head => "head",
            Self::Delete => "delete",
        }
    }
}

/// One request of a trace.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Request {
    /// When it is made, counted from the trace's start.
    pub time: Seconds,
    /// What it does.
    pub op: Op,
    /// The object's number, or a hash of its name.
    pub key: u64,
    /// The whole object's size, in bytes.
    pub size: u64,
    /// The first byte that a get reads.
    pub offset: u64,
    /// How many bytes a get reads. Those past the object's end do not count.
    pub length: u64,
    /// Where it comes from.
    pub region: RegionId,
}

impl Request {
    /// A request for the whole object.
    #[inline]
    pub fn new(time: Seconds, op: Op, key: u64, size: u64, region: RegionId) -> Self {
        Self { time, op, key, size, offset: 0, length: size, region }
    }
}
