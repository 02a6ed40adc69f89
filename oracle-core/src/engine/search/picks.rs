//! Chooses stores within one subproblem: greedily, or by the Lagrangian bound.

use super::node::Node;
use super::vectors::{LANES, Lane, argmin, flat, flat_mut, max, min, sum};
use crate::choice::WriteChoice;
use crate::scenario::Replicas;

/// Some of a node's open columns, which with its taken stores make a placement.
#[derive(Default)]
pub(super) struct Picks {
    /// The columns, with their reduced costs, lowest first.
    pub(super) columns: Vec<(usize, f64)>,
    /// For each row: its cheapest and second-cheapest read in the placement.
    pub(super) first: Vec<f64>,
    pub(super) second: Vec<f64>,
    /// For each row: 1, less the number of picks that undercut its price. It is the subgradient.
    pub(super) slack: Vec<f64>,
    /// Each column's reduced cost: its hold, less what it saves the rows at their prices.
    reduced: Vec<Lane>,
    /// Buffers: a value for each column, and one for each row.
    left: Vec<Lane>,
    reads: Vec<f64>,
}

impl Picks {
    #[inline(always)]
    pub(super) fn stores(&self, node: &Node) -> WriteChoice {
        node.taken.iter().copied().chain(self.columns.iter().map(|&(column, _)| node.columns[column].0)).collect()
    }

    /// The placement's cost; infinity if it has too few copies. `first` must be up to date.
    #[inline(always)]
    pub(super) fn cost(&self, node: &Node, copies: Replicas) -> f64 {
        let held = self.columns.iter().fold(node.held, |held, &(column, _)| held + flat(&node.hold)[column]);
        if self.count(node) < copies.min { f64::INFINITY } else { held + sum(&self.first) }
    }

    #[inline(always)]
    fn count(&self, node: &Node) -> usize {
        node.taken.len() + self.columns.len()
    }

    #[inline(always)]
    fn clear_reads(&mut self, node: &Node) {
        let rows = node.paid.len();
        self.first.clone_from(&node.paid);
        self.second.clone_from(&node.paid);
        self.slack.resize(rows, 0.0);
        self.slack.fill(1.0);
        self.reads.resize(rows, 0.0);
        self.reads[node.rows..].fill(0.0);
    }

    #[inline(always)]
    fn add_reads(&mut self, node: &Node, column: usize, prices: &[f64]) {
        node.read_column(column, &mut self.reads);
        serve_rows(&self.reads, prices, &mut self.first, &mut self.second, &mut self.slack);
    }

    /// Adds the store that lowers the cost most, while one does or one must be added. With room
    /// for just one store, that is the optimum. Returns the number of passes.
    #[inline(always)]
    pub(super) fn choose_greedily(&mut self, node: &Node, copies: Replicas) -> u64 {
        self.columns.clear();
        self.clear_reads(node);
        self.left.clone_from(&node.hold);
        while self.count(node) < copies.max {
            node.capped_sums(&self.first, &self.left, 0.0, &mut self.reduced);
            let helps =
                |column: &usize| self.count(node) < copies.min || flat(&self.reduced)[*column] < sum(&self.first);
            let Some(column) = argmin(&self.reduced).filter(helps) else { break };
            self.add_reads(node, column, &node.paid);
            flat_mut(&mut self.left)[node.domain_of(column)].fill(f64::INFINITY);
            self.columns.push((column, 0.0));
        }
        self.columns.len() as u64 + 1
    }

