//! `Oracle`, and `place`.

use std::io::{Cursor, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::RecordBatch;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use skyplumb_ingest::workload_of_batches;
use skyplumb_oracle_build::{BuildOptions, EngineOptions, Engines, Merger, PlaneSet, build};
use skyplumb_oracle_core::{self as core, Engine, Error, Isa, OutputFile, PlacementTable, Result, Scenario, Workload};

use crate::keywords::Keywords;
use crate::tables;
use crate::work::{self, Work, exception};

/// A scenario's prices and constraints, with its cost planes. It can be pickled.
#[pyclass(frozen, module = "skyplumb")]
pub(crate) struct Oracle {
    file: core::Oracle,
    /// Made at the first placement. The lock is taken outside the threads that then make an engine.
    engines: Arc<Mutex<Option<Engines>>>,
}

impl From<core::Oracle> for Oracle {
    fn from(file: core::Oracle) -> Self {
        Self { file, engines: Arc::default() }
    }
}

fn with_planes(work: &Work, scenario: &Scenario, mut options: BuildOptions) -> Result<core::Oracle> {
    options.halt = Some(work.is_halted.clone());
    work.step(|_| build(scenario, &options, &|_| {})?.to_oracle())
}

fn build_options(prune: &str, shard: Option<&str>, keywords: &Keywords<'_>) -> PyResult<BuildOptions> {
    let mut options = BuildOptions::default();
    options.max_size = keywords.parsed("max_size")?.unwrap_or(options.max_size);
    (options.prune, options.shard) =
        (prune.parse().map_err(exception)?, shard.map(str::parse).transpose().map_err(exception)?);
    Ok(options)
}

fn placements(work: &Work, engine: &dyn Engine, workload: &Workload) -> Result<Vec<RecordBatch>> {
    work.step(|halt| PlacementTable::new(engine.scenario(), Default::default()).place(engine, workload, halt))
}

#[pymethods]
impl Oracle {
    /// Opens an oracle file, and checks every byte of it.
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        work::run(py, None, move |work| work.step(|_| core::Oracle::open(path))).map(Self::from)
    }

    /// Builds the oracle of a scenario. With no planes that takes no time, and the search answers from it.
    #[staticmethod]
    #[pyo3(signature = (*, prune = "lp", planes = true, threads = None, **options))]
    fn build(
        py: Python<'_>,
        prune: &str,
        planes: bool,
        threads: Option<usize>,
        options: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Self> {
        let (terms, options) =
            Keywords::read(options, |keywords| Ok((keywords.terms()?, build_options(prune, None, keywords)?)))?;
        let task = move |work: &Work| {
            let (snapshot, spec) = work.step(|_| terms.load(work))?;
            let scenario = Scenario::new(&snapshot, &spec).inspect(|scenario| work.warn(scenario.warnings()))?;
            if planes {
                with_planes(work, &scenario, options)
            } else {
                work.step(|_| PlaneSet::empty(&scenario).to_oracle())
            }
        };
        work::run(py, threads, task).map(Self::from)
    }

    /// Builds the planes of this oracle's scenario, or one shard of them, such as "2/8".
    #[pyo3(signature = (*, prune = "lp", shard = None, threads = None, **options))]
    fn with_planes(
        &self,
        py: Python<'_>,
        prune: &str,
        shard: Option<&str>,
        threads: Option<usize>,
        options: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Self> {
        let options = Keywords::read(options, |keywords| build_options(prune, shard, keywords))?;
        let scenario = self.file.scenario().clone();
        work::run(py, threads, move |work| with_planes(work, &scenario, options)).map(Self::from)
    }

    /// Joins all the shards of one build.
    #[staticmethod]
    fn merge(py: Python<'_>, shards: Vec<PyRef<'_, Self>>) -> PyResult<Self> {
        let shards =
            shards.iter().enumerate().map(|(at, shard)| (format!("shards[{at}]"), shard.file.clone())).collect();
        let merge = || {
            let (mut file, name) = (Cursor::new(Vec::new()), "the merged oracle");
            Merger::new(shards)?.write(&mut file).map_err(|e| Error::writing(name.as_ref(), e))?;
            core::Oracle::from_bytes(file.into_inner(), name)
        };
        work::run(py, None, |work| work.step(|_| merge())).map(Self::from)
    }

    /// Writes the oracle file, which appears only when it is complete.
    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        let oracle = self.file.clone();
        work::run(py, None, move |work| {
            let mut file = OutputFile::create(&path)?;
            file.write_all(oracle.bytes()).map_err(|e| Error::writing(&path, e))?;
            work.step(|_| file.commit())
        })
    }

    /// What `skyplumb inspect --format json` gives.
    fn inspect<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        tables::json(py, &self.file.summary())
    }

    /// The cheapest valid placement of each object of a workload table, in the order of their first rows.
    #[pyo3(signature = (table, *, engine = "auto", threads = None, **options))]
    fn place<'py>(
        &self,
        table: &Bound<'py, PyAny>,
        engine: &str,
        threads: Option<usize>,
        options: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (mut choice, batches) = (EngineOptions::default(), tables::batches(table)?);
        (choice.kind, choice.limits) = (engine.parse().map_err(exception)?, Keywords::read(options, Keywords::limits)?);
        let (oracle, engines) = (self.file.clone(), self.engines.clone());
        let task = move |work: &Work| {
            let workload = work.warned(
                work.step(|halt| workload_of_batches(&batches, oracle.scenario().regions(), "the oracle", halt))?,
            );
            choice.rows = Some(workload.rows());
            let mut made = engines.lock().unwrap_or_else(PoisonError::into_inner);
            let engines = made.take().map_or_else(|| Engines::for_oracle(&oracle, Isa::best()), Ok)?;
            let engines = &*made.insert(engines);
            let engine = work.step(|_| engines.get(&choice))?;
            drop(made);
            placements(work, engine.as_ref(), &workload)
        };
        tables::table(table.py(), work::run(table.py(), threads, task)?)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (Bound<'py, PyBytes>,))> {
        Ok((py.import("skyplumb._native")?.getattr("_unpickle")?, (PyBytes::new(py, self.file.bytes()),)))
    }

    fn __repr__(&self) -> String {
        let (scenario, planes) = (self.file.scenario(), self.file.plane_count());
        let shard = self.file.record().shard.map(|shard| format!(" shard {shard}")).unwrap_or_default();
        format!(
            "<Oracle{shard} of {} regions, {} stores and {planes} planes, at prices of {}>",
            scenario.regions().len(),
            scenario.stores().len(),
            scenario.price_date()
        )
    }
}

