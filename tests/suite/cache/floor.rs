//! What holds of every trace: no policy goes below `clairvoyant`, and `t-even` stays within twice it.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyplumb_cache_control::{BlockSize, Op, Policy, Request, SimulationOptions};
use skyplumb_oracle_core::{Seconds, Snapshot};

use super::{DAY, GIB, World};

fn random_trace(rng: &mut ChaCha8Rng, world: &World, ranges: bool) -> Vec<Request> {
    let (pace, scale) = (10f64.powf(rng.random_range(1.0..5.5)), 1 << rng.random_range(8..25));
    let (mut time, mut sizes) = (0.0, [0; 12].map(|_| rng.random_range(0..scale)));
    let request = |_| {
        time += (pace * rng.random::<f64>().powi(4)).floor();
        let key = rng.random_range(0..sizes.len()).min(rng.random_range(0..sizes.len()));
        let op = [Op::Put, Op::Put, Op::Delete, Op::Head].get(rng.random_range(0..30)).copied().unwrap_or(Op::Get);
        sizes[key] = if op == Op::Put { rng.random_range(0..scale) } else { sizes[key] };
        let region = world.sites[rng.random_range(0..world.sites.len())].region();
        let mut request = Request::new(Seconds(time), op, key as u64, sizes[key], region);
        if ranges && rng.random_bool(0.7) {
            (request.offset, request.length) = (rng.random_range(0..=sizes[key]), rng.random_range(0..scale));
        }
        request
    };
    (0..150).map(request).collect()
}

#[test]
fn no_policy_goes_below_the_floor() {
    let snapshot = Snapshot::embedded().unwrap();
    let regions = ["aws:us-east-1", "aws:us-east-2", "aws:sa-east-1"];
    let policies: Vec<_> = Policy::named().chain([Policy::Ttl(Seconds(DAY))]).collect();
    for seed in 0..120 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let origin = ["aws:sa-east-1:standard", "aws:us-west-1:glacier-ir"][seed as usize % 2];
        let stores = [None, Some("aws:us-east-1:standard-ia"), Some("aws:us-east-*:*")][seed as usize % 3];
        let world = World::new(&snapshot, origin, &regions[..rng.random_range(1..=3)], stores);
        let mut options = SimulationOptions::default();
        options.block_size = ["none", "4MiB", "256KiB"][rng.random_range(0..3)].parse().unwrap();
        options.controller.window = Seconds(6.0 * 3600.0);
        let report = world.simulate(&random_trace(rng, &world, true), &policies, &options);
        let reads = report.outcomes[0].counts.reads;
        for outcome in &report.outcomes {
            let (policy, bill) = (outcome.policy, outcome.bill);
            assert_eq!(outcome.counts.reads, reads, "seed {seed}: {policy} did not serve every read");
            assert!([bill.egress, bill.storage, bill.requests].iter().all(|usd| usd.0 >= 0.0), "seed {seed}: {policy}");
            // Memory is a store that the floor lacks, and its reads are free.
            let on_same_stores =
                policy.keeps_origin() && (policy != Policy::DramOnly || stores.is_none() && world.sites.len() == 1);
            assert!(
                !on_same_stores || bill.total().0 >= report.floor.0 * (1.0 - 1e-9),
                "seed {seed}: {policy} {bill:?} {:?}",
                report.floor
            );
        }
    }
}

#[test]
fn t_even_stays_within_twice_the_floor_and_can_come_near_that() {
    let world = World::new(
        &Snapshot::embedded().unwrap(),
        "aws:us-west-1:standard",
        &["aws:us-east-1"],
        Some("aws:us-east-1:standard"),
    );
    let ratio = |seed| {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut requests = random_trace(rng, &world, false);
        requests.iter_mut().for_each(|request| request.time.0 *= 100.0);
        let report = world.simulate(&requests, &[Policy::TEven, Policy::Clairvoyant], &SimulationOptions::default());
        let [online, floor] = [0, 1].map(|at| report.outcomes[at].bill).map(|bill| bill.egress.0 + bill.storage.0);
        online / floor
    };
    let worst = (0..300).map(ratio).fold(0.0, f64::max);
    assert!((1.6..=2.0).contains(&worst), "{worst}");
}

#[test]
fn the_floor_is_the_least_of_all_ways_to_hold_a_block() {
    let world = World::round("a:near:*");
    let mut options = SimulationOptions::default();
    options.block_size = BlockSize::NONE;
    for seed in 0..200 {
        let (rng, mut day) = (&mut ChaCha8Rng::seed_from_u64(seed), 0.0);
        let reads = [(); 8].map(|()| (rng.random::<f64>().powi(3) * 60.0, f64::from(rng.random_range(1..=8u8)) / 8.0));
        let request = |&(gap, part): &(f64, f64)| {
            day += gap;
            let mut request = Request::new(Seconds(day * DAY), Op::Get, 0, GIB, world.sites[0].region());
            request.length = (part * GIB as f64) as u64;
            request
        };
        let requests: Vec<_> = reads.iter().map(request).collect();
        // Bit `at` says whether the block is held from read `at` to the next.
        let cost = |held: u32| -> f64 {
            let one = |(at, &(gap, part)): (usize, &(f64, f64))| match (held << 1 >> at & 1, held >> at & 1) {
                (1, _) => (0.1 * gap).min(0.01 * gap + 0.2 * part),
                (_, 1) => 1.01,
                _ => part + 0.01,
            };
            reads.iter().enumerate().map(one).sum()
        };
        let least = (0..1 << reads.len()).map(cost).fold(f64::INFINITY, f64::min);
        crate::support::assert_close(world.simulate(&requests, &[], &options).floor.0, least, seed);
    }
}

#[test]
fn free_placement_always_pays_for_one_copy_at_least() {
    let prices = Snapshot::from_toml(super::PRICES).unwrap();
    let world = World::new(&prices, "a:far:standard", &["a:far", "a:near", "a:next"], Some("a:*:standard"));
    for seed in 0..100 {
        let requests = random_trace(&mut ChaCha8Rng::seed_from_u64(seed), &world, true);
        let report = world.simulate(&requests, &[Policy::SkyStoreFree, Policy::RePlace], &SimulationOptions::default());
        assert!(
            report.outcomes.iter().all(|outcome| outcome.bill.storage.0 >= report.origin_storage.0 * (1.0 - 1e-9)),
            "seed {seed}"
        );
    }
}
