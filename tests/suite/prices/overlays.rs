//! Discounts, surcharges and private stores on top of a snapshot.

use skyplumb_ingest::read_snapshot;
use skyplumb_oracle_core::Usd;

use super::vendors::store;
use crate::support::{HEADER, Sandbox, assert_close, project};

const SAMPLE: &str = "tests/samples/format-1.overlay.toml";

#[test]
fn the_format_1_sample_changes_just_what_it_names() {
    let snapshot = read_snapshot(&project(SAMPLE), &Default::default()).unwrap();
    let standard = store(&snapshot, "aws:us-east-1:standard").prices;
    assert_eq!(
        [standard.storage, standard.put, store(&snapshot, "aws:us-east-1:standard-ia").prices.storage],
        [0.0184, 5e-6, 0.0125].map(Usd)
    );
    for (from, to, usd) in [
        ("aws:us-west-2", "aws:eu-west-1", 0.01),
        ("aws:eu-west-1", "aws:us-west-2", 0.02),
        ("aws:us-east-1", "aws:eu-west-1", 0.055),
        ("aws:us-east-1", "aws:us-east-1", 0.045),
        ("ours:basement", "aws:us-east-1", 0.001),
        ("aws:us-east-1", "ours:basement", 0.09),
    ] {
        assert_eq!(snapshot.transfer(from, to), Some(Usd(usd)), "{from} to {to}");
    }
    let sandbox = Sandbox::new();
    sandbox.link("o.toml", project(SAMPLE)).write("w.csv", format!("{HEADER}\na,1073741824,aws:us-east-1,3,0\n"));
    sandbox
        .write("offer.json", "{}")
        .run("prices import aws offer.json --prices o.toml -o new.toml")
        .refuses(&["include an overlay"]);
    let placed = &sandbox.place("w.csv --prices o.toml --stores aws:us-east-1:*,ours:*")[0];
    assert_eq!(placed["stores"], "ours:basement:disk");
    assert_close(placed["monthly_usd"].as_f64().unwrap(), 0.005, "the private store");
}

#[test]
fn mistakes_in_an_overlay_are_named() {
    let (sandbox, sample) = (Sandbox::new(), std::fs::read_to_string(project(SAMPLE)).unwrap());
    for (from, to, phrases) in [
        ("overlay = 1", "overlay = 2", &["format 2"][..]),
        ("percent = 20", "percent = 120", &["discount 1", "0 to 100"]),
        ("percent = 20", "precent = 20", &["line 20", "precent"]),
        ("aws:*:standard", "aws:*:standart", &["discount 1", "standart"]),
        ("usd_per_gb = 0.045", "usd_per_gb = -1", &["surcharge 1", "negative"]),
        ("base = \"2026-08\"", "base = \"bad.toml\"", &["bad.toml"]),
    ] {
        sandbox.write("bad.toml", sample.replacen(from, to, 1)).run("prices show bad.toml").refuses(phrases);
    }
}
