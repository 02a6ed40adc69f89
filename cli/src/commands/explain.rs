//! `skyplumb explain`

use std::path::PathBuf;
use std::sync::Arc;

use serde_json::{Value, json};
use skyplumb_oracle_build::IlpEngine;
use skyplumb_oracle_core::{
    Bytes, Cost, Demand, Error, Halt, Oracle, Placement, Result, Scenario, SearchEngine, SearchOptions, StoreId,
    nearest,
};
use skyplumb_planning::{Drift, Item, Threshold, drift, itemise, runners_up};

use crate::console::printable;
use crate::options::{LimitArgs, ReadArgs, ScenarioArgs, workload};
use crate::output::{ReportFormat, dollars, figure, numbers, print, print_report, table_text, texts};

const EXAMPLES: &str = "\
Examples:
  skyplumb explain workload.csv videos/launch.mp4
  skyplumb explain workload.csv videos/launch.mp4 --oracle europe.oracle \\
    --runners-up 10 --format json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The workload table; - for standard input
    workload: PathBuf,
    /// The object's name; it may be left out if there is only one
    object: Option<String>,
    /// Oracle file to answer from, in place of a scenario
    #[arg(long, value_name = "FILE", conflicts_with = "scenario")]
    oracle: Option<PathBuf>,
    /// How many of the next cheapest placements to show
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u16).range(..=100))]
    runners_up: u16,
    /// Output format
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    format: ReportFormat,
    #[command(flatten)]
    limits: LimitArgs,
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    read: ReadArgs,
}

struct Explanation<'a> {
    scenario: &'a Scenario,
    object: Demand<'a>,
    items: Vec<Item>,
    runners_up: Vec<Placement>,
    drift: Drift,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let (scenario, workload) = match &args.oracle {
        Some(path) => {
            let scenario = Oracle::open(path)?.scenario().clone();
            let workload = workload(&args.workload, scenario.regions(), "the oracle", &args.read)?;
            (scenario, workload)
        }
        None => args.scenario.with_workload(&args.workload, &args.read)?,
    };
    let scenario = scenario.limited(&args.limits.limits())?;
    let object = match &args.object {
        None if workload.len() == 1 => workload.object(0),
        None => {
            return Err(Error::Input(format!(
                "name one of the workload's objects, such as {:?}",
                workload.object(0).name
            )));
        }
        Some(name) => workload.objects().find(|object| object.name == name).ok_or_else(|| {
            let names = || workload.objects().map(|object| object.name);
            let hint =
                names().find(|other| other.contains(name.as_str())).or_else(|| nearest(name, names().take(100_000)));
            Error::Input(format!("the workload has no object {name:?}; the nearest is {:?}", hint.unwrap_or_default()))
        })?,
    };
    let engine_for = |scenario: &Scenario| {
        let mut options = SearchOptions::default();
        options.fallback = Some(Arc::new(IlpEngine::new(scenario)));
        SearchEngine::new(scenario, options)
    };
    let drift = drift(&engine_for(&scenario)?, &object, Halt::NEVER)?;
    let mut runners_up = runners_up(&scenario, &object, args.runners_up.into(), engine_for)?;
    runners_up.retain(|other| other.answer.stores != drift.placement.answer.stores);
    runners_up.truncate(args.runners_up.into());
    let items = itemise(&scenario, &object, &drift.placement.answer.stores);
    let explanation = Explanation { scenario: &scenario, object, items, runners_up, drift };
    match args.format {
        ReportFormat::Table => print(&explanation.text()?),
        ReportFormat::Json => print_report(&explanation.json(), args.format),
    }
}

