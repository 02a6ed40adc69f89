//! Engines find each object's cheapest write choice; the cost model then prices it.

mod auto;
mod scan;
mod search;

use std::ops::Range;

pub use auto::AutoEngine;
use rayon::prelude::*;
pub use scan::ScanEngine;
pub use search::{SearchEngine, SearchOptions};

use crate::choice::WriteChoice;
use crate::cost::Cost;
use crate::demand::Demand;
use crate::error::{Error, Result, bad_input};
use crate::scenario::Scenario;
use crate::workload::Workload;

/// Enough objects to spread the cost of a call, and few enough to stay in cache.
const CPU_SHARE: usize = 240;
/// A batch is cut into at least this many shares for each thread, so that threads end together.
const SHARES_PER_THREAD: usize = 4;

/// An engine's answer for one object.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The stores that hold its copies.
    pub stores: WriteChoice,
    /// The name of the engine that found them.
    pub engine: &'static str,
    /// Zero if the stores are proved to be the cheapest. Otherwise the optimum may be lower by up
    /// to this share of their cost: only a search with no fallback ever says so.
    pub gap: f64,
}

impl Answer {
    /// A write choice that `engine` has proved to be the cheapest.
    pub fn optimal(stores: WriteChoice, engine: &'static str) -> Self {
        Self { stores, engine, gap: 0.0 }
    }
}

/// Where one object is best kept, and what that costs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Placement {
    /// The stores, and who chose them. [`Scenario::route`] says which one each region reads.
    pub answer: Answer,
    /// A month's cost, for all `count` objects.
    pub cost: Cost,
}

/// The placements of some objects, with the routes of their reads.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Placed {
    /// One for each object.
    pub placements: Vec<Placement>,
    /// One for each row of each object, in order: the position among its stores of the copy that the
    /// region reads, if it reads.
    pub routes: Vec<Option<u8>>,
}

impl Placed {
    /// Moves out the part that belongs to `objects`, which must be the first ones here.
    pub fn take_first(&mut self, objects: &[Demand<'_>]) -> Self {
        let rows: usize = objects.iter().map(|object| object.access.len()).sum();
        Self {
            placements: self.placements.drain(..objects.len()).collect(),
            routes: self.routes.drain(..rows).collect(),
        }
    }

    /// Each of the `objects` that were placed, with its placement and its rows' routes.
    #[inline]
    pub fn each<'a>(
        &'a self,
        objects: &'a [Demand<'a>],
    ) -> impl Iterator<Item = (&'a Demand<'a>, &'a Placement, &'a [Option<u8>])> {
        let mut rest = self.routes.as_slice();
        objects.iter().zip(&self.placements).map(move |(object, placement)| {
            (object, placement, rest.split_off(..object.access.len()).unwrap_or_default())
        })
    }
}

/// Lets a caller call off work that is under way. Engines ask it between objects.
#[derive(Clone, Copy)]
pub struct Halt<'a>(pub &'a (dyn Fn() -> bool + Sync));

impl Halt<'_> {
    /// Never calls the work off.
    pub const NEVER: Halt<'static> = Halt(&|| false);

    /// [`Error::Halted`], if the work is to stop.
    #[inline]
    pub fn check(self) -> Result<()> {
        if (self.0)() { Err(Error::Halted) } else { Ok(()) }
    }
}

/// A way to find the cheapest valid write choice.
///
/// An engine is exact unless it reports a gap: no valid choice is cheaper than its answer by more than 1e-9 of the cost.
/// Its answer for an object depends on nothing but that object, so not on batches or threads.
pub trait Engine: Send + Sync {
    /// The scenario that the engine answers for.
    fn scenario(&self) -> &Scenario;

    /// Appends one answer for each of `objects`, in order, on the calling thread.
    /// The objects' region ids are the scenario's.
    fn answer(&self, objects: &[Demand<'_>], halt: Halt<'_>, answers: &mut Vec<Answer>) -> Result<()>;

    /// How many objects are best given to one call of [`answer`](Self::answer).
    fn share_size(&self) -> usize {
        CPU_SHARE
    }

    /// How many of `objects` to give each call, so that all of rayon's threads end together.
    fn share_of(&self, objects: usize) -> usize {
        objects.div_ceil(rayon::current_num_threads() * SHARES_PER_THREAD).clamp(1, self.share_size().max(1))
    }

    /// Answers, checks, routes and prices `objects`, on the calling thread.
    fn place_objects(&self, objects: &[Demand<'_>], halt: Halt<'_>) -> Result<Placed> {
        let (scenario, mut answers) = (self.scenario(), Vec::with_capacity(objects.len()));
        let is_foreign = |object: &&Demand<'_>| {
            object.access.last().is_some_and(|access| access.region.index() >= scenario.regions().len())
        };
        if let Some(object) = objects.iter().find(is_foreign) {
            bad_input!("object {:?} has requests from a region that the scenario lacks", object.name);
        }
        self.answer(objects, halt, &mut answers)?;
        let mut placements = Vec::with_capacity(objects.len());
        let mut routes = Vec::with_capacity(objects.iter().map(|object| object.access.len()).sum());
        for (at, object) in objects.iter().enumerate() {
            let valid = answers.get(at).filter(|answer| scenario.admits(&answer.stores));
            let price = |&answer: &Answer| {
                Some(Placement {
                    answer,
                    cost: scenario.cost_and_routes(&answer.stores, object, |copy| routes.push(copy))?,
                })
            };
            let priced = valid.and_then(price);
            placements.push(
                priced.ok_or_else(|| {
                    Error::Engine(format!("the engine gave no valid placement for {:?}", object.name))
                })?,
            );
        }
        Ok(Placed { placements, routes })
    }

    /// Places every object of `workload`, on all of rayon's threads.
    fn place(&self, workload: &Workload) -> Result<Vec<Placement>> {
        self.place_range(workload, 0..workload.len())
    }

    /// Places the objects at the positions in `range`, on all of rayon's threads.
    fn place_range(&self, workload: &Workload, range: Range<usize>) -> Result<Vec<Placement>> {
        workload.check_regions(self.scenario())?;
        if range.end > workload.len() {
            bad_input!("objects {range:?} lie outside a workload of {}", workload.len());
        }
        if range.len() <= 1 {
            return place_share(self, workload, range);
        }
        let share = self.share_of(range.len());
        let starts = range.clone().into_par_iter().step_by(share);
        let shares: Vec<_> = starts
            .map(|start| place_share(self, workload, start..range.end.min(start + share)))
            .collect::<Result<_>>()?;
        Ok(shares.concat())
    }
}

fn place_share<E: Engine + ?Sized>(engine: &E, workload: &Workload, range: Range<usize>) -> Result<Vec<Placement>> {
    engine
        .place_objects(&range.map(|at| workload.object(at)).collect::<Vec<_>>(), Halt::NEVER)
        .map(|placed| placed.placements)
}
