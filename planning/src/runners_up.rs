//! The next cheapest placements, by Lawler's method: each answer splits what is left by which of its stores goes first.

use skyplumb_oracle_core::{Demand, Engine, Error, Halt, Limits, Placement, Result, Scenario, StoreId};

/// The cheapest placement of `object`, and then up to `count` more, each the cheapest that is not merely an earlier one
/// with further copies. `engine_for` makes an engine for a narrowed scenario.
pub fn runners_up<E: Engine>(
    scenario: &Scenario,
    object: &Demand<'_>,
    count: usize,
    engine_for: impl Fn(&Scenario) -> Result<E>,
) -> Result<Vec<Placement>> {
    let solve = |scenario: Scenario| {
        Ok((engine_for(&scenario)?.place_objects(&[*object], Halt::NEVER)?.placements[0], scenario))
    };
    let (mut open, mut found): (_, Vec<Placement>) = (vec![solve(scenario.clone())?], Vec::new());
    while found.len() <= count {
        let Some(cheapest) =
            (0..open.len()).min_by(|&a, &b| open[a].0.cost.total().0.total_cmp(&open[b].0.cost.total().0))
        else {
            break;
        };
        let (placement, within) = open.remove(cheapest);
        let contained = found
            .iter()
            .find(|earlier| earlier.answer.stores.iter().all(|store| placement.answer.stores.contains(store)));
        let split = contained.unwrap_or(&placement).answer.stores;
        found.extend(contained.is_none().then_some(placement));
        let name = |&store: &StoreId| scenario.store(store).name.clone();
        for (at, store) in split.iter().enumerate() {
            let mut limits = Limits::default();
            (limits.pin, limits.exclude) = (split[..at].iter().map(name).collect(), vec![name(store).parse()?]);
            match within.limited(&limits).and_then(solve) {
                Err(Error::Infeasible(_)) => {}
                next => open.push(next?),
            }
        }
    }
    Ok(found)
}
