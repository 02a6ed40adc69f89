//! One suite for every engine: valid, correctly priced, optimal, and the same at any batch size.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rand::RngExt;
use rayon::prelude::*;
use skyplumb_oracle_build::{BuildOptions, IlpEngine, build};
use skyplumb_oracle_core::{
    AutoEngine, Distinct, Engine, Error, Isa, Limits, Oracle, Prune, Replicas, ScanEngine, Scenario, SearchEngine,
    SearchOptions,
};

use crate::support::assert_close;
use crate::support::brute_force::BruteForce;
use crate::support::catalogue::{Catalogue, Object, Prices};

pub(crate) fn oracle(scenario: &Scenario, prune: Prune) -> Oracle {
    let mut options = BuildOptions::default();
    options.prune = prune;
    build(scenario, &options, &|_| {}).unwrap().to_oracle().unwrap()
}

/// A catalogue with objects and their true optima.
pub(crate) struct Case<'a> {
    pub(crate) catalogue: &'a Catalogue,
    reference: BruteForce<'a>,
    pub(crate) objects: Vec<Object>,
    optima: Vec<f64>,
    pub(crate) scenario: Scenario,
    seed: u64,
}

impl<'a> Case<'a> {
    /// `None` if there is no valid placement, in which case the scenario must have been refused.
    fn new(
        seed: u64,
        catalogue: &'a Catalogue,
        reference: BruteForce<'a>,
        objects: Vec<Object>,
        scenario: Result<Scenario, Error>,
    ) -> Option<Self> {
        if reference.choices.is_empty() {
            assert!(matches!(scenario, Err(Error::Infeasible(_))), "seed {seed}: {scenario:?}");
            return None;
        }
        let optima = objects.iter().map(|object| reference.optimum(object)).collect();
        Some(Self { catalogue, reference, objects, optima, scenario: scenario.unwrap(), seed })
    }

    pub(crate) fn check(&self, engine: &dyn Engine, label: &str) {
        let workload = self.catalogue.workload(&self.objects);
        let placements = engine.place(&workload).unwrap();
        assert_eq!(placements.len(), self.objects.len());
        for (at, (placement, object)) in placements.iter().zip(&self.objects).enumerate() {
            let context = format!("seed {}, {label}, object {at}: {object:?}", self.seed);
            let stores: Vec<usize> = placement.answer.stores.iter().map(|store| store.index()).collect();
            assert!(self.reference.choices.contains(&stores), "{context}: {stores:?} is not valid");
            assert_close(placement.cost.total().0, self.reference.pricer(object)(&stores), &context);
            assert_close(placement.cost.total().0, self.optima[at], &context);
            assert_eq!(placement.answer.gap, 0.0, "{context}");
            if at % 8 == 0 {
                assert_eq!(
                    engine.place_range(&workload, at..at + 1).unwrap(),
                    [*placement],
                    "{context}: differs alone"
                );
            }
        }
    }
}

