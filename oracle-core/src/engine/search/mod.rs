//! Exact branch and bound, with no planes.
//!
//! Placing one object is a small facility-location problem. Give each reading region a price
//! `λ(r)`; then no placement costs less than
//!
//! ```text
//! Σ_r λ(r) + the least sum, over valid sets of stores, of  hold(o) − Σ_r max(0, λ(r) − read(o, r))
//! ```
//!
//! and one vector pass over stores × regions gives that bound, a new candidate, and the stores
//! that cannot be in anything better. The search starts from a greedy placement, moves the prices
//! by subgradient, and branches on a store only while a gap remains. On real prices it seldom does.

mod ascent;
mod node;
mod picks;
mod sites;
mod solver;
mod tables;
mod vectors;

use std::cell::RefCell;
use std::sync::Arc;

use skyplumb_kernels::Isa;

use self::solver::{Scratch, Solver};
use self::tables::Tables;
use super::{Answer, Engine, Halt};
use crate::demand::Demand;
use crate::error::{Error, Result, bad_input};
use crate::scenario::Scenario;

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

/// How to search.
#[derive(Clone)]
#[non_exhaustive]
pub struct SearchOptions {
    /// The instruction set. Every one gives the same answers.
    pub isa: Isa,
    /// The work allowed for one object, in store-region pairs looked at. The default, a billion,
    /// takes under a second. Work is counted and not timed, so the outcome repeats exactly.
    pub work_limit: u64,
    /// Who answers an object that passes the limit: an engine for the same scenario. With none,
    /// the answer is the best placement found, and its [`gap`](Answer::gap) is above zero.
    pub fallback: Option<Arc<dyn Engine>>,
}

impl Default for SearchOptions {
    fn default() -> Self {
        Self { isa: Isa::best(), work_limit: 1_000_000_000, fallback: None }
    }
}

/// Answers from the prices alone. Once a thread has warmed up, a query allocates nothing.
pub struct SearchEngine {
    scenario: Scenario,
    tables: Tables,
    options: SearchOptions,
}

impl SearchEngine {
    /// The engine for `scenario`.
    pub fn new(scenario: &Scenario, options: SearchOptions) -> Result<Self> {
        if options.fallback.as_ref().is_some_and(|fallback| fallback.scenario() != scenario) {
            bad_input!("the fallback engine answers for another scenario than the search");
        }
        Ok(Self { scenario: scenario.clone(), tables: Tables::new(scenario), options })
    }
}

impl Engine for SearchEngine {
    fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    fn answer(&self, objects: &[Demand<'_>], halt: Halt<'_>, answers: &mut Vec<Answer>) -> Result<()> {
        for object in objects {
            halt.check()?;
            let found = SCRATCH
                .with_borrow_mut(|scratch| Solver::solve(&self.scenario, &self.tables, &self.options, object, scratch));
            match (found, &self.options.fallback) {
                (Some(answer), fallback) if answer.gap == 0.0 || fallback.is_none() => answers.push(answer),
                (_, Some(fallback)) => fallback.answer(std::slice::from_ref(object), halt, answers)?,
                (_, None) => {
                    return Err(Error::Engine(format!(
                        "the search found no valid placement for {:?} within its work limit",
                        object.name
                    )));
                }
            }
        }
        Ok(())
    }
}
