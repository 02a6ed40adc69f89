//! Plans, runners-up and drift against brute force, on seeded catalogues.

use rand::RngExt;
use skyplumb_oracle_core::{Engine, Halt, Scenario, SearchEngine, SearchOptions, Snapshot, StoreId};
use skyplumb_planning::{PlanOptions, Planner, drift, itemise, runners_up};

use crate::support::assert_close;
use crate::support::brute_force::BruteForce;
use crate::support::catalogue::{Catalogue, Object};

const GB: f64 = 1_073_741_824.0;

fn engine(scenario: &Scenario) -> skyplumb_oracle_core::Result<SearchEngine> {
    SearchEngine::new(scenario, SearchOptions::default())
}

fn positions(stores: &[StoreId]) -> Vec<usize> {
    stores.iter().map(|store| store.index()).collect()
}

/// The one-off cost, restated: each new copy comes from the cheapest old one, and each that is left owes its term.
fn moving(catalogue: &Catalogue, object: &Object, from: &[usize], to: &[usize], age: f64, months: f64) -> f64 {
    let (list, stores) = (&catalogue.list, Vec::from_iter(&catalogue.list.stores));
    let region = |store: usize| stores[store].0.rsplit_once(':').unwrap().0;
    let copy = |old: usize, new: usize| {
        let rule = list.network.iter().find(|rule| rule.from[0] == region(old) && rule.to[0] == region(new));
        let (old, new) = (stores[old].1, stores[new].1);
        old.get.0
            + new.put.0
            + object.size / GB * (rule.map_or(0.0, |rule| rule.usd_per_gb.0) + old.retrieval.0 + new.upload.0)
    };
    let term = |&old: &usize| {
        let parts: Vec<_> = stores[old].0.split(':').collect();
        let class = &list.classes[&format!("{}:{}", parts[0], parts[2])];
        let own = stores[old].1.storage.0 * (object.size.max(class.min_size_bytes.0) + class.overhead_bytes.0);
        let index = class.index_bytes.0 * list.stores[&format!("{}:c0", region(old))].storage.0;
        (own + index) / GB * ((class.min_days - age) / 30.0).clamp(0.0, months)
    };
    let copies = to
        .iter()
        .filter(|new| !from.contains(new))
        .map(|&new| from.iter().map(|&old| copy(old, new)).fold(f64::INFINITY, f64::min));
    object.count.unwrap_or(1.0)
        * (copies.sum::<f64>() + from.iter().filter(|old| !to.contains(old)).map(term).sum::<f64>())
}

#[test]
fn a_plan_costs_the_least_of_all_placements_with_their_moves() {
    let (mut stays, mut moves, mut held_back) = (0, 0, 0);
    for seed in 0..300 {
        let mut catalogue = Catalogue::small(seed);
        let (objects, names) = (catalogue.objects(8), Vec::from_iter(catalogue.list.stores.keys().cloned()));
        if catalogue.scenario().is_err() {
            continue;
        }
        for object in objects {
            let rng = &mut catalogue.rng;
            let (months, age, pick) = (
                [0.1, 1.0, 12.0][rng.random_range(0..3)],
                [0.0, 20.0, 400.0][rng.random_range(0..3)],
                rng.random_range(0..1 << 20),
            );
            let reference = BruteForce::new(&catalogue);
            // Now and then today's placement breaks the constraints.
            let from = if pick % 5 == 0 {
                vec![pick % names.len()]
            } else {
                reference.choices[pick % reference.choices.len()].clone()
            };
            let mut options = PlanOptions::default();
            (options.months, options.age_days, options.scenario) = (months, Some(age), catalogue.spec().unwrap());
            options.scenario.regions = Some("*".parse().unwrap());
            options.current = Some(from.iter().map(|&store| names[store].as_str()).collect::<Vec<_>>().join("+"));
            let mut workload = catalogue.workload(std::slice::from_ref(&object));
            let planner =
                Planner::new(&Snapshot::new(catalogue.list.clone()).unwrap(), &mut workload, &options).unwrap();
            let plan = planner.plan(&workload, &engine(planner.scenario()).unwrap(), Halt::NEVER).unwrap();

            let monthly = reference.pricer(&object);
            let total = |to: &[usize]| monthly(to) * months + moving(&catalogue, &object, &from, to, age, months);
            let least = reference.choices.iter().map(|to| total(to)).fold(f64::INFINITY, f64::min);
            let to = plan.moves.first().map_or(from.clone(), |step| positions(&step.to));
            assert!(reference.choices.contains(&to), "seed {seed}");
            assert!((total(&to) - least).abs() <= 2e-9 * least, "seed {seed}: {} for {least}", total(&to));
            assert_close(plan.total().0, total(&to), seed);
            *if plan.moves.is_empty() { &mut stays } else { &mut moves } += 1;
            held_back += usize::from(monthly(&to) > 1.01 * reference.optimum(&object));
        }
    }
    assert!(stays > 200 && moves > 200 && held_back > 100, "{stays} {moves} {held_back}");
}

