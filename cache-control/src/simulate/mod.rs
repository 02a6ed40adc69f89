//! Replays requests once, through all policies side by side.

mod fuse;
mod ledger;
mod memory;
mod policy;
mod report;

pub(crate) use ledger::Ledger;
pub use ledger::{Bill, Counts};
pub use policy::Policy;
use rayon::prelude::*;
pub use report::{History, Moment, Outcome, Report};
use skyplumb_oracle_core::{Engine, Error, Result, Seconds, Usd};

use self::fuse::Fuse;
use self::policy::{Context, Player};
use crate::blocks::{BlockSize, Blocks, Step};
use crate::controller::{Settings, within};
use crate::request::{Op, Request};
use crate::site::Site;

/// A block's regions are the bits of one word.
const MAX_SITES: usize = 64;
const MAX_POLICIES: usize = 256;
/// Steps that each policy takes at a time: enough to spread the cost of a thread, and few enough to stay in cache.
const BATCH_STEPS: usize = 16_384;

/// What a simulation assumes besides the prices.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SimulationOptions {
    /// The unit of caching.
    pub block_size: BlockSize,
    /// For the controller's policies, each of which sets the mode itself. All policies share its latency model,
    /// and SkyStore's its value of a hit.
    pub controller: Settings,
    /// For a GB of memory for a month. The default, 7, is the low end of the Macaron paper's Table 1.
    pub dram_price: Usd,
    /// For an hour of the machine that runs one region's cache.
    pub machine_price: Usd,
    /// The share of the origin's data that the trace never touches, and that [`Policy::Replicate`] copies too.
    pub dark_share: f64,
    /// How often [`Policy::RePlace`] asks the oracle.
    pub re_place_every: Seconds,
}

impl Default for SimulationOptions {
    fn default() -> Self {
        Self {
            block_size: BlockSize::default(),
            controller: Settings::default(),
            dram_price: Usd(7.0),
            machine_price: Usd(0.0),
            dark_share: 0.0,
            re_place_every: Seconds::DAY,
        }
    }
}

impl SimulationOptions {
    fn check(&self) -> Result<()> {
        self.controller.check()?;
        within("the price of DRAM", self.dram_price.0, 0.0, 1e6)?;
        within("the price of the machine", self.machine_price.0, 0.0, 1e6)?;
        within("the share of dark data", self.dark_share, 0.0, 0.999)?;
        within("the time between re-placements, in seconds,", self.re_place_every.0, 3600.0, 1e9)
    }
}

struct Run {
    policy: Policy,
    player: Box<dyn Player>,
    ledger: Ledger,
}

/// Prices policies on one stream of requests. Its memory grows with the blocks, and not with the requests.
pub struct Simulation<'a> {
    sites: Vec<Site>,
    /// The position of each region's site.
    positions: Vec<Option<u8>>,
    oracle: Fuse<'a>,
    options: SimulationOptions,
    blocks: Blocks,
    steps: Vec<Step>,
    /// The policies asked for come first, and then the references that are not among them.
    runs: Vec<Run>,
    asked: usize,
    /// HEADs and copies, which go to the origin under every policy.
    metadata: Bill,
    /// Uploads, which go there too unless placement is free.
    uploads: Bill,
}

