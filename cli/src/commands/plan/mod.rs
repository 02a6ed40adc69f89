//! `skyplumb plan`

mod map;
mod page;
mod versus;
mod words;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::{Value, json};
use skyplumb_oracle_build::{EngineOptions, Engines};
use skyplumb_oracle_core::{Engine, Error, Halt, Isa, OutputFile, Result, Snapshot, Workload};
use skyplumb_planning::{Lifecycle, Plan, PlanOptions, Planner};

use self::versus::VersusArgs;
use crate::console::{self, count};
use crate::options::{LimitArgs, ReadArgs, ScenarioArgs, workload};
use crate::output::html::PageFile;
use crate::output::{OutputArgs, ReportFormat, is_same_file, json_rows, print, print_report, spare_inputs};

const EXAMPLES: &str = "\
It changes nothing in any cloud.

Examples:
  skyplumb plan workload.csv --report plan.html --moves moves.csv \\
    --lifecycle rules/
  skyplumb plan workload.csv --current aws:us-east-1:standard --months 36 \\
    --allow restore
  skyplumb plan workload.csv --versus-add 'cloudflare:*'
  skyplumb plan workload.csv --prices 2025-12 --versus-prices ours.toml";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The workload table, whose column `current` says where objects are today; - for standard input
    workload: PathBuf,
    /// The horizon, within which a move must pay
    #[arg(long, value_name = "N", default_value_t = PlanOptions::default().months)]
    months: f64,
    /// Where the objects that have no `current` are today, joined by +
    #[arg(long, value_name = "STORES")]
    current: Option<String>,
    /// How long the objects that have no `age_days` have been there [default: 0, so a whole minimum term is owed]
    #[arg(long, value_name = "N")]
    age_days: Option<f64>,
    /// Output format
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    format: ReportFormat,
    /// How many of the largest moves to show
    #[arg(long, value_name = "N", default_value_t = 10)]
    top: usize,
    /// Also write every move, as CSV, JSON Lines or Parquet, by the file's extension
    #[arg(long, value_name = "FILE")]
    moves: Option<PathBuf>,
    /// Also write S3 lifecycle rules, as BUCKET.json in this folder
    #[arg(long, value_name = "DIR")]
    lifecycle: Option<PathBuf>,
    /// Also write a self-contained HTML report
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    versus: VersusArgs,
    #[command(flatten)]
    limits: LimitArgs,
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    read: ReadArgs,
}

/// A plan, with what it was made from.
struct Planned {
    workload: Workload,
    planner: Planner,
    engine: Arc<dyn Engine>,
    plan: Plan,
}

/// All that the command has to tell.
struct Findings {
    main: Planned,
    lifecycle: Lifecycle,
    /// The other plan, and how its terms differ.
    versus: Option<(String, Planned)>,
    top: usize,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    for output in [&args.report, &args.moves] {
        spare_inputs(output.as_deref(), None)?;
    }
    if args.moves.as_deref() == Some(Path::new("-")) {
        return Err(Error::Input("standard output is for the plan; give --moves a file".into()));
    }
    if args.report.as_ref().zip(args.moves.as_ref()).is_some_and(|(report, moves)| is_same_file(report, moves)) {
        return Err(Error::Input("--report and --moves name the same file".into()));
    }
    let page = args.report.as_deref().map(PageFile::create).transpose()?;
    let moves = args.moves.as_deref().map(|path| OutputArgs::to(path).open()).transpose()?;
    let (snapshot, mut options) = (args.scenario.snapshot(&args.read)?, PlanOptions::default());
    (options.scenario, options.limits) = (args.scenario.spec(&args.read)?, args.limits.limits());
    (options.months, options.current, options.age_days) = (args.months, args.current.clone(), args.age_days);
    let workload = workload(&args.workload, snapshot.regions(), "the price snapshot", &args.read)?;
    let main = Planned::new(workload, &snapshot, &options)?;
    let versus = args.versus.plan(&main, snapshot, options, &args.read)?;
    let lifecycle = Lifecycle::new(&main.planner, &main.workload, &main.plan)?;
    let findings = Findings { main, lifecycle, versus, top: args.top };

    if let Some(folder) = &args.lifecycle {
        write_rules(folder, &findings.lifecycle)?;
    }
    if let Some(output) = moves {
        output.for_programs().write_batches(findings.main.plan.moves.len(), |range| findings.moves(range))?;
    }
    if let Some(page) = page {
        page.write("Where to keep our data, and what it saves", page::body(&findings)?)?;
    }
    match args.format {
        ReportFormat::Table => print(&words::text(&findings)?),
        ReportFormat::Json => print_report(&findings.json()?, args.format),
    }
}

impl Planned {
    fn new(mut workload: Workload, snapshot: &Snapshot, options: &PlanOptions) -> Result<Self> {
        let planner = Planner::new(snapshot, &mut workload, options)?;
        console::warn(planner.scenario().warnings());
        let engine = Engines::for_scenario(planner.scenario(), Isa::best()).get(&EngineOptions::default())?;
        Ok(Self { plan: planner.plan(&workload, engine.as_ref(), Halt::NEVER)?, workload, planner, engine })
    }
}

impl Findings {
    fn moves(&self, range: std::ops::Range<usize>) -> Result<arrow_array::RecordBatch> {
        self.main.planner.moves(&self.main.workload, &self.main.plan, &self.lifecycle, range)
    }

    fn json(&self) -> Result<Value> {
        let mut json = self.main.planner.summary(&self.main.plan);
        json["moves"] = json!(self.main.plan.moves.len());
        json["largest_moves"] = json_rows(&self.moves(0..self.top)?);
        json["lifecycle"] = json!(self.lifecycle.buckets);
        json["advice"] = json!(words::advice(self));
        if let Some((terms, other)) = &self.versus {
            json["versus"] = other.planner.summary(&other.plan);
            json["versus"]["terms"] = json!(terms);
            json["versus"]["gain_usd"] = json!(self.main.plan.total().0 - other.plan.total().0);
        }
        Ok(json)
    }
}

fn write_rules(folder: &Path, lifecycle: &Lifecycle) -> Result<()> {
    if folder.is_file() {
        return Err(Error::Input(format!("--lifecycle takes a folder, but {} is a file", folder.display())));
    }
    std::fs::create_dir_all(folder).map_err(|e| Error::writing(folder, e))?;
    for (bucket, rules) in &lifecycle.buckets {
        let path = folder.join(format!("{bucket}.json"));
        let mut file = OutputFile::create(&path)?;
        file.write_all(format!("{rules:#}\n").as_bytes()).map_err(|e| Error::writing(&path, e))?;
        file.commit()?;
    }
    console::note(format!("wrote rules for {} in {}", count(lifecycle.buckets.len(), "bucket"), folder.display()));
    let buckets = std::fs::read_dir(folder).map_err(|e| Error::reading(folder, e))?.flatten();
    let buckets = buckets.filter_map(|file| Some(file.file_name().to_str()?.strip_suffix(".json")?.to_owned()));
    let mut stale: Vec<_> = buckets
        .filter(|bucket| !lifecycle.buckets.contains_key(bucket))
        .map(|bucket| format!("{bucket}.json in {} is not of this plan", folder.display()))
        .collect();
    stale.sort();
    stale.extend((!lifecycle.buckets.is_empty()).then(|| {
        "putting a lifecycle configuration replaces the bucket's whole one; merge these rules with any that it has"
            .into()
    }));
    console::warn(&stale);
    Ok(())
}
