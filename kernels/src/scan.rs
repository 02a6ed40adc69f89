//! The arg-min kernel. For each weight vector:
//!
//! ```text
//! for each tile:  bound[tile] = column minima of the tile · weights          (f32)
//! for each tile whose bound is within the error of the best so far, lowest bound first:
//!     for each row:  value = row · weights                                   (f32)
//!     shortlist the rows within the error of the best so far
//! winner = the shortlisted row with the least product, the first of equals   (f64)
//! ```
//!
//! All terms are non-negative, so an f32 product of `n` terms is within `(n + 3) × 2^-24` of the
//! true one, relatively: one rounding for the entry, the weight and the multiplication, and one
//! for each addition. No row outside twice that can win, so the shortlist holds the f64 winner.

use std::cell::RefCell;

use crate::isa::{Isa, Kernel, LANES, Lanes, Line};
use crate::matrix::{NEGLIGIBLE, PANEL_LINES, Packed, narrow};
use crate::rows::Rows;

/// Weight vectors that share one pass over the tile bounds.
const GROUP: usize = 6;
/// A vector with under one column in this many in use is faster alone, skipping the others.
const SPARSE_SHARE: usize = 3;
/// Independent sums in the product of a block, which hide the latency of the multiply-add.
const CHAINS: usize = 4;

/// One column's weight.
#[derive(Clone, Copy, Default)]
struct Term {
    column: u32,
    weight: f32,
}

/// One weight vector on its way through the kernel.
#[derive(Default)]
struct Query {
    /// Its position in the batch.
    index: usize,
    /// The columns that can tell rows apart, padded with zero weights to a multiple of [`CHAINS`].
    terms: Vec<Term>,
    /// The number of terms before the padding.
    live: usize,
    bounds: Vec<Line>,
}

#[derive(Default)]
struct Scratch {
    group: [Query; GROUP],
    /// The group's weights, for each column.
    dense: Vec<[f32; GROUP]>,
    shortlist: Vec<(u32, f32)>,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

pub(crate) fn argmin(isa: Isa, packed: &Packed, rows: &dyn Rows, weights: &[f64], winners: &mut [usize]) {
    SCRATCH.with_borrow_mut(|scratch| isa.run(Scan { packed, rows, weights, winners, scratch }));
}

struct Scan<'a> {
    packed: &'a Packed,
    rows: &'a dyn Rows,
    weights: &'a [f64],
    winners: &'a mut [usize],
    scratch: &'a mut Scratch,
}

impl Kernel for Scan<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(mut self, lanes: L) {
        let width = self.packed.span.len();
        let mut waiting = 0;
        for (index, weights) in self.weights.chunks_exact(width).enumerate() {
            let query = &mut self.scratch.group[waiting];
            query.prepare(index, weights, self.packed);
            if query.live * SPARSE_SHARE < width {
                self.finish_alone(lanes, waiting);
            } else if waiting + 1 < GROUP {
                waiting += 1;
            } else {
                self.finish_group(lanes);
                waiting = 0;
            }
        }
        for slot in 0..waiting {
            self.finish_alone(lanes, slot);
        }
    }
}

impl Query {
    /// Scales the weights to match the packed columns, and so that the greatest is 1.
    #[inline(always)]
    fn prepare(&mut self, index: usize, weights: &[f64], packed: &Packed) {
        let (mut greatest, mut valid) = (0.0, true);
        self.terms.resize(weights.len() + CHAINS, Term::default());
        self.live = 0;
        for (column, (&weight, &span)) in weights.iter().zip(&packed.span).enumerate() {
            let scaled = weight * span;
            valid &= (weight >= 0.0) & (scaled < f64::INFINITY);
            greatest = if scaled > greatest { scaled } else { greatest };
            self.terms[self.live].column = column as u32;
            self.live += usize::from(scaled > 0.0);
        }
        assert!(valid, "weights must be finite and non-negative");
        for Term { column, weight } in &mut self.terms[..self.live] {
            *weight = narrow(weights[*column as usize] * packed.span[*column as usize] / greatest);
        }
        self.terms.truncate(self.live);
        self.terms.resize(self.live.next_multiple_of(CHAINS), Term::default());
        self.bounds.resize(packed.bounds.len() / weights.len() * PANEL_LINES, Line::ZERO);
        self.index = index;
    }

