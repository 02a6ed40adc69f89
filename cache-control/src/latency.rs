//! How long a read takes from each level.

use skyplumb_oracle_core::{Bytes, Seconds};

/// A time to the first byte from each level, and one rate of transfer.
///
/// The defaults are assumptions, of the order that the Macaron paper reports: tens of milliseconds from a
/// store in the same region, and hundreds from a remote one.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LatencyModel {
    /// From memory.
    pub dram: Seconds,
    /// From the cache's store.
    pub cache: Seconds,
    /// From the origin.
    pub origin: Seconds,
    /// What a store sends in a second. Memory sends ten times as much.
    pub(crate) bytes_per_second: Bytes,
}

impl Default for LatencyModel {
    fn default() -> Self {
        Self { dram: Seconds(0.001), cache: Seconds(0.025), origin: Seconds(0.15), bytes_per_second: Bytes(1e8) }
    }
}

impl LatencyModel {
    #[inline]
    pub(crate) fn of_dram(&self, bytes: u64) -> f64 {
        self.dram.0 + bytes as f64 / (10.0 * self.bytes_per_second.0)
    }

    #[inline]
    pub(crate) fn of_cache(&self, bytes: u64) -> f64 {
        self.cache.0 + bytes as f64 / self.bytes_per_second.0
    }

    #[inline]
    pub(crate) fn of_origin(&self, bytes: u64) -> f64 {
        self.origin.0 + bytes as f64 / self.bytes_per_second.0
    }
}
