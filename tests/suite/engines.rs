//! Choosing an engine, and limits given with a query, through the binary.

use crate::support::{HEADER, Sandbox, project};

/// One object read whole and one read in part, both mostly from Virginia.
fn sandbox() -> Sandbox {
    let rows = "whole,1e9,aws:us-east-1,50,1,\nwhole,1e9,aws:us-west-2,0.1,0,\npart,1e9,aws:us-east-1,50,1,4e10\n";
    let sandbox = Sandbox::new();
    sandbox.write("w.csv", format!("{HEADER},bytes_read\n{rows}")).link("us.oracle", project("oracles/aws-us.oracle"));
    sandbox
}

#[test]
fn the_output_can_say_which_engine_ran() {
    let sandbox = sandbox();
    sandbox.run("build --regions aws:* --replicas 1..8 --no-planes -o bare.oracle").ok();
    let engines = |options: &str| {
        sandbox
            .place(&format!("w.csv {options} --show-engine"))
            .iter()
            .map(|row| row["engine"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(engines(""), ["search", "search"]);
    assert_eq!(engines("--engine scan"), ["scan", "search"]);
    assert_eq!(engines("--oracle us.oracle"), ["scan", "search"]);
    assert_eq!(engines("--oracle us.oracle --engine ilp"), ["ilp", "ilp"]);
    assert_eq!(engines("--oracle bare.oracle"), ["search", "search"]);
    assert_eq!(sandbox.run("inspect bare.oracle --format json").json()["planes"], 0);
    sandbox.run("place w.csv --oracle bare.oracle --engine scan").refuses(&["no planes"]);
    sandbox.run("place w.csv --isa mmx").refuses(&["this CPU offers", "portable"]);
}

#[test]
fn limits_need_no_rebuild() {
    let sandbox = sandbox();
    for engine in ["auto", "scan", "search", "ilp"] {
        let stores = |limits: &str| {
            sandbox.place(&format!("w.csv --oracle us.oracle --engine {engine} {limits}"))[0]["stores"].clone()
        };
        assert_eq!(stores(""), "aws:us-east-1:standard");
        assert_eq!(stores("--exclude aws:us-east-1"), "aws:us-east-2:standard");
        assert_eq!(stores("--exclude aws:us-east-1:* --exclude *-east-2"), "aws:us-west-2:standard");
        assert_eq!(stores("--exclude aws:eu-south-1"), "aws:us-east-1:standard");
        assert_eq!(stores("--only aws:us-west-1"), "aws:us-west-1:standard");
        assert_eq!(stores("--pin aws:us-west-1:glacier-ir"), "aws:us-east-1:standard+aws:us-west-1:glacier-ir");
    }
}

#[test]
fn limits_that_nothing_meets_name_the_cause() {
    let sandbox = sandbox();
    let place = |limits: &str| sandbox.run(&format!("place w.csv --oracle us.oracle {limits}"));
    place("--exclude aws:us-east-9").refuses(&["aws:us-east-9", "nearest is aws:us-east-1"]);
    place("--pin aws:us-east-1:deep-archive").refuses(&["--stores or --allow"]);
    place("--only aws:eu-central-1").refuses(&["every store is left out", "--stores"]);
    place("--exclude aws:*").refuses(&["every store is left out"]);
    place("--pin aws:us-east-1:standrad").refuses(&["nearest is aws:us-east-1:standard"]);
    place("--pin aws:us-east-1:standard --only aws:us-west-*").refuses(&["both pinned and left out"]);
    place("--pin aws:us-east-1:standard,aws:us-east-1:standard-ia").refuses(&["no two copies may share a region"]);
    place("--pin aws:us-east-1:standard,aws:us-east-2:standard,aws:us-west-1:standard").refuses(&["at most 2"]);
    sandbox
        .run("place w.csv --replicas 2 --exclude aws:us-west-2")
        .refuses(&["only 1 (aws:us-east-1)", "leave fewer stores out"]);
}

#[test]
fn an_unproved_answer_is_marked_as_one() {
    let regions =
        ["us-east-1", "us-west-1", "eu-west-1", "ap-south-1", "sa-east-1", "af-south-1", "ap-east-1", "me-south-1"];
    let rows = (0..40).flat_map(|object| {
        (1..).zip(regions).map(move |(at, region)| format!("o{object},1e9,aws:{region},{},1\n", at * object % 11))
    });
    let sandbox = Sandbox::new();
    sandbox.write("w.csv", format!("{HEADER}\n{}", rows.collect::<String>()));
    let run = sandbox.run("place w.csv --work-limit 0 --on-limit gap --format jsonl");
    let (rushed, exact) =
        (run.says(&["passed the work limit unproved"]).rows(), sandbox.place("w.csv --work-limit 0 --show-engine"));
    for (rushed, exact) in rushed.iter().zip(&exact) {
        assert_eq!(rushed["gap"] != 0, exact["engine"] == "ilp");
    }
    assert!(exact.iter().any(|row| row["engine"] == "ilp") && exact.iter().all(|row| row.get("gap").is_none()));
}
