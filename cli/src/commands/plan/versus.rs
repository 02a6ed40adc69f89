//! A second plan for the same workload, on other terms.

use std::path::PathBuf;

use skyplumb_oracle_core::{Distinct, Globs, Replicas, Result, Snapshot};
use skyplumb_planning::PlanOptions;

use super::Planned;
use crate::options::{self, ReadArgs};

#[derive(clap::Args)]
#[command(next_help_heading = "Compare with a second plan")]
pub(super) struct VersusArgs {
    /// At these prices
    #[arg(long, value_name = "FILE")]
    versus_prices: Option<PathBuf>,
    /// With these stores as well, such as 'cloudflare:*'
    #[arg(long, value_name = "GLOBS", conflicts_with = "versus_stores")]
    versus_add: Option<String>,
    /// With these stores instead
    #[arg(long, value_name = "GLOBS")]
    versus_stores: Option<String>,
    /// With this number of copies
    #[arg(long, value_name = "N|N..M")]
    versus_replicas: Option<Replicas>,
    /// With no two copies sharing this
    #[arg(long, value_name = "DOMAIN")]
    versus_distinct: Option<Distinct>,
}

impl VersusArgs {
    /// The second plan and its terms in words, if any differ from those of `first`.
    pub(super) fn plan(
        &self,
        first: &Planned,
        mut snapshot: Snapshot,
        mut options: PlanOptions,
        read: &ReadArgs,
    ) -> Result<Option<(String, Planned)>> {
        let (spec, mut terms) = (&mut options.scenario, Vec::new());
        if let Some(path) = &self.versus_prices {
            snapshot = options::snapshot(Some(path), read)?;
            terms.push(format!("the prices {}", path.file_name().unwrap_or_default().display()));
        }
        if let Some(more) = &self.versus_add {
            more.parse::<Globs>()?;
            let known = first.planner.scenario().stores().iter().map(|store| store.name.as_str());
            spec.stores = Some(known.chain([more.as_str()]).collect::<Vec<_>>().join(",").parse()?);
            terms.push(format!("{more} added"));
        }
        if let Some(stores) = &self.versus_stores {
            spec.stores = Some(stores.parse()?);
            terms.push(format!("the stores {stores}"));
        }
        if let Some(replicas) = self.versus_replicas {
            spec.replicas = replicas;
            terms.push(format!("{replicas} copies"));
        }
        if let Some(distinct) = self.versus_distinct {
            spec.distinct = distinct;
            terms.push(format!("no two copies in one {distinct}"));
        }
        if terms.is_empty() {
            return Ok(None);
        }
        Ok(Some((terms.join(" and "), Planned::new(first.workload.clone(), &snapshot, &options)?)))
    }
}
