//! The branch and bound for one object.

use super::SearchOptions;
use super::ascent::Ascent;
use super::node::Node;
use super::picks::Picks;
use super::sites::Buffers;
use super::tables::Tables;
use super::vectors::{LANES, Selection, argmin, max};
use crate::choice::WriteChoice;
use crate::demand::Demand;
use crate::engine::Answer;
use crate::scenario::{Replicas, Scenario};

/// A subproblem is closed once it cannot beat the best placement by this share of its cost.
const TOLERANCE: f64 = 2e-10;

/// A node is compacted once this share of its lanes, or less, would hold the open stores.
const COMPACT_SHARE: f64 = 0.4;
/// An ascent ends once its stride has fallen this low.
const MIN_STRIDE: f64 = 0.05;

/// How long and how boldly to raise one bound.
#[derive(Clone, Copy)]
struct Schedule {
    /// Whether prices stay in the box of the best placement.
    boxed: bool,
    rounds: usize,
    /// Each step aims at this many times the gap. It halves after `patience` rounds with no gain.
    stride: f64,
    patience: usize,
    /// The share of the last direction that carries over, which damps zigzags.
    momentum: f64,
}

// Tuned for the least work over SkyPIE's prices and random catalogues. They change speed alone.
const IN_THE_BOX: Schedule = Schedule { boxed: true, rounds: 25, stride: 1.5, patience: 4, momentum: 0.15 };
const AT_THE_ROOT: Schedule = Schedule { boxed: false, rounds: 30, stride: 1.0, patience: 3, momentum: 0.5 };
const IN_A_BRANCH: Schedule = Schedule { boxed: false, rounds: 6, stride: 1.5, patience: 2, momentum: 0.0 };

/// One thread's buffers. They grow to fit the largest query, and are never freed.
#[derive(Default)]
pub(super) struct Scratch {
    /// The subproblem at each depth, and the column whose placements the next one holds.
    nodes: Vec<(Node, usize)>,
    spare: Node,
    open: Selection,
    picks: Picks,
    ascent: Ascent,
    sites: Buffers,
}

pub(super) struct Solver<'a> {
    scratch: &'a mut Scratch,
    copies: Replicas,
    best: Option<WriteChoice>,
    best_cost: f64,
    /// No placement costs less than this, unless it also costs no less than the best.
    root_bound: f64,
    work: u64,
    work_limit: u64,
}

impl<'a> Solver<'a> {
    /// The best placement found, with its gap; `None` if no valid one is known.
    pub(super) fn solve(
        scenario: &Scenario,
        tables: &Tables,
        options: &SearchOptions,
        object: &Demand<'_>,
        scratch: &'a mut Scratch,
    ) -> Option<Answer> {
        let (copies, work_limit) = (scenario.replicas(), options.work_limit);
        if scratch.nodes.len() <= copies.max {
            scratch.nodes.resize_with(copies.max + 1, Default::default);
        }
        let mut solver =
            Self { scratch, copies, best: None, best_cost: f64::INFINITY, root_bound: 0.0, work: 0, work_limit };
        // Under SLOs a greedy placement may be invalid, so start from one that is not.
        if !scenario.slos().is_empty() {
            let stores = scenario.known_valid()?;
            let cost = scenario.cost(&stores, &Demand { count: 1.0, ..*object })?.total().0;
            (solver.best, solver.best_cost) =
                (Some(stores), max(stores.iter().fold(cost, |sum, &store| sum + object.surcharge(store)), 0.0));
        }
        let proved = solver.best_cost == 0.0
            || options.isa.vectorize(
                #[inline(always)]
                || solver.run(scenario, tables, object),
            );
        let mut answer = Answer::optimal(solver.best?, "search");
        if !proved {
            answer.gap = max(1.0 - solver.root_bound / solver.best_cost, TOLERANCE);
        }
        Some(answer)
    }