    /// Picks the valid set with the least reduced cost at the node's prices, and returns the bound.
    #[inline(always)]
    pub(super) fn choose_by_price(&mut self, node: &Node, copies: Replicas) -> f64 {
        let total = sum(&node.prices);
        node.capped_sums(&node.prices, &node.hold, -total, &mut self.reduced);
        self.left.clone_from(&self.reduced);
        self.columns.clear();
        let mut bound = node.held + total;
        while self.count(node) < copies.max {
            let needed = self.count(node) < copies.min;
            match argmin(&self.left).map(|column| (column, flat(&self.left)[column])) {
                Some((column, cost)) if needed || cost < 0.0 => {
                    self.columns.push((column, cost));
                    bound += cost;
                    flat_mut(&mut self.left)[node.domain_of(column)].fill(f64::INFINITY);
                }
                None if needed => return f64::INFINITY,
                _ => break,
            }
        }
        // Each reduced cost is a difference of sums as large as `total`; allow for their rounding.
        bound - total * f64::EPSILON * ((node.rows + 2) * (self.columns.len() + 2)) as f64
    }

    /// Brings `first`, `second` and `slack` up to date after [`choose_by_price`](Self::choose_by_price).
    #[inline(always)]
    pub(super) fn serve(&mut self, node: &Node) {
        self.clear_reads(node);
        for at in 0..self.columns.len() {
            self.add_reads(node, self.columns[at].0, &node.prices);
        }
    }

    /// Strikes out each store that would lift the bound by `margin`. Returns how many stay open.
    #[inline(always)]
    pub(super) fn strike(&mut self, node: &mut Node, copies: Replicas, margin: f64) -> usize {
        // A store displaces the pick in its own domain, or else the last pick if it must or that helps.
        let last = self.columns.last().map_or(0.0, |pick| pick.1);
        let displaced = if self.count(node) == copies.max { last } else { max(last, 0.0) };
        self.left.fill(Lane([displaced; LANES]));
        for &(column, cost) in &self.columns {
            flat_mut(&mut self.left)[node.domain_of(column)].fill(cost);
        }
        strike_columns(flat_mut(&mut node.hold), flat(&self.reduced), flat(&self.left), margin)
    }

    /// Strikes out `column`, all of whose placements are settled, and each store that it can
    /// replace at no cost. That keeps the search from trying every one of many equal stores.
    #[inline(always)]
    pub(super) fn strike_with_inferiors(&mut self, node: &mut Node, column: usize) {
        self.clear_reads(node);
        self.add_reads(node, column, &node.paid);
        // `reduced[other]` is its hold, less the most that its reads can save over this column's.
        node.capped_sums(&self.first, &node.hold, -sum(&self.first), &mut self.reduced);
        let (own, domain) = (flat(&node.hold)[column], node.domain_of(column));
        let hold = flat_mut(&mut node.hold);
        hold[column] = f64::INFINITY;
        // It can stand in for a store elsewhere only if nothing else can be in its own domain.
        let alone = hold[domain.clone()].iter().all(|&cost| cost == f64::INFINITY);
        let replaceable = if alone { 0..hold.len() } else { domain };
        for (hold, &reduced) in hold[replaceable.clone()].iter_mut().zip(&flat(&self.reduced)[replaceable]) {
            *hold = if reduced >= own { f64::INFINITY } else { *hold };
        }
    }
}

#[inline(always)]
fn serve_rows(reads: &[f64], prices: &[f64], first: &mut [f64], second: &mut [f64], slack: &mut [f64]) {
    let rows = reads.len() / LANES * LANES;
    let (reads, prices, first, second, slack) =
        (&reads[..rows], &prices[..rows], &mut first[..rows], &mut second[..rows], &mut slack[..rows]);
    for row in 0..rows {
        second[row] = min(second[row], max(first[row], reads[row]));
        first[row] = min(first[row], reads[row]);
        slack[row] -= if reads[row] < prices[row] { 1.0 } else { 0.0 };
    }
}

#[inline(always)]
fn strike_columns(hold: &mut [f64], reduced: &[f64], displaced: &[f64], margin: f64) -> usize {
    let mut open = 0;
    for ((hold, reduced), displaced) in hold.iter_mut().zip(reduced).zip(displaced) {
        let stays = reduced - displaced < margin;
        *hold = if stays { *hold } else { f64::INFINITY };
        open += usize::from(stays);
    }
    open
}
