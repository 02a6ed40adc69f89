//! Small traces whose costs are worked out in the comments.

use super::{ROUND, figure, sandbox, simulate, trace};

const WHOLE: &str = "--block-size none --cache-stores a:n*:standard";

/// Checks each policy's egress, storage and requests.
#[track_caller]
fn check(lines: &[&str], options: &str, expected: &[(&str, [f64; 3])]) {
    let policies: Vec<_> = expected.iter().map(|(policy, _)| *policy).collect();
    let report = simulate(
        sandbox().write("t.csv", trace(lines)),
        &format!("t.csv {ROUND} {options} --policy {}", policies.join(",")),
    );
    for (policy, parts) in expected {
        let found =
            ["egress_usd", "storage_usd", "requests_usd", "total_usd"].map(|field| figure(&report, policy, field));
        let wanted = [parts[0], parts[1], parts[2], parts.iter().sum()];
        assert!(found.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 1e-9), "{policy}: {found:?}, not {wanted:?}");
    }
}

const READS: [&str; 4] = ["0 get a 1", "1 get b 2", "4 get a 1", "30 get a 1"];

#[test]
fn reads_of_whole_objects() {
    check(
        &READS,
        &format!("{WHOLE} --observation 99d"),
        &[
            ("remote", [5.0, 0.0, 0.04]),
            // 3 GB for 30 days; two copies made, and four local reads.
            ("replicate", [3.0, 9.0, 0.26]),
            // a for 30 days and b for 29; two fetches, two writes and two hits.
            ("always-store", [3.0, 8.8, 0.24]),
            ("macaron", [3.0, 8.8, 0.24]),
            // a from day 0 to 9, and b from 1 to 6; three fetches, three writes and one hit.
            ("ttl:5d", [4.0, 1.9, 0.34]),
            // a from day 0 to 14, and b from 1 to 11.
            ("t-even", [4.0, 3.4, 0.34]),
            // Likewise, but gaps of 4 and 26 days average 15, so a is not stored again.
            ("ewma", [4.0, 3.4, 0.24]),
            // Only the gap of four days is worth keeping a for.
            ("clairvoyant", [4.0, 0.4, 0.03]),
        ],
    );
}

#[test]
fn a_stretch_dark_data_and_a_machine() {
    check(
        &READS,
        &format!("{WHOLE} --stretch 0.1"),
        &[("always-store", [3.0, 0.88, 0.24]), ("clairvoyant", [3.0, 0.3, 0.02])],
    );
    // Copying and keeping double, and the reads do not.
    check(&READS, &format!("{WHOLE} --dark-data 0.5"), &[("replicate", [6.0, 18.0, 0.48])]);
    let report =
        simulate(sandbox().write("t.csv", trace(&READS)), &format!("t.csv {ROUND} {WHOLE} --machine-price 0.5"));
    assert_eq!(["remote", "always-store"].map(|policy| figure(&report, policy, "machine_usd")), [0.0, 360.0]);
    assert!((figure(&report, "always-store", "total_usd") - 372.04).abs() < 1e-9);
}

#[test]
fn ranges_fetch_whole_blocks_only_to_cache_them() {
    // The first read straddles blocks 0 and 1, and the last ends in the half block at the end.
    let reads = ["0 get a 3.5 0.75 0.5", "2 get a 3.5 1 1", "3 get a 3.5 3.25 9"];
    check(
        &reads,
        "--block-size 1GiB --cache-stores a:near:standard",
        &[
            ("remote", [1.75, 0.0, 0.03]),
            // Two blocks for three days. They share one fetch; three writes, and one hit.
            ("always-store", [2.5, 0.6, 0.33]),
            // Only the block that is read whole has earned its place, from day 2.
            ("t-even", [1.75, 0.1, 0.13]),
            // Fetching block 1 whole at first, for 0.75 more and 0.20 of rent, saves 1.01.
            ("clairvoyant", [1.5, 0.2, 0.02]),
        ],
    );
}

