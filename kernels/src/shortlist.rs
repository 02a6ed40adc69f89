//! Keeps the rows that f32 cannot tell from the lowest, and settles between them in f64.

use std::ops::Range;

use crate::isa::{Kernel, LANES, Lanes, Line};
use crate::matrix::Packed;
use crate::query::{CHAINS, Query, Term};
use crate::rows::Rows;

/// One query's walk over rows.
pub(crate) struct Shortlist<'a> {
    packed: &'a Packed,
    query: &'a Query,
    rows: &'a mut Vec<(u32, f32)>,
    lowest: f32,
    /// No row with a greater f32 product can win.
    pub(crate) reach: f32,
    /// The blocks of the last visit. Neighbouring tiles share one.
    visited: Range<usize>,
}

impl<'a> Shortlist<'a> {
    #[inline(always)]
    pub(crate) fn new(packed: &'a Packed, query: &'a Query, buffer: &'a mut Vec<(u32, f32)>) -> Self {
        buffer.clear();
        Self { packed, query, rows: buffer, lowest: f32::INFINITY, reach: f32::INFINITY, visited: 0..0 }
    }

    /// Multiplies out the blocks that hold `rows`.
    #[inline(always)]
    pub(crate) fn visit<L: Lanes>(&mut self, lanes: L, rows: Range<usize>) {
        let blocks = rows.start / LANES..rows.end.min(self.packed.height).div_ceil(LANES);
        let first = if self.visited.contains(&blocks.start) { self.visited.end } else { blocks.start };
        for block in first..blocks.end {
            let lines = self.packed.block(block);
            let mut sums = [lanes.splat(0.0); CHAINS];
            for terms in self.query.chains() {
                for chain in 0..CHAINS {
                    let Term { column, weight } = terms[chain];
                    sums[chain] = lanes.mul_add(lanes.splat(weight), lanes.load(lines(column as usize)), sums[chain]);
                }
            }
            let products = lanes.add(lanes.add(sums[0], sums[1]), lanes.add(sums[2], sums[3]));
            if lanes.at_most(products, self.reach) != 0 {
                let values = lanes.store(products);
                self.lowest = self.lowest.min(least(values));
                self.reach = self.query.reach(self.lowest);
                let mut close = lanes.at_most(products, self.reach);
                while close != 0 {
                    let lane = close.trailing_zeros() as usize;
                    close &= close - 1;
                    self.rows.push(((block * LANES + lane) as u32, values.0[lane]));
                }
            }
        }
        self.visited = blocks;
    }

    /// The first row whose f64 product is least, unless none was visited. It is the same code on
    /// every instruction set.
    pub(crate) fn settle(self, source: &dyn Rows, weights: &[f64]) -> Option<usize> {
        let Self { packed, query, rows, reach, .. } = self;
        rows.retain(|&(row, value)| value <= reach && (row as usize) < packed.height);
        rows.sort_unstable_by_key(|&(row, _)| row);
        rows.dedup_by_key(|&mut (row, _)| row);
        let (mut winner, mut lowest) = (rows.first()?.0 as usize, f64::INFINITY);
        if rows.len() == 1 {
            return Some(winner);
        }
        for &(row, _) in rows.iter() {
            let (entries, columns) = (source.row(row as usize), query.terms().iter().map(|term| term.column as usize));
            let product =
                columns.fold(0.0, |sum, column| sum + (entries[column] - packed.floor[column]) * weights[column]);
            if product < lowest {
                (winner, lowest) = (row as usize, product);
            }
            if lowest == 0.0 {
                break;
            }
        }
        Some(winner)
    }
}

#[inline(always)]
pub(crate) fn least(line: Line) -> f32 {
    line.0.into_iter().fold(f32::INFINITY, |least, value| if value < least { value } else { least })
}

/// The arg-min over some runs of rows, with the lowest f32 product among them.
pub(crate) struct Among<'a> {
    pub(crate) shortlist: Shortlist<'a>,
    pub(crate) runs: &'a [Range<usize>],
    pub(crate) source: &'a dyn Rows,
    pub(crate) weights: &'a [f64],
}

impl Kernel for Among<'_> {
    type Output = Option<(usize, f32)>;

    #[inline(always)]
    fn run<L: Lanes>(mut self, lanes: L) -> Self::Output {
        for run in self.runs {
            self.shortlist.visit(lanes, run.clone());
        }
        let lowest = self.shortlist.lowest;
        Some((self.shortlist.settle(self.source, self.weights)?, lowest))
    }
}
