//! `skyplumb place`

use std::path::PathBuf;

use rayon::prelude::*;
use skyplumb_ingest::read_workload;
use skyplumb_oracle_core::{Engine, Oracle, Placement, PlacementTable, Result, Scenario, TableOptions, Workload};

use crate::console::{self, count};
use crate::engines::EngineArgs;
use crate::options::{LimitArgs, ReadArgs, ScenarioArgs, warned};
use crate::output::{Encoded, OutputArgs, TableWriter, dollars};

/// Objects placed for each thread before their rows are written. It bounds the memory for output.
const WINDOW_PER_THREAD: usize = 3840;
/// Rows encoded at a time: few enough to stay in cache.
const PIECE_ROWS: usize = 480;

const EXAMPLES: &str = "\
Examples:
  skyplumb place workload.csv
  skyplumb place workload.csv --replicas 2..3 --stores 'aws:*' --only 'aws:eu-*'
  skyplumb place workload.parquet --oracle europe.oracle -o placements.parquet
  zcat workload.csv.gz | skyplumb place - --format csv";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Table of object, size_bytes, region, gets and puts: CSV, TSV, JSON Lines or Parquet; - for standard input
    workload: PathBuf,
    /// Oracle file to answer from, in place of a scenario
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
    read: ReadArgs,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let output = args.output.open()?;
    let oracle = args.oracle.as_ref().map(Oracle::open).transpose()?;
    oracle.iter().try_for_each(Oracle::check_whole)?;
    let (scenario, workload) = load(args, oracle.as_ref())?;
    let engine = args.engine.engine(&scenario, oracle.as_ref(), &args.limits.limits())?;
    let mut columns = TableOptions::default();
    (columns.engine, columns.gap) = (args.show_engine, args.engine.reports_gaps());
    let table = PlacementTable::new(&scenario, columns);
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
    let (window, encoder) = (WINDOW_PER_THREAD * rayon::current_num_threads(), writer.encoder());
    let (mut totals, mut ready) = (Totals::default(), Vec::new());
    for start in (0..workload.len()).step_by(window) {
        let place = || -> Result<Vec<Encoded>> {
            let placements = engine.place_range(workload, start..workload.len().min(start + window))?;
            placements.iter().for_each(|placement| totals.add(placement));
            let pieces = placements.par_chunks(PIECE_ROWS).enumerate();
            pieces
                .map(|(piece, rows)| Ok(encoder.encode(table.batch(workload, start + piece * PIECE_ROWS, rows)?)))
                .collect()
        };
        let (written, placed) = rayon::join(|| writer.write(ready), place);
        ready = written.and(placed)?;
    }
    writer.write(ready).map(|()| totals)
}
