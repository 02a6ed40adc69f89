//! `skyplumb workload`

use std::path::PathBuf;

use skyplumb_ingest::{GroupBy, Usage, UsageOptions, read_usage};
use skyplumb_oracle_core::Result;

use crate::console::{self, count};
use crate::options::{ClientArgs, ReadArgs, snapshot, warned};
use crate::output::{OutputArgs, csv_by_default, spare_inputs};

const EXAMPLES: &str = "\
Examples:
  skyplumb workload logs/ --region aws:us-east-1 -o workload.csv
  skyplumb workload logs/ inventory/manifest.json --ip-ranges ip-ranges.json \\
    --group-by prefix:2 -o workload.parquet
  skyplumb workload trace.csv --region aws:eu-west-1 --days 7";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("format", csv_by_default))]
pub(crate) struct Args {
    /// S3 server access logs, S3 Inventory manifests and traces: files or folders; - for standard input
    #[arg(required = true, value_name = "LOG")]
    logs: Vec<PathBuf>,
    /// Region that requests come from, unless the log says otherwise
    #[arg(long, value_name = "REGION")]
    region: Option<String>,
    /// What one name stands for: an object, or those that are alike under the first N folders of their keys
    #[arg(long, value_name = "object|prefix:N", default_value = "object")]
    group_by: GroupBy,
    /// The period that the logs cover [default: from their first request to their last]
    #[arg(long, value_name = "N")]
    days: Option<f64>,
    /// Where the buckets are [default: as the hosts in the logs say]
    #[arg(long, value_name = "[BUCKET=]REGION", value_delimiter = ',')]
    bucket_region: Vec<String>,
    /// Price snapshot whose regions and classes to use [default: the newest embedded]
    #[arg(long, value_name = "FILE")]
    prices: Option<PathBuf>,
    #[command(flatten)]
    clients: ClientArgs,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    spare_inputs(args.output.path(), None)?;
    let (output, snapshot) = (args.output.open()?.for_programs(), snapshot(args.prices.as_deref(), &args.read)?);
    let mut options = UsageOptions::default();
    (options.region, options.bucket_regions) = (args.region.clone(), args.bucket_region.clone());
    (options.group_by, options.days, options.read) = (args.group_by, args.days, args.read.options());
    options.clients = args.clients.clients(snapshot.regions(), &args.read)?;
    let Usage { workload, notes, .. } = warned(read_usage(&args.logs, &snapshot, &options)?);
    output.write_batches(workload.len(), |range| workload.batch(range))?;
    notes.iter().for_each(console::note);
    let noun = if args.group_by == GroupBy::Object { "object" } else { "group" };
    console::note(format!("wrote {} in {}", count(workload.len(), noun), count(workload.rows(), "row")));
    Ok(())
}
