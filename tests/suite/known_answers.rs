//! Answers that were worked out elsewhere, through the binary.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use crate::support::{HEADER, Sandbox, assert_close, shared};

const S7: &str =
    "aws:us-east-1,aws:us-west-1,aws:eu-central-1,aws:eu-west-2,aws:ap-northeast-1,aws:ap-south-1,aws:sa-east-1";

/// A sandbox with the shared folder as `shared`, and SkyPIE's prices as `sky.toml`.
pub(crate) fn with_skypie_prices(shared: &Path) -> Sandbox {
    let sandbox = Sandbox::new();
    let tables = "shared/data/skypie-2023/storage_pricing.csv shared/data/skypie-2023/network_cost_v2.csv";
    sandbox.link("shared", shared).run(&format!("prices import skypie {tables} -o sky.toml")).ok();
    sandbox
}

/// For each scenario's name and options, each workload file's objects and their costs.
pub(crate) type Cases = BTreeMap<(String, String), BTreeMap<String, Vec<(String, f64)>>>;

pub(crate) fn cases(shared: &Path) -> Cases {
    let mut cases = Cases::new();
    for line in std::fs::read_to_string(shared.join("cases/placement/expected.csv")).unwrap().lines().skip(1) {
        let [workload, scenario, replicas, distinct, slo, object, usd] = line.split(',').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        let regions =
            HashMap::from([("C2", "aws:eu-*"), ("C3", "aws:*"), ("C5", "aws:*,azure:*"), ("C6", "*"), ("S7", S7)])
                [scenario];
        let mut options = format!("--prices sky.toml --regions {regions} --replicas {replicas} --distinct {distinct}");
        if !slo.is_empty() {
            options += &format!(" --latency shared/data/skypie-2023/latency_41943040.csv --slo {slo}");
        }
        cases
            .entry((scenario.into(), options))
            .or_default()
            .entry(workload.into())
            .or_default()
            .push((object.into(), usd.parse().unwrap()));
    }
    cases
}

/// Places each workload with `options`, and returns how many costs it compared.
fn compare(sandbox: &Sandbox, workloads: &BTreeMap<String, Vec<(String, f64)>>, options: &str) -> usize {
    for (workload, expected) in workloads {
        let rows = sandbox.place(&format!("shared/cases/placement/{workload} {options}"));
        for (object, usd) in expected {
            let row = rows.iter().find(|row| row["object"] == **object).unwrap();
            assert_close(row["monthly_usd"].as_f64().unwrap(), *usd, format!("{workload} {object} {options}"));
        }
    }
    workloads.values().map(Vec::len).sum()
}

#[test]
fn built_oracles_and_the_ilp_give_the_known_costs() {
    let Some(shared) = shared("the known costs of C2, C3 and S7") else { return };
    let (sandbox, mut compared) = (with_skypie_prices(&shared), 0);
    for ((_, options), workloads) in
        cases(&shared).iter().filter(|((name, _), _)| ["C2", "C3", "S7"].contains(&name.as_str()))
    {
        sandbox.run(&format!("build {options} -o built.oracle")).ok();
        compared += compare(&sandbox, workloads, "--oracle built.oracle --engine scan");
        compare(&sandbox, workloads, "--oracle built.oracle --engine ilp");
        compare(&sandbox, workloads, "--oracle built.oracle --engine auto");
    }
    assert_eq!(compared, 640);
}

#[test]
fn the_search_gives_every_known_cost() {
    let Some(shared) = shared("all the known costs") else { return };
    let (sandbox, mut compared) = (with_skypie_prices(&shared), 0);
    for ((_, options), workloads) in &cases(&shared) {
        compared += compare(&sandbox, workloads, &format!("{options} --engine search --on-limit gap"));
        sandbox.run(&format!("build {options} --no-planes -o bare.oracle")).ok();
        compare(&sandbox, workloads, "--oracle bare.oracle");
    }
    assert_eq!(compared, 1120);
}

#[test]
fn c3_with_two_copies_is_pruned_in_full() {
    let Some(shared) = shared("the size of C3") else { return };
    let sandbox = with_skypie_prices(&shared);
    sandbox.run("build --prices sky.toml --regions aws:* --replicas 2 --distinct store -o c3.oracle").ok();
    let report = sandbox.run("inspect c3.oracle --format json").json();
    let len = |key: &str| report[key].as_array().unwrap().len();
    assert_eq!(
        (&report["candidates"], &report["planes"], len("regions"), len("stores")),
        (&4710.into(), &1921.into(), 25, 75)
    );
}

#[test]
fn billing_rules_choose_the_class() {
    const GIB: f64 = 1_073_741_824.0;
    let table = [
        (GIB, 0.0, 0.0, "", "glacier-ir", 0.004),
        (1024.0, 0.0, 0.0, "", "standard", 0.023 / 1_048_576.0),
        (GIB, 0.5, 0.0, "", "standard-ia", 0.0175005),
        (GIB, 2.0, 0.0, "", "standard", 0.0230008),
        (GIB, 0.0, 3.0, "10", "standard", 0.023015),
        // Three puts a month imply the same ten days.
        (GIB, 0.0, 3.0, "", "standard", 0.023015),
        (GIB, 0.0, 3.0, "inf", "glacier-ir", 0.00406),
    ];
    let rows = table
        .iter()
        .enumerate()
        .map(|(at, (size, gets, puts, days, ..))| format!("o{at},{size},aws:us-east-1,{gets},{puts},{days}\n"));
    let sandbox = Sandbox::new();
    sandbox.write("w.csv", format!("{HEADER},lifetime_days\n{}", rows.collect::<String>()));
    for engine in ["auto", "scan", "search", "ilp"] {
        let placed = sandbox.place(&format!("w.csv --prices 2025-12 --replicas 1 --engine {engine}"));
        assert_eq!(placed.len(), table.len());
        for (row, (.., class, usd)) in placed.iter().zip(table) {
            assert_eq!(row["stores"], format!("aws:us-east-1:{class}"), "{row}");
            assert_close(row["monthly_usd"].as_f64().unwrap(), usd, row);
        }
    }
}

#[test]
fn an_archive_pays_its_overhead_at_two_rates() {
    let sandbox = Sandbox::new();
    sandbox.write("w.csv", format!("{HEADER}\nvault,1073741824,aws:us-east-1,0,0\nnote,1024,aws:us-east-1,0,0\n"));
    let rows = sandbox.place("w.csv --prices 2025-12 --replicas 1 --allow restore");
    assert_eq!(
        (&rows[0]["stores"], &rows[1]["stores"]),
        (&"aws:us-east-1:deep-archive".into(), &"aws:us-east-1:standard".into())
    );
    assert_close(
        rows[0]["monthly_usd"].as_f64().unwrap(),
        0.00099 * (1.0 + 1.0 / 32_768.0) + 0.023 / 131_072.0,
        "vault",
    );
}
