//! Prices, the cost model, the oracle file and the query engines of skyplumb.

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
pub use engine::{Answer, AutoEngine, Engine, Placement, ScanEngine, SearchEngine, SearchOptions};
pub use error::{Error, Result};
pub use names::{Globs, nearest};
pub use oracle::{BuildRecord, Candidate, Oracle, PlaneLayout, Prune, Shard, write_oracle};
pub use output_file::OutputFile;
pub use placement_table::{PlacementTable, TableOptions};
pub use prices::Snapshot;
pub use scenario::{Distinct, Latencies, Limits, Replicas, Scenario, ScenarioSpec, Slo};
pub use skyplumb_kernels::Isa;
pub use units::{Bytes, RegionId, StoreId, Usd};
pub use workload::{Row, Workload, WorkloadBuilder};
