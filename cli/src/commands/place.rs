//! `skyplumb place`

use std::path::PathBuf;
use std::sync::Arc;

use clap::ValueEnum;
use rayon::prelude::*;
use skyplumb_ingest::read_workload;
use skyplumb_oracle_build::{BuildOptions, IlpEngine};
use skyplumb_oracle_core::{Engine, Error, Isa, Oracle, PlacementTable, Prune, Result, ScanEngine, Scenario, Workload};

use super::build::build_planes;
use crate::console::{self, count};
use crate::options::{ReadArgs, ScenarioArgs, warned};
use crate::output::{Encoded, OutputArgs, TableWriter, dollars};

/// Objects placed for each thread before their rows are written. It bounds the memory for output.
const WINDOW_PER_THREAD: usize = 3840;
/// Rows encoded at a time: few enough to stay in cache.
const PIECE_ROWS: usize = 480;

const EXAMPLES: &str = "\
Examples:
  skyplumb place workload.csv --replicas 2
  skyplumb place workload.parquet --oracle europe.oracle -o placements.parquet
  zcat workload.csv.gz | skyplumb place - --format csv";

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum EngineName {
    /// The fastest exact engine
    #[default]
    Auto,
    /// Scan the cost planes, on SIMD
    Scan,
    /// One integer program for each object: the slow baseline
    Ilp,
}

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Table of object, size_bytes, region, gets and puts: CSV, TSV, JSON Lines or Parquet; - for standard input
    workload: PathBuf,
    /// Oracle file to answer from, in place of a scenario
    #[arg(long, value_name = "FILE", conflicts_with = "scenario")]
    oracle: Option<PathBuf>,
    /// How to find the placements. All engines give the same costs
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    engine: EngineName,
    /// Instruction set: avx512, avx2, neon or portable [default: the best that the CPU has]
    #[arg(long, value_name = "NAME", value_parser = isa)]
    isa: Option<Isa>,
    /// Add a column that names the engine that answered
    #[arg(long)]
    show_engine: bool,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    read: ReadArgs,
}

fn isa(name: &str) -> Result<Isa> {
    let offered = || Isa::available().map(Isa::name).collect::<Vec<_>>().join(", ");
    Isa::available()
        .find(|isa| isa.name().eq_ignore_ascii_case(name))
        .ok_or_else(|| Error::Input(format!("this CPU offers {}", offered())))
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let output = args.output.open()?;
    let oracle = args.oracle.as_ref().map(Oracle::open).transpose()?;
    let (scenario, workload) = load(args, oracle.as_ref())?;
    let engine = engine(args, &scenario, oracle)?;
    let table = PlacementTable::new(&scenario, args.show_engine);
    let mut writer = output.table(table.schema())?;
    let total = write_placements(engine.as_ref(), &workload, &table, &mut writer)?;
    writer.finish()?;
    console::note(format!(
        "{}: ${} a month, at prices of {}",
        count(workload.len(), "object"),
        dollars(total),
        scenario.price_date()
    ));
    Ok(())
}

/// The scenario, and the workload in its terms.
fn load(args: &Args, oracle: Option<&Oracle>) -> Result<(Scenario, Workload)> {
    let read = |regions: &[String], scope: &str| {
        read_workload(&args.workload, regions, scope, &args.read.options()).map(warned)
    };
    if let Some(oracle) = oracle {
        return Ok((oracle.scenario().clone(), read(oracle.scenario().regions(), "the oracle")?));
    }
    let snapshot = args.scenario.snapshot(&args.read)?;
    if args.scenario.regions.is_some() {
        let scenario = args.scenario.scenario(&snapshot, None, &args.read)?;
        return read(scenario.regions(), "the scenario (--regions)").map(|workload| (scenario, workload));
    }
    let mut workload = read(snapshot.regions(), "the price snapshot")?;
    let scenario = args.scenario.scenario(&snapshot, Some(workload.used_regions().join(",").parse()?), &args.read)?;
    workload.rebase(scenario.regions())?;
    Ok((scenario, workload))
}

fn engine(args: &Args, scenario: &Scenario, oracle: Option<Oracle>) -> Result<Arc<dyn Engine>> {
    let ilp = Arc::new(IlpEngine::new(scenario));
    if args.engine == EngineName::Ilp {
        return Ok(ilp);
    }
    let mut options = BuildOptions::default();
    options.prune = Prune::Dominance;
    let oracle = oracle.map_or_else(|| build_planes(scenario, &options)?.to_oracle(), Ok)?;
    Ok(Arc::new(ScanEngine::new(&oracle, args.isa.unwrap_or_else(Isa::best), ilp)?))
}

/// Places a window of objects while the one before it is written, and returns the total cost.
fn write_placements(
    engine: &dyn Engine,
    workload: &Workload,
    table: &PlacementTable,
    writer: &mut TableWriter,
) -> Result<f64> {
    let (window, encoder) = (WINDOW_PER_THREAD * rayon::current_num_threads(), writer.encoder());
    let (mut total, mut ready) = (0.0, Vec::new());
    for start in (0..workload.len()).step_by(window) {
        let place = || -> Result<Vec<Encoded>> {
            let placements = engine.place_range(workload, start..workload.len().min(start + window))?;
            placements.iter().for_each(|placement| total += placement.cost.total().0);
            let pieces = placements.par_chunks(PIECE_ROWS).enumerate();
            pieces
                .map(|(piece, rows)| Ok(encoder.encode(table.batch(workload, start + piece * PIECE_ROWS, rows)?)))
                .collect()
        };
        let (written, placed) = rayon::join(|| writer.write(ready), place);
        ready = written.and(placed)?;
    }
    writer.write(ready).map(|()| total)
}
