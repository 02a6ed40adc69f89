//! The cache controller and `simulate`.

mod controller;
mod fixed;
mod floor;
mod on_paper;
mod reports;
mod tiers;
mod traces;

use serde_json::Value;
use skyplumb_cache_control::{Policy, Report, Request, Simulation, SimulationOptions, Site, Topology};
use skyplumb_oracle_core::{SearchEngine, SearchOptions, Snapshot};

use crate::support::Sandbox;

const GIB: u64 = 1 << 30;
const DAY: f64 = 86_400.0;

/// Round prices. A GB costs $1 to fetch from `far` and $0.10 a day to keep, so it breaks even at 10 days.
/// Between `near` and `next` it costs $0.20. The cold class is a tenth of the rent, for $0.20 a GB read and 30 days.
const PRICES: &str = r#"
format = 1
date = 2026-01-01
[regions]
"a:far" = ""
"a:near" = ""
"a:next" = ""
[classes]
"a:standard" = {}
"a:cold" = { min_days = 30 }
[stores]
"a:far:standard" = { storage = 3, get = 0.01, put = 0.1, retrieval = 0, upload = 0 }
"a:near:standard" = { storage = 3, get = 0.01, put = 0.1, retrieval = 0, upload = 0 }
"a:near:cold" = { storage = 0.3, get = 0.01, put = 0.1, retrieval = 0.2, upload = 0 }
"a:next:standard" = { storage = 3, get = 0.01, put = 0.1, retrieval = 0, upload = 0 }
[[network]]
from = ["a:*"]
to = ["a:*"]
usd_per_gb = 1
[[network]]
from = ["a:n*"]
to = ["a:n*"]
usd_per_gb = 0.2
"#;
const ROUND: &str = "--prices prices.toml --origin a:far:standard --region a:near";
const AWS: &str = "--origin aws:us-west-1:standard --region aws:us-east-1";

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("prices.toml", PRICES);
    sandbox
}

/// A trace of `day op key GiB [offset length region]` lines, with sizes and ranges in GiB.
fn trace(lines: &[&str]) -> String {
    let row = |line: &&str| {
        let mut cells: Vec<String> = line.split(' ').map(|cell| cell.replace('-', "")).collect();
        cells.resize(7, String::new());
        for (at, unit) in [(0, DAY), (3, GIB as f64), (4, GIB as f64), (5, GIB as f64)] {
            cells[at] = cells[at].parse::<f64>().map(|number| (number * unit).to_string()).unwrap_or_default();
        }
        cells.join(",") + "\n"
    };
    "time,op,key,size_bytes,offset,length,region\n".to_owned() + &lines.iter().map(row).collect::<String>()
}

#[track_caller]
fn simulate(sandbox: &Sandbox, arguments: &str) -> Value {
    sandbox.run(&format!("simulate {arguments} --format json")).json()
}

#[track_caller]
fn figure(report: &Value, policy: &str, field: &str) -> f64 {
    report["policies"].as_array().unwrap().iter().find(|row| row["policy"] == policy).unwrap()[field].as_f64().unwrap()
}

/// Sites and their oracle, for the tests that call the library.
struct World {
    sites: Vec<Site>,
    oracle: SearchEngine,
}

impl World {
    fn new(snapshot: &Snapshot, origin: &str, regions: &[&str], cache_stores: Option<&str>) -> Self {
        let mut topology = Topology::new(origin, regions.iter().map(|&region| region.into()).collect());
        topology.cache_stores = cache_stores.map(|globs| globs.parse().unwrap());
        let scenario = topology.scenario(snapshot).unwrap();
        let sites = regions.iter().map(|region| Site::new(&scenario, origin, region).unwrap()).collect();
        Self { sites, oracle: SearchEngine::new(&scenario, SearchOptions::default()).unwrap() }
    }

    fn round(cache_stores: &str) -> Self {
        Self::new(&Snapshot::from_toml(PRICES).unwrap(), "a:far:standard", &["a:near"], Some(cache_stores))
    }

    fn simulate(&self, requests: &[Request], policies: &[Policy], options: &SimulationOptions) -> Report {
        let mut simulation = Simulation::new(&self.sites, &self.oracle, policies, options).unwrap();
        simulation.push(requests).unwrap();
        simulation.finish()
    }
}
