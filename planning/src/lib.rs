//! From the cheapest placement to what to do about it.
//!
//! - A [`Planner`] sets today's placement against the optimum, with the cost of moving counted.
//! - [`Lifecycle`] turns the moves that S3 can make by itself into rules.
//! - [`itemise`], [`drift`] and [`runners_up`] say what one object's answer costs, and how firm it is.
//!
//! ```
//! use skyplumb_oracle_core::*;
//! use skyplumb_planning::*;
//!
//! let snapshot = Snapshot::embedded()?;
//! let mut rows = WorkloadBuilder::new(&["aws:us-east-1".into()]);
//! let mut row = Row::new("backups/2019.tar", Bytes::GB, RegionId(0), 0.0, 0.0);
//! row.current = Some("aws:us-east-1:standard");
//! rows.push(&row)?;
//! let mut workload = rows.finish();
//!
//! let planner = Planner::new(&snapshot, &mut workload, &PlanOptions::default())?;
//! let plan = planner.plan(&workload, &SearchEngine::new(planner.scenario(), SearchOptions::default())?, Halt::NEVER)?;
//! assert_eq!(planner.names(&plan.moves[0].to), "aws:us-east-1:glacier-ir");
//! assert!(plan.payback_months().unwrap() < 0.01);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod drift;
mod group;
mod items;
mod lifecycle;
mod moving;
mod plan;
mod planner;
mod runners_up;
mod tables;
mod ties;
mod yardsticks;

pub use drift::{Drift, Threshold, drift};
pub use group::{Group, SizeBand};
pub use items::{Item, itemise};
pub use lifecycle::Lifecycle;
pub use moving::MoveCost;
pub use plan::{Move, Plan};
pub use planner::{PlanOptions, Planner};
pub use runners_up::runners_up;
