//! The arg-min kernel. For each weight vector:
//!
//! ```text
//! for each tile:  bound[tile] = column minima of the tile · weights          (f32)
//! for each tile whose bound is within the error of the best so far, lowest bound first:
//!     for each row:  value = row · weights                                   (f32)
//!     shortlist the rows within the error of the best so far
//! winner = the shortlisted row with the least product, the first of equals   (f64)
//! ```

use std::cell::RefCell;

use crate::isa::{Isa, Kernel, LANES, Lanes, Line};
use crate::matrix::{PANEL_LINES, Packed};
use crate::query::Query;
use crate::rows::Rows;
use crate::shortlist::{Shortlist, least};

/// Weight vectors that share one pass over the tile bounds.
const GROUP: usize = 6;
/// A vector with under one column in this many in use is faster alone, skipping the others.
const SPARSE_SHARE: usize = 3;

/// One weight vector on its way through the kernel.
#[derive(Default)]
struct Slot {
    /// Its position in the batch.
    index: usize,
    query: Query,
    /// Each tile's bound.
    bounds: Vec<Line>,
}

#[derive(Default)]
struct Scratch {
    group: [Slot; GROUP],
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
            let slot = &mut self.scratch.group[waiting];
            slot.index = index;
            slot.query.set(weights, self.packed);
            slot.bounds.resize(self.packed.bounds.len() / width * PANEL_LINES, Line::ZERO);
            if slot.query.terms().len() * SPARSE_SHARE < width {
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

impl Scan<'_> {
    /// Bounds every tile for one query, reading only the columns that it uses.
    #[inline(always)]
    fn finish_alone<L: Lanes>(&mut self, lanes: L, slot: usize) {
        let Slot { index, query, bounds } = &mut self.scratch.group[slot];
        if query.is_empty() {
            self.winners[*index] = 0;
            return;
        }
        let panels = self.packed.bounds.chunks_exact(self.packed.span.len());
        for (panel, out) in panels.zip(bounds.as_chunks_mut::<PANEL_LINES>().0) {
            let mut sums = [lanes.splat(0.0); PANEL_LINES];
            for term in query.terms() {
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
        for (slot, Slot { query, .. }) in group.iter().enumerate() {
            query.terms().iter().for_each(|term| dense[term.column as usize][slot] = term.weight);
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
        let (packed, Slot { index, query, bounds }) = (self.packed, &self.scratch.group[slot]);
        let mut shortlist = Shortlist::new(packed, query, &mut self.scratch.shortlist);
        let rows = |tile: usize| packed.tiles[tile].start as usize..packed.tiles[tile].end as usize;

        // The tile with the lowest bound usually holds the winner, and then rules out the most.
        let first = lowest_lane(lanes, bounds);
        shortlist.visit(lanes, rows(first));
        for (number, line) in bounds.iter().enumerate() {
            let mut open = lanes.at_most(lanes.load(line), shortlist.reach);
            while open != 0 {
                let lane = open.trailing_zeros() as usize;
                open &= open - 1;
                let tile = number * LANES + lane;
                if tile != first && tile < packed.tiles.len() && line.0[lane] <= shortlist.reach {
                    shortlist.visit(lanes, rows(tile));
                }
            }
        }
        let weights = &self.weights[index * packed.span.len()..][..packed.span.len()];
        self.winners[*index] = shortlist.settle(self.rows, weights).expect("every tile has a row");
    }
}

/// The register-blocked product of one panel and a group, `STEP` lines at a time.
#[inline(always)]
fn multiply_panel<L: Lanes, const STEP: usize>(
    lanes: L,
    panel: &[[Line; PANEL_LINES]],
    dense: &[[f32; GROUP]],
    number: usize,
    group: &mut [Slot; GROUP],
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
