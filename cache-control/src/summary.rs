//! Policies by their names, and what each cost as JSON: the one definition for the command and for Python.

use std::str::FromStr;

use serde_json::{Value, json};
use skyplumb_oracle_core::{Error, Result, Scenario};

use crate::fixed::{FixedOutcome, FixedReport};
use crate::simulate::{Bill, History, Outcome, Policy, Report};

/// The policies that `given` names, each once, and their names. `all` stands for `every`, and no name for `usual`.
#[doc(hidden)]
pub fn chosen_policies<P: FromStr<Err = Error> + ToString>(
    given: &[String],
    every: impl IntoIterator<Item = P>,
    usual: impl IntoIterator<Item = P>,
) -> Result<(Vec<String>, Vec<P>)> {
    let (every, mut names) = (Vec::from_iter(every.into_iter().map(|policy| policy.to_string())), Vec::new());
    for given in given.iter().map(|name| name.trim().to_lowercase()).filter(|name| !name.is_empty()) {
        for name in if given == "all" { every.clone() } else { vec![given] } {
            names.extend((!names.contains(&name)).then_some(name));
        }
    }
    if names.is_empty() {
        return Ok(usual.into_iter().map(|policy| (policy.to_string(), policy)).unzip());
    }
    let policies = names.iter().map(|name| name.parse()).collect::<Result<_>>()?;
    Ok((names, policies))
}

/// The fields that every policy has.
fn billed(name: &str, bill: &Bill) -> Value {
    json!({
        "policy": name, "total_usd": bill.total(), "egress_usd": bill.egress, "storage_usd": bill.storage,
        "requests_usd": bill.requests, "retrieval_usd": bill.retrieval, "machine_usd": bill.machine,
    })
}

fn ratio(part: f64, whole: f64) -> Option<f64> {
    (whole > 0.0).then(|| part / whole)
}

impl Report {
    /// Each outcome under its name in `names`, as `skyplumb simulate --format json` gives it.
    #[doc(hidden)]
    pub fn summaries(&self, names: &[String], scenario: &Scenario) -> Vec<Value> {
        let summary = |(name, outcome): (&String, &Outcome)| {
            let (mut json, counts) = (billed(name, &outcome.bill), &outcome.counts);
            let (keeps_origin, total) = (outcome.policy.keeps_origin(), outcome.bill.total());
            let cache = |History { region, moments, decision, .. }: &History| {
                json!({
                    "region": scenario.regions()[region.index()], "store": scenario.store(decision.store).name,
                    "held_bytes": moments.last().map(|moment| moment.held), "capacity_bytes": decision.capacity,
                    "ttl_seconds": (outcome.policy == Policy::MacaronTtl).then(|| decision.ttl(0)),
                    "dram_bytes": decision.dram, "reason": decision.reason.to_string(),
                })
            };
            json["origin_storage_usd"] = json!(if keeps_origin { self.origin_storage.0 } else { 0.0 });
            json["with_origin_usd"] = json!(self.with_origin(outcome));
            json["ratio_to_floor"] = json!(ratio(total.0, self.floor.0).filter(|_| keeps_origin));
            json["hit_ratio"] = json!(ratio(counts.hits as f64, counts.reads as f64));
            json["mean_latency_ms"] = json!(ratio(counts.waited.0 * 1e3, counts.reads as f64));
            json["bytes_fetched"] = json!(counts.fetched);
            json["fetches"] = json!(counts.fetches);
            json["cache_gets"] = json!(counts.cache_gets);
            json["cache_puts"] = json!(counts.cache_puts);
            json["caches"] = outcome.histories.iter().map(cache).collect();
            json
        };
        names.iter().zip(&self.outcomes).map(summary).collect()
    }
}

impl FixedReport {
    /// Each outcome, as `skyplumb simulate --capacity SIZE --format json` gives it.
    #[doc(hidden)]
    pub fn summaries(&self) -> Vec<Value> {
        let summary = |outcome: &FixedOutcome| {
            let mut json = billed(&outcome.policy.to_string(), &outcome.bill);
            json["misses"] = json!(outcome.misses);
            json["miss_ratio"] = json!(ratio(outcome.misses as f64, self.reads as f64));
            json["bytes_fetched"] = json!(outcome.fetched);
            json["regret"] = json!(self.optimum.map(|optimum| optimum.regret(outcome.bill.total())));
            json
        };
        self.outcomes.iter().map(summary).collect()
    }
}
