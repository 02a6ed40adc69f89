//! Makes the engine that a query asks for. It lives here since this crate sees all of them.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use skyplumb_oracle_core::{
    AutoEngine, Engine, Error, Gpu, GpuError, Isa, Limits, Oracle, Result, ScanEngine, Scenario, SearchEngine,
    SearchOptions,
};

use crate::ilp::IlpEngine;

/// Starting a GPU takes a good part of a second, which fewer rows than this cannot repay.
const GPU_ROWS: usize = 500_000;

/// How to find placements. Every kind gives the same costs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum EngineKind {
    /// Whichever exact engine is fastest. It never fails for want of a GPU.
    #[default]
    Auto,
    /// The planes, on the CPU.
    Scan,
    /// Branch and bound.
    Search,
    /// The planes, on the GPU.
    Cuda,
    /// One integer program for each object.
    Ilp,
}

impl std::str::FromStr for EngineKind {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = [Self::Auto, Self::Scan, Self::Search, Self::Cuda, Self::Ilp]
            .into_iter()
            .find(|kind| format!("{kind:?}").eq_ignore_ascii_case(text));
        found.ok_or_else(|| Error::Input(format!("{text:?} is not an engine: choose auto, scan, search, cuda or ilp")))
    }
}

/// What the search does with an object that passes its work limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnLimit {
    /// Hands it to the ILP.
    #[default]
    Ilp,
    /// Gives the best placement found, with its gap.
    Gap,
}

/// All that a query can say about how it is answered.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EngineOptions {
    /// Which engine.
    pub kind: EngineKind,
    /// Stores to leave out or pin.
    pub limits: Limits,
    /// See [`SearchOptions::work_limit`].
    pub work_limit: u64,
    /// What happens past the work limit.
    pub on_limit: OnLimit,
    /// A solve of the ILP that takes longer is an error.
    pub ilp_time_limit: Option<Duration>,
    /// The workload's rows, if that is known. `Auto` does not start a GPU for a small one.
    pub rows: Option<usize>,
}

impl Default for EngineOptions {
    fn default() -> Self {
        let work_limit = SearchOptions::default().work_limit;
        Self {
            kind: EngineKind::Auto,
            limits: Limits::default(),
            work_limit,
            on_limit: OnLimit::Ilp,
            ilp_time_limit: None,
            rows: None,
        }
    }
}

/// The engines of one scenario. Planes are packed, and sent to the GPU, once and only if needed.
pub struct Engines {
    scenario: Scenario,
    oracle: Option<Oracle>,
    isa: Isa,
    auto: Mutex<Option<AutoEngine>>,
    scan: Mutex<Option<ScanEngine>>,
    cuda: Mutex<Option<ScanEngine>>,
}

impl Engines {
    /// The engines that need no planes.
    pub fn for_scenario(scenario: &Scenario, isa: Isa) -> Self {
        Self {
            scenario: scenario.clone(),
            oracle: None,
            isa,
            auto: Mutex::default(),
            scan: Mutex::default(),
            cuda: Mutex::default(),
        }
    }

    /// All the engines, for a whole oracle.
    pub fn for_oracle(oracle: &Oracle, isa: Isa) -> Result<Self> {
        oracle.check_whole()?;
        Ok(Self { oracle: Some(oracle.clone()), ..Self::for_scenario(oracle.scenario(), isa) })
    }

    /// The scenario, without any query's limits.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    /// The engine for `options`. Do not call it from a task of rayon's, since it waits on rayon
    /// while it holds a lock.
    pub fn get(&self, options: &EngineOptions) -> Result<Arc<dyn Engine>> {
        let scenario = self.scenario.limited(&options.limits)?;
        let ilp = Arc::new(IlpEngine::new(&scenario).with_time_limit(options.ilp_time_limit));
        if options.kind == EngineKind::Ilp {
            return Ok(ilp);
        }
        let mut search = SearchOptions::default();
        (search.isa, search.work_limit) = (self.isa, options.work_limit);
        if options.on_limit == OnLimit::Ilp {
            search.fallback = Some(ilp);
        }
        let search: Arc<dyn Engine> = Arc::new(SearchEngine::new(&scenario, search)?);
        let oracle = self.oracle.as_ref().filter(|oracle| oracle.plane_count() > 0);
        let scan = |oracle| once(&self.scan, || ScanEngine::new(oracle, self.isa, search.clone()));
        Ok(match (options.kind, oracle) {
            (EngineKind::Auto, Some(oracle)) if !scenario.is_limited() => Arc::new(
                once(&self.auto, || self.make_auto(oracle, search.clone(), options.rows))?.with_search(search)?,
            ),
            (EngineKind::Auto | EngineKind::Search | EngineKind::Ilp, _) => search,
            (EngineKind::Scan, Some(oracle)) => Arc::new(scan(oracle)?.with_fallback(search)?),
            (EngineKind::Cuda, Some(oracle)) => {
                let gpu = Gpu::get()?;
                Arc::new(once(&self.cuda, || scan(oracle)?.on_gpu(gpu))?.with_fallback(search)?)
            }
            (EngineKind::Scan | EngineKind::Cuda, None) => {
                return Err(Error::Input(
                    "the oracle has no planes to scan; choose another engine, or build it with planes".into(),
                ));
            }
        })
    }

    fn make_auto(&self, oracle: &Oracle, search: Arc<dyn Engine>, rows: Option<usize>) -> Result<AutoEngine> {
        let on_cpu = AutoEngine::new(oracle, self.isa, search)?;
        let on_gpu = || -> Result<Option<AutoEngine>> {
            Gpu::probe()?;
            let pays = AutoEngine::gains_from_gpu(oracle) && rows.is_none_or(|rows| rows >= GPU_ROWS);
            let Some(gpu) = pays.then(Gpu::get).transpose()? else { return Ok(None) };
            on_cpu.on_gpu(gpu).inspect(|_| log::info!("large batches go to the GPU, {}", gpu.name())).map(Some)
        };
        match on_gpu() {
            Err(Error::Gpu(cause)) => {
                let level = if cause == GpuError::NoDriver { log::Level::Info } else { log::Level::Warn };
                log::log!(level, "using the CPU and not CUDA: {cause}");
                Ok(on_cpu)
            }
            other => Ok(other?.unwrap_or(on_cpu)),
        }
    }
}

/// What `slot` holds, which `make` supplies the first time that it succeeds.
fn once<T: Clone>(slot: &Mutex<Option<T>>, make: impl FnOnce() -> Result<T>) -> Result<T> {
    let mut slot = slot.lock().unwrap_or_else(PoisonError::into_inner);
    match &*slot {
        Some(made) => Ok(made.clone()),
        None => Ok(slot.insert(make()?).clone()),
    }
}
