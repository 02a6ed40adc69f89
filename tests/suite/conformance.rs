//! One suite for every engine: valid, correctly priced, optimal, and the same at any batch size.

use std::sync::Arc;

use rayon::prelude::*;
use skyplumb_oracle_build::{BuildOptions, IlpEngine, build};
use skyplumb_oracle_core::{Engine, Error, Isa, Oracle, Prune, ScanEngine, Scenario};

use crate::support::assert_close;
use crate::support::brute_force::BruteForce;
use crate::support::catalogue::{Catalogue, Object};

pub(crate) fn oracle(scenario: &Scenario, prune: Prune) -> Oracle {
    let mut options = BuildOptions::default();
    options.prune = prune;
    build(scenario, &options, &|_| {}).unwrap().to_oracle().unwrap()
}

/// A catalogue with objects and their true optima.
struct Case<'a> {
    catalogue: &'a Catalogue,
    reference: BruteForce<'a>,
    objects: Vec<Object>,
    optima: Vec<f64>,
    scenario: Scenario,
    seed: u64,
}

impl Case<'_> {
    fn check(&self, engine: &dyn Engine, label: &str) {
        let workload = self.catalogue.workload(&self.objects);
        let placements = engine.place(&workload).unwrap();
        assert_eq!(placements.len(), self.objects.len());
        for (at, (placement, object)) in placements.iter().zip(&self.objects).enumerate() {
            let context = format!("seed {}, {label}, object {at}: {object:?}", self.seed);
            let stores: Vec<usize> = placement.answer.stores.iter().map(|store| store.index()).collect();
            assert!(self.reference.choices.contains(&stores), "{context}: {stores:?} is not valid");
            assert_close(placement.cost.total().0, self.reference.pricer(object)(&stores), &context);
            assert_close(placement.cost.total().0, self.optima[at], &context);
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

/// Runs `test` on each of the `catalogues` that has a valid placement. The others must be refused.
fn for_each_case(
    seeds: std::ops::Range<u64>,
    catalogue: fn(u64) -> Catalogue,
    objects: usize,
    test: impl Fn(&Case<'_>) + Sync,
) {
    let feasible = seeds.clone().into_par_iter().filter(|&seed| {
        let mut catalogue = catalogue(seed);
        let objects = catalogue.objects(objects);
        let (reference, scenario) = (BruteForce::new(&catalogue), catalogue.scenario());
        if reference.choices.is_empty() {
            assert!(matches!(scenario, Err(Error::Infeasible(_))), "seed {seed}: {scenario:?}");
            return false;
        }
        let optima = objects.iter().map(|object| reference.optimum(object)).collect();
        test(&Case { catalogue: &catalogue, reference, objects, optima, scenario: scenario.unwrap(), seed });
        true
    });
    assert!(feasible.count() * 2 > seeds.count(), "most catalogues should have a valid placement");
}

#[test]
fn the_ilp_equals_brute_force() {
    for_each_case(0..200, Catalogue::small, 16, |case| case.check(&IlpEngine::new(&case.scenario), "ilp"));
}

#[test]
fn pruned_and_unpruned_planes_equal_brute_force_under_every_isa() {
    println!("instruction sets under test: {:?}", Isa::available().map(Isa::name).collect::<Vec<_>>());
    for_each_case(0..200, Catalogue::small, 16, |case| {
        let fallback = Arc::new(IlpEngine::new(&case.scenario));
        let mut sizes = Vec::new();
        for prune in [Prune::None, Prune::Dominance, Prune::Lp] {
            let oracle = oracle(&case.scenario, prune);
            for isa in Isa::available() {
                case.check(
                    &ScanEngine::new(&oracle, isa, fallback.clone()).unwrap(),
                    &format!("scan, {prune}, {}", isa.name()),
                );
            }
            sizes.push(oracle.plane_count());
        }
        assert!(sizes.is_sorted_by(|a, b| a >= b), "seed {}: {sizes:?}", case.seed);
    });
}
