//! What `simulate` prints, writes and refuses.

use super::{AWS, ROUND, figure, sandbox, simulate, trace};

#[test]
fn the_table_and_the_page_end_in_the_same_recommendation() {
    let sandbox = sandbox();
    sandbox.run("generate ibm-12 --requests 5000 -o t.csv").ok();
    let table = sandbox.run(&format!("simulate t.csv {AWS} --report r.html")).ok().to_owned();
    let page = String::from_utf8(sandbox.read("r.html")).unwrap();
    let recommendation =
        table.lines().find(|line| line.starts_with("Recommendation: cache in aws:us-east-1:standard")).unwrap();
    let parts = [
        "Cost by policy",
        "The cost curve",
        "dot marked",
        "Capacity and tier over time",
        "<polygon",
        "priced at $0 an hour",
        recommendation,
    ];
    assert!(parts.map(|part| page.find(part).expect(part)).is_sorted());
    assert!(["<script", "http:", "https:", "src=", "href=", "NaN", "inf"].iter().all(|part| !page.contains(part)));

    let one_request = sandbox
        .write("one.csv", trace(&["0 get a 0"]))
        .run(&format!("simulate one.csv {AWS} --policy all --report r.html"));
    assert!(one_request.ok().contains("Recommendation: read from the origin"));
    assert!(!String::from_utf8(sandbox.read("r.html")).unwrap().contains("NaN"));
}

#[test]
fn the_recommendation_follows_the_costs() {
    let sandbox = sandbox();
    let recommend = |lines: &[&str], options: &str| {
        simulate(sandbox.write("t.csv", trace(lines)), &format!("t.csv {ROUND} --block-size none {options}"))["recommendation"].clone()
    };
    let hot = ["0 get a 1", "1 get a 1", "2 get a 1", "50 head a -"];
    let found = recommend(&hot, "--policy always-store,ttl:1d,clairvoyant");
    assert_eq!(
        (&found["policy"], &found["text"][0]),
        (&"ttl:1d".into(), &"Recommendation: cache in a:near:standard, and evict what goes unused for 1 d.".into())
    );
    assert!(
        found["text"][1]
            .as_str()
            .unwrap()
            .starts_with("On this trace that saves $1.60 (53%) against reading remotely, or $0.960 a month")
    );
    assert_eq!(recommend(&hot, "--machine-price 1")["policy"], "remote");
    assert_eq!(recommend(&["0 get a 1", "300 get a 1"], "")["policy"], "remote");
}

#[test]
fn a_dram_tier_lowers_latency_at_a_price_and_threads_change_nothing() {
    let sandbox = sandbox();
    sandbox.run("generate ibm-12 --requests 20000 -o t.csv").ok();
    let plain = simulate(&sandbox, &format!("t.csv {AWS} --policy all --threads 1"));
    assert_eq!(plain, simulate(&sandbox, &format!("t.csv {AWS} --policy all --threads 3")));
    let fast = simulate(&sandbox, &format!("t.csv {AWS} --policy auto --latency-target 5ms --window 6h"));
    assert!(figure(&fast, "auto", "mean_latency_ms") < 0.5 * figure(&plain, "auto", "mean_latency_ms"));
    assert!(figure(&fast, "auto", "storage_usd") > 10.0 * figure(&plain, "auto", "storage_usd"));
    // Memory is worth having only where it is cheap.
    let hits = |price| {
        figure(
            &simulate(&sandbox, &format!("t.csv {AWS} --policy dram-only --dram-price {price}")),
            "dram-only",
            "hit_ratio",
        )
    };
    assert!(hits("0.1") > 0.9 && hits("100000") < 0.05);
    let [free, valued] = [0, 1].map(|usd| {
        simulate(&sandbox, &format!("t.csv {AWS} --policy skystore,auto --stretch 300 --window 1d --hit-value {usd}"))
    });
    assert!(
        ["skystore", "auto"]
            .iter()
            .all(|policy| figure(&valued, policy, "hit_ratio") > figure(&free, policy, "hit_ratio"))
    );
}

#[test]
fn bad_options_are_refused_by_name() {
    let sandbox = sandbox();
    sandbox.write("t.csv", trace(&["0 get a 1", "1 get a 1"]));
    for (options, phrase) in [
        ("--policy macron", "the nearest is macaron"),
        ("--policy ttl:7", "not a length of time"),
        ("--policy lru", "--capacity"),
        ("--capacity 1GiB --policy auto", "not a policy for a fixed capacity"),
        ("--capacity 0", "capacity"),
        ("--block-size 100", "at least 4KiB"),
        ("--stretch 0", "stretch"),
        ("--stretch 100000", "100 years"),
        ("--window 0", "window"),
        ("--decay 2", "decay"),
        ("--dark-data 1", "dark"),
        ("--machine-price NaN", "machine"),
        ("--cache-stores aws:us-east-1", "aws:us-east-1:*"),
        ("--report t.csv", "both an input and the output"),
    ] {
        sandbox.run(&format!("simulate t.csv {AWS} {options}")).refuses(&[phrase]);
    }
    sandbox
        .run("simulate t.csv --origin aws:us-west-1 --region aws:us-east-1 --report r.html")
        .refuses(&["not a store", "aws:us-west-1:"]);
    sandbox
        .run("simulate t.csv --origin aws:us-west-1:standard --region us-east-1")
        .refuses(&["the nearest is aws:us-east-1"]);
    assert_eq!(sandbox.files(), ["prices.toml", "t.csv"]);
}

#[test]
fn a_limit_on_capacity_holds_within_a_window_and_narrows_the_recommendation() {
    let sandbox = sandbox();
    sandbox.write("t.csv", trace(&["0 get a 1", "0 get b 1", "0 get c 1", "0 get c 1", "0 get a 1", "0 get b 1"]));
    let report = simulate(
        &sandbox,
        &format!(
            "t.csv {ROUND} --block-size none --max-capacity 2GiB --latency-target 1ms --policy always-store,macaron"
        ),
    );
    assert_eq!(
        (figure(&report, "macaron", "egress_usd"), &report["recommendation"]["policy"]),
        (5.0, &"macaron".into())
    );
    assert!(report["notes"].to_string().contains("macaron misses the latency target"));
}

#[test]
fn auto_waits_for_a_recurring_job_and_fetches_from_other_regions() {
    let sandbox = sandbox();
    let weekly: Vec<_> =
        (0..8).flat_map(|week| (0..200).map(move |key| format!("{} get k{key} 0.00390625", 7 * week))).collect();
    sandbox.write("t.csv", trace(&weekly.iter().map(String::as_str).collect::<Vec<_>>()));
    let report = simulate(&sandbox, &format!("t.csv {AWS} --policy auto,always-store"));
    assert!(figure(&report, "auto", "total_usd") <= figure(&report, "always-store", "total_usd"));

    sandbox.write("t.csv", trace(&["0 get a 4 - - a:near", "0 get a 4 - - a:next"]));
    let report = simulate(&sandbox, &format!("t.csv {ROUND} --block-size none --policy auto,macaron"));
    assert_eq!(["auto", "macaron"].map(|policy| figure(&report, policy, "egress_usd")), [4.8, 8.0]);
}
