//! The controller by itself: its curves, its DRAM tier, and its saved state.

use std::collections::{BTreeMap, HashMap};

use skyplumb_cache_control::{
    Controller, Decision, Event, EventKind, Generator, GeneratorOptions, Holdings, LatencyGoal, Mode, Op, Reason,
    Settings,
};
use skyplumb_oracle_core::{Bytes, Seconds, Snapshot};

use super::{DAY, World};
use crate::support::project;

const MIB: u64 = 1 << 20;

fn aws() -> World {
    World::new(&Snapshot::embedded().unwrap(), "aws:us-west-1:standard", &["aws:us-east-1"], None)
}

fn settings(mode: Mode, change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    settings.mode = mode;
    change(&mut settings);
    settings
}

fn read(time: f64, block: u64, size: u64, hit: bool) -> Event {
    Event::new(Seconds(time), block, size, EventKind::Read { bytes: size, span: 1, bulk: false, hit })
}

/// A shape's events. Every seventh put stands for a write elsewhere, which only invalidates.
fn events(shape: &str, requests: u64) -> Vec<Event> {
    let mut options = GeneratorOptions::default();
    options.requests = requests;
    let generator = Generator::new(shape.parse().unwrap(), options).unwrap().enumerate();
    generator
        .map(|(at, request)| match request.op {
            Op::Get => read(request.time.0, request.key, request.size, true),
            _ => Event::new(
                request.time,
                request.key,
                request.size,
                if at % 7 == 0 { EventKind::Invalidate } else { EventKind::Write },
            ),
        })
        .collect()
}

/// Returns each decision.
fn drive(controller: &mut Controller, world: &World, events: &[Event]) -> Vec<Decision> {
    let mut decisions = Vec::new();
    for event in events {
        while controller.next_decision() <= event.time {
            decisions.push(controller.decide(controller.next_decision(), &Holdings::default(), &world.oracle).clone());
        }
        controller.observe(event);
    }
    decisions
}

fn run(world: &World, settings: &Settings, events: &[Event]) -> Controller {
    let mut controller = Controller::new(&world.sites[0], settings, Seconds(0.0)).unwrap();
    drive(&mut controller, world, events);
    controller.decide(events.last().unwrap().time, &Holdings::default(), &world.oracle);
    controller
}

/// The miss ratio and byte-miss ratio of a plain LRU cache or TTL cache, and the bytes that it holds on average.
fn exact(events: &[Event], capacity: f64, ttl: f64) -> [f64; 3] {
    let (mut order, mut held, mut used) = (BTreeMap::new(), HashMap::new(), 0.0);
    let [mut reads, mut misses, mut bytes, mut missed, mut byte_seconds] = [0.0; 5];
    for (at, event) in events.iter().enumerate() {
        let (now, size) = (event.time.0, event.size as f64);
        let before = held.remove(&event.block).map(|at| order.remove(&at).unwrap());
        if let Some((_, last, size)) = before {
            (used, byte_seconds) = (used - size, byte_seconds + size * ttl.min(now - last));
        }
        if let EventKind::Read { .. } = event.kind {
            let miss = f64::from(u8::from(before.is_none_or(|(_, last, _)| now - last > ttl)));
            (reads, misses, bytes, missed) = (reads + 1.0, misses + miss, bytes + size, missed + miss * size);
        }
        if event.kind != EventKind::Invalidate {
            held.insert(event.block, at);
            order.insert(at, (event.block, now, size));
            used += size;
        }
        while used > capacity {
            let (_, (block, _, size)) = order.pop_first().unwrap();
            held.remove(&block);
            used -= size;
        }
    }
    let end = events.last().unwrap().time.0;
    byte_seconds += order.values().map(|(_, last, size)| size * ttl.min(end - last)).sum::<f64>();
    [misses / reads, missed / bytes, byte_seconds / end]
}

/// The mean absolute errors of the miss and byte-miss curves, and in TTL mode the mean relative error of occupancy.
fn errors(events: &[Event], mode: Mode, sample_blocks: usize) -> [f64; 3] {
    let settings = settings(mode, |settings| (settings.daily_decay, settings.sample_blocks) = (1.0, sample_blocks));
    let curve = run(&aws(), &settings, events).miss_curve();
    let points: Vec<_> = curve.iter().rev().step_by(6).collect();
    assert!(points.len() >= 7);
    let mut sums = [0.0; 3];
    for point in &points {
        let (capacity, ttl) =
            if mode == Mode::Ttl { (f64::INFINITY, point.limit) } else { (point.limit, f64::INFINITY) };
        let [misses, bytes, held] = exact(events, capacity, ttl);
        let errors = [
            point.miss_ratio - misses,
            point.byte_miss_ratio - bytes,
            if mode == Mode::Ttl { point.held.0 / held - 1.0 } else { 0.0 },
        ];
        sums.iter_mut().zip(errors).for_each(|(sum, error)| *sum += error.abs() / points.len() as f64);
    }
    sums
}

