//! Traces through the gateway on their own clock, against the simulator.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use skyplumb_cache_control::{Mode, Op, Policy, Request, Simulation, SimulationOptions, Site, Topology};
use skyplumb_cache_gateway::{Gateway, Options};
use skyplumb_ingest::Trace;
use skyplumb_oracle_core::{SearchEngine, SearchOptions, Seconds, Snapshot};

use super::*;
use crate::support::shared;

/// Returns the scene, and the origin's bytes and the cache's requests: as the stores counted, and as simulated.
fn replay(
    requests: impl FnOnce(&Site, &[String]) -> Vec<Request>,
    policy: Policy,
    mode: Mode,
) -> (Scene, [[f64; 2]; 2]) {
    let (scene, topology) = (Scene::new(), Topology::new("azure:westus2:hot-zrs", vec!["aws:us-east-1".into()]));
    let scenario = topology.scenario(&Snapshot::embedded().unwrap()).unwrap();
    let (site, oracle) = (
        Site::new(&scenario, &topology.origin, &topology.regions[0]).unwrap(),
        Arc::new(SearchEngine::new(&scenario, SearchOptions::default()).unwrap()),
    );
    let requests = requests(&site, scenario.regions());
    let mut simulation =
        Simulation::new(std::slice::from_ref(&site), &*oracle, &[policy], &SimulationOptions::default()).unwrap();
    simulation.push(&requests).unwrap();
    let simulated = simulation.finish().outcomes[0].counts;

    let (mut options, time) = (Options::default(), Arc::new(Mutex::new(Seconds(0.0))));
    options.environment = scene.environment().into_iter().map(|(name, value)| (name.into(), value)).collect();
    (options.listen, options.buckets, options.credentials) =
        ("127.0.0.1:0".into(), vec!["data".into()], (CLIENT_KEY.0.into(), CLIENT_KEY.1.into()));
    (options.state, options.cache, options.settings) =
        (scene.sandbox.path("state"), Some("s3://cache".into()), SimulationOptions::default().controller);
    let clock = time.clone();
    (options.clock, options.settings.mode) = (Arc::new(move || *clock.lock().unwrap()), mode);
    let gateway = RUNTIME.block_on(Gateway::start(&options, &site, oracle)).unwrap();
    let client = Client::new(gateway.url());
    for (key, size) in requests.iter().map(|request| (request.key, request.size)).collect::<HashMap<_, _>>() {
        scene.origin.state().put(&format!("data/{key}"), None, size, Default::default());
    }
    let (window, mut now) = (options.settings.window.0, 0.0);
    for request in &requests {
        // A window at a time, so that each one's rewrites end before the next, as they do on a real clock.
        while now < request.time.0 {
            now = request.time.0.min(((now / window).floor() + 1.0) * window);
            *time.lock().unwrap() = Seconds(now);
            RUNTIME.block_on(gateway.settle());
        }
        assert_eq!(
            client.get_range(&request.key.to_string(), request.offset..request.offset + request.length).ok().len()
                as u64,
            request.length
        );
        RUNTIME.block_on(gateway.settle());
    }
    RUNTIME.block_on(gateway.stop()).unwrap();
    let ([_, bytes, ..], [gets, _, _, puts]) = (scene.origin.take_counts(), scene.bucket.take_counts());
    (
        scene,
        [
            [bytes as f64, simulated.fetched.0],
            [(gets + puts) as f64, (simulated.cache_gets + simulated.cache_puts) as f64],
        ],
    )
}

#[track_caller]
fn assert_within_two_percent(pairs: [[f64; 2]; 2]) {
    println!("origin bytes and cache requests, counted and simulated: {pairs:?}");
    assert!(pairs.iter().all(|[counted, simulated]| (counted / simulated - 1.0).abs() <= 0.02), "{pairs:?}");
}

#[test]
fn a_slice_of_the_uber_trace_costs_what_the_simulator_says() {
    let Some(shared) = shared("the Uber trace through the gateway") else { return };
    // One file in 8, through all six hours; stretched, so that blocks are evicted too.
    let slice = |stretch: f64| {
        let trace = Trace::open(
            &shared.join("data/traces/uber-presto-01-14.txt.gz"),
            &[],
            &Default::default(),
            &Default::default(),
        )
        .unwrap()
        .value;
        move |site: &Site, regions: &[String]| {
            let mut requests = Vec::new();
            let keep = |batch: &[Request]| {
                requests.extend(batch.iter().filter(|request| request.key % 8 == 0 && request.length > 0));
                Ok(())
            };
            trace.replay(regions, site.region(), stretch, keep).unwrap();
            requests
        }
    };
    for (policy, mode, stretch) in
        [(Policy::Auto, Mode::Auto, 1.0), (Policy::Auto, Mode::Auto, 100.0), (Policy::Macaron, Mode::Capacity, 24.0)]
    {
        assert_within_two_percent(replay(slice(stretch), policy, mode).1);
    }
}

#[test]
fn the_packs_move_to_the_class_that_the_oracle_chooses() {
    let quarterly = |site: &Site, _: &[String]| {
        let read = |at: u64| {
            Request::new(Seconds(at as f64 * 90.0 * 86_400.0 / 40.0), Op::Get, at % 40, 4 * MIB, site.region())
        };
        (0..280).map(read).collect()
    };
    let (scene, pairs) = replay(quarterly, Policy::Auto, Mode::Auto);
    assert_within_two_percent(pairs);
    let classes: Vec<_> =
        scene.bucket.state().objects.values().map(|pack| pack.headers["x-amz-storage-class"].clone()).collect();
    assert!(classes.len() >= 9 && classes.iter().all(|class| class == "GLACIER_IR"), "{classes:?}");
}