impl Explanation<'_> {
    fn names(&self, stores: &[StoreId]) -> String {
        stores.iter().map(|&store| self.scenario.store(store).name.as_str()).collect::<Vec<_>>().join("+")
    }

    fn reader(&self, item: &Item) -> Option<&str> {
        item.reader.map(|region| self.scenario.regions()[region.index()].as_str())
    }

    fn gets(&self) -> f64 {
        self.object.access.iter().map(|access| access.gets).sum()
    }

    fn json(&self) -> Value {
        let with_cost = |mut fields: Value, cost: &Cost| {
            let names = ["monthly_usd", "storage_usd", "requests_usd", "transfer_usd", "retrieval_usd"];
            let parts = [cost.total(), cost.storage, cost.requests, cost.transfer, cost.retrieval];
            names.into_iter().zip(parts).for_each(|(name, usd)| fields[name] = json!(usd));
            fields
        };
        let placement =
            |placed: &Placement| with_cost(json!({ "stores": self.names(&placed.answer.stores) }), &placed.cost);
        let item = |item: &Item| {
            with_cost(json!({ "store": self.names(&[item.store]), "reader": self.reader(item) }), &item.cost)
        };
        let change = |unit: &str, point: Option<Threshold>| {
            point.map(|point| json!({ unit: point.value, "stores": self.names(&point.stores) }))
        };
        let Drift { fewer_reads, more_reads, smaller, larger, .. } = self.drift;
        json!({
            "object": self.object.name, "size_bytes": self.object.size, "count": self.object.count, "gets": self.gets(),
            "price_date": self.scenario.price_date(), "placement": placement(&self.drift.placement),
            "items": Vec::from_iter(self.items.iter().map(item)),
            "runners_up": Vec::from_iter(self.runners_up.iter().map(placement)),
            "drift": {
                "fewer_reads": change("gets", fewer_reads), "more_reads": change("gets", more_reads),
                "smaller": change("size_bytes", smaller), "larger": change("size_bytes", larger),
            },
        })
    }

    fn text(&self) -> Result<String> {
        let (Self { object, items, runners_up, .. }, best) = (self, &self.drift.placement);
        let many = if object.count == 1.0 { String::new() } else { format!("{} objects of ", figure(object.count)) };
        let mut out = format!(
            "{}: {many}{}, with {} gets a month\nis cheapest in {}, for ${} a month at prices of {}.\n\n",
            printable(object.name),
            object.size,
            figure(self.gets()),
            self.names(&best.answer.stores),
            dollars(best.cost.total().0),
            self.scenario.price_date()
        );
        out += &table_text(vec![
            (
                "item",
                texts(items, |item| {
                    self.reader(item).map_or("keep and write".into(), |region| format!("read from {region}"))
                }),
            ),
            ("store", texts(items, |item| self.names(&[item.store]))),
            ("monthly_usd", numbers(items, |item| item.cost.total().0)),
            ("storage_usd", numbers(items, |item| item.cost.storage.0)),
            ("requests_usd", numbers(items, |item| item.cost.requests.0)),
            ("transfer_usd", numbers(items, |item| item.cost.transfer.0)),
            ("retrieval_usd", numbers(items, |item| item.cost.retrieval.0)),
        ])?;
        for store in best.answer.stores.iter().map(|&store| self.scenario.store(store)) {
            let billed = Bytes(store.rule.billed_gb(object.size, object.lifetime_days) * Bytes::GB.0);
            if billed > object.size {
                out +=
                    &format!("{} bills it as {billed}, by its minimum size, minimum term or overhead.\n", store.name);
            }
        }
        if !runners_up.is_empty() {
            out += "\n";
            out += &table_text(vec![
                ("runner-up", texts(runners_up, |other| self.names(&other.answer.stores))),
                ("monthly_usd", numbers(runners_up, |other| other.cost.total().0)),
                ("extra_usd", numbers(runners_up, |other| (other.cost.total().0 - best.cost.total().0).max(0.0))),
            ])?;
        }
        let (reads, size) =
            (|gets: f64| format!("{} gets a month", figure(gets)), |bytes: f64| Bytes(bytes).to_string());
        let Drift { fewer_reads, more_reads, smaller, larger, .. } = self.drift;
        let axes: [(_, _, _, &dyn Fn(f64) -> String); 4] = [
            ("Fewer reads", "below", fewer_reads, &reads),
            ("More reads", "above", more_reads, &reads),
            ("Smaller", "below", smaller, &size),
            ("Larger", "above", larger, &size),
        ];
        out += "\n";
        for (title, side, point, amount) in axes {
            let change =
                |point: Threshold| format!("{side} {}, {} is cheaper", amount(point.value), self.names(&point.stores));
            out += &format!("{:13}{}\n", format!("{title}:"), point.map_or("the answer holds".into(), change));
        }
        Ok(out)
    }
}