#[test]
fn with_every_block_in_the_sample_the_curves_are_exact_across_windows_and_invalidations() {
    let mut events = events("ibm-55", 8000);
    events.iter_mut().for_each(|event| match event.kind {
        EventKind::Read { .. } => *event = read(event.time.0, event.block, MIB, true),
        _ => event.size = MIB,
    });
    for mode in [Mode::Capacity, Mode::Ttl] {
        let [misses, bytes, held] = errors(&events, mode, 1 << 20);
        assert!(misses < 1e-9 && bytes < 1e-9 && held < 1e-3, "{mode:?}: {misses} {bytes} {held}");
    }
}

#[test]
fn sampled_curves_are_within_a_hundredth_of_exact_ones() {
    for (shape, mode) in [("ibm-83", Mode::Capacity), ("uber", Mode::Capacity), ("ibm-83", Mode::Ttl)] {
        // About one block in eight stays in the sample.
        let [misses, bytes, held] = errors(&events(shape, 400_000), mode, 1 << 15);
        println!("{shape} {mode:?}: mean absolute errors of {misses:.4} in misses and {bytes:.4} in bytes missed");
        assert!(
            misses > 1e-5 && misses < 0.01 && bytes < 0.01 && held < 0.03,
            "{shape} {mode:?}: {misses} {bytes} {held}"
        );
    }
}

/// `blocks` blocks of 1 MiB from `first` on, read in turn every ten seconds through these days.
fn cycle(days: std::ops::Range<u64>, first: u64, blocks: u64) -> Vec<Event> {
    (days.start * 8640..days.end * 8640).map(|at| read(at as f64 * 10.0, first + at % blocks, MIB, true)).collect()
}

#[test]
fn everything_is_cached_while_observing_and_then_just_the_working_set() {
    let world = aws();
    for mode in [Mode::Capacity, Mode::Ttl] {
        let mut events = cycle(0..2, 0, 100);
        // Every other read is of a block that never comes back.
        events.iter_mut().zip(1000..).skip(1).step_by(2).for_each(|(event, block)| event.block = block);
        let decisions = drive(
            &mut Controller::new(&world.sites[0], &settings(mode, |_| {}), Seconds(0.0)).unwrap(),
            &world,
            &events,
        );
        let unlimited = |decision: &Decision| decision.capacity.is_none() && decision.ttl(0).0.is_infinite();
        assert!(decisions[..95].iter().all(|decision| decision.reason == Reason::Observing && unlimited(decision)));
        let after = &decisions[95];
        let limit = after.capacity.map_or(after.ttl(0).0 / 10.0, |capacity| capacity.0 / MIB as f64);
        assert!(after.reason == Reason::Cheapest && (100.0..121.0).contains(&limit), "{after:?}");
    }
}

#[test]
fn old_traffic_fades_and_a_window_weighs_as_much_as_its_requests() {
    let (world, events) = (aws(), [cycle(0..2, 0, 4000), cycle(2..9, 10_000, 100)].concat());
    let capacity = |decay| {
        run(&world, &settings(Mode::Capacity, |settings| settings.daily_decay = decay), &events)
            .decision()
            .capacity
            .unwrap()
    };
    assert!(capacity(0.2).0 < 121.0 * MIB as f64 && capacity(1.0).0 >= 4000.0 * MIB as f64);

    // One window of 90 hits and misses, and then one with a single miss.
    let events: Vec<_> =
        (0..90).map(|at| read(at as f64, at % 9, MIB, true)).chain([read(1000.0, 99, MIB, false)]).collect();
    let curve = run(&world, &settings(Mode::Capacity, |_| {}), &events).miss_curve();
    assert!((curve.last().unwrap().miss_ratio - 10.0 / 91.0).abs() < 1e-3);
}

