//! What `plan` and `explain` say, on cases worked out in the comments.

use serde_json::Value;

use super::{GIB, with_workload};
use crate::support::{HEADER, Sandbox, assert_close, project};

#[track_caller]
fn check(report: &Value, expected: &[(&str, f64)]) {
    expected.iter().for_each(|&(path, value)| {
        assert_close(report.pointer(path).and_then(Value::as_f64).expect(path), value, path)
    });
}

#[test]
fn small_objects_stay_until_the_transition_fee_is_repaid() {
    // 32 KiB is billed as 128 in Glacier Instant Retrieval, and a transition costs $0.02 for 1,000.
    let saving = 1e6 * (0.023 * 32.0 - 0.004 * 128.0) / 1_048_576.0;
    let sandbox = with_workload(&[
        ("b/small", 32 << 10, 0.0, "standard", "1e6,,"),
        ("b/tiny", 4 << 10, 0.0, "standard", "1e6,,"),
    ]);
    assert!(sandbox.run("plan w.csv").ok().contains("Stay: no move pays for itself within 12 months."));
    let report = sandbox.run("plan w.csv --months 120 --format json").json();
    check(
        &report,
        &[
            ("/moves", 1.0),
            ("/monthly_saving_usd", saving),
            ("/move/requests_usd", 20.0),
            ("/payback_months", 20.0 / saving),
        ],
    );
}

#[test]
fn leaving_early_pays_the_rest_of_the_term_and_the_retrieval() {
    let sandbox = with_workload(&[("b/a", 100 * GIB, 2.0, "glacier-ir", ",30,")]);
    let report = sandbox.run("plan w.csv --format json").json();
    // 60 days are left at $0.004 a GB-month. Today's reads cost 200 GB at $0.03.
    check(
        &report,
        &[
            ("/move/early_deletion_usd", 0.8),
            ("/move/retrieval_usd", 3.0),
            ("/today/retrieval_usd", 6.0),
            ("/planned/storage_usd", 2.3),
        ],
    );
    check(
        &report,
        &[
            ("/all_standard_monthly_usd", 2.3 + 8e-7),
            ("/net_saving_usd", 12.0 * (6.4 + 2e-5 - 2.3 - 8e-7) - 3.8 - 1.5e-5),
        ],
    );
    // Unread for a year, it would spend a month in the top tier, two in the next and nine in the last.
    let report = with_workload(&[("b/a", 120 * GIB, 0.0, "standard", ",,")]).run("plan w.csv --format json").json();
    check(
        &report,
        &[("/intelligent_tiering_estimate_monthly_usd", 10.0 * (0.023 + 2.0 * 0.0125 + 9.0 * 0.004) + 2.5e-6)],
    );
    // A version that is overwritten each week would pay each class's whole term.
    assert!(
        with_workload(&[("b/a", GIB, 0.0, "standard", ",,7")])
            .run("plan w.csv")
            .ok()
            .contains("already where it costs least")
    );
}

#[test]
fn a_second_plan_shows_what_other_stores_or_prices_would_save() {
    let sandbox = Sandbox::new();
    sandbox
        .write("w.csv", format!("{HEADER}\nb/a,{GIB},gcp:us-east1,10,0\n"))
        .link("ours.toml", project("tests/samples/format-1.overlay.toml"));
    let plan = |more: &str| {
        sandbox.run(&format!(
            "plan w.csv --current aws:us-east-1:standard --stores aws:us-east-1:standard --format json {more}"
        ))
    };
    // R2 is $0.015 a month with free egress, after one transfer at $0.09.
    let (before, after) = (0.023 + 10.0 * (0.09 + 4e-7), 0.015 + 10.0 * 3.6e-7);
    check(
        &plan("--versus-add cloudflare:*").json(),
        &[("/moves", 0.0), ("/versus/gain_usd", 12.0 * (before - after) - 0.09 - 4.9e-6)],
    );
    check(&plan("--versus-prices ours.toml").json(), &[("/versus/gain_usd", 12.0 * 0.2 * 0.023)]);
    plan("--versus-add cloudfare:*").refuses(&["cloudflare"]);
    sandbox.run("plan w.csv").refuses(&["b/a", "--current"]);
    sandbox.run("plan w.csv --current aws:us-east-1:standart").refuses(&["nearest is aws:us-east-1:standard"]);
    plan("--months 0").refuses(&["horizon"]);
    plan("--moves w.csv").refuses(&["both an input and the output"]);
}

