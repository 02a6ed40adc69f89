//! `skyplumb simulate`

mod advice;
mod columns;
mod elastic;
mod fixed;
mod page;

use std::path::PathBuf;
use std::sync::Arc;

use maud::Markup;
use serde_json::{Value, json};
use skyplumb_cache_control::{Request, Site, Traffic};
use skyplumb_ingest::Trace;
use skyplumb_oracle_core::{Bytes, Engine, Result, Scenario};

use crate::cache_options::{ControllerArgs, TierArgs};
use crate::console::{Progress, count, printable};
use crate::options::{ClientArgs, ReadArgs, warned};
use crate::output::html::PageFile;
use crate::output::{ReportFormat, print, print_report, spare_inputs};

const EXAMPLES: &str = "\
Policies:
  remote, replicate, always-store, dram-only, ttl:TIME, t-even, ewma, ttl-cc, macaron, macaron-ttl, skystore,
  skystore-free, re-place, auto, clairvoyant; or all
  With --capacity: lru, lfu, gds, gdsf, belady, cost-belady, optimum; or all

Examples:
  skyplumb simulate trace.csv --origin aws:us-west-2:standard \\
    --region aws:eu-west-1 --report cache.html
  skyplumb simulate trace.csv --origin aws:us-west-2:standard \\
    --region aws:eu-west-1 --policy ttl:1d,ttl:30d,auto
  skyplumb simulate trace.csv --origin aws:us-west-2:standard \\
    --region aws:eu-west-1 --capacity 64GiB";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Table of time, op, key and size_bytes, S3 access logs, or an IBM, Uber or oracleGeneral trace: a file or a folder; - for standard input
    trace: PathBuf,
    /// Store that holds the data, such as aws:us-west-2:standard
    #[arg(long, visible_alias = "origin-store", value_name = "STORE")]
    origin: String,
    /// Region that requests come from, unless the trace says otherwise
    #[arg(long, value_name = "REGION")]
    region: String,
    /// Policies to price [default: the main ones; with --capacity, all]
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    policy: Vec<String>,
    /// Price the misses of a cache of this fixed size, such as 64GiB, against the least that they could cost
    #[arg(long, value_name = "SIZE", conflicts_with_all = ["controller", "costs"])]
    capacity: Option<Bytes>,
    /// Multiply the trace's times by this, such as 30 to make each day a month
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0)]
    stretch: f64,
    /// Output format
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    format: ReportFormat,
    /// Also write a self-contained HTML report
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    tiers: TierArgs,
    #[command(flatten)]
    costs: elastic::CostArgs,
    #[command(flatten)]
    controller: ControllerArgs,
    #[command(flatten)]
    clients: ClientArgs,
    #[command(flatten)]
    read: ReadArgs,
}

/// A checked trace, with the prices that it is to meet.
struct Setting<'a> {
    args: &'a Args,
    trace: Trace,
    oracle: Arc<dyn Engine>,
    /// One for each region that makes requests.
    sites: Vec<Site>,
    /// That of `--region`.
    home: Site,
}

