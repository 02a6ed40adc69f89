//! The oracle file: damage is always an error, and old files keep opening.

use skyplumb_oracle_core::{Error, Oracle, Prune, Scenario, ScenarioSpec, Snapshot};

use crate::conformance::oracle;
use crate::support::{HEADER, Sandbox, assert_close, project};

fn sample() -> Vec<u8> {
    std::fs::read(project("tests/samples/format-1.oracle")).unwrap()
}

#[test]
fn every_truncation_and_every_flipped_bit_is_an_error() {
    let whole = sample();
    let assert_refused = |bytes: Vec<u8>, what: &str| match Oracle::from_bytes(bytes, "it") {
        Err(Error::BadOracle(message)) => assert!(message.contains("damaged"), "{what}: {message}"),
        other => panic!("{what}: {other:?}"),
    };
    for at in 0..whole.len() {
        assert_refused(whole[..at].to_vec(), &format!("cut at {at}"));
        for bit in 0..8 {
            let mut flipped = whole.clone();
            flipped[at] ^= 1 << bit;
            assert_refused(flipped, &format!("bit {bit} of byte {at}"));
        }
    }
    assert_refused([whole.as_slice(), b"\n"].concat(), "a byte added");
    assert_refused(whole.repeat(2), "twice over");
}

#[test]
fn commands_name_the_damaged_file() {
    let (sandbox, whole) = (Sandbox::new(), sample());
    sandbox
        .write("cut.oracle", &whole[..whole.len() / 2])
        .write("empty.oracle", "")
        .write("w.csv", format!("{HEADER}\na,1,acme:east,1,0\n"));
    sandbox.run("inspect cut.oracle").refuses(&["cut.oracle is truncated"]);
    sandbox.run("place w.csv --oracle cut.oracle").refuses(&["cut.oracle is truncated"]);
    sandbox.run("inspect empty.oracle").refuses(&["empty.oracle is not an oracle file"]);
    sandbox.run("inspect w.csv").refuses(&["w.csv is not an oracle file"]);
    sandbox.run("inspect none.oracle").refuses(&["cannot read none.oracle"]);
    sandbox.run("inspect .").refuses(&["cannot read ."]);
}

#[test]
fn the_format_1_sample_still_answers() {
    let sandbox = Sandbox::new();
    sandbox
        .write("w.csv", format!("{HEADER}\nhot,1073741824,acme:east,10,1\nhot,1073741824,acme:west,2,0\n"))
        .write("old.oracle", sample());
    for engine in ["scan", "search", "ilp"] {
        let row = &sandbox.place(&format!("w.csv --oracle old.oracle --engine {engine}"))[0];
        assert_eq!(row["stores"], "acme:east:hot+acme:west:hot");
        // Storage in both, 12 gets, a put to each, and that put's GB from east to west.
        assert_close(row["monthly_usd"].as_f64().unwrap(), 0.02 + 0.025 + 12.0 * 4e-7 + 2.0 * 5e-6 + 0.02, engine);
    }
    let report = sandbox.run("inspect old.oracle --format json").json();
    assert_eq!((&report["format_version"], &report["price_date"]), (&1.into(), &"2026-01-15".into()));
}

#[test]
fn text_that_looks_like_a_checksum_is_only_text() {
    let mut list = Snapshot::embedded().unwrap().list().clone();
    list.title = format!("xxh3-128:{}", "0".repeat(32));
    let mut spec = ScenarioSpec::default();
    spec.regions = Some("aws:us-east-1".parse().unwrap());
    let scenario = Scenario::new(&Snapshot::new(list.clone()).unwrap(), &spec).unwrap();
    assert_eq!(oracle(&scenario, Prune::Lp).scenario().price_title(), list.title);
}
