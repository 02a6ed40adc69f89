//! `skyplumb build`

use std::path::PathBuf;
use std::time::Instant;

use skyplumb_oracle_build::{BuildOptions, PlaneSet, build, estimate};
use skyplumb_oracle_core::{Bytes, Error, Gpu, OutputFile, Prune, Result, Scenario, Shard};

use crate::console::{self, Progress, count};
use crate::options::{ReadArgs, ScenarioArgs};
use crate::output::spare_inputs;

/// The candidates that take about ten minutes on two cores.
const LONG_BUILD: u64 = 5_000_000;

const EXAMPLES: &str = "\
Examples:
  skyplumb build --regions 'aws:eu-*' --replicas 2 -o europe.oracle
  skyplumb build --regions 'aws:us-*' --allow single-zone,restore -o us.oracle
  skyplumb build --replicas 2..5 --no-planes -o world.oracle
  skyplumb build --regions 'aws:*' --replicas 3 --shard 2/8 -o part-2.oracle";

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
enum WitnessEngine {
    #[default]
    Auto,
    Scan,
    Cuda,
}

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The oracle file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// How hard to try to drop planes that never win: none, dominance or lp. All give the same costs
    #[arg(long, value_name = "LEVEL", default_value_t)]
    prune: Prune,
    /// Write the scenario alone, at once and at any size. The search engine answers from it
    #[arg(long, conflicts_with_all = ["prune", "shard", "max_size", "engine"])]
    no_planes: bool,
    /// Build one of N parts, for `merge` to join. Count from 1 to N, or from 0 to N-1
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Where the witness pass scans. It is a small part of a build, so auto means the CPU
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    engine: WitnessEngine,
    /// Refuse a scenario whose planes would take more room than this
    #[arg(long, value_name = "SIZE", default_value_t = BuildOptions::default().max_size)]
    max_size: Bytes,
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    spare_inputs(Some(&args.output), None)?;
    let scenario = args.scenario.scenario(&args.scenario.snapshot(&args.read)?, &args.read)?;
    // Opened first, so that a bad path fails before the work and not after it.
    let mut file = OutputFile::create(&args.output)?;
    let mut options = BuildOptions::default();
    (options.prune, options.max_size, options.shard) = (args.prune, args.max_size, args.shard);
    options.gpu = (args.engine == WitnessEngine::Cuda).then(Gpu::get).transpose()?;
    let planes = if args.no_planes { PlaneSet::empty(&scenario) } else { build_planes(&scenario, &options)? };
    planes.write(&mut file).map_err(|e| Error::writing(&args.output, e))?;
    file.commit()?;
    console::note(format!("wrote {}, on prices of {}", args.output.display(), scenario.price_date()));
    Ok(())
}

/// Builds with an estimate before, progress during, and a summary after.
pub(crate) fn build_planes(scenario: &Scenario, options: &BuildOptions) -> Result<PlaneSet> {
    let (started, size) = (Instant::now(), estimate(scenario, options)?);
    console::note(format!(
        "{} and {}: {}, about {} and {} before pruning",
        count(scenario.regions().len(), "region"),
        count(scenario.stores().len(), "store"),
        count(size.write_choices, "write choice"),
        count(size.candidates, "candidate"),
        size.unpruned_size,
    ));
    if size.candidates > LONG_BUILD {
        console::note(
            "this is a long build; fewer --regions, --stores or --replicas shorten it, and --no-planes takes no time",
        );
    }
    let kept =
        |planes: u64, candidates: u64| format!("kept {} of {}", count(planes, "plane"), count(candidates, "candidate"));
    let progress = Progress::new(size.write_choices);
    let planes = build(scenario, options, &|now| progress.update(now.write_choices, kept(now.planes, now.candidates)))?;
    drop(progress);
    console::note(format!(
        "{} in {:.1} s",
        kept(planes.plane_count() as u64, planes.record().candidates),
        started.elapsed().as_secs_f64()
    ));
    Ok(planes)
}