impl<'a> Simulation<'a> {
    /// A simulation with a site for each region that makes requests. All share one origin, and `oracle`'s scenario.
    pub fn new(
        sites: &[Site],
        oracle: &'a dyn Engine,
        policies: &[Policy],
        options: &SimulationOptions,
    ) -> Result<Self> {
        options.check()?;
        if sites.len() > MAX_SITES || policies.len() > MAX_POLICIES {
            return Err(Error::TooLarge(format!(
                "a simulation takes at most {MAX_SITES} regions and {MAX_POLICIES} policies"
            )));
        }
        let fits = |site: &Site| site.scenario == *oracle.scenario() && site.origin.id == sites[0].origin.id;
        let mut positions = vec![None; oracle.scenario().regions().len()];
        if sites.is_empty()
            || !(0..).zip(sites).all(|(at, site)| fits(site) && positions[site.region.index()].replace(at).is_none())
        {
            return Err(Error::Input(
                "a simulation needs sites in distinct regions, with one origin and the oracle's scenario".into(),
            ));
        }
        let references = [Policy::Remote, Policy::Clairvoyant].into_iter().filter(|policy| !policies.contains(policy));
        let run = |policy: Policy| {
            Ok(Run { policy, player: policy.player(sites, options)?, ledger: Ledger::new(options.controller.latency) })
        };
        Ok(Self {
            runs: policies.iter().copied().chain(references).map(run).collect::<Result<_>>()?,
            asked: policies.len(),
            sites: sites.to_vec(),
            positions,
            oracle: Fuse::new(oracle),
            options: options.clone(),
            blocks: Blocks::new(options.block_size),
            steps: Vec::new(),
            metadata: Bill::default(),
            uploads: Bill::default(),
        })
    }

    /// Replays the next requests, which must be in order of time.
    pub fn push(&mut self, requests: &[Request]) -> Result<()> {
        for (at, request) in requests.iter().enumerate() {
            self.blocks.warm(requests, at);
            let Some(site) = self.positions.get(request.region.index()).copied().flatten() else {
                return Err(Error::Input("a request comes from a region that has no site".into()));
            };
            self.blocks.split(request, site, &mut |step| self.steps.push(step))?;
            let origin = &self.sites[usize::from(site)].origin;
            match request.op {
                Op::Head => self.metadata.read(origin, 1.0, 0),
                Op::Copy => self.metadata.write(origin, 1.0, 0),
                Op::Put => self.uploads.write(origin, 1.0, request.size),
                Op::Get | Op::Delete => {}
            }
            if self.steps.len() >= BATCH_STEPS {
                self.play();
            }
        }
        Ok(())
    }

    fn play(&mut self) {
        let context = Context { sites: &self.sites, oracle: &self.oracle };
        self.runs
            .par_iter_mut()
            .with_max_len(1)
            .for_each(|run| run.player.play(&self.steps, &context, &mut run.ledger));
        self.steps.clear();
    }

    /// Bills storage up to the last request.
    pub fn finish(mut self) -> Report {
        self.play();
        let (traffic, context) = (self.blocks.traffic, Context { sites: &self.sites, oracle: &self.oracle });
        let origin_storage = Usd(self.blocks.byte_seconds_stored() * self.sites[0].origin.rent);
        let caches = self.sites.iter().filter(|site| site.base_store().is_some()).count();
        let machines = Usd(self.options.machine_price.0 * traffic.duration.0 / 3600.0 * caches as f64);
        let close = |Run { policy, mut player, mut ledger }: Run| {
            let histories = player.finish(traffic.duration.0, &context, &mut ledger);
            let Ledger { mut bill, counts, .. } = ledger;
            bill.add(&self.metadata, 1.0);
            if policy.keeps_origin() {
                bill.add(&self.uploads, 1.0);
            } else {
                bill.storage = Usd((bill.storage.0 + origin_storage.0).max(0.0));
            }
            bill.machine = if policy.needs_machine() { machines } else { Usd(0.0) };
            Outcome { policy, bill, counts, histories }
        };
        let mut outcomes: Vec<_> = self.runs.into_par_iter().map(close).collect();
        let total =
            |policy| outcomes.iter().find(|outcome| outcome.policy == policy).map(|outcome| outcome.bill.total());
        let (remote, floor) =
            (total(Policy::Remote).unwrap_or_default(), total(Policy::Clairvoyant).unwrap_or_default());
        outcomes.truncate(self.asked);
        let unavoidable = Usd(self.metadata.total().0 + self.uploads.total().0);
        Report {
            outcomes,
            traffic,
            remote,
            floor,
            unavoidable,
            origin_storage,
            is_limited: self.options.controller.max_capacity.is_some()
                || self.options.controller.latency_goal.is_some(),
            warnings: self.sites.iter().filter_map(Site::warning).chain(self.oracle.warning()).collect(),
        }
    }
}
