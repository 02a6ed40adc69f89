//! An object that nobody reads costs the same in many regions, and its first read would undo the choice of a far one.

use skyplumb_oracle_core::prices::Store;
use skyplumb_oracle_core::{Demand, Engine, Halt, Placement, Result};

/// The cheapest placement, surcharges included; and of equals, one in the regions that the object lists.
pub(crate) fn nearest_of_the_cheapest(engine: &dyn Engine, object: &Demand<'_>, halt: Halt<'_>) -> Result<Placement> {
    let (scenario, any) = (engine.scenario(), engine.place_objects(&[*object], halt)?.placements[0]);
    let is_listed =
        |store: &Store| object.access.iter().any(|row| scenario.regions()[row.region.index()] == store.region());
    if object.count == 0.0 || any.answer.stores.iter().all(|&store| is_listed(scenario.store(store))) {
        return Ok(any);
    }
    let surcharge = |at: usize| object.surcharges.get(at).copied().unwrap_or_default();
    let weighed = |placed: &Placement| {
        placed.cost.total().0 / object.count
            + placed.answer.stores.iter().map(|store| surcharge(store.index())).sum::<f64>()
    };
    let nudge = 1e-6 * any.cost.total().0 / object.count;
    let nudged: Vec<_> = scenario
        .stores()
        .iter()
        .enumerate()
        .map(|(at, store)| surcharge(at) + if is_listed(store) { 0.0 } else { nudge })
        .collect();
    let near = engine.place_objects(&[object.with_surcharges(&nudged)], halt)?.placements[0];
    Ok(if weighed(&near) <= weighed(&any) { near } else { any })
}
