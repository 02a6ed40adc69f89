//! `simulate`

use std::path::PathBuf;

use arrow_array::RecordBatch;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde_json::Value;
use skyplumb_cache_control::{
    FixedPolicy, FixedSimulation, Policy, Request, Simulation, SimulationOptions, Site, Topology, chosen_policies,
};
use skyplumb_ingest::Trace;
use skyplumb_oracle_build::Engines;
use skyplumb_oracle_core::{Bytes, Halt, Isa, Result, Usd};

use crate::keywords::{Keywords, snapshot};
use crate::tables;
use crate::work::{self, Work};

enum Source {
    File(PathBuf),
    Table(Vec<RecordBatch>),
}

struct Setting {
    prices: Option<PathBuf>,
    topology: Topology,
    policies: Vec<String>,
    capacity: Option<Bytes>,
    stretch: f64,
    options: SimulationOptions,
}

/// Prices cache policies on a trace: a table, a file or a folder. There is a row for each policy.
#[pyfunction]
#[pyo3(signature = (trace, *, origin, region, threads = None, **options))]
pub(crate) fn simulate<'py>(
    trace: &Bound<'py, PyAny>,
    origin: &str,
    region: &str,
    threads: Option<usize>,
    options: Option<&Bound<'_, PyDict>>,
) -> PyResult<Bound<'py, PyAny>> {
    let (py, source) =
        (trace.py(), trace.extract().map(Source::File).or_else(|_| tables::batches(trace).map(Source::Table))?);
    let setting = Keywords::read(options, |keywords| {
        let (mut topology, mut options) =
            (Topology::new(origin, vec![region.trim().to_lowercase()]), SimulationOptions::default());
        (topology.cache_stores, options.block_size) =
            (keywords.parsed("cache_stores")?, keywords.parsed("block_size")?.unwrap_or_default());
        options.machine_price = keywords.value("machine_price")?.map_or(options.machine_price, Usd);
        options.dram_price = keywords.value("dram_price")?.map_or(options.dram_price, Usd);
        let settings = &mut options.controller;
        (settings.window, settings.latency_goal) =
            (keywords.parsed("window")?.unwrap_or(settings.window), keywords.parsed("latency_target")?);
        (settings.max_capacity, settings.max_dram) = (keywords.parsed("max_capacity")?, keywords.parsed("max_dram")?);
        let (prices, capacity, stretch) =
            (keywords.value("prices")?, keywords.parsed("capacity")?, keywords.value("stretch")?.unwrap_or(1.0));
        Ok(Setting { prices, topology, policies: keywords.list("policy")?, capacity, stretch, options })
    })?;
    let rows = work::run(py, threads, move |work| work.step(|halt| setting.run(source, work, halt)))?;
    py.import("pyarrow")?.getattr("Table")?.call_method1("from_pylist", (tables::json(py, &rows)?,))
}

impl Setting {
    fn run(mut self, source: Source, work: &Work, halt: Halt<'_>) -> Result<Value> {
        let (snapshot, home) = (snapshot(self.prices)?, self.topology.regions[0].clone());
        self.topology.scenario(&snapshot)?;
        let trace = work.warned(match source {
            Source::File(path) => Trace::open(&path, snapshot.regions(), &Default::default(), &Default::default())?,
            Source::Table(batches) => Trace::of_batches(batches, snapshot.regions())?,
        });
        let regions = trace.regions(&home);
        self.topology.regions.extend(regions.iter().cloned());
        let scenario = self.topology.scenario(&snapshot).inspect(|scenario| work.warn(scenario.warnings()))?;
        let site = |region: &String| Site::new(&scenario, &self.topology.origin, region);
        let (home, sites) = (site(&home)?, regions.iter().map(site).collect::<Result<Vec<_>>>()?);
        let replay = |push: &mut (dyn FnMut(&[Request]) -> Result<()> + Send)| {
            trace.replay(scenario.regions(), home.region(), self.stretch, |requests| {
                halt.check().and_then(|()| push(requests))
            })
        };
        if let Some(capacity) = self.capacity {
            let (_, policies) = chosen_policies(&self.policies, FixedPolicy::all(), FixedPolicy::all())?;
            let mut simulation = FixedSimulation::new(&home, capacity, &policies, self.options.block_size)?;
            replay(&mut |requests| simulation.push(requests))?;
            return Ok(simulation.finish()?.summaries().into());
        }
        let (names, policies) = chosen_policies(&self.policies, Policy::named(), Policy::MAIN)?;
        let oracle = Engines::for_scenario(&scenario, Isa::best()).get(&Default::default())?;
        let mut simulation = Simulation::new(&sites, oracle.as_ref(), &policies, &self.options)?;
        replay(&mut |requests| simulation.push(requests))?;
        let report = simulation.finish();
        work.warn(&report.warnings);
        Ok(report.summaries(&names, &scenario).into())
    }
}