/// What a simulation found, in each form.
struct Findings {
    traffic: Traffic,
    /// The JSON fields that are this kind of simulation's own.
    json: Value,
    table: String,
    figures: Vec<(String, String)>,
    /// The page's charts and tables.
    sections: Markup,
    notes: Vec<String>,
    recommended: String,
    advice: Vec<String>,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    spare_inputs(args.report.as_deref(), &args.tiers.oracle)?;
    let page = args.report.as_deref().map(PageFile::create).transpose()?;
    let (setting, findings) = match args.capacity {
        Some(capacity) => fixed::run(args, capacity)?,
        None => elastic::run(args)?,
    };
    let heading = setting.heading(&findings.traffic);
    if let Some(page) = page {
        page.write("What to cache, and what it saves", page::body(&heading, &findings))?;
    }
    let Findings { traffic, mut json, table, notes, recommended, advice, .. } = findings;
    if let ReportFormat::Table = args.format {
        let [heading, notes, advice] = [&heading[..], &notes, &advice]
            .map(|lines| lines.iter().map(|line| printable(line) + "\n").collect::<String>());
        return print(&format!("{heading}\n{table}\n{notes}\n{advice}"));
    }
    json["recommendation"] = json!({ "policy": recommended, "text": advice });
    json["notes"] = json!(notes);
    json["origin"] = json!(setting.origin());
    json["regions"] = json!(setting.regions());
    json["price_date"] = json!(setting.scenario().price_date());
    json["block_size_bytes"] = json!(args.tiers.block_size.bytes());
    json["trace"] = json!({
        "format": setting.trace.format(), "requests": traffic.requests, "objects": traffic.objects,
        "gets": traffic.gets, "puts": traffic.puts, "heads": traffic.heads, "deletes": traffic.deletes,
        "bytes_read": traffic.bytes_read, "seconds": traffic.duration, "stretch": args.stretch,
        "malformed_lines": setting.trace.malformed(),
    });
    print_report(&json, args.format)
}

impl<'a> Setting<'a> {
    fn new(args: &'a Args) -> Result<Self> {
        let (prices, home) = (args.tiers.prices(&args.read)?, args.region.trim().to_lowercase());
        // A mistyped name should not wait for a long trace to be read.
        let mut topology = args.tiers.topology(&args.origin, vec![home.clone()]);
        prices.check(&topology)?;
        let clients = args.clients.clients(prices.regions(), &args.read)?;
        let trace = warned(Trace::open(&args.trace, prices.regions(), &clients, &args.read.options())?);
        let regions = trace.regions(&home);
        topology.regions.extend(regions.iter().cloned());
        let oracle = args.tiers.engine(&prices, &topology)?;
        let site = |region: &String| Site::new(oracle.scenario(), &args.origin, region);
        Ok(Self { args, trace, sites: regions.iter().map(site).collect::<Result<_>>()?, home: site(&home)?, oracle })
    }

    fn scenario(&self) -> &Scenario {
        self.oracle.scenario()
    }

    fn origin(&self) -> String {
        self.args.origin.trim().to_lowercase()
    }

    fn regions(&self) -> Vec<&str> {
        self.sites.iter().map(|site| self.scenario().regions()[site.region().index()].as_str()).collect()
    }

    fn replay(&self, mut sink: impl FnMut(&[Request]) -> Result<()> + Send) -> Result<()> {
        let (progress, mut done) = (Progress::new(self.trace.requests()), 0);
        self.trace.replay(self.scenario().regions(), self.home.region(), self.args.stretch, |requests| {
            done += requests.len() as u64;
            progress.update(done, count(done, "request"));
            sink(requests)
        })
    }

    fn heading(&self, traffic: &Traffic) -> [String; 2] {
        let stretch = if self.args.stretch == 1.0 {
            String::new()
        } else {
            format!(", once stretched {}-fold", self.args.stretch)
        };
        let malformed = Some(self.trace.malformed()).filter(|&lines| lines > 0);
        let malformed =
            malformed.map(|lines| format!(" {} left out.", count(lines, "malformed line"))).unwrap_or_default();
        let (requests, objects) = (count(traffic.requests, "request"), count(traffic.objects, "object"));
        let blocks = self
            .args
            .tiers
            .block_size
            .bytes()
            .map_or("whole objects".into(), |_| format!("blocks of {}", self.args.tiers.block_size));
        [
            format!(
                "{requests} for {objects} read {} in {}{stretch}.{malformed}",
                traffic.bytes_read, traffic.duration
            ),
            format!(
                "From {} to {}, in {blocks}, at prices of {}.",
                self.origin(),
                self.regions().join(", "),
                self.scenario().price_date()
            ),
        ]
    }
}