    /// Returns whether the best placement is proved to be the optimum.
    #[inline(always)]
    fn run(&mut self, scenario: &Scenario, tables: &Tables, object: &Demand<'_>) -> bool {
        let root = &mut self.scratch.nodes[0].0;
        tables.fill(object, 2.0 * self.best_cost, &mut self.scratch.sites, root);
        self.scratch.ascent.start(root);
        scenario.pinned().iter().for_each(|store| root.take(store.index()));
        if self.greedy(0) {
            return true;
        }
        let Scratch { nodes, picks, ascent, .. } = &mut *self.scratch;
        ascent.confine(picks);
        ascent.enter_box(&mut nodes[0].0, self.best_cost);

        // Depth first: take a store, and once all that follows from it is settled, strike it out.
        let (mut depth, mut schedule) = (0, IN_THE_BOX);
        loop {
            let branch = self.tighten(depth, schedule);
            let Scratch { nodes, picks, open, .. } = &mut *self.scratch;
            match branch {
                None if depth == 0 => return true,
                _ if self.work > self.work_limit => return false,
                None => {
                    depth -= 1;
                    let (node, column) = &mut nodes[depth];
                    picks.strike_with_inferiors(node, *column);
                    self.work += node.size();
                }
                Some(_) if schedule.boxed => schedule = AT_THE_ROOT,
                Some(column) => {
                    let (above, below) = nodes.split_at_mut(depth + 1);
                    above[depth].1 = column;
                    below[0].0.copy_open(&above[depth].0, open);
                    below[0].0.take(open.columns.iter().position(|&open| open as usize == column).unwrap_or_default());
                    (depth, schedule) = (depth + 1, IN_A_BRANCH);
                }
            }
        }
    }

    /// Offers the greedy placement, and returns whether that settles the node.
    #[inline(always)]
    fn greedy(&mut self, depth: usize) -> bool {
        let node = &self.scratch.nodes[depth].0;
        let settled = node.taken.len() + 1 >= self.copies.max;
        self.work += self.scratch.picks.choose_greedily(node, self.copies) * node.size();
        self.offer(depth);
        settled || self.best_cost == 0.0
    }

    /// Keeps the picks as the best placement if they are better, and returns whether they were.
    #[inline(always)]
    fn offer(&mut self, depth: usize) -> bool {
        let (node, picks) = (&self.scratch.nodes[depth].0, &self.scratch.picks);
        let cost = picks.cost(node, self.copies);
        let better = cost < self.best_cost * (1.0 - 8.0 * f64::EPSILON);
        if better {
            (self.best, self.best_cost) = (Some(picks.stores(node)), cost);
        }
        better
    }

    /// Raises a node's bound, striking out stores on the way. Returns the column to branch on, or
    /// `None` once the node can hold nothing better than the best.
    #[inline(always)]
    fn tighten(&mut self, depth: usize, schedule: Schedule) -> Option<usize> {
        let Scratch { nodes, ascent, .. } = &mut *self.scratch;
        if nodes[depth].0.taken.len() + 1 >= self.copies.max {
            self.greedy(depth);
            return None;
        }
        if !schedule.boxed {
            ascent.release(&mut nodes[depth].0);
        }
        let (mut highest, mut stride, mut stale, mut favourite) = (f64::NEG_INFINITY, schedule.stride, 0, None);
        for _ in 0..schedule.rounds {
            let Scratch { nodes, picks, .. } = &mut *self.scratch;
            let bound = picks.choose_by_price(&nodes[depth].0, self.copies);
            self.work += nodes[depth].0.size();
            if bound < self.best_cost * (1.0 - TOLERANCE) {
                picks.serve(&nodes[depth].0);
                if self.offer(depth) && schedule.boxed {
                    self.scratch.ascent.confine(&self.scratch.picks);
                }
            }
            let margin = self.best_cost * (1.0 - TOLERANCE) - bound;
            if margin <= 0.0 {
                return None;
            }

            let Scratch { nodes, picks, ascent, spare, open, .. } = &mut *self.scratch;
            let node = &mut nodes[depth].0;
            if bound > highest {
                (highest, stale, favourite) = (bound, 0, picks.columns.first().map(|pick| node.columns[pick.0].0));
                ascent.best_prices.clone_from(&node.prices);
            } else if stale + 1 < schedule.patience {
                stale += 1;
            } else {
                (stride, stale) = (stride / 2.0, 0);
            }
            if picks.strike(node, self.copies, margin).div_ceil(LANES) as f64 <= node.hold.len() as f64 * COMPACT_SHARE
            {
                spare.copy_open(node, open);
                std::mem::swap(spare, node);
            }
            let rise = stride * (self.best_cost - bound);
            let moved = ascent.step(&mut node.prices, &picks.slack, rise, self.best_cost, schedule.momentum);
            if !moved || stride < MIN_STRIDE || self.work > self.work_limit {
                break;
            }
        }
        if depth == 0 {
            self.root_bound = max(self.root_bound, highest);
        }
        let Scratch { nodes, ascent, .. } = &mut *self.scratch;
        let node = &mut nodes[depth].0;
        node.prices.clone_from(&ascent.best_prices);
        favourite.and_then(|store| node.open_column_of(store)).or_else(|| argmin(&node.hold))
    }
}
