//! The baseline: one mixed-integer program for each object, solved by HiGHS.
//!
//! ```text
//! minimise  Σ_o hold(o) × keep(o) + Σ_{r,o} read(o, r) × serve(r, o)
//! such that Σ_o serve(r, o) = 1,  serve(r, o) ≤ keep(o),  keep(o) in {0, 1},  and the constraints
//! ```
//!
//! The solver's tolerances are absolute, and one object's costs span many decades. So costs are
//! measured against a lower bound on the optimum, and those far above it are capped. If the answer
//! pays no capped cost it is the true optimum; if it does, the bound rises and the solve repeats.

use std::time::Duration;

use good_lp::solvers::highs::highs;
use good_lp::{
    Expression, ProblemVariables, ResolutionError, Solution, SolutionStatus, SolverModel, Variable, variable,
};
use skyplumb_oracle_core::{Answer, Demand, Engine, Error, Halt, Result, Scenario, StoreId, WriteChoice};

use crate::highs_cpu;

/// The lower bound in the solver's units. Its tolerance of 1e-7 is then 1e-11 of the optimum.
const BOUND_UNITS: f64 = 1e4;
/// Costs are capped at this many times the lower bound.
const CAP: f64 = 1e3;
/// How far from 0 or 1 a variable may be. Times [`CAP`], it must stay near the promised 1e-9.
const INTEGRALITY_TOLERANCE: f64 = 1e-9;

/// Answers each object with an integer program. It is exact, and takes milliseconds.
#[derive(Clone, Debug)]
pub struct IlpEngine {
    scenario: Scenario,
    time_limit: Option<Duration>,
}

/// One object's costs. Each region's cheapest read is taken off, since every placement pays it.
struct Costs {
    hold: Vec<f64>,
    /// For each region that reads, the stores within its SLOs.
    reads: Vec<Vec<(StoreId, f64)>>,
    unavoidable: f64,
}

impl Costs {
    fn new(scenario: &Scenario, object: &Demand<'_>) -> Self {
        let hold = scenario.store_ids().map(|store| scenario.hold_cost(store, object).0).collect();
        let (mut reads, mut unavoidable) = (Vec::new(), 0.0);
        for access in object.access.iter().filter(|access| access.reads()) {
            let mut options: Vec<_> =
                scenario.store_ids().filter_map(|store| Some((store, scenario.read_cost(store, access)?.0))).collect();
            let least = options.iter().fold(f64::INFINITY, |least, option| option.1.min(least));
            options.iter_mut().for_each(|option| option.1 -= least);
            unavoidable += least;
            reads.push(options);
        }
        Self { hold, reads, unavoidable }
    }

    /// A positive number that the optimum is not below, unless it is zero.
    fn lower_bound(&self, copies: usize) -> f64 {
        let least_hold = self.hold.iter().copied().fold(f64::INFINITY, f64::min);
        let all = self.hold.iter().copied().chain(self.reads.iter().flatten().map(|option| option.1));
        let least_positive = all.filter(|&cost| cost > 0.0).reduce(f64::min).unwrap_or(1.0);
        let bound = self.unavoidable + copies as f64 * least_hold;
        if bound > 0.0 { bound } else { least_positive }
    }

    /// Each cost that a placement in `stores` pays.
    fn paid<'a>(&'a self, stores: &'a [StoreId]) -> impl Iterator<Item = f64> + 'a {
        let read = |options: &Vec<(StoreId, f64)>| {
            options
                .iter()
                .filter(|option| stores.contains(&option.0))
                .fold(f64::INFINITY, |least, option| option.1.min(least))
        };
        stores.iter().map(|store| self.hold[store.index()]).chain(self.reads.iter().map(read))
    }
}

impl IlpEngine {
    /// The engine for `scenario`.
    pub fn new(scenario: &Scenario) -> Self {
        Self { scenario: scenario.clone(), time_limit: None }
    }

    /// The same engine, but a solve that takes longer than `limit` is an error.
    pub(crate) fn with_time_limit(self, limit: Option<Duration>) -> Self {
        Self { time_limit: limit, ..self }
    }

