//! `skyplumb gateway`

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use clap::ValueEnum;
use skyplumb_cache_control::{Mode, Site};
use skyplumb_cache_gateway::{Gateway, Options, price_folder};
use skyplumb_oracle_core::{Engine, Error, Result, Seconds, Usd};

use crate::cache_options::{ControllerArgs, Prices, TierArgs};
use crate::console;
use crate::daemon::until_stopped;
use crate::options::ReadArgs;
use crate::output::print;
use crate::remote::TlsArgs;

const EXAMPLES: &str = "\
Clients sign with $SKYPLUMB_ACCESS_KEY and $SKYPLUMB_SECRET_KEY. The gateway signs to the origin with the AWS_* settings.
Its address goes to standard output once requests are taken.

Examples:
  skyplumb gateway --origin s3://lake --state state
  skyplumb gateway --origin s3://lake --state state --region aws:eu-west-1 \\
    --cache s3://lake-cache --max-dram 8GiB
  skyplumb gateway --origin s3://lake --state state \\
    --origin-endpoint http://127.0.0.1:9000 --revalidate 5m";

#[derive(Clone, Copy, Default, ValueEnum)]
enum Policy {
    /// A TTL for each class of block, and a say in which are admitted
    #[default]
    Auto,
    /// A capacity, with LRU eviction
    Macaron,
    /// One TTL
    MacaronTtl,
}

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("max_capacity", |arg| arg.help("The most that the cache may hold, such as 2TiB [default: in a folder, 40% of the room on its disk]")))]
#[command(mut_arg("max_dram", |arg| arg.help("The most that the DRAM tier may hold [default: 256MiB]")))]
#[command(mut_arg("latency_target", |arg| arg.help("Size the DRAM tier for this mean latency, such as 40ms [default: knee]")))]
#[command(mut_arg("block_size", |arg| arg.value_name("SIZE").help("Unit in which objects are fetched and cached, up to 16MiB")))]
pub(crate) struct Args {
    /// The buckets that clients may reach
    #[arg(long, required = true, value_name = "s3://BUCKET", value_delimiter = ',')]
    origin: Vec<String>,
    /// Their S3-compatible endpoint [default: $AWS_ENDPOINT_URL, else Amazon S3 in $AWS_REGION]
    #[arg(long, value_name = "URL")]
    origin_endpoint: Option<String>,
    /// The store that they are in, for their prices [default: aws:$AWS_REGION:standard]
    #[arg(long, value_name = "STORE")]
    origin_store: Option<String>,
    /// Folder for the index and the controller's state
    #[arg(long, value_name = "DIR")]
    state: PathBuf,
    /// Where to listen. Port 0 takes any that is free
    #[arg(long, value_name = "HOST:PORT", default_value_t = Options::default().listen)]
    listen: String,
    #[command(flatten)]
    tls: TlsArgs,
    /// Also take BUCKET.DOMAIN as the name of a bucket
    #[arg(long, value_name = "DOMAIN")]
    domain: Option<String>,
    /// Region that requests come from [default: outside every cloud]
    #[arg(long, value_name = "REGION")]
    region: Option<String>,
    /// A folder, or a bucket in that region as s3://, gs:// or az://BUCKET/PREFIX [default: cache, under --state]
    #[arg(long, value_name = "DIR|URL")]
    cache: Option<String>,
    /// What a GB-month in a folder costs [default: as in the origin's store]
    #[arg(long, value_name = "USD", conflicts_with_all = ["cache_stores", "oracle"])]
    disk_price: Option<f64>,
    /// How the cache is run
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    policy: Policy,
    /// Ask the origin whether an object has changed, if it has not said so for this long [default: never]
    #[arg(long, value_name = "TIME")]
    revalidate: Option<Seconds>,
    /// How long the origin may stay silent in a read, or a client in an upload
    #[arg(long, value_name = "TIME", default_value = "60s")]
    timeout: Seconds,
    /// Append a trace of the requests to this file, for `simulate`
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Show the status page and /metrics beyond loopback too; they need no key
    #[arg(long)]
    public_status: bool,
    #[command(flatten)]
    tiers: TierArgs,
    #[command(flatten)]
    controller: ControllerArgs,
    #[command(flatten)]
    read: ReadArgs,
}