/// A pickle holds the oracle file, and names this function.
#[pyfunction(name = "_unpickle")]
pub(crate) fn unpickle(py: Python<'_>, bytes: &[u8]) -> PyResult<Oracle> {
    let bytes = bytes.to_vec();
    work::run(py, None, |work| work.step(|_| core::Oracle::from_bytes(bytes, "the pickled oracle"))).map(Oracle::from)
}

/// Like `Oracle.place`, straight from the prices. The scenario's regions are the workload's by default.
#[pyfunction]
#[pyo3(signature = (table, *, threads = None, **options))]
pub(crate) fn place<'py>(
    table: &Bound<'py, PyAny>,
    threads: Option<usize>,
    options: Option<&Bound<'_, PyDict>>,
) -> PyResult<Bound<'py, PyAny>> {
    let (mut choice, batches, terms);
    (choice, batches) = (EngineOptions::default(), tables::batches(table)?);
    (terms, choice.limits) = Keywords::read(options, |keywords| Ok((keywords.terms()?, keywords.limits()?)))?;
    let task = move |work: &Work| {
        let (snapshot, spec) = work.step(|_| terms.load(work))?;
        let mut workload = work
            .warned(work.step(|halt| workload_of_batches(&batches, snapshot.regions(), "the price snapshot", halt))?);
        let scenario = Scenario::for_workload(&snapshot, &spec, &mut workload)
            .inspect(|scenario| work.warn(scenario.warnings()))?;
        placements(work, work.step(|_| Engines::for_scenario(&scenario, Isa::best()).get(&choice))?.as_ref(), &workload)
    };
    tables::table(table.py(), work::run(table.py(), threads, task)?)
}
