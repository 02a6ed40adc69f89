//! The policies: their names, and what each must do in a simulation.

mod clairvoyant;
mod controlled;
mod copies;
mod dram_only;
mod ewma;
mod re_place;
mod replicate;
mod skystore;
mod t_even;
mod ttl;
mod ttl_cc;

use std::fmt;
use std::str::FromStr;

use skyplumb_oracle_core::{Bytes, Engine, Error, Result, Seconds, nearest};

use self::ttl::{Fixed, TtlCache};
use super::{History, Ledger, SimulationOptions};
use crate::blocks::{Kind, Step};
use crate::controller::Mode;
use crate::site::{Site, Tariff};

/// A way to serve reads of remote data. `docs/caching.md` defines each.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Policy {
    /// No cache.
    Remote,
    /// A full copy of every object, from the trace's start.
    Replicate,
    /// Caches what is used, and never evicts.
    AlwaysStore,
    /// A cache in memory alone, of the cheapest size.
    DramOnly,
    /// Keeps a block for this long after its last use.
    Ttl(Seconds),
    /// Keeps a block until its rent has cost as much as a fetch.
    TEven,
    /// Keeps a block if its own past gaps foretell a read before the break-even time.
    Ewma,
    /// One TTL, which follows a stochastic gradient.
    TtlCc,
    /// The controller in [`Mode::Capacity`].
    Macaron,
    /// The controller in [`Mode::Ttl`].
    MacaronTtl,
    /// SkyStore, with the origin as every object's fixed base.
    SkyStore,
    /// SkyStore with free placement: writes stay local, and any copy but the last may go.
    SkyStoreFree,
    /// Free placement by the oracle, made anew from time to time.
    RePlace,
    /// The controller in [`Mode::Auto`].
    Auto,
    /// The floor: it knows the future, and pays no request fees to the cache.
    Clairvoyant,
}

const NAMES: [(&str, Policy); 14] = [
    ("remote", Policy::Remote),
    ("replicate", Policy::Replicate),
    ("always-store", Policy::AlwaysStore),
    ("dram-only", Policy::DramOnly),
    ("t-even", Policy::TEven),
    ("ewma", Policy::Ewma),
    ("ttl-cc", Policy::TtlCc),
    ("macaron", Policy::Macaron),
    ("macaron-ttl", Policy::MacaronTtl),
    ("skystore", Policy::SkyStore),
    ("skystore-free", Policy::SkyStoreFree),
    ("re-place", Policy::RePlace),
    ("auto", Policy::Auto),
    ("clairvoyant", Policy::Clairvoyant),
];

impl Policy {
    /// Those that are priced unless others are named.
    pub const MAIN: [Self; 8] = [
        Self::Remote,
        Self::Replicate,
        Self::AlwaysStore,
        Self::TEven,
        Self::Macaron,
        Self::SkyStore,
        Self::Auto,
        Self::Clairvoyant,
    ];

    /// Every policy but the fixed TTLs.
    pub fn named() -> impl Iterator<Item = Self> {
        NAMES.into_iter().map(|(_, policy)| policy)
    }

    /// Whether every object stays at the origin, and writes go through to it.
    pub fn keeps_origin(self) -> bool {
        !matches!(self, Self::SkyStoreFree | Self::RePlace)
    }

    pub(super) fn needs_machine(self) -> bool {
        !matches!(self, Self::Remote | Self::Replicate | Self::Clairvoyant)
    }

    pub(super) fn player(self, sites: &[Site], options: &SimulationOptions) -> Result<Box<dyn Player>> {
        let fixed = |ttl: f64| each(sites, |_, cache| Ok(TtlCache::new(cache, Fixed(ttl))));
        let memory_rent = options.dram_price.0 / Bytes::GB.0 / Seconds::MONTH.0;
        let settings = &options.controller;
        let controlled = |mode| Ok(Box::new(controlled::Fleet::new(sites, mode, settings, memory_rent)?) as _);
        let skystore = |free| Ok(Box::new(skystore::SkyStore::new(sites, free, settings.hit_value)) as _);
        match self {
            Self::Remote => Ok(Box::new(EachSite::<TtlCache<Fixed>>(sites.iter().map(|_| None).collect()))),
            Self::Replicate => each(sites, |_, cache| Ok(replicate::Replica::new(cache, options.dark_share))),
            Self::AlwaysStore => fixed(f64::INFINITY),
            Self::DramOnly => Ok(Box::new(EachSite(
                sites.iter().map(|_| Some(dram_only::DramOnly::new(settings, memory_rent))).collect(),
            ))),
            Self::Ttl(ttl) => fixed(ttl.0),
            Self::TEven => each(sites, |site, cache| Ok(TtlCache::new(cache, t_even::TEven::new(site)))),
            Self::Ewma => each(sites, |site, cache| Ok(TtlCache::new(cache, ewma::Ewma::new(site)))),
            Self::TtlCc => each(sites, |site, cache| Ok(TtlCache::new(cache, ttl_cc::TtlCc::new(site)))),
            Self::Macaron => controlled(Mode::Capacity),
            Self::MacaronTtl => controlled(Mode::Ttl),
            Self::Auto => controlled(Mode::Auto),
            Self::SkyStore => skystore(false),
            Self::SkyStoreFree => skystore(true),
            Self::RePlace => Ok(Box::new(re_place::RePlace::new(sites, options.re_place_every))),
            Self::Clairvoyant => Ok(Box::new(clairvoyant::Clairvoyant::new(sites, settings.latency))),
        }
    }
}