    /// The greatest f32 product that a row can have and still beat one whose product is `best`.
    #[inline(always)]
    fn reach(&self, best: f32) -> f32 {
        // Twice the error of a product, and eight roundings to spare for second-order terms and
        // for this sum. Each term that was flushed to zero hides less than NEGLIGIBLE.
        let terms = self.live as f32;
        (best + terms * NEGLIGIBLE as f32) * (1.0 + (terms + 3.0 + 4.0) * f32::EPSILON * (1.0 + terms * f32::EPSILON))
    }
}

impl Scan<'_> {
    /// Bounds every tile for one query, reading only the columns that it uses.
    #[inline(always)]
    fn finish_alone<L: Lanes>(&mut self, lanes: L, slot: usize) {
        let Query { terms, live, bounds, index } = &mut self.scratch.group[slot];
        if *live == 0 {
            self.winners[*index] = 0;
            return;
        }
        let panels = self.packed.bounds.chunks_exact(self.packed.span.len());
        for (panel, out) in panels.zip(bounds.as_chunks_mut::<PANEL_LINES>().0) {
            let mut sums = [lanes.splat(0.0); PANEL_LINES];
            for term in &terms[..*live] {
                let (weight, lines) = (lanes.splat(term.weight), &panel[term.column as usize]);
                for line in 0..PANEL_LINES {
                    sums[line] = lanes.mul_add(weight, lanes.load(&lines[line]), sums[line]);
                }
            }
            for line in 0..PANEL_LINES {
                out[line] = lanes.store(sums[line]);
            }
        }
        self.descend(lanes, slot);
    }

    /// Bounds every tile for a full group, loading each line once for all of its queries.
    #[inline(always)]
    fn finish_group<L: Lanes>(&mut self, lanes: L) {
        let Scratch { group, dense, .. } = &mut *self.scratch;
        dense.clear();
        dense.resize(self.packed.span.len(), [0.0; GROUP]);
        for (slot, query) in group.iter().enumerate() {
            query.terms[..query.live].iter().for_each(|term| dense[term.column as usize][slot] = term.weight);
        }
        for (number, panel) in self.packed.bounds.chunks_exact(dense.len()).enumerate() {
            if L::ROOMY {
                multiply_panel::<L, PANEL_LINES>(lanes, panel, dense, number, group);
            } else {
                multiply_panel::<L, 1>(lanes, panel, dense, number, group);
            }
        }
        for slot in 0..GROUP {
            self.descend(lanes, slot);
        }
    }

    /// Visits the tiles that the bounds leave in doubt, and settles the winner.
    #[inline(always)]
    fn descend<L: Lanes>(&mut self, lanes: L, slot: usize) {
        let (packed, query) = (self.packed, &self.scratch.group[slot]);
        self.scratch.shortlist.clear();
        let mut visit =
            Visit { packed, query, shortlist: &mut self.scratch.shortlist, reach: f32::INFINITY, next_block: 0 };

        // The tile with the lowest bound usually holds the winner, and then rules out the most.
        let first = lowest_lane(lanes, &query.bounds);
        visit.tile(lanes, first);
        visit.next_block = 0;
        for (number, line) in query.bounds.iter().enumerate() {
            let mut open = lanes.at_most(lanes.load(line), visit.reach);
            while open != 0 {
                let lane = open.trailing_zeros() as usize;
                open &= open - 1;
                let tile = number * LANES + lane;
                if tile != first && tile < packed.tiles.len() && line.0[lane] <= visit.reach {
                    visit.tile(lanes, tile);
                }
            }
        }

        let reach = visit.reach;
        self.scratch.shortlist.retain(|&(row, value)| value <= reach && (row as usize) < packed.height);
        let weights = &self.weights[query.index * packed.span.len()..][..packed.span.len()];
        self.winners[query.index] =
            settle(self.rows, &packed.floor, &query.terms[..query.live], weights, &mut self.scratch.shortlist);
    }
}

