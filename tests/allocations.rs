//! A warm search allocates nothing. It is a target of its own, since it replaces the allocator.

use skyplumb_oracle_core::{
    Bytes, Engine, Halt, Row, Scenario, ScenarioSpec, SearchEngine, SearchOptions, Snapshot, WorkloadBuilder,
};

#[test]
fn a_warm_search_allocates_nothing() {
    let mut spec = ScenarioSpec::default();
    spec.replicas = "2..6".parse().unwrap();
    let scenario = Scenario::new(&Snapshot::embedded().unwrap(), &spec).unwrap();
    let mut builder = WorkloadBuilder::new(scenario.regions());
    for number in 0..300 {
        let (name, size) = (number.to_string(), Bytes(1.1f64.powi(number)));
        for region in scenario.region_ids().step_by(1 + number as usize % 9) {
            let gets = f64::from((i32::from(region.0) * 37 + number) % 101);
            builder.push(&Row::new(&name, size, region, gets, f64::from(number % 3))).unwrap();
        }
    }
    let (workload, engine) = (builder.finish(), SearchEngine::new(&scenario, SearchOptions::default()).unwrap());
    let (objects, mut answers): (Vec<_>, _) = (workload.objects().collect(), Vec::new());
    let mut run = || {
        answers.clear();
        allocation_counter::measure(|| engine.answer(&objects, Halt::NEVER, &mut answers).unwrap()).count_total
    };
    let [cold, _, warm] = [run(), run(), run()];
    assert!(cold > 0, "the counter sees the buffers being made");
    assert_eq!((warm, answers.len()), (0, 300));
}
