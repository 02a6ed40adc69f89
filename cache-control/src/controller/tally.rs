//! Sums over accesses to blocks.

use std::ops::{Add, AddAssign, Mul, Sub};

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Tally {
    pub(super) blocks: f64,
    /// A request that spans several blocks counts in part for each.
    pub(super) requests: f64,
    /// The bytes asked for.
    pub(super) bytes: f64,
    /// The bytes of the whole blocks.
    pub(super) size: f64,
}

impl Tally {
    #[inline]
    pub(super) fn zip(self, other: Self, join: impl Fn(f64, f64) -> f64) -> Self {
        Self {
            blocks: join(self.blocks, other.blocks),
            requests: join(self.requests, other.requests),
            bytes: join(self.bytes, other.bytes),
            size: join(self.size, other.size),
        }
    }
}

impl Add for Tally {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        self.zip(other, |a, b| a + b)
    }
}

impl AddAssign for Tally {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

/// Stops at zero, since the two sides may be estimates.
impl Sub for Tally {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        self.zip(other, |a, b| (a - b).max(0.0))
    }
}

impl Mul<f64> for Tally {
    type Output = Self;

    #[inline]
    fn mul(self, factor: f64) -> Self {
        self.zip(self, |a, _| a * factor)
    }
}

/// `part / whole`, and zero if there is no whole.
#[inline]
pub(super) fn share(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}