#[test]
fn overwrites_and_deletes_end_a_version() {
    let requests =
        ["0 get a 1", "2 put a 2", "3 get a 2", "4 put a 1 - - a:far", "5 get a 1", "6 delete a -", "9 head a -"];
    // Every policy sends the 2 GB to the origin, and pays for two puts and a head there: 2.00 and 0.21.
    check(
        &requests,
        WHOLE,
        &[
            ("remote", [6.0, 0.0, 0.24]),
            // 1 GB for days 0 to 2, 2 GB for 2 to 4, and 1 GB for 5 to 6. The local put is cached as it passes.
            ("always-store", [4.0, 0.7, 0.54]),
            ("clairvoyant", [4.0, 0.2, 0.23]),
        ],
    );
}

#[test]
fn a_cold_store_bills_retrieval_and_the_rest_of_its_term() {
    check(
        &["0 get a 1", "1 get a 1", "9 get b 1", "10 head b -"],
        "--block-size none --cache-stores a:near:cold",
        &[
            // a goes on day 3 but pays for 30 days. b has been there one day when the trace ends.
            ("ttl:2d", [2.0, 0.31, 0.44]),
        ],
    );
}

#[test]
fn small_blocks_share_packs_whose_garbage_is_paid_for_until_it_is_collected() {
    // Eight objects of 2 MiB fill a pack. With the fifth gone, it is less than half live and is rewritten.
    let size = 1.0 / 512.0;
    let mut lines: Vec<_> = (0..8).map(|key| format!("0 get k{key} {size}")).collect();
    lines.extend((0..5).map(|key| format!("{} delete k{key} -", key as f64 + 0.995)));
    lines.push("10 head k7 -".into());
    let storage = 0.1 * size * (8.0 * 5.0 + 3.0 * 5.0);
    check(
        &lines.iter().map(String::as_str).collect::<Vec<_>>(),
        &format!("{WHOLE} --observation 99d"),
        &[
            // Eight fetches and a head; two packs written, and one read.
            ("macaron", [8.0 * size, storage, 0.30]),
        ],
    );
}

#[test]
fn skystore_reads_from_the_cheapest_copy_and_keeps_a_replica_for_its_cheapest_edge() {
    // `next` fetches from `near` for 0.20, so until the first review it keeps its copy 2 days, and `near` 10.
    let reads = ["0 get a 1 - - a:near", "0.5 get a 1 - - a:next", "20 head a -"];
    check(
        &reads,
        WHOLE,
        &[("t-even", [2.0, 2.0, 0.23]), ("skystore", [1.2, 1.2, 0.23]), ("clairvoyant", [1.2, 0.0, 0.03])],
    );
}

#[test]
fn free_placement_writes_locally_and_never_evicts_the_last_copy() {
    let requests = ["0 put a 1 - - a:near", "100 get a 1 - - a:near", "200 get a 1 - - a:next"];
    // One copy in `near` throughout. By day 200 the TTL of `next` has seen no gap, and it stores a second.
    check(&requests, WHOLE, &[("skystore-free", [0.2, 20.0, 0.22])]);
}

#[test]
fn re_placement_moves_an_object_to_its_readers_once_that_pays() {
    let mut lines = vec!["0 get a 1", "0 get a 1", "0 get idle 1"];
    lines.extend(["2 get a 1"; 5]);
    // Two reads a month save 2.00, and the move costs 1.11; one read does not repay it. Both are stored for 2 days.
    check(&lines, WHOLE, &[("remote", [8.0, 0.0, 0.08]), ("re-place", [4.0, 0.4, 0.19])]);
}

#[test]
fn auto_admits_a_block_once_reads_of_one_range_have_cost_twice_as_much_as_that() {
    // A quarter of a GB costs $0.25 a read, and admitting the whole $1.10. The ninth read fetches all of it.
    let lines: Vec<_> = (0..500).map(|at| format!("{} get a 1 0 0.25", f64::from(at) / 86_400.0)).collect();
    let text = trace(&lines.iter().map(String::as_str).collect::<Vec<_>>());
    let report = simulate(sandbox().write("t.csv", text), &format!("t.csv {ROUND} {WHOLE} --policy auto"));
    assert_eq!(figure(&report, "auto", "egress_usd"), 8.0 * 0.25 + 1.0);
}
