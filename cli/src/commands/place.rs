//! `skyplumb place`

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;
use skyplumb_oracle_build::{BuildOptions, EngineKind, EngineOptions, Engines, OnLimit};
use skyplumb_oracle_core::{
    Engine, Gpu, Halt, Oracle, Placement, PlacementTable, Prune, Result, TableOptions, Workload,
};
use skyplumb_oracle_serve::{RemoteEngine, RemoteSource};

use super::build::build_planes;
use crate::console::{self, count};
use crate::engines::EngineArgs;
use crate::options::{LimitArgs, ReadArgs, ScenarioArgs, workload};
use crate::output::{Encoded, OutputArgs, TableWriter, dollars, spare_inputs};
use crate::remote::ServerArgs;

/// Shares placed by each thread before their rows are written. It bounds the memory for output.
const WINDOW_SHARES: usize = 16;

const EXAMPLES: &str = "\
Examples:
  skyplumb place workload.csv
  skyplumb place workload.csv --replicas 2..3 --stores 'aws:*' \\
    --only 'aws:eu-*'
  skyplumb place workload.parquet --oracle europe.oracle -o placements.parquet
  skyplumb place workload.csv --server http://127.0.0.1:50051 --oracle europe
  zcat workload.csv.gz | skyplumb place - --format csv";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("server", |server| server.conflicts_with("isa")))]
pub(crate) struct Args {
    /// Table of object, size_bytes, region, gets and puts: CSV, TSV, JSON Lines or Parquet; - for standard input
    workload: PathBuf,
    /// Oracle file to answer from, in place of a scenario; with --server, the name of one of its oracles
    #[arg(long, value_name = "FILE", conflicts_with = "scenario")]
    oracle: Option<PathBuf>,
    /// Add a column that names the engine that answered
    #[arg(long)]
    show_engine: bool,
    #[command(flatten)]
    limits: LimitArgs,
    #[command(flatten)]
    engine: EngineArgs,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    server: ServerArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    spare_inputs(args.output.path(), &args.oracle)?;
    let output = args.output.open()?;
    let mut options = args.engine.apply(EngineOptions::default());
    options.limits = args.limits.limits();
    let mut columns = TableOptions::default();
    (columns.engine, columns.gap) = (args.show_engine, options.on_limit == OnLimit::Gap);
    let (engine, workload) = match &args.server.url {
        Some(url) => remote(args, url, &options)?,
        None => local(args, options)?,
    };
    let (scenario, table) = (engine.scenario(), PlacementTable::new(engine.scenario(), columns));
    let mut writer = output.table(table.schema())?;
    let Totals { usd, unproved, widest_gap } = write_placements(engine.as_ref(), &workload, &table, &mut writer)?;
    writer.finish()?;
    if unproved > 0 {
        let objects = count(unproved, "object");
        console::warn(&[format!(
            "{objects} passed the work limit unproved; the optimum may be up to {:.3}% lower (see the column gap)",
            widest_gap * 100.0
        )]);
    }
    console::note(format!(
        "{}: ${} a month, at prices of {}",
        count(workload.len(), "object"),
        dollars(usd),
        scenario.price_date()
    ));
    Ok(())
}

fn local(args: &Args, mut options: EngineOptions) -> Result<(Arc<dyn Engine>, Workload)> {
    if options.kind == EngineKind::Cuda {
        Gpu::get()?;
    }
    let (engines, workload) = if let Some(path) = &args.oracle {
        let engines = Engines::for_oracle(&Oracle::open(path)?, args.engine.isa())?;
        let workload = workload(&args.workload, engines.scenario().regions(), "the oracle", &args.read)?;
        (engines, workload)
    } else if matches!(options.kind, EngineKind::Scan | EngineKind::Cuda) {
        // These planes serve one run, so the LP would cost more than it saved.
        let ((scenario, workload), mut build) =
            (args.scenario.with_workload(&args.workload, &args.read)?, BuildOptions::default());
        build.prune = Prune::Dominance;
        (Engines::for_oracle(&build_planes(&scenario, &build)?.to_oracle()?, args.engine.isa())?, workload)
    } else {
        let (scenario, workload) = args.scenario.with_workload(&args.workload, &args.read)?;
        (Engines::for_scenario(&scenario, args.engine.isa()), workload)
    };
    options.rows = Some(workload.rows());
    Ok((engines.get(&options)?, workload))
}

fn remote(args: &Args, url: &str, options: &EngineOptions) -> Result<(Arc<dyn Engine>, Workload)> {
    let client = args.server.options()?;
    if args.scenario.is_given() {
        let (scenario, workload) = args.scenario.with_workload(&args.workload, &args.read)?;
        return Ok((
            Arc::new(RemoteEngine::connect(url, &client, RemoteSource::Scenario(&scenario), options)?),
            workload,
        ));
    }
    let name = args.oracle.as_deref().map(Path::to_string_lossy).unwrap_or_default();
    let engine = RemoteEngine::connect(url, &client, RemoteSource::Oracle(&name), options)?;
    let workload = workload(&args.workload, engine.scenario().regions(), "the server's oracle", &args.read)?;
    Ok((Arc::new(engine), workload))
}

#[derive(Default)]
struct Totals {
    usd: f64,
    unproved: u64,
    widest_gap: f64,
}

impl Totals {
    fn add(&mut self, placement: &Placement) {
        self.usd += placement.cost.total().0;
        self.unproved += u64::from(placement.answer.gap > 0.0);
        self.widest_gap = self.widest_gap.max(placement.answer.gap);
    }
}

/// Places a window of objects while the one before it is written.
fn write_placements(
    engine: &dyn Engine,
    workload: &Workload,
    table: &PlacementTable,
    writer: &mut TableWriter,
) -> Result<Totals> {
    let (share, encoder) = (engine.share_of(workload.len()), writer.encoder());
    let place_share = |start: usize| -> Result<(Vec<Placement>, Encoded)> {
        let objects: Vec<_> = (start..workload.len().min(start + share)).map(|at| workload.object(at)).collect();
        let placed = engine.place_objects(&objects, Halt::NEVER)?;
        let rows = encoder.encode(table.batch(&objects, &placed)?);
        Ok((placed.placements, rows))
    };
    let starts: Vec<usize> = (0..workload.len()).step_by(share).collect();
    let (mut totals, mut ready) = (Totals::default(), Vec::new());
    for window in starts.chunks(WINDOW_SHARES * rayon::current_num_threads()) {
        let place =
            || window.par_iter().with_max_len(1).map(|&start| place_share(start)).collect::<Result<(Vec<_>, Vec<_>)>>();
        let (written, placed) = rayon::join(|| writer.write(ready), place);
        let (placements, rows) = written.and(placed)?;
        placements.iter().flatten().for_each(|placement| totals.add(placement));
        ready = rows;
    }
    writer.write(ready).map(|()| totals)
}