/// The register-blocked product of one panel and a group, `STEP` lines at a time.
#[inline(always)]
fn multiply_panel<L: Lanes, const STEP: usize>(
    lanes: L,
    panel: &[[Line; PANEL_LINES]],
    dense: &[[f32; GROUP]],
    number: usize,
    group: &mut [Query; GROUP],
) {
    for first in (0..PANEL_LINES).step_by(STEP) {
        let mut sums = [[lanes.splat(0.0); STEP]; GROUP];
        for (lines, weights) in panel.iter().zip(dense) {
            for slot in 0..GROUP {
                let weight = lanes.splat(weights[slot]);
                for line in 0..STEP {
                    sums[slot][line] = lanes.mul_add(weight, lanes.load(&lines[first + line]), sums[slot][line]);
                }
            }
        }
        for slot in 0..GROUP {
            let out = &mut group[slot].bounds[number * PANEL_LINES + first..][..STEP];
            for line in 0..STEP {
                out[line] = lanes.store(sums[slot][line]);
            }
        }
    }
}

#[inline(always)]
fn least(line: Line) -> f32 {
    line.0.into_iter().fold(f32::INFINITY, |least, value| if value < least { value } else { least })
}

/// The position of the first least value in `lines`.
#[inline(always)]
fn lowest_lane<L: Lanes>(lanes: L, lines: &[Line]) -> usize {
    let mut lows = lanes.splat(f32::INFINITY);
    for line in lines {
        lows = lanes.min(lows, lanes.load(line));
    }
    let lowest = least(lanes.store(lows));
    for (number, line) in lines.iter().enumerate() {
        let hits = lanes.at_most(lanes.load(line), lowest);
        if hits != 0 {
            return number * LANES + hits.trailing_zeros() as usize;
        }
    }
    0
}

/// One query's walk over tiles.
struct Visit<'a> {
    packed: &'a Packed,
    query: &'a Query,
    shortlist: &'a mut Vec<(u32, f32)>,
    /// No row with a greater f32 product can win.
    reach: f32,
    /// Neighbouring tiles share a block; those before this one are done.
    next_block: usize,
}

impl Visit<'_> {
    #[inline(always)]
    fn tile<L: Lanes>(&mut self, lanes: L, tile: usize) {
        let rows = &self.packed.tiles[tile];
        let blocks = (rows.start as usize / LANES).max(self.next_block)..(rows.end as usize).div_ceil(LANES);
        self.next_block = blocks.end;
        for block in blocks {
            let lines = self.packed.block(block);
            let mut sums = [lanes.splat(0.0); CHAINS];
            for terms in self.query.terms.as_chunks::<CHAINS>().0 {
                for chain in 0..CHAINS {
                    let Term { column, weight } = terms[chain];
                    sums[chain] = lanes.mul_add(lanes.splat(weight), lanes.load(lines(column as usize)), sums[chain]);
                }
            }
            let products = lanes.add(lanes.add(sums[0], sums[1]), lanes.add(sums[2], sums[3]));
            if lanes.at_most(products, self.reach) != 0 {
                let values = lanes.store(products);
                self.reach = self.reach.min(self.query.reach(least(values)));
                let mut close = lanes.at_most(products, self.reach);
                while close != 0 {
                    let lane = close.trailing_zeros() as usize;
                    close &= close - 1;
                    self.shortlist.push(((block * LANES + lane) as u32, values.0[lane]));
                }
            }
        }
    }
}

/// The first shortlisted row whose f64 product is least. The same code on every instruction set.
fn settle(rows: &dyn Rows, floor: &[f64], terms: &[Term], weights: &[f64], shortlist: &mut Vec<(u32, f32)>) -> usize {
    shortlist.sort_unstable_by_key(|&(row, _)| row);
    shortlist.dedup_by_key(|&mut (row, _)| row);
    let (mut winner, mut lowest) = (shortlist[0].0 as usize, f64::INFINITY);
    if shortlist.len() == 1 {
        return winner;
    }
    for &(row, _) in shortlist.iter() {
        let entries = rows.row(row as usize);
        let columns = terms.iter().map(|term| term.column as usize);
        let product = columns.fold(0.0, |sum, column| sum + (entries[column] - floor[column]) * weights[column]);
        if product < lowest {
            (winner, lowest) = (row as usize, product);
        }
        if lowest == 0.0 {
            break;
        }
    }
    winner
}
