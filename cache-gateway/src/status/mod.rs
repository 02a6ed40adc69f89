//! What the gateway has done and decided, for Prometheus and for people.

mod metrics;
mod page;

use std::collections::BTreeMap;

use http::StatusCode;
use skyplumb_cache_control::{Decision, Holdings, Spending};
use skyplumb_oracle_core::Seconds;

/// Where the bytes of a block came from.
#[derive(Clone, Copy)]
pub(crate) enum Level {
    Dram,
    Store,
    /// Another read's fetch.
    Shared,
    Origin,
}

/// Each level's label, and its name for people.
const LEVELS: [(&str, &str); 4] =
    [("dram", "Memory"), ("store", "The cache's store"), ("shared", "Another read's fetch"), ("origin", "The origin")];

#[derive(Clone, Default)]
pub(crate) struct Counts {
    /// The reads of blocks, and their bytes, for each level.
    reads: [(u64, u64); LEVELS.len()],
    replies: BTreeMap<u16, u64>,
    /// For reads.
    pub(crate) origin_requests: u64,
    pub(crate) origin_bytes: u64,
    pub(crate) store_gets: u64,
    pub(crate) store_puts: u64,
    pub(crate) store_deletes: u64,
    pub(crate) store_faults: u64,
    pub(crate) lost_blocks: u64,
    pub(crate) decisions: u64,
}

impl Counts {
    pub(crate) fn add_read(&mut self, level: Level, bytes: u64) {
        let sum = &mut self.reads[level as usize];
        *sum = (sum.0 + 1, sum.1 + bytes);
    }

    pub(crate) fn add_reply(&mut self, status: StatusCode) {
        *self.replies.entry(status.as_u16()).or_default() += 1;
    }
}

pub(crate) struct Status {
    pub(crate) running: Seconds,
    pub(crate) counts: Counts,
    pub(crate) spending: Spending,
    pub(crate) holdings: Holdings,
    pub(crate) dram_held: u64,
    pub(crate) decision: Decision,
    /// The name of the decision's store.
    pub(crate) store: String,
    pub(crate) price_date: String,
    pub(crate) problems: Vec<String>,
}

impl Status {
    fn saved(&self) -> f64 {
        self.spending.remote.0 - self.spending.bill.total().0
    }

    /// The shortest and the longest TTL among the classes that are kept at all.
    fn ttls(&self) -> Option<(f64, f64)> {
        self.decision
            .ttls()
            .filter(|ttl| ttl.0 > 0.0)
            .map(|ttl| (ttl.0, ttl.0))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }
}
