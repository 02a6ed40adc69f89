//! A matrix laid out for scanning.
//!
//! Each column has its least entry subtracted and is scaled to at most 1. That keeps the order of
//! the rows' products, and spends f32's precision on what tells them apart.

use std::ops::Range;

use rayon::prelude::*;

use crate::isa::{Isa, LANES, Line};
use crate::query::Query;
use crate::rows::Rows;
use crate::scan;
use crate::shortlist::{Among, Shortlist};

/// Lines of tile bounds that lie side by side for each column.
pub(crate) const PANEL_LINES: usize = 4;
const PANEL_TILES: usize = PANEL_LINES * LANES;
/// Blocks that lie side by side for each column. A sparse query that visits many tiles then reads
/// runs of memory, which the CPU prefetches. The number is odd so that columns fall in different
/// cache sets.
const SHEET_BLOCKS: usize = 33;
/// Longer tiles are cut, so that a poor hint cannot switch skipping off.
const MAX_TILE_ROWS: usize = 4 * LANES;
/// A scaled entry or weight below this (2^-60) counts as zero, so no product is subnormal.
pub(crate) const NEGLIGIBLE: f64 = 1.0 / (1u64 << 60) as f64;

/// Why a matrix cannot be scanned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InvalidMatrix {
    /// It has no rows, no columns, or more than `u32::MAX` of either.
    Shape,
    /// An entry is negative, infinite or NaN.
    Entry,
}

impl std::fmt::Display for InvalidMatrix {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Shape => "the matrix is empty or too large",
            Self::Entry => "the matrix has an entry that is negative, infinite or NaN",
        })
    }
}

impl std::error::Error for InvalidMatrix {}

/// One column of one sheet.
type Strip = [Line; SHEET_BLOCKS];

/// The columns of the sheet that holds `block`, and its position within each.
#[inline(always)]
fn locate(blocks: &[Strip], width: usize, block: usize) -> (&[Strip], usize) {
    (&blocks[block / SHEET_BLOCKS * width..][..width], block % SHEET_BLOCKS)
}

/// The f32 form of a matrix.
#[derive(Debug)]
pub(crate) struct Packed {
    pub(crate) height: usize,
    /// Each column's least entry.
    pub(crate) floor: Vec<f64>,
    /// Each column's greatest entry, less its least.
    pub(crate) span: Vec<f64>,
    /// `[sheet * width + column][block]`, for blocks of [`LANES`] rows. The last row is the padding.
    blocks: Vec<Strip>,
    /// The rows of each tile.
    pub(crate) tiles: Vec<Range<u32>>,
    /// Each tile's least entry in each column: `[(panel * width + column)][line]`.
    pub(crate) bounds: Vec<[Line; PANEL_LINES]>,
}

impl Packed {
    /// A function from a column to its entries in the rows of `block`.
    #[inline(always)]
    pub(crate) fn block<'a>(&'a self, block: usize) -> impl Fn(usize) -> &'a Line {
        let (strips, within) = locate(&self.blocks, self.span.len(), block);
        move |column| &strips[column][within]
    }
}

/// A non-negative matrix, ready for [`argmin`](Self::argmin).
#[derive(Debug)]
pub struct Matrix<R> {
    rows: R,
    pub(crate) packed: Packed,
    isa: Isa,
}

impl<R: Rows> Matrix<R> {
    /// Packs `rows`, on all of rayon's threads.
    ///
    /// `tile_starts` lists, in rising order, where runs of similar rows start. A run is skipped
    /// whole when its column minima cannot win. The hint changes speed, never the answer.
    pub fn new(rows: R, tile_starts: impl IntoIterator<Item = usize>, isa: Isa) -> Result<Self, InvalidMatrix> {
        let height = rows.height();
        if [height, rows.width()].iter().any(|&n| n == 0 || n > u32::MAX as usize) {
            return Err(InvalidMatrix::Shape);
        }
        let (floor, span) = column_ranges(&rows)?;
        let blocks = pack_blocks(&rows, &floor, &span);
        let tiles = cut_tiles(tile_starts, height);
        let bounds = pack_bounds(&blocks, &tiles, rows.width());
        Ok(Self { rows, packed: Packed { height, floor, span, blocks, tiles, bounds }, isa })
    }

    /// For each weight vector in `weights`, finds the first row whose dot product with it is least.
    ///
    /// It runs on the calling thread, and allocates nothing once that thread has warmed up.
    ///
    /// # Panics
    /// Unless `weights` holds one vector for each winner, all finite and non-negative.
    pub fn argmin(&self, weights: &[f64], winners: &mut [usize]) {
        assert_eq!(weights.len(), winners.len() * self.rows.width(), "one weight vector for each winner");
        scan::argmin(self.isa, &self.packed, &self.rows, weights, winners);
    }

