//! The seconds that the controller takes for a window of a million requests: observing them, and deciding.
//!
//! Blocks are 4,096 times their usual size here, so that the data reaches across all of the curves' 200 sizes.

use std::time::Instant;

use skyplumb_cache_control::{
    Controller, Event, EventKind, Generator, GeneratorOptions, Holdings, LatencyGoal, Mode, Request, Settings, Site,
    Topology,
};
use skyplumb_oracle_core::{Result, SearchEngine, SearchOptions, Seconds, Snapshot};

const REQUESTS: u64 = 1_000_000;

fn main() -> Result<()> {
    let topology = Topology::new("aws:us-west-1:standard", vec!["aws:us-east-1".into()]);
    let scenario = topology.scenario(&Snapshot::embedded()?)?;
    let oracle = SearchEngine::new(&scenario, SearchOptions::default())?;
    let site = Site::new(&scenario, &topology.origin, &topology.regions[0])?;
    let mut options = GeneratorOptions::default();
    options.requests = REQUESTS;
    let event = |(at, request): (usize, Request)| {
        let (time, size) = (Seconds(900.0 * at as f64 / REQUESTS as f64), request.size << 12);
        Event::new(time, request.key, size, EventKind::Read { bytes: size, span: 1, bulk: false, hit: at % 2 == 0 })
    };
    let events: Vec<_> = Generator::new("uber".parse()?, options)?.enumerate().map(event).collect();

    let mut seconds = serde_json::Map::new();
    let modes = [("macaron", Mode::Capacity), ("macaron-ttl", Mode::Ttl), ("auto", Mode::Auto)];
    for ((name, mode), sampled) in
        modes.map(|mode| (mode, true)).into_iter().chain([(("macaron, unsampled", Mode::Capacity), false)])
    {
        let mut settings = Settings::default();
        (settings.mode, settings.observation, settings.latency_goal) = (mode, Seconds(0.0), Some(LatencyGoal::Knee));
        settings.sample_blocks = if sampled { settings.sample_blocks } else { REQUESTS as usize };
        let (mut controller, started) = (Controller::new(&site, &settings, Seconds(0.0))?, Instant::now());
        events.iter().for_each(|event| _ = controller.observe(event));
        controller.decide(Seconds(900.0), &Holdings::default(), &oracle);
        seconds.insert(name.into(), started.elapsed().as_secs_f64().into());
        assert!(controller.cost_curve().len() > 1 && (mode == Mode::Ttl || controller.miss_curve().len() == 200));
    }
    println!("{}", serde_json::Value::Object(seconds));
    Ok(())
}