/// Runs `test` on each of the `catalogues` that has a valid placement.
pub(crate) fn for_each_case(
    seeds: std::ops::Range<u64>,
    catalogue: fn(u64) -> Catalogue,
    objects: usize,
    test: impl Fn(&Case<'_>) + Sync,
) {
    let feasible = seeds.clone().into_par_iter().filter(|&seed| {
        let mut catalogue = catalogue(seed);
        let objects = catalogue.objects(objects);
        Case::new(seed, &catalogue, BruteForce::new(&catalogue), objects, catalogue.scenario()).inspect(&test).is_some()
    });
    assert!(feasible.count() * 2 > seeds.count(), "most catalogues should have a valid placement");
}

pub(crate) fn search(scenario: &Scenario, isa: Isa) -> Arc<SearchEngine> {
    let mut options = SearchOptions::default();
    options.isa = isa;
    Arc::new(SearchEngine::new(scenario, options).unwrap())
}

/// Large enough that the bound is loose and the search must branch, and still fit for brute force.
pub(crate) fn adversarial(seed: u64) -> Catalogue {
    let prices = [Prices::NonMetric, Prices::Tied, Prices::NonMetric, Prices::NearlyTied][seed as usize % 4];
    let (regions, classes, distinct) =
        [(16, 1, Distinct::Region), (12, 2, Distinct::Region), (10, 2, Distinct::Store)][seed as usize % 3];
    let (min, max) = [(1, 4), (4, 4), (2, 3), (3, 5), (2, 2)][seed as usize % 5];
    let mut catalogue = Catalogue::new(seed, prices, regions, classes, Replicas { min, max }, distinct);
    if seed % 7 < 2 {
        catalogue.add_slo(0.4);
    }
    catalogue
}

/// Enough regions and classes that the search thins each site's stores before it starts.
fn many_classes(seed: u64) -> Catalogue {
    let prices = [Prices::Wild, Prices::Tied, Prices::NonMetric, Prices::NearlyTied][seed as usize % 4];
    let distinct =
        [Distinct::Store, Distinct::Region, Distinct::Store, Distinct::Vendor, Distinct::Store][seed as usize % 5];
    let (min, max) = [(3, 3), (1, 3), (2, 2)][seed as usize % 3];
    let mut catalogue = Catalogue::new(seed, prices, 8, 3, Replicas { min, max }, distinct);
    // With one site far cheaper than the rest, it pays to keep several copies there.
    if seed.is_multiple_of(7) {
        catalogue
            .list
            .network
            .iter_mut()
            .filter(|rule| rule.to[0] != catalogue.regions[0])
            .for_each(|rule| rule.usd_per_gb.0 += 1.0);
    }
    catalogue
}

#[test]
fn the_ilp_equals_brute_force() {
    for_each_case(0..200, Catalogue::small, 16, |case| case.check(&IlpEngine::new(&case.scenario), "ilp"));
    for_each_case(0..12, adversarial, 12, |case| case.check(&IlpEngine::new(&case.scenario), "ilp"));
}

#[test]
fn pruned_and_unpruned_planes_equal_brute_force_under_every_isa() {
    println!("instruction sets under test: {:?}", Isa::available().map(Isa::name).collect::<Vec<_>>());
    let check = |case: &Case<'_>| {
        let (fallback, mut sizes) = (search(&case.scenario, Isa::best()), Vec::new());
        for prune in [Prune::None, Prune::Dominance, Prune::Lp] {
            let oracle = oracle(&case.scenario, prune);
            for isa in Isa::available() {
                case.check(
                    &ScanEngine::new(&oracle, isa, fallback.clone()).unwrap(),
                    &format!("scan, {prune}, {}", isa.name()),
                );
            }
            case.check(&AutoEngine::new(&oracle, Isa::best(), fallback.clone()).unwrap(), &format!("auto, {prune}"));
            sizes.push(oracle.plane_count());
        }
        assert!(sizes.is_sorted_by(|a, b| a >= b), "seed {}: {sizes:?}", case.seed);
    };
    for_each_case(0..600, Catalogue::small, 100, check);
    for_each_case(0..3, adversarial, 100, check);
}

#[test]
fn the_search_equals_brute_force_and_is_the_same_under_every_isa() {
    let check = |case: &Case<'_>| {
        let workload = case.catalogue.workload(&case.objects);
        let expected = search(&case.scenario, Isa::best()).place(&workload).unwrap();
        case.check(search(&case.scenario, Isa::best()).as_ref(), "search");
        assert!(
            Isa::available().all(|isa| search(&case.scenario, isa).place(&workload).unwrap() == expected),
            "seed {}",
            case.seed
        );
    };
    for_each_case(0..2000, Catalogue::small, 40, check);
    for_each_case(0..210, adversarial, 40, check);
    for_each_case(0..420, many_classes, 60, check);
}

