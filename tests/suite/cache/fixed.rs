//! Caches of fixed capacity.

use super::{AWS, ROUND, figure, sandbox, simulate, trace};
use crate::support::{assert_close, shared};

#[test]
fn lru_misses_as_libcachesim_does() {
    let Some(shared) = shared("the LRU counts") else { return };
    let sandbox = sandbox();
    sandbox.link("t", shared.join("data/traces/cloudphysics.oracleGeneral.bin"));
    for (capacity, misses) in [("16MiB", 95_095.0), ("128MiB", 93_374.0), ("1GiB", 71_704.0)] {
        let report = simulate(&sandbox, &format!("t {AWS} --block-size none --capacity {capacity} --policy lru"));
        assert_eq!(figure(&report, "lru", "misses"), misses);
    }
}

fn misses(keys: &str, sizes: &[f64], capacity: u32) -> [f64; 7] {
    let line = |key: u8| format!("0 get {} {}", key as char, sizes[usize::from(key - b'a')]);
    let lines: Vec<_> = keys.bytes().map(line).collect();
    let sandbox = sandbox();
    sandbox.write("t.csv", trace(&lines.iter().map(String::as_str).collect::<Vec<_>>()));
    let report = simulate(&sandbox, &format!("t.csv {ROUND} --block-size none --capacity {capacity}GiB"));
    ["lru", "lfu", "gds", "gdsf", "belady", "cost-belady", "optimum"].map(|policy| figure(&report, policy, "misses"))
}

#[test]
fn each_policy_evicts_by_its_own_rule() {
    // At c, the policies that count reads keep a, and so does knowledge of the future.
    assert_eq!(misses("aabca", &[1.0; 3], 2), [4.0, 3.0, 4.0, 3.0, 3.0, 3.0, 3.0]);
    // LFU never lets go of a; GDSF ages it out after three evictions.
    assert_eq!(misses("aaabcbcbcbc", &[1.0; 3], 2), [3.0, 9.0, 3.0, 5.0, 3.0, 3.0, 3.0]);
    // a is so small that its fee makes it dear for its room. b alone makes way for c, where LRU evicts a first.
    assert_eq!(misses("abca", &[1.0 / 1024.0, 1.0, 1.0], 2), [4.0, 4.0, 3.0, 3.0, 3.0, 3.0, 3.0]);
}

#[test]
fn regret_dispersion_and_crossover() {
    let sandbox = sandbox();
    sandbox.write(
        "t.csv",
        trace(&["0 get a 1", "0 get b 3", "0 get c 1", "0 get b 3", "0 put a 1", "0 get a 1", "0 get b 3"]),
    );
    let report = simulate(&sandbox, &format!("t.csv {ROUND} --block-size none --capacity 3GiB"));
    // Miss costs are 1.01 and 3.01 in equal numbers; b must leave for each other read.
    assert_close(report["dispersion"].as_f64().unwrap(), 1.0 / 2.01, "H");
    assert_close(report["crossover_bytes"].as_f64().unwrap(), 0.01 * super::GIB as f64, "crossover");
    assert_close(figure(&report, "optimum", "total_usd"), 12.06, "optimum");
    // If parts could be kept, two thirds of b would stay each time.
    assert_close(report["optimum"]["lower_usd"].as_f64().unwrap(), 12.06 - 4.0 / 3.0 * 3.01, "lower");
    assert_close(figure(&report, "lru", "regret"), 12.06 / (12.06 - 4.0 / 3.0 * 3.01) - 1.0, "regret");
}

#[test]
fn on_a_long_trace_the_flow_equals_belady_for_one_size_and_brackets_tightly_for_many() {
    let sandbox = sandbox();
    let mixed = sandbox.run("generate ibm-18 --requests 60000").ok().to_owned();
    let same: String =
        mixed.lines().skip(1).map(|line| format!("{},5000\n", line.rsplit_once(',').unwrap().0)).collect();
    sandbox.write("mixed.csv", &mixed).write("same.csv", format!("time,op,key,size_bytes\n{same}"));
    for capacity in ["64KiB", "4MiB", "32MiB"] {
        let report = simulate(&sandbox, &format!("same.csv {AWS} --capacity {capacity}"));
        assert_close(
            report["optimum"]["lower_usd"].as_f64().unwrap(),
            figure(&report, "belady", "total_usd"),
            capacity,
        );
        assert_eq!(report["optimum"]["exact"], true);
        let report = simulate(&sandbox, &format!("mixed.csv {AWS} --capacity {capacity}"));
        let regrets =
            ["optimum", "cost-belady", "belady", "gdsf", "lru"].map(|policy| figure(&report, policy, "regret"));
        assert!(regrets.is_sorted_by(|a, b| a < b) && regrets[0] > 0.0 && regrets[0] < 0.01, "{capacity}: {regrets:?}");
    }
}
