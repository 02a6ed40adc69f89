//! One subproblem: some stores are taken, and the rest are open or struck out.

use super::vectors::{LANES, Lane, Selection, capped_sums, flat, flat_mut, min};
use crate::units::StoreId;

/// A column is a store that was open when the node was last compacted; a row is a region.
#[derive(Default)]
pub(super) struct Node {
    /// The stores already taken, and the cost of holding them.
    pub(super) taken: Vec<StoreId>,
    pub(super) held: f64,
    /// Each column's store and fault domain. The columns of a domain are adjacent.
    pub(super) columns: Vec<(StoreId, u16)>,
    /// The cost of holding each column's store; infinity once it is struck out, and for padding.
    pub(super) hold: Vec<Lane>,
    /// `[row * hold.len() + lane]`. It only ever grows, so it may be longer than that.
    pub(super) reads: Vec<Lane>,
    pub(super) rows: usize,
    /// What each row pays if nothing more is taken; at first, its dearest read. Like all values for
    /// each row it is padded with zeros to whole lanes, which spares loops their tails.
    pub(super) paid: Vec<f64>,
    /// Each row's price in the bound.
    pub(super) prices: Vec<f64>,
}

impl Node {
    /// Starts over with no rows and nothing taken.
    #[inline(always)]
    pub(super) fn reset(&mut self, columns: &[(StoreId, u16)], hold: &[Lane]) {
        self.taken.clear();
        self.held = 0.0;
        columns.clone_into(&mut self.columns);
        hold.clone_into(&mut self.hold);
        self.paid.clear();
        self.rows = 0;
    }

    /// Adds a row, for which there must be room, whose costs are at most `dearest`, and returns it for filling.
    #[inline(always)]
    pub(super) fn push_row(&mut self, dearest: f64) -> &mut [Lane] {
        self.paid.push(dearest);
        self.rows += 1;
        &mut self.reads[(self.rows - 1) * self.hold.len()..][..self.hold.len()]
    }

    /// Pads the values for each row, once all rows are in.
    #[inline(always)]
    pub(super) fn seal(&mut self) {
        self.paid.resize(self.rows.next_multiple_of(LANES), 0.0);
    }

    /// The store-region pairs that one pass looks at.
    #[inline(always)]
    pub(super) fn size(&self) -> u64 {
        (self.hold.len() * LANES * (self.rows + 1)) as u64
    }

    /// Copies what each row pays to read from `column` into `out`, which is as long as `paid`.
    #[inline(always)]
    pub(super) fn read_column(&self, column: usize, out: &mut [f64]) {
        let (reads, stride) = (flat(&self.reads), self.hold.len() * LANES);
        out[..self.rows].iter_mut().enumerate().for_each(|(row, out)| *out = reads[row * stride + column]);
    }

    /// `out[column] = base[column] + offset + Σ_rows min(read, caps[row])`.
    #[inline(always)]
    pub(super) fn capped_sums(&self, caps: &[f64], base: &[Lane], offset: f64, out: &mut Vec<Lane>) {
        out.resize(base.len(), Lane([0.0; LANES]));
        capped_sums(&self.reads, &caps[..self.rows], base, offset, out);
    }

    /// The column of `store`, unless it is struck out.
    #[inline(always)]
    pub(super) fn open_column_of(&self, store: StoreId) -> Option<usize> {
        self.columns
            .binary_search_by_key(&store, |column| column.0)
            .ok()
            .filter(|&column| flat(&self.hold)[column] < f64::INFINITY)
    }

    /// The columns that share a fault domain with `column`, itself among them.
    #[inline(always)]
    pub(super) fn domain_of(&self, column: usize) -> std::ops::Range<usize> {
        let shares = |other: &&(StoreId, u16)| other.1 == self.columns[column].1;
        let (before, after) = self.columns.split_at(column);
        column - before.iter().rev().take_while(shares).count()..column + after.iter().take_while(shares).count()
    }

    /// Takes the store of `column`, which closes its fault domain.
    #[inline(always)]
    pub(super) fn take(&mut self, column: usize) {
        self.taken.push(self.columns[column].0);
        self.held += flat(&self.hold)[column];
        let (reads, stride) = (flat(&self.reads), self.hold.len() * LANES);
        self.paid[..self.rows]
            .iter_mut()
            .enumerate()
            .for_each(|(row, paid)| *paid = min(*paid, reads[row * stride + column]));
        let domain = self.domain_of(column);
        flat_mut(&mut self.hold)[domain].fill(f64::INFINITY);
    }

    /// Becomes a copy of `source` that has only its open columns. `open` is left holding them.
    #[inline(always)]
    pub(super) fn copy_open(&mut self, source: &Self, open: &mut Selection) {
        open.choose_finite(flat(&source.hold));
        let count = open.columns.len();
        let lanes = count.div_ceil(LANES).max(1);

        self.taken.clone_from(&source.taken);
        (self.held, self.rows) = (source.held, source.rows);
        self.paid.clone_from(&source.paid);
        self.prices.clone_from(&source.prices);
        self.columns.clear();
        self.columns.extend(open.columns.iter().map(|&column| source.columns[column as usize]));
        self.hold.resize(lanes, Lane([0.0; LANES]));
        open.gather(&source.hold, source.hold.len(), &mut self.hold);
        flat_mut(&mut self.hold)[count..].fill(f64::INFINITY);
        self.make_room(source.rows);
        open.gather(&source.reads[..source.rows * source.hold.len()], source.hold.len(), &mut self.reads);
    }

    #[inline(always)]
    pub(super) fn make_room(&mut self, rows: usize) {
        if self.reads.len() < rows * self.hold.len() {
            self.reads.resize(rows * self.hold.len(), Lane([0.0; LANES]));
        }
    }
}