    /// The winner among some runs of rows, and its f32 product; `None` if they hold no row.
    pub(crate) fn argmin_among(&self, query: &Query, weights: &[f64], runs: &[Range<usize>]) -> Option<(usize, f32)> {
        let mut buffer = Vec::new();
        self.isa.run(Among {
            shortlist: Shortlist::new(&self.packed, query, &mut buffer),
            runs,
            source: &self.rows,
            weights,
        })
    }
}

/// Each column's least entry, and how far its greatest lies above that.
fn column_ranges(rows: &impl Rows) -> Result<(Vec<f64>, Vec<f64>), InvalidMatrix> {
    let empty = || (vec![f64::INFINITY; rows.width()], vec![0.0; rows.width()], true);
    let widen = |(mut least, mut most, mut valid): (Vec<f64>, Vec<f64>, bool), lows: &[f64], highs: &[f64]| {
        for ((least, most), (&low, &high)) in least.iter_mut().zip(&mut most).zip(lows.iter().zip(highs)) {
            valid &= (low >= 0.0) & (high < f64::INFINITY);
            *least = if low < *least { low } else { *least };
            *most = if high > *most { high } else { *most };
        }
        (least, most, valid)
    };
    let (least, most, valid) = (0..rows.height())
        .into_par_iter()
        .with_min_len(1024)
        .fold(empty, |ranges, at| widen(ranges, rows.row(at), rows.row(at)))
        .reduce(empty, |(least, most, valid), other| widen((least, most, valid && other.2), &other.0, &other.1));
    let span = most.iter().zip(&least).map(|(most, least)| most - least).collect();
    if valid { Ok((least, span)) } else { Err(InvalidMatrix::Entry) }
}

fn pack_blocks(rows: &impl Rows, floor: &[f64], span: &[f64]) -> Vec<Strip> {
    let (height, width) = (rows.height(), rows.width());
    let mut blocks = Vec::new();
    blocks.par_extend(rayon::iter::repeat_n([Line::ZERO; SHEET_BLOCKS], height.div_ceil(LANES * SHEET_BLOCKS) * width));
    blocks.par_chunks_mut(width).enumerate().for_each(|(sheet, strips)| {
        for within in 0..SHEET_BLOCKS {
            let first = (sheet * SHEET_BLOCKS + within) * LANES;
            let sources: [&[f64]; LANES] =
                std::array::from_fn(|lane| &rows.row((first + lane).min(height - 1))[..width]);
            for (column, strip) in strips.iter_mut().enumerate().filter(|&(column, _)| span[column] > 0.0) {
                for (entry, row) in strip[within].0.iter_mut().zip(&sources) {
                    *entry = narrow((row[column] - floor[column]) / span[column]);
                }
            }
        }
    });
    blocks
}

/// Rounds a value from 0 to 1 to f32.
#[inline(always)]
pub(crate) fn narrow(value: f64) -> f32 {
    if value < NEGLIGIBLE { 0.0 } else { value as f32 }
}

fn cut_tiles(starts: impl IntoIterator<Item = usize>, height: usize) -> Vec<Range<u32>> {
    let (mut tiles, mut start) = (Vec::new(), 0);
    for end in starts.into_iter().filter(|&at| at < height).chain([height]) {
        while start < end {
            let next = end.min(start + MAX_TILE_ROWS);
            tiles.push(start as u32..next as u32);
            start = next;
        }
    }
    tiles
}

fn pack_bounds(blocks: &[Strip], tiles: &[Range<u32>], width: usize) -> Vec<[Line; PANEL_LINES]> {
    let mut bounds = vec![[Line::ZERO; PANEL_LINES]; tiles.len().div_ceil(PANEL_TILES) * width];
    bounds.par_chunks_mut(width).with_min_len(4).zip(tiles.par_chunks(PANEL_TILES)).for_each(|(panel, tiles)| {
        let mut least = vec![0.0; width];
        for slot in 0..PANEL_TILES {
            // Slots past the last tile repeat it, so they are never the lowest on their own.
            if let Some(tile) = tiles.get(slot) {
                least.fill(1.0);
                for row in tile.start as usize..tile.end as usize {
                    let (strips, within) = locate(blocks, width, row / LANES);
                    for (least, strip) in least.iter_mut().zip(strips) {
                        let entry = strip[within].0[row % LANES];
                        *least = if entry < *least { entry } else { *least };
                    }
                }
            }
            panel.iter_mut().zip(&least).for_each(|(lines, &least)| lines[slot / LANES].0[slot % LANES] = least);
        }
    });
    bounds
}