/// Reads a name such as `t-even`, or a fixed TTL such as `ttl:7d`.
impl FromStr for Policy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_lowercase().replace('_', "-");
        if let Some(&(_, policy)) = NAMES.iter().find(|(known, _)| *known == name) {
            return Ok(policy);
        }
        if let Some(ttl) = name.strip_prefix("ttl").and_then(|rest| rest.strip_prefix([':', '=', '-'])) {
            return ttl.parse().map(Self::Ttl);
        }
        if let Ok(policy) = name.parse::<crate::FixedPolicy>() {
            return Err(Error::Input(format!(
                "{policy} is a policy for a cache of fixed size; give that with --capacity"
            )));
        }
        let hint = nearest(&name, NAMES.iter().map(|(name, _)| *name).chain(["ttl:7d"])).unwrap_or_default();
        Err(Error::Input(format!("{text:?} is not a policy; the nearest is {hint}")))
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Ttl(Seconds(ttl)) = *self else {
            return f.write_str(NAMES.iter().find(|(_, policy)| policy == self).map_or("", |(name, _)| name));
        };
        let units = [("d", Seconds::DAY.0), ("h", 3600.0), ("m", 60.0)];
        let (name, unit) = units.into_iter().find(|&(_, unit)| ttl > 0.0 && ttl % unit == 0.0).unwrap_or(("s", 1.0));
        write!(f, "ttl:{}{name}", ttl / unit)
    }
}

pub(super) struct Context<'a> {
    pub(super) sites: &'a [Site],
    pub(super) oracle: &'a dyn Engine,
}

impl Context<'_> {
    fn place(&self, position: u8) -> Place<'_> {
        Place { site: &self.sites[usize::from(position)], position, oracle: self.oracle }
    }
}

/// A policy in a simulation.
///
/// It is given every step once, in order of time, and must serve each read. It enters all that it spends in the
/// ledger, by the end at the latest, but for what goes to the origin regardless: HEADs, copies and written-through puts.
pub(super) trait Player: Send {
    fn play(&mut self, steps: &[Step], context: &Context<'_>, ledger: &mut Ledger);

    /// Bills what is still held at `end`, the time of the last request.
    fn finish(&mut self, end: f64, context: &Context<'_>, ledger: &mut Ledger) -> Vec<History>;
}

/// One region's view of the simulation.
struct Place<'a> {
    site: &'a Site,
    position: u8,
    oracle: &'a dyn Engine,
}

/// A policy whose regions know nothing of each other. Each gets its own reads and writes, and all other steps.
trait Local: Send {
    fn step(&mut self, step: &Step, place: &Place<'_>, ledger: &mut Ledger);

    fn finish(&mut self, end: f64, place: &Place<'_>, ledger: &mut Ledger);
}

/// A region with no cache reads from the origin.
struct EachSite<L>(Vec<Option<L>>);

fn each<L: Local + 'static>(sites: &[Site], make: impl Fn(&Site, &Tariff) -> Result<L>) -> Result<Box<dyn Player>> {
    let caches = sites.iter().map(|site| site.caches.first().map(|cache| make(site, cache)).transpose());
    Ok(Box::new(EachSite(caches.collect::<Result<_>>()?)))
}

impl<L: Local> Player for EachSite<L> {
    fn play(&mut self, steps: &[Step], context: &Context<'_>, ledger: &mut Ledger) {
        for ((position, site), local) in (0..).zip(context.sites).zip(&mut self.0) {
            let place = context.place(position);
            for step in
                steps.iter().filter(|step| step.site == position || !matches!(step.kind, Kind::Read | Kind::Write))
            {
                match local {
                    Some(local) => local.step(step, &place, ledger),
                    None if step.kind == Kind::Read => _ = ledger.miss(step, &site.origin, step.bytes),
                    None => {}
                }
            }
        }
    }

    fn finish(&mut self, end: f64, context: &Context<'_>, ledger: &mut Ledger) -> Vec<History> {
        (0..)
            .zip(&mut self.0)
            .for_each(|(at, local)| local.iter_mut().for_each(|local| local.finish(end, &context.place(at), ledger)));
        Vec::new()
    }
}