    fn cheapest(&self, object: &Demand<'_>) -> Result<WriteChoice, ResolutionError> {
        if !highs_cpu::is_supported() {
            return Err(ResolutionError::Other(highs_cpu::TOO_OLD));
        }
        let costs = Costs::new(&self.scenario, object);
        let mut bound = costs.lower_bound(self.scenario.replicas().min);
        loop {
            let stores = self.solve(&costs, bound)?;
            if !self.scenario.admits(&stores) {
                return Err(ResolutionError::Other("its answer breaks a constraint"));
            }
            if costs.paid(&stores).all(|cost| cost <= bound * CAP) {
                return Ok(stores);
            }
            // Capping only lowers costs, so the capped optimum is a lower bound, CAP times higher.
            bound = costs.paid(&stores).map(|cost| cost.min(bound * CAP)).sum();
        }
    }

    fn solve(&self, costs: &Costs, bound: f64) -> Result<WriteChoice, ResolutionError> {
        let scenario = &self.scenario;
        let units = |cost: f64| (cost / bound).min(CAP) * BOUND_UNITS;
        let (mut variables, mut objective, mut constraints) =
            (ProblemVariables::new(), Expression::default(), Vec::new());
        let choice = |store| variable().integer().clamp(scenario.pinned().contains(&store), scenario.may_use(store));
        let keep: Vec<Variable> = scenario.store_ids().map(|store| variables.add(choice(store))).collect();
        let kept =
            |stores: &mut dyn Iterator<Item = StoreId>| stores.map(|store| keep[store.index()]).sum::<Expression>();
        keep.iter().zip(&costs.hold).for_each(|(&keep, &cost)| objective.add_mul(units(cost), keep));

        for options in &costs.reads {
            let mut served = Expression::with_capacity(options.len());
            for &(store, cost) in options {
                let serve = variables.add(variable().clamp(0, 1));
                objective.add_mul(units(cost), serve);
                served += serve;
                constraints.push((serve - keep[store.index()]).leq(0));
            }
            constraints.push(served.eq(1));
        }
        constraints.push(kept(&mut scenario.store_ids()).geq(scenario.replicas().min as f64));
        constraints.push(kept(&mut scenario.store_ids()).leq(scenario.replicas().max as f64));
        let ids: Vec<StoreId> = scenario.store_ids().collect();
        let domains = ids.chunk_by(|&a, &b| scenario.domain(a) == scenario.domain(b)).filter(|stores| stores.len() > 1);
        constraints.extend(domains.map(|stores| kept(&mut stores.iter().copied()).leq(1)));
        if !scenario.slos().is_empty() {
            let near = |region| kept(&mut scenario.store_ids().filter(|&store| scenario.within_slo(store, region)));
            constraints.extend(scenario.region_ids().map(|region| near(region).geq(1)));
        }

        let solution = (variables.minimise(objective).using(highs).with_all(constraints))
            .set_threads(1)
            .set_time_limit(self.time_limit.map_or(f64::INFINITY, |limit| limit.as_secs_f64()))
            .set_option("mip_rel_gap", 0.0)
            .set_option("mip_abs_gap", BOUND_UNITS * 1e-11)
            .set_option("mip_feasibility_tolerance", INTEGRALITY_TOLERANCE)
            .solve()?;
        if matches!(solution.status(), SolutionStatus::TimeLimit) {
            return Err(ResolutionError::Other("it reached its time limit without a proof"));
        }
        Ok(ids
            .into_iter()
            .filter(|store| solution.value(keep[store.index()]) > 0.5)
            .take(scenario.replicas().max)
            .collect())
    }
}

impl Engine for IlpEngine {
    fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    fn answer(&self, objects: &[Demand<'_>], halt: Halt<'_>, answers: &mut Vec<Answer>) -> Result<()> {
        for object in objects {
            halt.check()?;
            let stores = self.cheapest(object).map_err(|error| match error {
                ResolutionError::Infeasible => {
                    Error::Infeasible("no placement has a copy within the SLOs of every region".into())
                }
                ResolutionError::Other(cause) => {
                    Error::Engine(format!("the ILP failed on object {:?}: {cause}", object.name))
                }
                other => Error::Engine(format!("the ILP failed on object {:?}: {other}", object.name)),
            })?;
            answers.push(Answer::optimal(stores, "ilp"));
        }
        Ok(())
    }
}
