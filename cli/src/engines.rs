//! The options that choose an engine, and the engine that they make.

use std::sync::Arc;

use clap::ValueEnum;
use skyplumb_oracle_build::{BuildOptions, IlpEngine};
use skyplumb_oracle_core::{
    AutoEngine, Engine, Error, Isa, Limits, Oracle, Prune, Result, ScanEngine, Scenario, SearchEngine, SearchOptions,
};

use crate::commands::build::build_planes;

#[derive(Clone, Copy, Default, ValueEnum)]
enum EngineName {
    /// Whichever exact engine is fastest
    #[default]
    Auto,
    /// Scan the cost planes; without --oracle, they are built first
    Scan,
    /// Branch and bound on the prices, with no planes
    Search,
    /// One integer program for each object: the slow baseline
    Ilp,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum OnLimit {
    /// Hand the object to the ILP, however long that takes
    #[default]
    Ilp,
    /// Give the best placement found, and add a column with its gap
    Gap,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Engine")]
pub(crate) struct EngineArgs {
    /// How to find the placements. All engines give the same costs
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    engine: EngineName,
    /// Instruction set: avx512, avx2, neon or portable [default: the best that the CPU has]
    #[arg(long, value_name = "NAME", value_parser = isa)]
    isa: Option<Isa>,
    /// The search's work for one object, in store-region pairs looked at
    #[arg(long, value_name = "N", default_value_t = SearchOptions::default().work_limit)]
    work_limit: u64,
    /// What to do with an object that passes the work limit
    #[arg(long, value_name = "ACTION", value_enum, ignore_case = true, default_value_t)]
    on_limit: OnLimit,
}

fn isa(name: &str) -> Result<Isa> {
    let offered = || Isa::available().map(Isa::name).collect::<Vec<_>>().join(", ");
    Isa::available()
        .find(|isa| isa.name().eq_ignore_ascii_case(name))
        .ok_or_else(|| Error::Input(format!("this CPU offers {}", offered())))
}

impl EngineArgs {
    /// Whether an answer may come without a proof.
    pub(crate) fn reports_gaps(&self) -> bool {
        self.on_limit == OnLimit::Gap
    }

    /// The engine for `scenario` under `limits`. `oracle`, if there is one, holds its planes.
    pub(crate) fn engine(
        &self,
        scenario: &Scenario,
        oracle: Option<&Oracle>,
        limits: &Limits,
    ) -> Result<Arc<dyn Engine>> {
        let limited = scenario.limited(limits)?;
        let (ilp, isa) = (Arc::new(IlpEngine::new(&limited)), self.isa.unwrap_or_else(Isa::best));
        let mut options = SearchOptions::default();
        (options.isa, options.work_limit) = (isa, self.work_limit);
        if !self.reports_gaps() {
            options.fallback = Some(ilp.clone());
        }
        let search = Arc::new(SearchEngine::new(&limited, options)?);
        Ok(match (self.engine, oracle) {
            (EngineName::Ilp, _) => ilp,
            (EngineName::Search, _) | (EngineName::Auto, None) => search,
            (EngineName::Auto, Some(oracle)) => Arc::new(AutoEngine::new(oracle, isa, search)?),
            (EngineName::Scan, Some(oracle)) => Arc::new(ScanEngine::new(oracle, isa, search)?),
            (EngineName::Scan, None) => {
                // These planes serve one run, so the LP would cost more than it saved.
                let mut options = BuildOptions::default();
                options.prune = Prune::Dominance;
                Arc::new(ScanEngine::new(&build_planes(scenario, &options)?.to_oracle()?, isa, search)?)
            }
        })
    }
}
