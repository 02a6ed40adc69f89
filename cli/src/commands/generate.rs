//! `skyplumb generate`

use std::path::PathBuf;

use arrow_array::RecordBatch;
use skyplumb_cache_control::{Generator, GeneratorOptions, Layout, Request, Shape};
use skyplumb_oracle_core::Result;

use crate::options::{ReadArgs, regions_like, snapshot};
use crate::output::{OutputArgs, batch_of, csv_by_default, numbers, spare_inputs, texts};

const BATCH_ROWS: usize = 65_536;

const EXAMPLES: &str = "\
Examples:
  skyplumb generate ibm-83 -o trace.csv
  skyplumb generate uber --requests 10000000 --seed 7 -o trace.parquet
  skyplumb generate ibm-12 --regions 'aws:us-*' --layout d -o trace.csv";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("format", csv_by_default))]
pub(crate) struct Args {
    /// ibm-9, ibm-12, ibm-18, ibm-55, ibm-83, ibm-96, uber or vmware, after the Macaron paper; or quarterly, an archive
    shape: Shape,
    /// How many requests
    #[arg(long, value_name = "N", default_value_t = GeneratorOptions::default().requests)]
    requests: u64,
    /// The same seed gives the same trace
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Regions that requests come from [default: no region column]
    #[arg(long, value_name = "GLOBS", value_delimiter = ',')]
    regions: Vec<String>,
    /// How regions share the requests, after the SkyStore paper: a (uniform), b (region-aware), c (aggregation) or d (replication) [default: a]
    #[arg(long, value_name = "TYPE", requires = "regions")]
    layout: Option<Layout>,
    /// Price snapshot whose regions to use [default: the newest embedded]
    #[arg(long, value_name = "FILE", requires = "regions")]
    prices: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    spare_inputs(args.output.path(), None)?;
    let regions = regions(args)?;
    let (output, mut options) = (args.output.open()?, GeneratorOptions::default());
    (options.requests, options.seed, options.layout) = (args.requests, args.seed, args.layout.unwrap_or_default());
    options.regions = regions.len().max(1).try_into().unwrap_or(u16::MAX);
    let mut generator = Generator::new(args.shape, options)?;
    let mut writer = output.for_programs().table(batch(&[], &regions)?.schema())?;
    loop {
        let requests: Vec<_> = generator.by_ref().take(BATCH_ROWS).collect();
        if requests.is_empty() {
            return writer.finish();
        }
        writer.write(vec![writer.encoder().encode(batch(&requests, &regions)?)])?;
    }
}

/// Each region that `--regions` matches, once. Without that option no prices are read.
fn regions(args: &Args) -> Result<Vec<String>> {
    let mut regions = Vec::new();
    if args.regions.is_empty() {
        return Ok(regions);
    }
    let snapshot = snapshot(args.prices.as_deref(), &ReadArgs::default())?;
    for pattern in &args.regions {
        for region in regions_like(pattern, &snapshot)? {
            regions.extend((!regions.contains(&region)).then_some(region));
        }
    }
    Ok(regions)
}

fn batch(requests: &[Request], regions: &[String]) -> Result<RecordBatch> {
    let mut columns = vec![
        ("time", numbers(requests, |request| request.time.0)),
        ("op", texts(requests, |request| request.op.name())),
        ("key", texts(requests, |request| format!("o{}", request.key))),
        ("size_bytes", numbers(requests, |request| request.size as f64)),
    ];
    columns
        .extend((!regions.is_empty()).then(|| ("region", texts(requests, |request| &regions[request.region.index()]))));
    batch_of(columns)
}
