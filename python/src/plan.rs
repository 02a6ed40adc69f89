//! `plan`

use pyo3::prelude::*;
use pyo3::types::PyDict;
use skyplumb_ingest::workload_of_batches;
use skyplumb_oracle_build::Engines;
use skyplumb_oracle_core::{Isa, Result};
use skyplumb_planning::{Lifecycle, PlanOptions, Planner};

use crate::keywords::Keywords;
use crate::tables;
use crate::work::{self, Work};

/// A batch's texts must stay under 2 GiB.
const BATCH_MOVES: usize = 1 << 16;

/// Today's placement against the one that costs least over a horizon.
#[pyclass(frozen, get_all, module = "skyplumb")]
pub(crate) struct Plan {
    /// The totals of `skyplumb plan --format json`.
    summary: Py<PyAny>,
    /// The table of `--moves`.
    moves: Py<PyAny>,
    /// Each bucket's lifecycle configuration.
    lifecycle: Py<PyAny>,
}

#[pymethods]
impl Plan {
    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        let saving: f64 = self.summary.bind(py).get_item("monthly_saving_usd")?.extract()?;
        Ok(format!("<Plan of {} moves that save ${saving:.2} a month>", self.moves.bind(py).len()?))
    }
}

/// Plans the moves that pay within `months`. It changes nothing in any cloud.
#[pyfunction]
#[pyo3(signature = (table, *, months = None, current = None, age_days = None, threads = None, **options))]
pub(crate) fn plan(
    table: &Bound<'_, PyAny>,
    months: Option<f64>,
    current: Option<String>,
    age_days: Option<f64>,
    threads: Option<usize>,
    options: Option<&Bound<'_, PyDict>>,
) -> PyResult<Plan> {
    let (py, batches, mut choice) = (table.py(), tables::batches(table)?, PlanOptions::default());
    let (terms, limits) = Keywords::read(options, |keywords| Ok((keywords.terms()?, keywords.limits()?)))?;
    (choice.months, choice.current, choice.age_days, choice.limits) =
        (months.unwrap_or(choice.months), current, age_days, limits);
    let task = move |work: &Work| {
        work.step(|halt| {
            let snapshot;
            (snapshot, choice.scenario) = terms.load(work)?;
            let mut workload =
                work.warned(workload_of_batches(&batches, snapshot.regions(), "the price snapshot", halt)?);
            let planner = Planner::new(&snapshot, &mut workload, &choice)
                .inspect(|planner| work.warn(planner.scenario().warnings()))?;
            let engine = Engines::for_scenario(planner.scenario(), Isa::best()).get(&Default::default())?;
            let plan = planner.plan(&workload, engine.as_ref(), halt)?;
            let lifecycle = Lifecycle::new(&planner, &workload, &plan)?;
            let moves = (0..plan.moves.len().max(1))
                .step_by(BATCH_MOVES)
                .map(|at| planner.moves(&workload, &plan, &lifecycle, at..at + BATCH_MOVES));
            Ok((planner.summary(&plan), moves.collect::<Result<_>>()?, serde_json::json!(lifecycle.buckets)))
        })
    };
    let (summary, moves, lifecycle) = work::run(py, threads, task)?;
    Ok(Plan {
        summary: tables::json(py, &summary)?.unbind(),
        moves: tables::table(py, moves)?.unbind(),
        lifecycle: tables::json(py, &lifecycle)?.unbind(),
    })
}
