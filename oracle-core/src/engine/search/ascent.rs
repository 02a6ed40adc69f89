//! Moves the regions' prices so that the bound rises: projected subgradient, with Polyak's step.

use super::node::Node;
use super::picks::Picks;
use super::vectors::{LANES, max, min, sum};

/// How far up the box the prices start. Tuned, like the schedules.
const START_SHARE: f64 = 0.3;

/// Each field has a value for each row.
#[derive(Default)]
pub(super) struct Ascent {
    /// The size of the row's costs. A price moves in proportion, so busy and idle regions converge alike.
    scale: Vec<f64>,
    /// The range that the price is kept in.
    floor: Vec<f64>,
    ceiling: Vec<f64>,
    direction: Vec<f64>,
    squares: Vec<f64>,
    /// The prices of the highest bound so far.
    pub(super) best_prices: Vec<f64>,
}

impl Ascent {
    /// Starts on an object whose root has nothing taken yet.
    #[inline(always)]
    pub(super) fn start(&mut self, root: &Node) {
        self.scale.clone_from(&root.paid);
        self.direction.clear();
        self.direction.resize(root.paid.len(), 0.0);
        self.squares.resize(root.paid.len(), 0.0);
    }

    /// Keeps each price between the row's cheapest and second-cheapest read in the placement.
    ///
    /// If that placement is the optimum and the bound is tight, the prices that prove it lie in
    /// this box, and within it an overshoot reaches them exactly and not just in the limit.
    #[inline(always)]
    pub(super) fn confine(&mut self, placement: &Picks) {
        self.floor.clone_from(&placement.first);
        self.ceiling.clone_from(&placement.second);
    }

    /// Sets the prices to a point in the box.
    #[inline(always)]
    pub(super) fn enter_box(&self, node: &mut Node, best_cost: f64) {
        node.prices.clear();
        node.prices.extend(
            self.floor.iter().zip(&self.ceiling).map(|(&low, &high)| min(low + START_SHARE * (high - low), best_cost)),
        );
    }

    /// Lets each price go anywhere that can help.
    #[inline(always)]
    pub(super) fn release(&mut self, node: &mut Node) {
        self.floor.fill(0.0);
        self.ceiling.clone_from(&node.paid);
        node.prices.iter_mut().zip(&node.paid).for_each(|(price, &paid)| *price = min(*price, paid));
        self.direction.fill(0.0);
    }

    /// Steps far enough to lift the bound by `rise`, were it linear. Returns whether any price can move.
    #[inline(always)]
    pub(super) fn step(&mut self, prices: &mut [f64], slack: &[f64], rise: f64, best_cost: f64, momentum: f64) -> bool {
        let rows = prices.len() / LANES * LANES;
        let (prices, slack, scale) = (&mut prices[..rows], &slack[..rows], &self.scale[..rows]);
        let (floor, ceiling) = (&self.floor[..rows], &self.ceiling[..rows]);
        let (direction, squares) = (&mut self.direction[..rows], &mut self.squares[..rows]);
        for row in 0..rows {
            let wanted = slack[row] + momentum * direction[row];
            // No price above the best cost can help, and it would swell the bound's rounding error.
            let stuck = (wanted > 0.0) & (prices[row] >= min(ceiling[row], best_cost))
                | (wanted < 0.0) & (prices[row] <= floor[row]);
            direction[row] = if stuck { 0.0 } else { wanted };
            squares[row] = direction[row] * direction[row] * min(scale[row], best_cost);
        }
        let length = rise / sum(squares);
        if !length.is_finite() {
            return false;
        }
        for row in 0..rows {
            let moved = prices[row] + length * direction[row] * min(scale[row], best_cost);
            prices[row] = min(max(moved, floor[row]), min(ceiling[row], best_cost));
        }
        true
    }
}
