//! Lets the receiver of an oracle check it, trusting nothing but the prices that it states.

use std::sync::Arc;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use skyplumb_oracle_core::{
    Bytes, Engine, Error, Isa, Oracle, RegionId, Result, Row, ScanEngine, Scenario, SearchEngine, SearchOptions,
    Workload, WorkloadBuilder,
};

use crate::ilp::IlpEngine;

/// Two costs agree within this share: the promise of exactness.
const TOLERANCE: f64 = 1e-9;
/// Objects drawn and compared at a time, which bounds memory.
const BATCH: usize = 10_000;
/// Faults described one by one; the rest are only counted.
const MAX_EXAMPLES: usize = 5;

/// What a check found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Verification {
    /// The planes that do not match the placement that they stand for.
    pub wrong_planes: usize,
    /// The objects that the planes answered: none if there are no planes, or if some are wrong.
    pub scanned_objects: usize,
    /// The objects whose cost differs between two engines.
    pub wrong_answers: usize,
    /// The greatest difference between two engines' costs, as a share of the lower.
    pub worst_difference: f64,
    /// The first few faults, in words.
    pub examples: Vec<String>,
}

impl Verification {
    /// Whether nothing was wrong.
    pub fn passed(&self) -> bool {
        self.wrong_planes + self.wrong_answers == 0
    }
}

/// Works out every plane again from the oracle's prices. Then compares the planes' answers with
/// the search's on `objects` random objects, and the search's with the ILP's on `ilp_objects`.
///
/// The same seed draws the same objects. A pass is evidence and not proof: a missing plane shows
/// only if an object that needs it is drawn.
pub fn verify(oracle: &Oracle, objects: usize, ilp_objects: usize, seed: u64) -> Result<Verification> {
    oracle.check_whole()?;
    let (scenario, mut rng) = (oracle.scenario(), ChaCha8Rng::seed_from_u64(seed));
    let mut found = check_planes(oracle);
    let (ilp, mut options) = (Arc::new(IlpEngine::new(scenario)), SearchOptions::default());
    options.fallback = Some(ilp.clone());
    let search = Arc::new(SearchEngine::new(scenario, options)?);
    if oracle.plane_count() > 0 && found.passed() {
        compare(
            &ScanEngine::new(oracle, Isa::best(), search.clone())?,
            search.as_ref(),
            objects,
            &mut rng,
            &mut found,
        )?;
        found.scanned_objects = objects;
    }
    compare(search.as_ref(), ilp.as_ref(), ilp_objects, &mut rng, &mut found)?;
    Ok(found)
}

fn check_planes(oracle: &Oracle) -> Verification {
    let is_wrong = |expected: &mut Vec<f64>, index: usize| {
        let candidate = oracle.candidate(index);
        expected.clear();
        let reads_its_copies = candidate.reads.iter().all(|store| candidate.stores.contains(store));
        if reads_its_copies {
            oracle.layout().push_plane(candidate.stores, candidate.reads, expected);
        }
        (expected != oracle.plane(index) || expected.contains(&f64::INFINITY)).then_some(index)
    };
    let wrong: Vec<usize> =
        (0..oracle.plane_count()).into_par_iter().map_init(Vec::new, is_wrong).flatten_iter().collect();
    let examples =
        wrong.iter().take(MAX_EXAMPLES).map(|index| format!("plane {index} is not the cost of its stores and reads"));
    Verification { wrong_planes: wrong.len(), examples: examples.collect(), ..Verification::default() }
}

fn compare(
    engine: &dyn Engine,
    reference: &dyn Engine,
    objects: usize,
    rng: &mut ChaCha8Rng,
    found: &mut Verification,
) -> Result<()> {
    for start in (0..objects).step_by(BATCH) {
        let workload = draw(engine.scenario(), start..objects.min(start + BATCH), rng)?;
        for ((ours, theirs), object) in
            engine.place(&workload)?.iter().zip(reference.place(&workload)?).zip(workload.objects())
        {
            let (a, b) = (ours.cost.total().0, theirs.cost.total().0);
            let difference = if a == b { 0.0 } else { (a - b).abs() / a.min(b) };
            found.worst_difference = found.worst_difference.max(difference);
            found.wrong_answers += usize::from(difference > TOLERANCE);
            if difference > TOLERANCE && found.examples.len() < MAX_EXAMPLES {
                let (name, size, engine, reference) =
                    (object.name, object.size, ours.answer.engine, theirs.answer.engine);
                found
                    .examples
                    .push(format!("object {name} ({size}) costs ${a:e} by {engine}, but ${b:e} by {reference}"));
            }
        }
    }
    Ok(())
}

/// Objects from 1 byte to 1 TB, cold to hot. Most are read from about as many regions as they may
/// have copies, since that is what makes each write choice win; the rest are read from everywhere.
fn draw(scenario: &Scenario, numbers: std::ops::Range<usize>, rng: &mut ChaCha8Rng) -> Result<Workload> {
    let decades = |rng: &mut ChaCha8Rng, low: f64, high: f64| 10f64.powf(rng.random_range(low..high));
    let regions: Vec<RegionId> = scenario.region_ids().collect();
    let mut builder = WorkloadBuilder::new(scenario.regions());
    for number in numbers {
        let (name, size, level) = (number.to_string(), Bytes(decades(rng, 0.0, 12.0).round()), decades(rng, -2.5, 3.5));
        let readers =
            if rng.random_bool(0.25) { regions.len() } else { rng.random_range(1..=scenario.replicas().max + 2) };
        let (writers, lifetime_days) = (rng.random_range(0..3), rng.random_bool(0.3).then(|| decades(rng, -1.0, 3.0)));
        for (rank, &region) in regions.sample(rng, readers).enumerate() {
            let puts = if writers == 2 || rank < writers { decades(rng, -3.0, 1.0) } else { 0.0 };
            let mut row = Row::new(&name, size, region, level * decades(rng, -1.0, 1.0), puts);
            row.lifetime_days = lifetime_days;
            builder.push(&row).map_err(|e| Error::Engine(format!("cannot draw a workload: {e}")))?;
        }
    }
    Ok(builder.finish())
}