#[test]
fn limits_bind_every_mode() {
    for mode in [Mode::Capacity, Mode::Ttl, Mode::Auto] {
        let settings = settings(mode, |settings| {
            (settings.max_capacity, settings.max_dram) = (Some(Bytes(5e8)), Some(Bytes(1e7)));
            settings.latency_goal = Some(LatencyGoal::Knee);
        });
        let decision = run(&aws(), &settings, &[cycle(0..2, 0, 100), cycle(2..3, 0, 200)].concat()).decision().clone();
        assert!(decision.capacity.unwrap().0 <= 5e8 && decision.dram.0 == 1e7, "{decision:?}");
    }
}

#[test]
fn the_dram_tier_meets_the_target_and_gains_nothing_on_reads_that_wait_for_a_fetch() {
    let world = aws();
    let dram = |goal: &str, events: &[Event]| {
        let settings = settings(Mode::Capacity, |settings| settings.latency_goal = Some(goal.parse().unwrap()));
        run(&world, &settings, events).decision().dram.0 / MIB as f64
    };
    // Three reads in four are of 9 hot blocks, and the rest of 300 others. A read takes 35 ms, or 2 from memory.
    let mixed: Vec<_> = (0..9000)
        .map(|at| read(at as f64 * 0.09, if at % 4 == 0 { 100 + at / 4 % 300 } else { (at - at / 4) % 9 }, MIB, true))
        .collect();
    let [lax, fair, strict, beyond, knee] = ["40ms", "15ms", "5ms", "1ms", "knee"].map(|goal| dram(goal, &mixed));
    assert!(lax == 0.0 && (12.0..14.0).contains(&fair) && (309.0..345.0).contains(&strict), "{lax} {fair} {strict}");
    assert_eq!((beyond, knee), (fair, fair));

    // Each block misses, and is read again after `gap`. Its fetch takes 160 ms.
    let pairs = |gap: f64| {
        (0..500)
            .flat_map(|at| [read(at as f64, at, MIB, false), read(at as f64 + gap, at, MIB, true)])
            .collect::<Vec<_>>()
    };
    assert_eq!((dram("knee", &pairs(0.1)), dram("knee", &pairs(0.2))), (0.0, 1.0));
}

#[test]
fn a_restored_controller_decides_as_the_saved_one_would_have() {
    let (world, events) = (aws(), events("ibm-83", 20_000));
    for mode in [Mode::Capacity, Mode::Ttl, Mode::Auto] {
        let settings = settings(mode, |settings| {
            (settings.sample_blocks, settings.history_blocks, settings.window) = (2000, 3000, Seconds(3600.0));
            settings.latency_goal = Some(LatencyGoal::Knee);
        });
        let mut original = Controller::new(&world.sites[0], &settings, Seconds(0.0)).unwrap();
        drive(&mut original, &world, &events[..9001]);
        let mut restored = Controller::restore(&original.save(), &world.sites[0], &settings).unwrap();
        assert_eq!(restored.decision(), original.decision());
        let decisions = drive(&mut original, &world, &events[9001..]);
        assert!(decisions.first() != decisions.last());
        assert!(
            decisions == drive(&mut restored, &world, &events[9001..])
                && original.cost_curve() == restored.cost_curve()
        );
    }
}

/// The samples hold two days of `cycle(0..2, 0, 20)`.
#[test]
fn state_of_format_1_opens_and_damage_is_refused() {
    let world = aws();
    for (name, mode) in [("auto", Mode::Auto), ("ttl", Mode::Ttl)] {
        let (path, settings) = (project(&format!("tests/samples/format-1-{name}.controller")), settings(mode, |_| {}));
        let (saved, open) =
            (std::fs::read(path).unwrap(), |bytes: &[u8]| Controller::restore(bytes, &world.sites[0], &settings));
        let mut controller = open(&saved).unwrap();
        // It knows, with no new traffic, that a cache of 20 blocks pays.
        assert_eq!(controller.decide(Seconds(2.0 * DAY), &Holdings::default(), &world.oracle).reason, Reason::Cheapest);
        let cheapest = controller.cost_curve().iter().min_by(|a, b| a.monthly.0.total_cmp(&b.monthly.0)).unwrap();
        assert!((cheapest.held.0 / MIB as f64 - 20.0).abs() < 0.1, "{cheapest:?}");

        for at in (0..saved.len()).step_by(7) {
            let mut flipped = saved.clone();
            flipped[at] ^= 1;
            assert!(open(&flipped).is_err() && open(&saved[..at]).is_err());
        }
        let other = Controller::restore(&saved, &world.sites[0], &self::settings(Mode::Capacity, |_| {}));
        assert!(other.err().unwrap().to_string().contains("not Capacity"));
    }
}
