//! What becomes of blocks as they lie unused: how long they wait at each age, and how many are read then.
//!
//! Waits that are still going on count too, so that a young trace does not seem to have only short gaps.

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::tally::Tally;

pub(super) const BINS: usize = 80;
const FIRST_EDGE: f64 = 120.0;
const GROWTH: f64 = 1.2;
/// Blocks last used within this share of their age of each other are followed as one.
const COHORT_WIDTH: f64 = 0.08;

/// Bin `j` holds the ages from `EDGES[j]` to `EDGES[j + 1]`, in seconds: up to nearly seven years.
pub(super) static EDGES: LazyLock<[f64; BINS + 1]> =
    LazyLock::new(|| std::array::from_fn(|j| if j == 0 { 0.0 } else { FIRST_EDGE * GROWTH.powi(j as i32 - 1) }));

#[inline]
pub(super) fn bin_of(age: f64) -> usize {
    EDGES[1..BINS].partition_point(|&edge| edge < age)
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct AgeBin {
    /// The reads that came at this age.
    pub(super) reads: Tally,
    /// The bytes that were invalidated at this age.
    pub(super) ended: f64,
    /// The byte-seconds spent at this age.
    pub(super) exposure: f64,
}

/// The blocks whose last use lies between `start` and the next cohort's.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Cohort {
    start: f64,
    blocks: u64,
    bytes: f64,
    /// The sum of size × (last use − start).
    lateness: f64,
}

/// Waits by the bin that they end in: their bytes, and their byte-seconds within that bin.
#[derive(Clone, Serialize, Deserialize)]
struct Waits(Vec<(f64, f64)>);

impl Waits {
    #[inline]
    fn add(&mut self, bin: usize, age: f64, bytes: f64) {
        self.0[bin].0 += bytes;
        self.0[bin].1 += bytes * (age.min(EDGES[BINS]) - EDGES[bin]);
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Ages {
    pub(super) bins: Vec<AgeBin>,
    cohorts: Vec<Cohort>,
    /// Whether the newest cohort is from the window under way.
    gathering: bool,
    /// The waits that have ended in this window, less those that were going on at its start.
    pending: Waits,
}

/// How a wait ends.
#[derive(Clone, Copy)]
pub(super) enum End {
    Read(Tally),
    Invalidated,
    /// The block is no longer followed.
    Unknown,
}

impl Default for Ages {
    fn default() -> Self {
        let pending = Waits(vec![(0.0, 0.0); BINS]);
        Self { bins: vec![AgeBin::default(); BINS], cohorts: Vec::new(), gathering: false, pending }
    }
}

impl Ages {
    /// Starts the wait of a block that is used `now`.
    #[inline]
    pub(super) fn begin(&mut self, now: f64, size: u64) {
        if !std::mem::replace(&mut self.gathering, true) && self.cohorts.last().is_none_or(|last| last.start < now) {
            self.cohorts.push(Cohort { start: now, blocks: 0, bytes: 0.0, lateness: 0.0 });
        }
        if let Some(cohort) = self.cohorts.last_mut() {
            cohort.blocks += 1;
            cohort.bytes += size as f64;
            cohort.lateness += size as f64 * (now - cohort.start);
        }
    }

    /// Ends the wait that began at `last`.
    #[inline]
    pub(super) fn end(&mut self, last: f64, now: f64, size: u64, end: End) {
        let (size, bin) = (size as f64, bin_of(now - last));
        let at = self.cohorts.partition_point(|cohort| cohort.start <= last).saturating_sub(1);
        if let Some(cohort) = self.cohorts.get_mut(at) {
            cohort.blocks = cohort.blocks.saturating_sub(1);
            cohort.bytes -= size;
            cohort.lateness -= size * (last - cohort.start);
        }
        self.pending.add(bin, now - last, size);
        match end {
            End::Read(read) => self.bins[bin].reads += read,
            End::Invalidated => self.bins[bin].ended += size,
            End::Unknown => {}
        }
    }

    /// Brings each bin's exposure up to `now`.
    pub(super) fn close_window(&mut self, now: f64) {
        self.gathering = false;
        self.cohorts.retain(|cohort| cohort.blocks > 0);
        self.join_cohorts(now);
        let (mut open, mut bin) = (Waits(vec![(0.0, 0.0); BINS]), 0);
        for cohort in self.cohorts.iter().rev().filter(|cohort| cohort.bytes > 0.0) {
            let age = (now - cohort.start - cohort.lateness / cohort.bytes).max(EDGES[bin]);
            while bin + 1 < BINS && EDGES[bin + 1] < age {
                bin += 1;
            }
            open.add(bin, age, cohort.bytes);
        }
        let mut older = 0.0;
        for j in (0..BINS).rev() {
            let (open, pending) = (open.0[j], &mut self.pending.0[j]);
            self.bins[j].exposure += older * (EDGES[j + 1] - EDGES[j]) + (pending.1 + open.1);
            older += pending.0 + open.0;
            *pending = (-open.0, -open.1);
        }
    }

    /// The bytes that are waiting.
    pub(super) fn waiting(&self) -> f64 {
        self.cohorts.iter().map(|cohort| cohort.bytes.max(0.0)).sum()
    }

    /// Weighs all that has been seen by `factor`.
    pub(super) fn decay(&mut self, factor: f64) {
        for bin in &mut self.bins {
            *bin = AgeBin { reads: bin.reads * factor, ended: bin.ended * factor, exposure: bin.exposure * factor };
        }
    }

    fn join_cohorts(&mut self, now: f64) {
        let mut ends = self.cohorts.iter().skip(2).map(|cohort| cohort.start).collect::<Vec<_>>().into_iter();
        self.cohorts.dedup_by(|later, earlier| {
            let joins = ends.next().is_some_and(|end| end - earlier.start < COHORT_WIDTH * (now - end));
            if joins {
                earlier.blocks += later.blocks;
                earlier.bytes += later.bytes;
                earlier.lateness += later.lateness + later.bytes * (later.start - earlier.start);
            }
            joins
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exposure_adds_up_to_the_time_waited_whether_or_not_the_wait_has_ended() {
        let mut ages = Ages::default();
        for hour in 0..500 {
            let now = f64::from(hour) * 3600.0;
            ages.begin(now, 10);
            if hour >= 100 && hour % 2 == 0 {
                ages.end(now - 360_000.0, now, 10, End::Invalidated);
            }
            ages.close_window(now + 3600.0);
        }
        let hours = |hour| if hour < 400 && hour % 2 == 0 { 100 } else { 500 - hour };
        let waited = f64::from((0..500).map(hours).sum::<i32>()) * 36_000.0;
        assert!((ages.bins.iter().map(|bin| bin.exposure).sum::<f64>() / waited - 1.0).abs() < 1e-12);
        assert_eq!(ages.bins[0].exposure.round(), 500.0 * 10.0 * FIRST_EDGE);
        assert!(ages.cohorts.len() < 100);
    }
}
