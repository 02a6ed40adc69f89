//! Concurrent puts, gets and deletes, with faults in both stores and kills, against a model of each key's history.
//!
//! Each key has one writer, whose versions are numbered. A read must give a version that is no older than the last to be
//! acknowledged or read before it began, and no newer than the last to be sent before it ended.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use http::Method;
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use super::*;

const KEYS: u64 = 48;
const THREADS: u64 = 4;
const KILLS: u64 = 100;
/// With blocks this small, a few objects fill a pack.
const OPTIONS: &str = "--block-size 4KiB --window 1s --max-capacity 900KiB --max-dram 64KiB";

/// Version 0, and every fifth, is a delete. Versions often have the same size.
fn content(key: u64, version: u64) -> Option<Bytes> {
    (!version.is_multiple_of(5))
        .then(|| noise(key << 32 | version, [9, 4096, 30_000, 70_000][(key + version / 3) as usize % 4]))
}

#[derive(Default)]
struct History {
    certain: AtomicU64,
    sent: AtomicU64,
}

#[derive(Default)]
struct Tally {
    reads: AtomicU64,
    writes: AtomicU64,
    failures: AtomicU64,
}

fn write(client: &Client, key: u64, history: &History, tally: &Tally) {
    let version = history.sent.load(SeqCst) + 1;
    history.sent.store(version, SeqCst);
    let reply = match content(key, version) {
        Some(bytes) => client.put(&key.to_string(), &bytes),
        None if version.is_multiple_of(2) => client.ask(&format!("DELETE /data/{key}"), &[]),
        None => client.send(client.signed(
            "POST /data?delete=",
            &[],
            format!("<Delete><Object><Key>{key}</Key></Object></Delete>").into(),
        )),
    };
    if reply.status == 200 && reply.is_whole {
        history.certain.fetch_max(version, SeqCst);
        tally.writes.fetch_add(1, SeqCst);
    } else {
        // The origin may still be at work on it, and no store orders writes that overlap.
        std::thread::sleep(Duration::from_millis(40));
    }
}

fn read(client: &Client, key: u64, start: u64, history: &History, tally: &Tally) {
    let oldest = history.certain.load(SeqCst);
    let reply =
        if start == 0 { client.get(&key.to_string()) } else { client.get_range(&key.to_string(), start..start + 9000) };
    let fits = |version: &u64| match (content(key, *version), reply.status) {
        (None, status) => status == 404,
        (Some(bytes), 416) => bytes.len() as u64 <= start,
        (Some(bytes), status) => {
            let wanted = bytes
                .get(start as usize..if start == 0 { bytes.len() } else { bytes.len().min(start as usize + 9000) })
                .unwrap_or_default();
            status != 404 && if reply.is_whole { wanted == reply.body } else { wanted.starts_with(&reply.body) }
        }
    };
    if matches!(reply.status, 0 | 500..) {
        tally.failures.fetch_add(1, SeqCst);
        return;
    }
    let newest = history.sent.load(SeqCst);
    let Some(version) = (oldest..=newest).find(fits) else {
        panic!(
            "key {key} from byte {start} gave {}, which is version {:?} and not one from {oldest} to {newest}",
            reply.status,
            (0..oldest).rfind(fits)
        );
    };
    history.certain.fetch_max(version, SeqCst);
    tally.reads.fetch_add(1, SeqCst);
}

fn troubles(
    seed: u64,
    for_reads: &'static [Trouble],
    for_writes: &'static [Trouble],
) -> impl FnMut(&Method, &str) -> Option<Trouble> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    move |method, name| {
        if method.is_safe() { for_reads } else { for_writes }
            .choose(&mut rng)
            .copied()
            .filter(|_| rng.random_bool(0.06) && name != "cache")
    }
}

#[test]
fn no_wrong_byte_no_stale_read_and_no_lost_write_through_faults_and_100_kills() {
    let (scene, tally, done) = (Scene::new(), Tally::default(), AtomicBool::new(false));
    let histories: Vec<History> = (0..KEYS).map(|_| History::default()).collect();
    scene.origin.trouble(troubles(
        1,
        &[Trouble::Refuse(503), Trouble::Cut, Trouble::Linger(15)],
        &[Trouble::Refuse(503), Trouble::Disown, Trouble::Linger(15)],
    ));
    scene.bucket.trouble(troubles(
        2,
        &[Trouble::Refuse(403), Trouble::Garble, Trouble::Linger(15)],
        &[Trouble::Disown, Trouble::Linger(15)],
    ));
    let start = |round: u64| {
        scene.start(&format!(
            "{OPTIONS} --cache s3://cache --region aws:eu-west-1 --policy {}",
            if round < KILLS / 2 { "macaron" } else { "auto" }
        ))
    };
    let (current, mut hits) = (Mutex::new(None::<Client>), [0.0; 2]);
    std::thread::scope(|scope| {
        for thread in 0..THREADS {
            let (histories, tally, done, current) = (&histories, &tally, &done, &current);
            scope.spawn(move || {
                let mut rng = ChaCha8Rng::seed_from_u64(thread);
                for _ in (0..2_000_000).take_while(|_| !done.load(SeqCst)) {
                    // The first keys are the busiest, and the last are rarely written, so that they outlive many kills.
                    let (client, key) =
                        (current.lock().unwrap().clone(), rng.random_range(0..KEYS) >> rng.random_range(0..4));
                    let history = &histories[key as usize];
                    match client {
                        None => std::thread::sleep(Duration::from_millis(1)),
                        Some(client)
                            if key % THREADS == thread && rng.random_bool(if key < 16 { 0.5 } else { 0.1 }) =>
                        {
                            write(&client, key, history, tally)
                        }
                        Some(client) => {
                            read(&client, key, [0, 0, 1, 4090, 20_000][rng.random_range(0..5)], history, tally)
                        }
                    }
                }
            });
        }
        let mut rng = ChaCha8Rng::seed_from_u64(THREADS);
        for round in 0..KILLS {
            let (server, client) = start(round);
            *current.lock().unwrap() = Some(client);
            std::thread::sleep(Duration::from_millis(rng.random_range(0..if round % 10 == 0 { 2000 } else { 200 })));
            hits.iter_mut()
                .zip(["dram", "store"])
                .for_each(|(sum, level)| *sum += metric(&server, &format!("reads_total{{level=\"{level}")));
            drop(server);
            *current.lock().unwrap() = None;
        }
        done.store(true, SeqCst);
    });
    scene.origin.trouble(|_, _| None);
    let (_server, client) = start(KILLS);
    for (key, history) in (0..).zip(&histories) {
        let stored = scene.origin.state().objects.get(&format!("data/{key}")).and_then(|object| object.bytes.clone());
        assert!(
            (history.certain.load(SeqCst)..=history.sent.load(SeqCst)).any(|version| content(key, version) == stored),
            "key {key}"
        );
        eventually("the gateway agrees with the origin", || {
            (Some(client.get(&key.to_string())).filter(|reply| reply.status != 404).map(|reply| reply.body) == stored)
                .then_some(())
        });
    }
    let [reads, writes, failures] = [tally.reads, tally.writes, tally.failures].map(AtomicU64::into_inner);
    println!("{reads} reads, {writes} writes, {failures} failed reads; hits in DRAM and in the store: {hits:?}");
    assert!(
        reads > 1000 && writes > 100 && failures > 10 && hits.iter().all(|&hits| hits > 100.0),
        "{reads} {writes} {failures} {hits:?}"
    );
}
