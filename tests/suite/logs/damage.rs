//! Damaged and oversized input gets an error, and never a panic.

use std::io::Write;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyplumb_ingest::{
    Clients, GroupBy, ReadOptions, Trace, UsageOptions, Vendor, import_prices, read_snapshot, read_usage,
};
use skyplumb_oracle_core::{RegionId, Result, Snapshot};

use super::inventory::{ROWS, manifest};
use super::*;
use crate::prices::{fetching, vendors};
use crate::support::project;

const SPLICES: [&str; 16] =
    [" ", "\"", "-", "%", "%FF", "[", "\n", ",", "/", "é", "0", "18446744073709551615", "1e999", "-1", "null", "\" "];

/// Gives `read` seeded mutations of `text` in the file `name`. Some must be read, and some refused as bad input.
#[track_caller]
fn fuzz(sandbox: &Sandbox, name: &str, text: &str, rounds: u64, read: impl Fn() -> Result<()>) {
    let mut outcomes = [0, 0];
    for seed in 0..rounds {
        let (mut rng, mut bytes) = (ChaCha8Rng::seed_from_u64(seed), text.as_bytes().to_vec());
        for _ in 0..rng.random_range(1..4) {
            let at = rng.random_range(0..bytes.len());
            let end = bytes.len().min(at + [0, 0, 1, 1, 5, 40].choose(&mut rng).unwrap());
            let new = if rng.random_bool(0.2) {
                vec![rng.random()]
            } else {
                SPLICES.choose(&mut rng).unwrap().as_bytes().into()
            };
            bytes.splice(at..end, new);
        }
        sandbox.write(name, bytes);
        let outcome = read();
        assert!(outcome.as_ref().err().is_none_or(|error| error.is_bad_input()), "seed {seed}: {outcome:?}");
        outcomes[usize::from(outcome.is_ok())] += 1;
    }
    assert!(!outcomes.contains(&0), "{name}: {outcomes:?}");
    sandbox.write(name, text);
}

#[test]
fn no_mutation_of_a_log_an_inventory_or_a_map_panics() {
    let (sandbox, snapshot, mut options) = (Sandbox::new(), Snapshot::embedded().unwrap(), UsageOptions::default());
    (options.region, options.days) = (Some("aws:us-east-1".into()), Some(30.0));
    let (read, path) = (ReadOptions::default(), sandbox.path("f"));
    let records = [
        put(0, "a%2520b", 7),
        record(5, "REST.GET.OBJECT", "a%2520b", "206 - 3 7"),
        record(9, "REST.DELETE.OBJECT", "c", "204 - - -"),
    ];
    fuzz(&sandbox, "f", &log(&records), 4000, || {
        read_usage(std::slice::from_ref(&path), &snapshot, &options)?;
        Trace::open(&path, &[], &Clients::default(), &read)?.value.replay(&[], RegionId(0), 1.0, |_| Ok(()))
    });
    options.group_by = GroupBy::Prefix(1);
    let inventory = || read_usage(&[sandbox.path("m.json")], &snapshot, &options).map(drop);
    sandbox.write("m.json", manifest("CSV", "a.csv"));
    fuzz(&sandbox, "a.csv", ROWS, 1000, inventory);
    fuzz(&sandbox, "m.json", &manifest("CSV", "a.csv"), 500, inventory);
    let map = "cidr,region\n10.0.0.0/8,aws:eu-west-1\n::/0,aws:us-east-1\n";
    fuzz(&sandbox, "f", map, 1000, || Clients::default().read_map(&path, snapshot.regions(), &read));
    let ranges = r#"{"prefixes":[{"ip_prefix":"192.0.2.0/24","region":"us-west-2"}]}"#;
    fuzz(&sandbox, "f", ranges, 500, || Clients::default().read_aws_ranges(&path, &read));
}

#[test]
fn no_mutation_of_a_price_list_or_an_overlay_panics() {
    let (sandbox, snapshot, read) = (Sandbox::new(), Snapshot::embedded().unwrap(), ReadOptions::default());
    let (path, body) = ([sandbox.path("f")], |reply: String| reply.split_once("\r\n\r\n").unwrap().1.to_owned());
    for (vendor, text) in [
        (Vendor::Aws, vendors::offer(&[("us-east-2", "USE2-TimedStorage-ByteHrs", "0.021")])),
        (Vendor::Azure, body(fetching::azure_page("Data Stored", 0.5, None))),
        (Vendor::Gcp, body(fetching::google_page("Standard", ""))),
    ] {
        fuzz(&sandbox, "f", &text, 600, || import_prices(vendor, &path, &snapshot, &read).map(drop));
    }
    let overlay = std::fs::read_to_string(project("tests/samples/format-1.overlay.toml")).unwrap();
    fuzz(&sandbox, "f", &overlay, 600, || read_snapshot(&path[0], &read).map(drop));
}

#[test]
fn oversized_lines_and_compression_bombs_are_refused() {
    let (sandbox, first) = (Sandbox::new(), log(&[get(0, "a", 1)]));
    sandbox
        .write("long", first.clone() + &"x".repeat(2 << 20))
        .run(&format!("workload long {MONTH}"))
        .refuses(&["line 2", "1 MiB"]);
    let mut bomb = zstd::Encoder::new(Vec::new(), 1).unwrap();
    bomb.write_all(first.as_bytes()).unwrap();
    let blank = " ".repeat(1 << 19) + "\n";
    (0..1024).for_each(|_| bomb.write_all(blank.as_bytes()).unwrap());
    sandbox.write("bomb", bomb.finish().unwrap()).run(&format!("workload bomb {MONTH}")).refuses(&["500-fold"]);
}
