//! Sorts blocks by what best foretells their next read: how much they have been read of late, and their size.

use serde::{Deserialize, Serialize};

/// The tops of the levels of a block's score, which is how many times over it has been read of late.
const SCORES: [f32; 7] = [0.25, 0.999, 1.5, 2.0, 3.0, 5.0, 10.0];
/// The tops of the bands of size. Request fees outweigh transfer in the first.
const SIZES: [u64; 2] = [32 << 10, 1 << 20];
pub(super) const WRITTEN: usize = 0;
/// Read in part at one end of a bulk read, with no known use before. Downloads in chunks come back for the rest.
pub(super) const EDGE: usize = 1;
/// Read whole, with no known read before. The levels of score follow.
const NEW: usize = 2;
pub(super) const LEVELS: usize = NEW + SCORES.len() + 2;
pub(crate) const CLASSES: usize = LEVELS * (SIZES.len() + 1);

/// What is remembered of a block, whether or not it is cached.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Past {
    pub(super) last: f64,
    pub(super) size: u64,
    pub(super) score: f32,
    pub(super) class: u8,
}

impl Past {
    #[inline]
    pub(super) fn written(now: f64, size: u64) -> Self {
        Self::new(now, size, 0.0, WRITTEN)
    }

    /// After a read of `bytes`. Earlier reads fade to 1/e in `memory` seconds.
    #[inline]
    pub(super) fn read(before: Option<Self>, now: f64, size: u64, (bytes, bulk): (u64, bool), memory: f64) -> Self {
        let earlier = before.map_or(0.0, |past| past.score * (((past.last - now) / memory) as f32).exp());
        let score = earlier + if bytes >= size { 1.0 } else { bytes as f32 / size as f32 };
        let level = match before {
            None if bytes < size && bulk => EDGE,
            None | Some(Self { score: 0.0, .. }) if bytes >= size => NEW,
            _ => NEW + 1 + SCORES.iter().filter(|&&top| top < score).count(),
        };
        Self::new(now, size, score, level)
    }

    #[inline]
    fn new(last: f64, size: u64, score: f32, level: usize) -> Self {
        let band = SIZES.iter().filter(|&&top| top <= size).count();
        Self { last, size, score, class: (band * LEVELS + level) as u8 }
    }
}
