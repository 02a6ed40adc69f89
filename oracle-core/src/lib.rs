//! Prices, the cost model, the oracle file and the query engines of skyplumb.
//!
//! # Placing objects
//!
//! A [`Snapshot`] of prices and a [`ScenarioSpec`] make a [`Scenario`]. An [`Engine`] for that
//! scenario places the objects of a [`Workload`].
//!
//! ```
//! use skyplumb_oracle_core::*;
//!
//! let mut spec = ScenarioSpec::default();
//! spec.regions = Some("aws:us-east-1,aws:eu-west-1".parse()?);
//! let scenario = Scenario::new(&Snapshot::embedded()?, &spec)?;
//! let engine = SearchEngine::new(&scenario, SearchOptions::default())?;
//!
//! let mut rows = WorkloadBuilder::new(scenario.regions());
//! for region in scenario.region_ids() {
//!     rows.push(&Row::new("film.mp4", Bytes(4e9), region, 300.0, 0.0))?;
//! }
//! let placement = engine.place(&rows.finish())?[0];
//! let names: Vec<_> = placement.answer.stores.iter().map(|&id| &scenario.store(id).name).collect();
//! assert_eq!(names, ["aws:eu-west-1:standard", "aws:us-east-1:standard"]);
//! assert!(placement.cost.total() < Usd(0.20));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Answering from an oracle file
//!
//! [`Oracle::open`] maps and checks a file, and [`Oracle::scenario`] is its scenario. Wrap a search
//! for that scenario in an [`AutoEngine`] to use the file's planes where they are faster.
//!
//! # Narrowing a query
//!
//! [`Scenario::limited`] leaves stores out or pins copies. Make the engine from what it returns.

mod choice;
mod cost;
mod demand;
mod engine;
mod error;
mod names;
mod oracle;
mod output_file;
mod placement_table;
pub mod prices;
mod scenario;
mod units;
mod workload;

pub use choice::{MAX_COPIES, WriteChoice};
pub use cost::{Cost, Rate};
pub use demand::{Access, Demand, InvalidField};
pub use engine::{Answer, AutoEngine, Engine, Halt, Placed, Placement, ScanEngine, SearchEngine, SearchOptions};
pub use error::{Error, Result};
pub use names::{Globs, nearest, some_of};
pub use oracle::{BuildRecord, Candidate, Oracle, PlaneLayout, Prune, Shard, write_oracle};
pub use output_file::OutputFile;
pub use placement_table::{PlacementTable, TableOptions};
pub use prices::Snapshot;
pub use scenario::{Distinct, Latencies, Limits, Replicas, Scenario, ScenarioSpec, Slo};
pub use skyplumb_kernels::{Gpu, GpuError, Isa};
pub use units::{Bytes, RegionId, Seconds, StoreId, Usd};
pub use workload::{Row, Workload, WorkloadBuilder};

/// The most threads that the command and the Python package start.
#[doc(hidden)]
pub const MAX_THREADS: usize = 1024;
