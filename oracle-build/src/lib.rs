//! Builds skyplumb oracles, and holds the ILP that they are measured against.
//!
//! ```
//! use skyplumb_oracle_build::{BuildOptions, build};
//! use skyplumb_oracle_core::{Scenario, ScenarioSpec, Snapshot};
//!
//! let mut spec = ScenarioSpec::default();
//! spec.regions = Some("aws:us-*".parse()?);
//! let scenario = Scenario::new(&Snapshot::embedded()?, &spec)?;
//! let oracle = build(&scenario, &BuildOptions::default(), &|_| {})?.to_oracle()?;
//! assert!((oracle.plane_count() as u64) < oracle.record().candidates);
//! # Ok::<(), skyplumb_oracle_core::Error>(())
//! ```

mod build;
mod engines;
mod estimate;
mod highs_cpu;
mod ilp;
mod merge;
mod plane_set;
mod prune;
mod rates;
mod read_choices;
mod verify;
mod write_choices;

pub use build::{BuildOptions, Progress, build};
pub use engines::{EngineKind, EngineOptions, Engines, OnLimit};
pub use estimate::{Estimate, estimate};
pub use ilp::IlpEngine;
pub use merge::Merger;
pub use plane_set::PlaneSet;
pub use verify::{Verification, verify};
