//! `skyplumb prices`

mod refresh;

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray};
use skyplumb_oracle_core::prices::Store;
use skyplumb_oracle_core::{Error, Globs, OutputFile, Result, Snapshot};

use crate::console::{self, count};
use crate::options::{self, ReadArgs};
use crate::output::{OutputArgs, numbers, print, spare_inputs, texts};

const SHOW_EXAMPLES: &str = "\
Examples:
  skyplumb prices show --regions aws:us-east-1
  skyplumb prices show --network --regions 'aws:us-*'
  skyplumb prices show --toml > our-prices.toml";

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// List the snapshots that are built in
    #[command(after_help = "Example:\n  skyplumb prices list")]
    List(OutputArgs),
    /// Show a snapshot's stores, transfer prices or sources, or print it for editing
    #[command(after_help = SHOW_EXAMPLES)]
    Show(Show),
    /// Make a snapshot from a vendor's price lists, or from another format
    #[command(subcommand, after_help = "Example:\n  skyplumb prices import gcp skus.json -o today.toml")]
    Import(refresh::Import),
    /// Download a vendor's prices, and lay them over a snapshot
    Fetch(refresh::Fetch),
    /// List what differs between two snapshots
    #[command(after_help = "Example:\n  skyplumb prices diff 2026-08 refreshed.toml")]
    Diff(Diff),
}

#[derive(clap::Args)]
pub(crate) struct Show {
    /// A snapshot file, or a name from `prices list` [default: the newest embedded]
    #[arg(value_name = "SNAPSHOT")]
    snapshot: Option<PathBuf>,
    /// The same, as other commands take it
    #[arg(long, value_name = "FILE", conflicts_with = "snapshot")]
    prices: Option<PathBuf>,
    /// Show only these regions
    #[arg(long, value_name = "GLOBS")]
    regions: Option<Globs>,
    /// Show only these stores
    #[arg(long, value_name = "GLOBS")]
    stores: Option<Globs>,
    /// Show the price of a GB between each pair of regions
    #[arg(long, conflicts_with = "stores")]
    network: bool,
    /// Show where the figures come from
    #[arg(long, conflicts_with_all = ["stores", "regions", "network"])]
    sources: bool,
    /// Print the whole snapshot file, to edit and pass to --prices
    #[arg(long, conflicts_with_all = ["stores", "regions", "network", "sources", "format"])]
    toml: bool,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    read: ReadArgs,
}

