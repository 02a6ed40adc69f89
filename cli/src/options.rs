//! Options that several commands share, so that they mean the same in each.

use std::path::{Path, PathBuf};

use clap::ValueEnum;
use skyplumb_ingest::{
    Clients, DecimalMark, Encoding, Loaded, ReadOptions, read_latencies, read_snapshot, read_workload,
};
use skyplumb_oracle_core::{
    Distinct, Globs, Limits, Replicas, Result, Scenario, ScenarioSpec, Slo, Snapshot, Workload,
};

use crate::console;

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Reading files")]
pub(crate) struct ReadArgs {
    /// Encoding of text without a byte-order mark, such as windows-1252 [default: utf-8]
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
    /// Decimal mark, point or comma, for a table that leaves it in doubt
    #[arg(long, value_name = "MARK")]
    decimal: Option<DecimalMark>,
}

impl ReadArgs {
    pub(crate) fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        (options.encoding, options.decimal) = (self.encoding, self.decimal);
        options
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Allow {
    /// Stores that the loss of one zone can empty
    SingleZone,
    /// Stores that need a restore before a read
    Restore,
}

#[derive(clap::Args)]
#[group(id = "scenario")]
#[command(next_help_heading = "Scenario")]
pub(crate) struct ScenarioArgs {
    /// Price snapshot: a file, or a name from `prices list` [default: the newest embedded]
    #[arg(long, value_name = "FILE")]
    prices: Option<PathBuf>,
    /// Regions that requests come from, such as 'aws:eu-*,aws:us-east-1' [default: the workload's, if there is one; else all]
    #[arg(long, value_name = "GLOBS")]
    regions: Option<Globs>,
    /// Stores that may hold copies, such as 'aws:*:standard' [default: those located in the regions]
    #[arg(long, value_name = "GLOBS")]
    stores: Option<Globs>,
    /// Number of copies [default: 1..3]
    #[arg(long, value_name = "N|N..M")]
    replicas: Option<Replicas>,
    /// What no two copies may share: store, region or vendor [default: region]
    #[arg(long, value_name = "DOMAIN")]
    distinct: Option<Distinct>,
    /// Table of read latencies between regions, in seconds
    #[arg(long, value_name = "FILE", requires = "slo")]
    latency: Option<PathBuf>,
    /// Latency bound, such as 3.5s or p99=150ms; every region gets a copy that meets all that are given
    #[arg(long, value_name = "SLO", value_delimiter = ',', requires = "latency")]
    slo: Vec<Slo>,
    /// Kinds of store that are otherwise left out
    #[arg(long, value_name = "KINDS", value_delimiter = ',', ignore_case = true)]
    allow: Vec<Allow>,
}

impl ScenarioArgs {
    /// Whether any of the options was given.
    pub(crate) fn is_given(&self) -> bool {
        let Self { prices, regions, stores, replicas, distinct, latency, slo, allow } = self;
        let given = [
            prices.is_some(),
            regions.is_some(),
            stores.is_some(),
            replicas.is_some(),
            distinct.is_some(),
            latency.is_some(),
        ];
        given.contains(&true) || !slo.is_empty() || !allow.is_empty()
    }

    pub(crate) fn snapshot(&self, read: &ReadArgs) -> Result<Snapshot> {
        snapshot(self.prices.as_deref(), read)
    }

    pub(crate) fn scenario(&self, snapshot: &Snapshot, read: &ReadArgs) -> Result<Scenario> {
        Scenario::new(snapshot, &self.spec(read)?).inspect(|scenario| console::warn(scenario.warnings()))
    }

    /// The scenario, and the workload at `path` in its terms.
    pub(crate) fn with_workload(&self, path: &Path, read: &ReadArgs) -> Result<(Scenario, Workload)> {
        let snapshot = self.snapshot(read)?;
        if self.regions.is_some() {
            let scenario = self.scenario(&snapshot, read)?;
            return workload(path, scenario.regions(), "the scenario (--regions)", read)
                .map(|workload| (scenario, workload));
        }
        let mut workload = workload(path, snapshot.regions(), "the price snapshot", read)?;
        let scenario = Scenario::for_workload(&snapshot, &self.spec(read)?, &mut workload)?;
        console::warn(scenario.warnings());
        Ok((scenario, workload))
    }

    pub(crate) fn spec(&self, read: &ReadArgs) -> Result<ScenarioSpec> {
        let mut spec = ScenarioSpec::default();
        spec.regions = self.regions.clone();
        spec.stores = self.stores.clone();
        spec.replicas = self.replicas.unwrap_or_default();
        spec.distinct = self.distinct.unwrap_or_default();
        spec.slos = self.slo.clone();
        spec.allow_single_zone = self.allow.contains(&Allow::SingleZone);
        spec.allow_restore = self.allow.contains(&Allow::Restore);
        if let Some(path) = &self.latency {
            spec.latencies = warned(read_latencies(path, &read.options())?);
        }
        Ok(spec)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits (for this query; they need no rebuild)")]
pub(crate) struct LimitArgs {
    /// Keep no copy in these stores or regions
    #[arg(long, value_name = "GLOBS")]
    exclude: Vec<Globs>,
    /// Keep copies in these stores or regions alone
    #[arg(long, value_name = "GLOBS")]
    only: Option<Globs>,
    /// Keep a copy of every object in each of these stores
    #[arg(long, value_name = "STORES", value_delimiter = ',')]
    pin: Vec<String>,
}

impl LimitArgs {
    pub(crate) fn limits(&self) -> Limits {
        let mut limits = Limits::default();
        (limits.exclude, limits.only, limits.pin) = (self.exclude.clone(), self.only.clone(), self.pin.clone());
        limits
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Clients in S3 logs")]
pub(crate) struct ClientArgs {
    /// Table of cidr and region, for your own networks
    #[arg(long, value_name = "FILE")]
    cidr_map: Option<PathBuf>,
    /// AWS's ip-ranges.json, for its public addresses
    #[arg(long, value_name = "FILE")]
    ip_ranges: Option<PathBuf>,
}

impl ClientArgs {
    pub(crate) fn clients(&self, regions: &[String], read: &ReadArgs) -> Result<Clients> {
        let mut clients = Clients::default();
        self.cidr_map.iter().try_for_each(|path| clients.read_map(path, regions, &read.options()))?;
        self.ip_ranges.iter().try_for_each(|path| clients.read_aws_ranges(path, &read.options()))?;
        Ok(clients)
    }
}

/// The workload at `path`. `scope` says whose `regions` they are.
pub(crate) fn workload(path: &Path, regions: &[String], scope: &str, read: &ReadArgs) -> Result<Workload> {
    read_workload(path, regions, scope, &read.options()).map(warned)
}

/// The snapshot that `--prices` names, or else the newest embedded one.
pub(crate) fn snapshot(source: Option<&Path>, read: &ReadArgs) -> Result<Snapshot> {
    source.map_or_else(Snapshot::embedded, |path| read_snapshot(path, &read.options()))
}

/// The snapshot's regions that a pattern matches. There must be one.
pub(crate) fn regions_like(pattern: &str, snapshot: &Snapshot) -> Result<Vec<String>> {
    let (globs, known) = (pattern.parse::<Globs>()?, snapshot.regions().iter().map(String::as_str));
    globs.check("region", known.clone())?;
    Ok(known.filter(|region| globs.matches(region)).map(str::to_owned).collect())
}

/// Shows a reader's warnings, and returns what it read.
pub(crate) fn warned<T>(loaded: Loaded<T>) -> T {
    console::warn(&loaded.warnings);
    loaded.value
}