pub(crate) fn run(args: &Args, threads: usize) -> Result<()> {
    let options = args.options()?;
    let (site, oracle) = args.site(&options)?;
    until_stopped(threads, async |stop| {
        let gateway = Gateway::start(&options, &site, oracle.clone()).await?;
        // Nobody need be reading standard output.
        _ = print(&format!("{}\n", gateway.url()));
        stop.await;
        gateway.stop().await
    })
}

impl Args {
    fn options(&self) -> Result<Options> {
        let mut options = Options::default();
        let bucket = |origin: &String| {
            let name = origin.trim().strip_prefix("s3://").map(|name| name.trim_end_matches('/').to_owned());
            name.ok_or_else(|| {
                Error::Input(format!(
                    "write the origin as s3://BUCKET, not {origin:?}; its store goes in --origin-store"
                ))
            })
        };
        options.buckets = self.origin.iter().map(bucket).collect::<Result<_>>()?;
        options.environment = std::env::vars_os()
            .filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()))
            .collect();
        let variable =
            |name| options.environment.get(name).map(|value: &String| value.trim().to_owned()).unwrap_or_default();
        options.credentials = (variable("SKYPLUMB_ACCESS_KEY"), variable("SKYPLUMB_SECRET_KEY"));
        (options.listen, options.tls) = (self.listen.clone(), self.tls.files());
        (options.endpoint, options.domain) = (self.origin_endpoint.clone(), self.domain.clone());
        (options.state, options.cache, options.trace) = (self.state.clone(), self.cache.clone(), self.trace.clone());
        (options.revalidate, options.public_status) = (self.revalidate, self.public_status);
        (options.timeout, options.block_size) =
            (Duration::from_secs_f64(self.timeout.0.min(Seconds::DAY.0)), self.tiers.block_size);
        options.settings = self.controller.apply(options.settings);
        options.settings.mode = match self.policy {
            Policy::Auto => Mode::Auto,
            Policy::Macaron => Mode::Capacity,
            Policy::MacaronTtl => Mode::Ttl,
        };
        Ok(options)
    }

    fn site(&self, options: &Options) -> Result<(Site, Arc<dyn Engine>)> {
        let mut prices = self.tiers.prices(&self.read)?;
        let origin = self.origin_store.clone().unwrap_or_else(|| {
            let region = format!("aws:{}", options.origin_region());
            // Other vendors' endpoints sign for regions such as `auto`.
            format!("{}:standard", if prices.regions().contains(&region) { &region } else { "aws:us-east-1" })
        });
        let mut topology = self.tiers.topology(&origin, self.region.iter().cloned().collect());
        match &mut prices {
            Prices::Snapshot(snapshot) if options.caches_in_folder() && topology.cache_stores.is_none() => {
                **snapshot = price_folder(snapshot, &mut topology, self.disk_price.map(Usd))?;
            }
            _ if self.region.is_none() => {
                return Err(Error::Input(
                    "--region must say where the gateway runs, for the prices of the cache's stores".into(),
                ));
            }
            _ => prices.check(&topology)?,
        }
        let (oracle, region) = (self.tiers.engine(&prices, &topology)?, &topology.regions[0]);
        let site = Site::new(oracle.scenario(), &origin, region)?;
        let stores = || {
            oracle
                .scenario()
                .store_ids()
                .filter(|&id| oracle.scenario().may_use(id))
                .map(|id| oracle.scenario().store(id))
                .filter(|store| !store.name.eq_ignore_ascii_case(origin.trim()))
        };
        if !options.caches_in_folder()
            && stores().any(|store| Some(store.region()) != stores().next().map(|first| first.region()))
        {
            return Err(Error::Input("a bucket is in one region, so --cache-stores must be too".into()));
        }
        console::note(format!("reads are priced from {origin} to {region}; --origin-store and --region change that"));
        Ok((site, oracle))
    }
}
