//! A plan: what moves, and the totals.

use skyplumb_oracle_core::{Bytes, Cost, StoreId, Usd};

use crate::moving::MoveCost;

/// One object of the workload that changes its stores. Dollars are for all `count` of it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Move {
    /// Its position in the workload.
    pub object: usize,
    /// Its stores today, for [`Planner::names`](crate::Planner::names).
    pub from: Vec<StoreId>,
    /// Its stores in the plan, likewise.
    pub to: Vec<StoreId>,
    /// A month today.
    pub before: Usd,
    /// A month in the plan.
    pub after: Usd,
    /// Getting there.
    pub cost: MoveCost,
    /// Whether today's placement breaks a constraint, so that staying was no option.
    pub forced: bool,
}

impl Move {
    /// In a month. It may be negative if the move is forced.
    pub fn saving(&self) -> Usd {
        Usd(self.before.0 - self.after.0)
    }

    /// When the saving has repaid the move, if it ever does.
    pub fn payback_months(&self) -> Option<f64> {
        payback(self.cost, self.saving())
    }
}

/// Today's placement against the one that costs least over the horizon, moves included.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// The horizon.
    pub months: f64,
    /// A month today.
    pub today: Cost,
    /// A month once the moves are made.
    pub planned: Cost,
    /// All the moves.
    pub move_cost: MoveCost,
    /// From the largest saving over the horizon to the smallest.
    pub moves: Vec<Move>,
    /// The objects, with each group counted in full.
    pub objects: f64,
    /// Their size, for one copy.
    pub size: Bytes,
    /// The objects that are in none of these figures, since the prices lack their class. They stay.
    pub unpriced_objects: f64,
    /// The objects that move, likewise.
    pub moved_objects: f64,
    /// Their size.
    pub moved_size: Bytes,
    /// A month if moving were free.
    pub ideal: Usd,
    /// A month with every copy in the standard class of the region that it is in today.
    pub all_standard: Usd,
    /// An estimate of a month with every copy in S3 in Intelligent-Tiering, if any is in S3.
    pub intelligent_tiering: Option<Usd>,
}

impl Plan {
    /// In a month, once the moves are made.
    pub fn saving(&self) -> Usd {
        Usd(self.moves.iter().fold(0.0, |sum, step| sum + step.saving().0))
    }

    /// All that is paid over the horizon, moves included.
    pub fn total(&self) -> Usd {
        Usd(self.planned.total().0 * self.months + self.move_cost.total().0)
    }

    /// Over the horizon, less the cost of moving.
    pub fn net_saving(&self) -> Usd {
        Usd(self.saving().0 * self.months - self.move_cost.total().0)
    }

    /// When the saving has repaid the moves, if it ever does.
    pub fn payback_months(&self) -> Option<f64> {
        payback(self.move_cost, self.saving())
    }
}

fn payback(cost: MoveCost, saving: Usd) -> Option<f64> {
    (saving.0 > 0.0).then(|| cost.total().0 / saving.0)
}
