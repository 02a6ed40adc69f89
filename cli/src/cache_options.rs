//! The options of a cache: its origin and stores, its oracle, and its controller.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use skyplumb_cache_control::{BlockSize, LatencyGoal, Settings, Topology};
use skyplumb_oracle_build::{EngineOptions, Engines};
use skyplumb_oracle_core::{Bytes, Engine, Globs, Isa, Oracle, Result, Scenario, Seconds, Snapshot, Usd};
use skyplumb_oracle_serve::{RemoteEngine, RemoteSource};

use crate::console;
use crate::options::{ReadArgs, snapshot};
use crate::remote::ServerArgs;

#[derive(clap::Args)]
#[command(next_help_heading = "Stores and prices")]
pub(crate) struct TierArgs {
    /// Stores that may hold the cache, such as 'aws:us-east-1:standard' [default: those located in the region]
    #[arg(long, value_name = "GLOBS")]
    cache_stores: Option<Globs>,
    /// Unit in which objects are fetched and cached, or none for whole objects
    #[arg(long, value_name = "SIZE|none", default_value = "4MiB")]
    pub(crate) block_size: BlockSize,
    /// Price snapshot: a file, or a name from `prices list` [default: the newest embedded]
    #[arg(long, value_name = "FILE")]
    prices: Option<PathBuf>,
    /// Oracle file to take prices and tiers from; with --server, the name of one of its oracles
    #[arg(long, value_name = "FILE", conflicts_with = "prices")]
    pub(crate) oracle: Option<PathBuf>,
    #[command(flatten)]
    server: ServerArgs,
}

/// Where the prices come from.
pub(crate) enum Prices {
    Snapshot(Box<Snapshot>),
    Oracle(Scenario),
}

impl Prices {
    /// Checks the topology's names.
    pub(crate) fn check(&self, topology: &Topology) -> Result<()> {
        match self {
            Self::Snapshot(snapshot) => topology.scenario(snapshot).map(drop),
            Self::Oracle(scenario) => topology.limits(scenario).map(drop),
        }
    }

    pub(crate) fn regions(&self) -> &[String] {
        match self {
            Self::Snapshot(snapshot) => snapshot.regions(),
            Self::Oracle(scenario) => scenario.regions(),
        }
    }
}

impl TierArgs {
    pub(crate) fn prices(&self, read: &ReadArgs) -> Result<Prices> {
        Ok(match (&self.oracle, &self.server.url) {
            (None, _) => Prices::Snapshot(Box::new(snapshot(self.prices.as_deref(), read)?)),
            (Some(path), None) => Prices::Oracle(Oracle::open(path)?.scenario().clone()),
            (Some(name), Some(url)) => {
                Prices::Oracle(self.connect(url, name, &EngineOptions::default())?.scenario().clone())
            }
        })
    }

    pub(crate) fn topology(&self, origin: &str, regions: Vec<String>) -> Topology {
        let mut topology = Topology::new(origin, regions);
        topology.cache_stores = self.cache_stores.clone();
        topology
    }

    /// The oracle that chooses among the origin and the cache's stores.
    pub(crate) fn engine(&self, prices: &Prices, topology: &Topology) -> Result<Arc<dyn Engine>> {
        let mut options = EngineOptions::default();
        let scenario = match prices {
            Prices::Snapshot(snapshot) => {
                topology.scenario(snapshot).inspect(|scenario| console::warn(scenario.warnings()))?
            }
            Prices::Oracle(scenario) => {
                options.limits = topology.limits(scenario)?;
                scenario.clone()
            }
        };
        Ok(match (&self.server.url, &self.oracle) {
            (None, _) => Engines::for_scenario(&scenario, Isa::best()).get(&options)?,
            (Some(url), Some(name)) => Arc::new(self.connect(url, name, &options)?),
            (Some(url), None) => Arc::new(RemoteEngine::connect(
                url,
                &self.server.options()?,
                RemoteSource::Scenario(&scenario),
                &options,
            )?),
        })
    }

    fn connect(&self, url: &str, name: &Path, options: &EngineOptions) -> Result<RemoteEngine> {
        RemoteEngine::connect(url, &self.server.options()?, RemoteSource::Oracle(&name.to_string_lossy()), options)
    }
}

#[derive(clap::Args)]
#[group(id = "controller")]
#[command(next_help_heading = "Controller")]
pub(crate) struct ControllerArgs {
    /// Time between decisions [default: 15m]
    #[arg(long, value_name = "TIME")]
    window: Option<Seconds>,
    /// How long macaron and macaron-ttl cache everything at the start [default: 1d]
    #[arg(long, value_name = "TIME")]
    observation: Option<Seconds>,
    /// The weight that a request keeps after a day, in macaron and macaron-ttl [default: 0.2]
    #[arg(long, value_name = "SHARE")]
    decay: Option<f64>,
    /// The most that the cache may hold, such as 2TiB
    #[arg(long, value_name = "SIZE")]
    max_capacity: Option<Bytes>,
    /// Add a DRAM tier, sized for this mean latency, such as 40ms, or at the knee of the latency curve
    #[arg(long, value_name = "TIME|knee")]
    latency_target: Option<LatencyGoal>,
    /// The most that the DRAM tier may hold
    #[arg(long, value_name = "SIZE")]
    max_dram: Option<Bytes>,
    /// Time to the first byte from the origin [default: 150ms]
    #[arg(long, value_name = "TIME")]
    origin_latency: Option<Seconds>,
    /// Time to the first byte from the cache's store [default: 25ms]
    #[arg(long, value_name = "TIME")]
    cache_latency: Option<Seconds>,
    /// What a GB served from the cache is worth for its lower latency, to auto and skystore [default: 0]
    #[arg(long, value_name = "USD")]
    hit_value: Option<f64>,
}

impl ControllerArgs {
    /// `settings`, with these choices made.
    pub(crate) fn apply(&self, mut settings: Settings) -> Settings {
        settings.window = self.window.unwrap_or(settings.window);
        settings.observation = self.observation.unwrap_or(settings.observation);
        settings.daily_decay = self.decay.unwrap_or(settings.daily_decay);
        settings.latency.origin = self.origin_latency.unwrap_or(settings.latency.origin);
        settings.latency.cache = self.cache_latency.unwrap_or(settings.latency.cache);
        settings.hit_value = self.hit_value.map_or(settings.hit_value, Usd);
        (settings.max_capacity, settings.max_dram) = (self.max_capacity, self.max_dram.or(settings.max_dram));
        settings.latency_goal = self.latency_target.or(settings.latency_goal);
        settings
    }
}
