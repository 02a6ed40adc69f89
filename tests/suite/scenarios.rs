//! Choosing regions, stores and constraints, and the errors when nothing meets them.

use crate::support::{HEADER, Sandbox};

const THREE: &str = "--regions aws:us-east-1,aws:eu-west-1,aws:ap-south-1";

/// One cold object that only Virginia reads. Virginia and Ireland are 80 ms apart, and 300 ms at p99.
fn sandbox() -> Sandbox {
    let mut latency = String::from("src_region,dest_region,percentile,latency\n");
    for (from, to) in ["us-east-1", "eu-west-1", "ap-south-1"]
        .iter()
        .flat_map(|a| ["us-east-1", "eu-west-1", "ap-south-1"].map(|b| (*a, b)))
    {
        let [p50, p99] = match from == to {
            true => [0.02, 0.05],
            false if from.starts_with("ap") || to.starts_with("ap") => [0.4, 0.9],
            false => [0.08, 0.3],
        };
        latency += &format!("aws:{from},aws:{to},p50,{p50}\naws:{from},aws:{to},99,{p99}\n");
    }
    let sandbox = Sandbox::new();
    sandbox.write("w.csv", format!("{HEADER}\ncold,1e9,aws:us-east-1,0.01,0\n")).write("latency.csv", latency);
    sandbox
}

fn stores(sandbox: &Sandbox, options: &str) -> String {
    sandbox.place(&format!("w.csv --prices 2025-12 {options}"))[0]["stores"].as_str().unwrap().to_owned()
}

#[test]
fn every_region_gets_a_copy_within_its_slo_whether_or_not_it_reads() {
    let sandbox = sandbox();
    let copies = |slo: &str| stores(&sandbox, &format!("{THREE} --latency latency.csv --slo {slo}")).split('+').count();
    assert_eq!([copies("1s"), copies("p50=100ms"), copies("p99=100ms"), copies("p50=500ms,p99=300ms")], [1, 2, 3, 2]);
}

#[test]
fn impossible_slos_name_the_regions_at_fault() {
    let sandbox = sandbox();
    let run = |options: &str| sandbox.run(&format!("build --latency latency.csv {options} -o x.oracle"));
    run(&format!("{THREE} --slo p99=10ms"))
        .refuses(&["no store is within the SLO p99=0.01s of aws:ap-south-1", "takes 0.05s"]);
    run(&format!("{THREE} --slo p50=100ms --replicas 1"))
        .refuses(&["no single copy", "of all of aws:ap-south-1, aws:eu-west-1;"]);
    run(&format!("{THREE} --slo p99.9=9s")).refuses(&["no figure for p99.9=9s from aws:ap-south-1"]);
    run("--regions aws:us-* --slo 9s").refuses(&["no figure", "from aws:us-east-2"]);
    sandbox
        .run(&format!("place w.csv {THREE} --latency latency.csv --slo p99=100ms --exclude aws:eu-west-1"))
        .refuses(&["leave open", "of aws:eu-west-1"]);
    sandbox.write("typo.csv", "src_region,dest_region,dest_class,latency\naws:us-east-1,aws:us-east-1,,0.1\naws:us-east-1,aws:us-east-1,GLACIER_IR,5\n");
    sandbox
        .run("place w.csv --latency typo.csv --slo 1s")
        .refuses(&["glacier_ir", "nearest is aws:us-east-1:glacier-ir"]);
    sandbox.write("typo.csv", "src_region,dest_region,latency\naws:us east 1,aws:us-east-1,0.1\n");
    sandbox.run("place w.csv --latency typo.csv --slo 1s").refuses(&["typo.csv, line 2, column src_region"]);
    run("--slo 150").refuses(&["not an SLO"]);
    sandbox.run("build --slo 1s -o x.oracle").refuses(&["--latency"]);
}

#[test]
fn fault_domains_bound_the_copies() {
    let sandbox = sandbox();
    sandbox.run("place w.csv --replicas 2").refuses(&["2 copies, each in its own region", "only 1 (aws:us-east-1)"]);
    sandbox
        .run(&format!("place w.csv {THREE} --replicas 2 --distinct vendor"))
        .refuses(&["own vendor", "only 1 (aws)"]);
    assert_eq!(stores(&sandbox, "--replicas 2 --distinct store"), "aws:us-east-1:glacier-ir+aws:us-east-1:standard-ia");
    assert_eq!(stores(&sandbox, "--replicas 1..99"), "aws:us-east-1:glacier-ir");
    for bad in ["0", "3..2", "two"] {
        sandbox.run(&format!("place w.csv --replicas {bad}")).refuses(&["--replicas", "copies"]);
    }
}

#[test]
fn risky_stores_need_leave() {
    let sandbox = sandbox();
    assert_eq!(stores(&sandbox, "--stores aws:us-east-1:*ia"), "aws:us-east-1:standard-ia");
    assert_eq!(stores(&sandbox, "--stores aws:us-east-1:*ia --allow single-zone"), "aws:us-east-1:onezone-ia");
    assert_eq!(stores(&sandbox, "--stores aws:us-east-1:onezone-ia"), "aws:us-east-1:onezone-ia");
    assert_eq!(stores(&sandbox, "--allow restore"), "aws:us-east-1:deep-archive");
    assert_eq!(stores(&sandbox, "--allow restore --latency latency.csv --slo 1s"), "aws:us-east-1:glacier-ir");
    sandbox.run("place w.csv --stores *zone*").refuses(&["--allow single-zone"]);
}

#[test]
fn stores_may_lie_outside_the_regions_and_patterns_must_match() {
    let sandbox = sandbox();
    assert_eq!(stores(&sandbox, "--stores AWS:eu-west-1:standard"), "aws:eu-west-1:standard");
    sandbox.run("place w.csv --regions aws:us-*,aws:eu-wset-1").refuses(&["aws:eu-wset-1", "nearest is aws:eu-west-1"]);
    sandbox.run("place w.csv --stores aws:eu-west-1").refuses(&["nearest is aws:eu-west-1:*"]);
    sandbox.run("place w.csv --regions aws:eu-*").refuses(&["w.csv, line 2, column region", "(--regions)"]);
    sandbox.run("place w.csv --oracle x.oracle --replicas 2").refuses(&["cannot be used with"]);
}
