//! The oracle's part: the cache's store, moves, and an oracle that fails or is remote.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use skyplumb_cache_control::{
    Controller, Event, EventKind, Holdings, Mode, Op, Policy, Reason, Request, Settings, Simulation, SimulationOptions,
};
use skyplumb_oracle_core::{Answer, Bytes, Demand, Engine, Error, Halt, Result, Scenario, Seconds, Usd};

use super::{AWS, DAY, GIB, PRICES, World, figure, sandbox, simulate};
use crate::support::Server;

struct Watched<'a> {
    oracle: &'a dyn Engine,
    calls: AtomicU32,
    down: AtomicBool,
}

impl<'a> Watched<'a> {
    fn new(oracle: &'a dyn Engine) -> Self {
        Self { oracle, calls: AtomicU32::new(0), down: AtomicBool::new(false) }
    }
}

impl Engine for Watched<'_> {
    fn scenario(&self) -> &Scenario {
        self.oracle.scenario()
    }

    fn answer(&self, objects: &[Demand<'_>], halt: Halt<'_>, answers: &mut Vec<Answer>) -> Result<()> {
        self.calls.fetch_add(1, Relaxed);
        if self.down.load(Relaxed) {
            Err(Error::Engine("no route".into()))
        } else {
            self.oracle.answer(objects, halt, answers)
        }
    }
}

fn daily(world: &World, mode: Mode) -> Controller {
    let mut settings = Settings::default();
    (settings.mode, settings.window, settings.daily_decay) = (mode, Seconds(DAY), 0.95);
    Controller::new(&world.sites[0], &settings, Seconds(0.0)).unwrap()
}

/// Reads each day ten blocks of 1 GiB that were last read `period` days ago. They are replaced every `life` days.
fn play(
    controller: &mut Controller,
    days: std::ops::Range<u64>,
    (period, life): (u64, u64),
    holdings: &Holdings,
    oracle: &dyn Engine,
) -> (String, Reason) {
    for day in days {
        for block in (0..10).map(|at| day % period * 10 + at) {
            let event = |kind| Event::new(Seconds(day as f64 * DAY), block, GIB, kind);
            if day % life < period {
                controller.observe(&event(EventKind::Invalidate));
            }
            controller.observe(&event(EventKind::Read { bytes: GIB, span: 1, bulk: false, hit: true }));
        }
        controller.decide(Seconds((day + 1) as f64 * DAY), holdings, oracle);
    }
    (oracle.scenario().store(controller.decision().store).name.clone(), controller.decision().reason.clone())
}

#[test]
fn the_oracle_weighs_rent_retrieval_and_the_minimum_term() {
    let world = World::round("a:near:*");
    for mode in [Mode::Capacity, Mode::Ttl, Mode::Auto] {
        let choice = |pattern| play(&mut daily(&world, mode), 0..400, pattern, &Holdings::default(), &world.oracle);
        // A gap of one day costs 0.10 in standard and 0.21 in cold; one of five days costs 0.50 and 0.25.
        assert_eq!(choice((1, 1000)), ("a:near:standard".into(), Reason::Cheapest), "{mode:?}");
        assert_eq!(choice((5, 1000)), ("a:near:cold".into(), Reason::Cheapest), "{mode:?}");
        assert_eq!(choice((200, 1000)).1, Reason::CachingDoesNotPay, "{mode:?}");
    }
    // Versions that live twenty days still suit a term of 30 days, but not one of 300.
    let long = skyplumb_oracle_core::Snapshot::from_toml(&PRICES.replace("min_days = 30", "min_days = 300")).unwrap();
    let stores = [world, World::new(&long, "a:far:standard", &["a:near"], None)]
        .map(|world| play(&mut daily(&world, Mode::Capacity), 0..400, (4, 20), &Holdings::default(), &world.oracle).0);
    assert_eq!(stores, ["a:near:cold", "a:near:standard"]);
}

#[test]
fn the_cache_goes_to_another_region_if_that_is_cheaper() {
    let cheap = PRICES.replace("\"a:next:standard\" = { storage = 3,", "\"a:next:standard\" = { storage = 0.03,");
    let world = World::new(
        &skyplumb_oracle_core::Snapshot::from_toml(&cheap).unwrap(),
        "a:far:standard",
        &["a:near"],
        Some("a:*:standard"),
    );
    assert_eq!(
        play(&mut daily(&world, Mode::Auto), 0..100, (8, 1000), &Holdings::default(), &world.oracle).0,
        "a:next:standard"
    );
}

