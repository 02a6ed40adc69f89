//! Weighted k-means: clusters the reading regions around stores, by the cost of reads alone.
//!
//! It is run for every number of copies, and the cheapest outcome in full counts.

use skyplumb_oracle_core::{Access, Demand, Scenario, StoreId, WriteChoice};

const MAX_ROUNDS: usize = 10;

pub(crate) fn place(scenario: &Scenario, object: &Demand<'_>) -> WriteChoice {
    let mut readers: Vec<&Access> = object.access.iter().collect();
    readers.sort_by(|a, b| b.gets.total_cmp(&a.gets));
    let outcomes =
        (scenario.replicas().min..=scenario.replicas().max.min(readers.len())).map(|k| cluster(scenario, &readers, k));
    let cost = |stores: &WriteChoice| scenario.cost(stores, object).map_or(f64::INFINITY, |cost| cost.total().0);
    outcomes.min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or_default()
}

/// Lloyd's rounds, starting from the `k` busiest regions.
fn cluster(scenario: &Scenario, readers: &[&Access], k: usize) -> WriteChoice {
    let centre = |members: &[&Access]| {
        let cost =
            |store| members.iter().filter_map(|access| scenario.read_cost(store, access)).map(|usd| usd.0).sum::<f64>();
        scenario
            .store_ids()
            .map(|store| (cost(store), store))
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, store)| store)
            .unwrap_or_default()
    };
    let mut centres: Vec<StoreId> = readers.chunks(1).take(k).map(centre).collect();
    for _ in 0..MAX_ROUNDS {
        let members = |store| {
            readers.iter().copied().filter(|access| scenario.route(&centres, access) == Some(store)).collect::<Vec<_>>()
        };
        let mut moved: Vec<StoreId> = centres
            .iter()
            .map(|&store| members(store))
            .filter(|members| !members.is_empty())
            .map(|members| centre(&members))
            .collect();
        moved.sort_unstable();
        moved.dedup();
        if std::mem::replace(&mut centres, moved) == centres {
            break;
        }
    }
    centres.into_iter().collect()
}