#[test]
fn each_drift_point_holds_on_one_side_and_not_on_the_other() {
    let mut points = [0; 4];
    for seed in 0..200 {
        let mut catalogue = Catalogue::small(seed);
        let (objects, Ok(scenario)) = (catalogue.objects(6), catalogue.scenario()) else { continue };
        let (reference, engine, workload) =
            (BruteForce::new(&catalogue), engine(&scenario).unwrap(), catalogue.workload(&objects));
        for (object, demand) in objects.iter().zip(workload.objects()) {
            let (found, gets) =
                (drift(&engine, &demand, Halt::NEVER).unwrap(), object.rows.iter().map(|row| row.1).sum::<f64>());
            let ours = positions(&found.placement.answer.stores);
            for (axis, point) in
                [found.fewer_reads, found.more_reads, found.smaller, found.larger].into_iter().enumerate()
            {
                let (now, rises) = (if axis < 2 { gets } else { object.size }, axis % 2 == 1);
                if now == 0.0 {
                    continue;
                }
                let at = |value: f64| {
                    let (times, mut varied) = (value / now, object.clone());
                    varied.size *= if axis < 2 { 1.0 } else { times };
                    varied.rows.iter_mut().for_each(|row| {
                        (row.1, row.3) = (row.1 * if axis < 2 { times } else { 1.0 }, row.3.map(|bytes| bytes * times))
                    });
                    varied
                };
                let end = point
                    .map_or(
                        if rises { [1e12f64.min(1e23 / object.size), 1e14][axis / 2] } else { now * 1e-9 },
                        |point| point.value,
                    )
                    .max(1e-300);
                for step in 1..=6 {
                    let inside = at(now * (end / now).powf(f64::from(step) / 6.0));
                    assert!(
                        reference.pricer(&inside)(&ours) <= reference.optimum(&inside) * (1.0 + 1e-8),
                        "seed {seed}, axis {axis}"
                    );
                }
                if let Some(point) = point {
                    let price = reference.pricer(&at(point.value * if rises { 1.001 } else { 0.999 }));
                    assert!(price(&positions(&point.stores)) < price(&ours), "seed {seed}, axis {axis}");
                    points[axis] += 1;
                }
            }
        }
    }
    assert!(points.iter().all(|&count| count > 50), "{points:?}");
}

#[test]
fn runners_up_are_the_next_cheapest_and_items_add_up() {
    for seed in 0..120 {
        let mut catalogue = Catalogue::small(seed);
        let (objects, Ok(scenario)) = (catalogue.objects(3), catalogue.scenario()) else { continue };
        let (reference, workload) = (BruteForce::new(&catalogue), catalogue.workload(&objects));
        for (object, demand) in objects.iter().zip(workload.objects()) {
            let (price, mut left) = (reference.pricer(object), reference.choices.clone());
            let found = runners_up(&scenario, &demand, 3, engine).unwrap();
            for placement in &found {
                let (stores, usd) = (positions(&placement.answer.stores), placement.cost.total().0);
                assert_close(usd, left.iter().map(|choice| price(choice)).fold(f64::INFINITY, f64::min), seed);
                assert_close(
                    itemise(&scenario, &demand, &placement.answer.stores).iter().map(|item| item.cost.total().0).sum(),
                    usd,
                    seed,
                );
                left.retain(|choice| !stores.iter().all(|store| choice.contains(store)));
            }
            assert!(found.len() == 4 || left.is_empty(), "seed {seed}");
            assert_eq!(
                found[0].cost,
                engine(&scenario).unwrap().place_objects(&[demand], Halt::NEVER).unwrap().placements[0].cost
            );
        }
    }
}
