//! Split builds.

use crate::support::{HEADER, Sandbox};

const SCENARIO: &str = "--prices 2025-12 --regions aws:us-*,aws:eu-west-* --distinct store";

fn build_shards(sandbox: &Sandbox, numbers: impl Iterator<Item = u32>, count: u32) -> String {
    let build = |number| {
        sandbox.run(&format!("build {SCENARIO} --shard {number}/{count} -o {number}-of-{count}")).ok();
        format!("{number}-of-{count} ")
    };
    numbers.map(build).collect()
}

#[test]
fn merged_shards_are_the_unsharded_file() {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("build {SCENARIO} -o whole")).ok();
    // From one, from zero, backwards, and with more shards than there is work for.
    for (numbers, count) in [(1..=1, 1), (0..=2, 3), (1..=125, 125)] {
        let shards = build_shards(&sandbox, numbers.rev(), count);
        sandbox.run(&format!("merge {shards} -o merged")).ok();
        assert!(sandbox.read("merged") == sandbox.read("whole"), "{count} shards");
    }
}

#[test]
fn merge_refuses_missing_repeated_and_mismatched_shards() {
    let sandbox = Sandbox::new();
    build_shards(&sandbox, 0..=3, 3);
    let merge = |shards: &str| sandbox.run(&format!("merge {shards} -o merged"));
    merge("1-of-3 3-of-3").refuses(&["1 of 3 shards missing: 2/3"]);
    merge("0-of-3 1-of-3 2-of-3 3-of-3").refuses(&["shard 3/3 is repeated", "0-of-3", "3-of-3"]);
    let dearer = sandbox.run("prices show 2025-12 --toml").ok().replace("usd_per_gb = 0.01\n", "usd_per_gb = 0.011\n");
    sandbox.write("dearer.toml", dearer);
    for (options, cause) in [
        (format!("{SCENARIO} --shard 3/4"), "number of shards"),
        (format!("{SCENARIO} --shard 3/3 --prune none"), "levels of pruning"),
        (format!("{SCENARIO} --shard 3/3 --replicas 2"), "copies"),
        (format!("{} --shard 3/3", SCENARIO.replace("2025-12", "dearer.toml")), "transfer prices"),
        ("--prices 2025-12 --regions aws:us-* --shard 3/3".into(), "regions"),
        (SCENARIO.into(), "whole oracle"),
    ] {
        sandbox.run(&format!("build {options} -o other")).ok();
        merge("1-of-3 2-of-3 other").refuses(&["other", cause]);
    }
    assert!(!sandbox.files().contains(&"merged".to_owned()));
    sandbox.run("build --shard 4/3 -o x").refuses(&["not a shard"]);
}

#[test]
fn a_shard_answers_nothing() {
    let sandbox = Sandbox::new();
    build_shards(sandbox.write("w.csv", format!("{HEADER}\na,1,aws:us-east-1,1,0\n")), 2..=2, 3);
    assert_eq!(sandbox.run("inspect 2-of-3 --format json").json()["shard"], "2/3");
    sandbox.run("place w.csv --oracle 2-of-3").refuses(&["only shard 2/3", "merge"]);
    sandbox.run("verify 2-of-3").refuses(&["only shard 2/3"]);
}
