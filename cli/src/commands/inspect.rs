//! `skyplumb inspect`

use std::path::PathBuf;

use serde_json::{Value, json};
use skyplumb_oracle_core::{Oracle, Result};

use crate::output::{self, ReportFormat};

const EXAMPLES: &str = "\
Examples:
  skyplumb inspect europe.oracle
  skyplumb inspect europe.oracle --format json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The oracle file
    file: PathBuf,
    /// Output format
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    format: ReportFormat,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let oracle = Oracle::open(&args.file)?;
    output::print_report(&describe(&oracle), args.format)
}

fn describe(oracle: &Oracle) -> Value {
    let (scenario, record) = (oracle.scenario(), oracle.record());
    json!({
        "format_version": oracle.format_version(),
        "checksum": oracle.checksum(),
        "file_bytes": oracle.file_size().0 as u64,
        "price_date": scenario.price_date(),
        "price_title": scenario.price_title(),
        "planes": oracle.plane_count(),
        "candidates": record.candidates,
        "prune": record.prune,
        "shard": record.shard,
        "columns": oracle.layout().width(),
        "min_replicas": scenario.replicas().min,
        "max_replicas": scenario.replicas().max,
        "distinct": scenario.distinct(),
        "slos": scenario.slos().iter().map(ToString::to_string).collect::<Vec<_>>(),
        "regions": scenario.regions(),
        "stores": scenario.stores().iter().map(|store| &store.name).collect::<Vec<_>>(),
    })
}
