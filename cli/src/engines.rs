//! The options that choose an engine.

use clap::ValueEnum;
use skyplumb_oracle_build::{EngineKind, EngineOptions, OnLimit};
use skyplumb_oracle_core::{Error, Isa, Result};

#[derive(Clone, Copy, Default, ValueEnum)]
enum EngineName {
    /// Whichever exact engine is fastest
    #[default]
    Auto,
    /// Scan the cost planes on the CPU; for a scenario, they are built first
    Scan,
    /// Branch and bound on the prices, with no planes
    Search,
    /// Scan the cost planes on an NVIDIA GPU
    Cuda,
    /// One integer program for each object: the slow baseline
    Ilp,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum LimitAction {
    /// Hand the object to the ILP
    #[default]
    Ilp,
    /// Give the best placement found, with its gap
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
    #[arg(long, value_name = "N", default_value_t = EngineOptions::default().work_limit)]
    work_limit: u64,
    /// What to do with an object that passes the work limit
    #[arg(long, value_name = "ACTION", value_enum, ignore_case = true, default_value_t)]
    on_limit: LimitAction,
}

fn isa(name: &str) -> Result<Isa> {
    let offered = || Isa::available().map(Isa::name).collect::<Vec<_>>().join(", ");
    Isa::available()
        .find(|isa| isa.name().eq_ignore_ascii_case(name))
        .ok_or_else(|| Error::Input(format!("this CPU offers {}", offered())))
}

impl EngineArgs {
    pub(crate) fn isa(&self) -> Isa {
        self.isa.unwrap_or_else(Isa::best)
    }

    /// `options`, with these choices made.
    pub(crate) fn apply(&self, mut options: EngineOptions) -> EngineOptions {
        options.kind = match self.engine {
            EngineName::Auto => EngineKind::Auto,
            EngineName::Scan => EngineKind::Scan,
            EngineName::Search => EngineKind::Search,
            EngineName::Cuda => EngineKind::Cuda,
            EngineName::Ilp => EngineKind::Ilp,
        };
        options.on_limit = if self.on_limit == LimitAction::Gap { OnLimit::Gap } else { OnLimit::Ilp };
        options.work_limit = self.work_limit;
        options
    }
}