#[derive(clap::Args)]
pub(crate) struct Diff {
    /// A snapshot or overlay file, or a name from `prices list`
    old: PathBuf,
    /// Another
    new: PathBuf,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub(crate) fn run(command: &Command) -> Result<()> {
    match command {
        Command::List(output) => list(output),
        Command::Show(args) => show(args),
        Command::Diff(args) => diff(args),
        Command::Import(command) => refresh::import(command),
        Command::Fetch(args) => refresh::fetch(args),
    }
}

fn diff(args: &Diff) -> Result<()> {
    spare_inputs(args.output.path(), None)?;
    let (old, new) = (options::snapshot(Some(&args.old), &args.read)?, options::snapshot(Some(&args.new), &args.read)?);
    let changes = old.diff(&new);
    args.output.write_columns(vec![
        ("subject", texts(&changes, |change| &change.subject)),
        ("field", texts(&changes, |change| change.field)),
        ("old", numbers(&changes, |change| change.old)),
        ("new", numbers(&changes, |change| change.new)),
        (
            "change_percent",
            numbers(&changes, |change| Some(100.0 * (change.new? / change.old.filter(|&old| old > 0.0)? - 1.0))),
        ),
    ])?;
    console::note(format!(
        "{}, from prices of {} to those of {}",
        count(changes.len(), "change"),
        old.list().date,
        new.list().date
    ));
    Ok(())
}

fn save(snapshot: &Snapshot, path: &std::path::Path) -> Result<()> {
    let mut file = OutputFile::create(path)?;
    file.write_all(snapshot.to_toml().as_bytes()).map_err(|e| Error::writing(path, e))?;
    file.commit()
}

fn summary(snapshot: &Snapshot) -> String {
    format!(
        "{} in {}, at prices of {}",
        count(snapshot.stores().len(), "store"),
        count(snapshot.regions().len(), "region"),
        snapshot.list().date
    )
}

fn list(output: &OutputArgs) -> Result<()> {
    let embedded = skyplumb_pricing_snapshots::ALL;
    let snapshots: Vec<_> =
        embedded.iter().map(|embedded| Snapshot::from_toml(embedded.toml)).collect::<Result<_>>()?;
    output.write_columns(vec![
        ("name", texts(embedded, |embedded| embedded.name)),
        ("date", texts(&snapshots, |snapshot| &snapshot.list().date)),
        ("regions", numbers(&snapshots, |snapshot| snapshot.regions().len() as f64)),
        ("stores", numbers(&snapshots, |snapshot| snapshot.stores().len() as f64)),
        ("title", texts(&snapshots, |snapshot| &snapshot.list().title)),
    ])
}

fn show(args: &Show) -> Result<()> {
    spare_inputs(args.output.path(), None)?;
    let snapshot = options::snapshot(args.snapshot.as_deref().or(args.prices.as_deref()), &args.read)?;
    if args.toml {
        return args.output.path().map_or_else(|| print(&snapshot.to_toml()), |path| save(&snapshot, path));
    }
    args.regions.iter().try_for_each(|globs| globs.check("region", snapshot.regions().iter().map(String::as_str)))?;
    args.stores
        .iter()
        .try_for_each(|globs| globs.check("store", snapshot.stores().iter().map(|store| store.name.as_str())))?;
    let shown = |globs: &Option<Globs>, name: &str| globs.as_ref().is_none_or(|globs| globs.matches(name));
    let columns = if args.sources {
        let sources = &snapshot.list().sources;
        vec![
            ("date", texts(sources, |s| &s.date)),
            ("origin", texts(sources, |s| &s.origin)),
            ("covers", texts(sources, |s| &s.covers)),
        ]
    } else if args.network {
        let regions = || snapshot.regions().iter().filter(|region| shown(&args.regions, region));
        let pairs: Vec<_> = regions().flat_map(|from| regions().map(move |to| (from, to))).collect();
        let price = numbers(&pairs, |(from, to)| snapshot.transfer(from, to).map(|usd| usd.0));
        vec![("from", texts(&pairs, |pair| pair.0)), ("to", texts(&pairs, |pair| pair.1)), ("usd_per_gb", price)]
    } else {
        let stores = snapshot
            .stores()
            .iter()
            .filter(|store| shown(&args.regions, store.region()) && shown(&args.stores, &store.name));
        store_columns(&stores.collect::<Vec<_>>())
    };
    args.output.write_columns(columns)?;
    console::note(format!("{}: {}", snapshot.list().title, summary(&snapshot)));
    if !args.sources {
        console::note(
            "US dollars: storage for a GB-month, requests one by one, fees and transfer for a GB of 2^30 bytes",
        );
    }
    Ok(())
}

fn store_columns(stores: &[&Store]) -> Vec<(&'static str, ArrayRef)> {
    let flags = |flag: fn(&Store) -> bool| {
        Arc::new(stores.iter().map(|store| Some(flag(store))).collect::<BooleanArray>()) as ArrayRef
    };
    vec![
        ("store", texts(stores, |store| &store.name)),
        ("storage", numbers(stores, |store| store.prices.storage.0)),
        ("get", numbers(stores, |store| store.prices.get.0)),
        ("put", numbers(stores, |store| store.prices.put.0)),
        ("retrieval", numbers(stores, |store| store.prices.retrieval.0)),
        ("upload", numbers(stores, |store| store.prices.upload.0)),
        ("transition", numbers(stores, |store| store.prices.transition.map(|fee| fee.0))),
        ("min_size_bytes", numbers(stores, |store| store.rule.min_size_bytes.0)),
        ("overhead_bytes", numbers(stores, |store| store.rule.overhead_bytes.0)),
        ("object_fee", numbers(stores, |store| store.object_fee.0)),
        ("min_days", numbers(stores, |store| store.rule.min_days)),
        ("single_zone", flags(|store| store.single_zone)),
        ("needs_restore", flags(|store| store.needs_restore)),
    ]
}
