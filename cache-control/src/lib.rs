//! What to cache, where and for how long, when data must stay in another region or cloud.
//!
//! Nothing here does I/O or reads a clock: requests and times go in, and decisions and dollars come out.
//!
//! - A [`Controller`] sizes one live cache, and asks the oracle for its store.
//! - A [`LiveCache`] carries out its decisions on packs of blocks, for a caller that moves the bytes.
//! - A [`Simulation`] replays [`Request`]s, and prices each [`Policy`] on them.
//! - A [`FixedSimulation`] does so for a cache of fixed capacity, against the least possible cost.
//! - A [`Generator`] makes seeded synthetic requests.
//!
//! ```
//! use skyplumb_cache_control::*;
//! use skyplumb_oracle_core::*;
//!
//! let topology = Topology::new("aws:us-west-1:standard", vec!["aws:us-east-1".into()]);
//! let scenario = topology.scenario(&Snapshot::embedded()?)?;
//! let oracle = SearchEngine::new(&scenario, SearchOptions::default())?;
//! let site = Site::new(&scenario, &topology.origin, &topology.regions[0])?;
//!
//! let policies = [Policy::Remote, Policy::Auto];
//! let mut simulation = Simulation::new(&[site.clone()], &oracle, &policies, &SimulationOptions::default())?;
//! for hour in 0..10 {
//!     simulation.push(&[Request::new(Seconds(3600.0 * f64::from(hour)), Op::Get, 7, 1 << 30, site.region())])?;
//! }
//! let outcomes = simulation.finish().outcomes;
//! assert!(outcomes[1].bill.total().0 < outcomes[0].bill.total().0 / 5.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod blocks;
mod controller;
mod fixed;
mod generate;
mod latency;
mod live;
mod lru;
mod objects;
mod packs;
mod queues;
mod request;
mod simulate;
mod site;
mod summary;
mod topology;

pub use blocks::{BlockSize, Traffic};
pub use controller::{
    Advice, Controller, CurvePoint, Decision, Event, EventKind, Holdings, LatencyGoal, Mode, PricedPoint, Reason,
    Settings,
};
pub use fixed::{FixedOutcome, FixedPolicy, FixedReport, FixedSimulation, Optimum};
pub use generate::{Generator, GeneratorOptions, Layout, Shape};
pub use latency::LatencyModel;
pub use live::{LiveCache, Spending};
pub use packs::{Change, Held};
pub use request::{Op, Request};
pub use simulate::{Bill, Counts, History, Moment, Outcome, Policy, Report, Simulation, SimulationOptions};
pub use site::Site;
pub use summary::chosen_policies;
pub use topology::Topology;