#[test]
fn a_plan_says_when_it_drops_a_copy_or_must_add_one() {
    let sandbox = with_workload(&[("b/a", GIB, 0.0, "glacier-ir+aws:us-west-2:glacier-ir", ",400,")]);
    assert!(sandbox.run("plan w.csv").ok().contains("fewer copies than today of 1 object"));
    let tie = with_workload(&[("b/a", GIB, 0.0, "glacier-ir+aws:eu-west-1:glacier-ir", ",400,")]);
    assert_eq!(tie.run("plan w.csv --format json").json()["largest_moves"][0]["to"], "aws:us-east-1:glacier-ir");
    assert!(sandbox.run("plan w.csv --replicas 2").ok().contains("Stay"));
    assert!(sandbox.run("plan w.csv --replicas 2 --allow restore").ok().contains("needs a restore"));
    let forced = sandbox.run("plan w.csv --replicas 3 --regions aws:us-*");
    assert!(forced.ok().contains("to meet the constraints") && forced.ok().contains("never"));
}

#[test]
fn the_page_is_self_contained_and_keeps_names_as_text() {
    let name = "=b/<script>alert(\"x\")</script>\u{1b}[2J";
    let sandbox = with_workload(&[(name, 1000 * GIB, 0.0, "standard", ",,")]);
    assert!(!sandbox.run("plan w.csv --report p.html --moves m.csv").ok().contains('\u{1b}'));
    let page = String::from_utf8(sandbox.read("p.html")).unwrap();
    for phrase in [
        "&lt;script&gt;",
        "$23.00",
        "$4.00",
        "2026-08-22",
        "What is not modelled",
        "Intelligent-Tiering (estimate)",
        "aws:us-east-1:standard-ia",
    ] {
        assert!(page.contains(phrase), "{phrase}");
    }
    assert!(["<script", "src=", "href=", "url("].iter().all(|fetches| !page.contains(fetches)));
    assert!(String::from_utf8(sandbox.read("m.csv")).unwrap().contains("\n\"'=b/"));
}

#[test]
fn explain_shows_the_read_rate_at_which_retrieval_outweighs_storage() {
    let sandbox = with_workload(&[("b/a", 1000 * GIB, 0.1, "standard", ",,"), ("b/other", 1, 0.0, "standard", ",,")]);
    let report = sandbox.run("explain w.csv b/a --format json").json();
    // Standard-IA costs $8.50 more to keep, and $20 less for each read.
    check(
        &report,
        &[
            ("/items/0/storage_usd", 4.0),
            ("/items/1/retrieval_usd", 3.0),
            ("/drift/more_reads/gets", 8.5 / (20.0 + 9e-6)),
        ],
    );
    assert_eq!(
        [&report["runners_up"][0]["stores"], &report["drift"]["more_reads"]["stores"]],
        ["aws:us-east-1:standard-ia"; 2]
    );
    assert!(report["drift"]["fewer_reads"].is_null());
    assert!(
        sandbox
            .run("explain w.csv b/a")
            .ok()
            .contains("above 0.425 gets a month, aws:us-east-1:standard-ia is cheaper")
    );
    sandbox.run("explain w.csv b/othr").refuses(&["the nearest is \"b/other\""]);
    sandbox.run("explain w.csv").refuses(&["name one"]);
}
