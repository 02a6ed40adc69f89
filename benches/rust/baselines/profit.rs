//! Profit ranking: the first copy goes to the best single store. Every other store is then ranked
//! once, by the reads that it would save less the cost of holding it, and the profitable ones fill
//! the remaining copies. Their savings may overlap, which is the method's weakness.

use skyplumb_oracle_core::{Demand, Scenario, StoreId, WriteChoice};

pub(crate) fn place(scenario: &Scenario, object: &Demand<'_>) -> WriteChoice {
    let reads = |store| {
        object.access.iter().map(move |access| scenario.read_cost(store, access).map_or(f64::INFINITY, |usd| usd.0))
    };
    let rank = |score: &dyn Fn(StoreId) -> f64| {
        let mut ranked: Vec<_> =
            scenario.store_ids().map(|store| (scenario.hold_cost(store, object).0 + score(store), store)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranked
    };
    let first = rank(&|store| reads(store).sum())[0].1;
    let losses = rank(&|store| reads(store).zip(reads(first)).map(|(here, there)| (here - there).min(0.0)).sum());
    let others = losses.into_iter().filter(|&(loss, store)| loss < 0.0 && store != first).map(|(_, store)| store);
    [first].into_iter().chain(others).take(scenario.replicas().max).collect()
}