#[test]
fn a_move_waits_until_the_saving_has_repaid_it() {
    let world = World::round("a:near:*");
    let mut holdings = Holdings::default();
    // The move costs 50 × 0.11 and the way back 50 × 0.31, and 114 is owed. Cold saves 2.50 a day.
    (holdings.live, holdings.packs, holdings.owed) = (Bytes(50.0 * GIB as f64), 50, Usd(114.0));
    let controller = &mut daily(&world, Mode::Capacity);
    assert_eq!(
        play(controller, 0..50, (5, 1000), &holdings, &world.oracle),
        ("a:near:standard".into(), Reason::MoveDoesNotPay)
    );
    assert_eq!(play(controller, 50..65, (5, 1000), &holdings, &world.oracle), ("a:near:cold".into(), Reason::Cheapest));
}

#[test]
fn a_cache_that_has_emptied_still_counts_the_way_back_at_its_full_size() {
    let world = World::round("a:near:*");
    let after_a_lull = |full: f64| {
        let (mut controller, mut holdings) = (daily(&world, Mode::Capacity), Holdings::default());
        holdings.live = Bytes(full * GIB as f64);
        play(&mut controller, 0..1, (5, 1000), &holdings, &world.oracle);
        play(&mut controller, 1..50, (5, 1000), &Holdings::default(), &world.oracle).0
    };
    // Cold saves 2.50 a day, and a tenth of the way back is 10,000 × 0.02.
    assert_eq!([after_a_lull(0.0), after_a_lull(10_000.0)], ["a:near:cold", "a:near:standard"]);
}

#[test]
fn one_batch_a_window_and_the_last_decision_stands_while_the_oracle_is_down() {
    let world = World::round("a:near:*");
    for mode in [Mode::Capacity, Mode::Ttl, Mode::Auto] {
        let (oracle, mut controller, none) = (Watched::new(&world.oracle), daily(&world, mode), Holdings::default());
        play(&mut controller, 0..50, (1, 1000), &none, &oracle);
        let mut before = controller.decision().clone();
        oracle.down.store(true, Relaxed);
        play(&mut controller, 50..200, (5, 1000), &none, &oracle);
        before.reason = Reason::OracleFailed("no route".into());
        assert_eq!(*controller.decision(), before);
        oracle.down.store(false, Relaxed);
        assert_eq!(play(&mut controller, 200..201, (5, 1000), &none, &oracle).0, "a:near:cold");
        assert_eq!(oracle.calls.load(Relaxed), 201);
    }
}

#[test]
fn a_simulation_gives_up_on_a_failing_oracle_and_says_so() {
    let world = World::round("a:near:*");
    let oracle = Watched::new(&world.oracle);
    oracle.down.store(true, Relaxed);
    let mut simulation =
        Simulation::new(&world.sites, &oracle, &[Policy::Macaron], &SimulationOptions::default()).unwrap();
    let request = |day| Request::new(Seconds(f64::from(day) * DAY), Op::Get, 0, 4096, world.sites[0].region());
    simulation.push(&(0..20).map(request).collect::<Vec<_>>()).unwrap();
    assert!(simulation.finish().warnings[0].ends_with("stood: no route"));
    assert_eq!(oracle.calls.load(Relaxed), 3);
}

#[test]
fn a_colder_tier_saves_a_fifth_on_an_archive() {
    let sandbox = sandbox();
    sandbox.run("generate quarterly --requests 6000 -o t.csv").ok();
    let setting = "t.csv --origin aws:sa-east-1:standard --region aws:us-east-1 --stretch 1.5 --window 1d --policy auto,always-store";
    let (chosen, held) =
        (simulate(&sandbox, setting), simulate(&sandbox, &format!("{setting} --cache-stores aws:us-east-1:standard")));
    assert_eq!(chosen["policies"][0]["caches"][0]["store"], "aws:us-east-1:glacier-ir");
    let standard = figure(&held, "auto", "total_usd").min(figure(&held, "always-store", "total_usd"));
    assert!(figure(&chosen, "auto", "total_usd") < 0.8 * standard, "{chosen} {standard}");
}

#[test]
fn an_oracle_file_and_a_server_give_the_embedded_answers() {
    let sandbox = sandbox();
    sandbox.run("generate ibm-83 --requests 2000 -o t.csv").ok();
    sandbox.run("build --regions aws:us-* --no-planes -o us.oracle").ok();
    sandbox.run("build --regions aws:us-* --replicas 2 --no-planes -o two.oracle").ok();
    let server = Server::start(&sandbox, "us.oracle");
    let setting = format!("t.csv {AWS} --stretch 10 --window 12h --policy macaron,auto,re-place");
    let embedded = simulate(&sandbox, &setting);
    for source in [
        "--oracle us.oracle".into(),
        format!("--server {}", server.url()),
        format!("--server {} --oracle us", server.url()),
    ] {
        assert_eq!(simulate(&sandbox, &format!("{setting} {source}")), embedded, "{source}");
    }
    assert!(server.metric("skyplumb_objects_total") > 1000.0, "{}", server.scrape(""));
    sandbox.run(&format!("simulate {setting} --oracle two.oracle")).refuses(&["single copy"]);
}