#[test]
fn past_its_work_limit_the_search_hands_over_or_reports_a_true_gap() {
    let (unproved, handed_over) = (AtomicUsize::new(0), AtomicUsize::new(0));
    for_each_case(0..30, adversarial, 20, |case| {
        let (workload, mut options) = (case.catalogue.workload(&case.objects), SearchOptions::default());
        for work_limit in [0, 3000, 12_000] {
            options.work_limit = work_limit;
            let placements = SearchEngine::new(&case.scenario, options.clone()).unwrap().place(&workload).unwrap();
            for (placement, optimum) in placements.iter().zip(&case.optima) {
                let (cost, gap) = (placement.cost.total().0, placement.answer.gap);
                assert!(
                    cost * (1.0 - gap) <= optimum * (1.0 + 1e-9),
                    "seed {}: {cost} with gap {gap}, but {optimum} is possible",
                    case.seed
                );
                unproved.fetch_add(usize::from(cost > optimum * (1.0 + 1e-9)), Relaxed);
            }
        }
        options.work_limit = 3000;
        options.fallback = Some(Arc::new(IlpEngine::new(&case.scenario)));
        let engine = SearchEngine::new(&case.scenario, options).unwrap();
        case.check(&engine, "search, then ilp");
        handed_over
            .fetch_add(engine.place(&workload).unwrap().iter().filter(|p| p.answer.engine == "ilp").count(), Relaxed);
    });
    assert!(unproved.into_inner() > 20 && handed_over.into_inner() > 20, "the limit should bite");
}

#[test]
fn every_engine_keeps_to_a_querys_limits() {
    let feasible = (0..400u64).into_par_iter().filter(|&seed| {
        let mut catalogue = if seed % 9 == 0 { many_classes(seed) } else { Catalogue::small(seed) };
        let (objects, Ok(whole)) = (catalogue.objects(8), catalogue.scenario()) else { return false };
        let names: Vec<String> = catalogue.list.stores.keys().cloned().collect();
        let mut draw = |most| {
            (0..catalogue.rng.random_range(0..=most))
                .map(|_| catalogue.rng.random_range(0..names.len()))
                .collect::<Vec<_>>()
        };
        let (pinned, excluded) = (draw(2), draw(3));
        let mut limits = Limits::default();
        limits.pin = pinned.iter().map(|&at| names[at].clone()).collect();
        limits.exclude = excluded.iter().map(|&at| names[at].parse().unwrap()).collect();

        let mut reference = BruteForce::new(&catalogue);
        reference.choices.retain(|choice| {
            pinned.iter().all(|at| choice.contains(at)) && !excluded.iter().any(|at| choice.contains(at))
        });
        let Some(case) = Case::new(seed, &catalogue, reference, objects, whole.limited(&limits)) else { return false };
        let (search, oracle) = (search(&case.scenario, Isa::best()), oracle(&whole, Prune::Lp));
        case.check(search.as_ref(), "search");
        case.check(&IlpEngine::new(&case.scenario), "ilp");
        case.check(&ScanEngine::new(&oracle, Isa::best(), search.clone()).unwrap(), "scan");
        case.check(&AutoEngine::new(&oracle, Isa::best(), search).unwrap(), "auto");
        true
    });
    assert!(feasible.count() > 100);
}

#[test]
fn the_search_takes_a_thousand_stores_and_eight_copies() {
    let mut catalogue = Catalogue::new(1, Prices::Wild, 150, 7, Replicas { min: 8, max: 8 }, Distinct::Region);
    let (mut objects, scenario) = (catalogue.objects(60), catalogue.scenario().unwrap());
    let placements = search(&scenario, Isa::best()).place(&catalogue.workload(&objects)).unwrap();
    assert!(scenario.stores().len() == 1050 && objects.iter().any(|object| object.rows.len() == 150));
    assert!(placements.iter().all(|placement| placement.answer.gap == 0.0 && placement.answer.stores.len() == 8));
    // The ILP needs minutes for 150 regions that all read, so it checks objects cut down to twelve.
    objects.truncate(6);
    objects.iter_mut().for_each(|object| object.rows.truncate(12));
    let workload = catalogue.workload(&objects);
    for (ours, theirs) in search(&scenario, Isa::best())
        .place(&workload)
        .unwrap()
        .iter()
        .zip(IlpEngine::new(&scenario).place(&workload).unwrap())
    {
        assert_close(ours.cost.total().0, theirs.cost.total().0, "against the ILP");
    }
}
