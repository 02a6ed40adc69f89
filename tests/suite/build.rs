//! `build`: what it writes, shows and refuses.

use skyplumb_oracle_build::{BuildOptions, estimate};
use skyplumb_oracle_core::Prune;

use crate::conformance::oracle;
use crate::support::Sandbox;
use crate::support::brute_force::BruteForce;
use crate::support::catalogue::Catalogue;

#[test]
fn the_same_inputs_give_the_same_bytes_at_any_thread_count() {
    let sandbox = Sandbox::new();
    for threads in [1, 2, 7] {
        sandbox.run(&format!("build --regions aws:eu-* --replicas 1..2 --threads {threads} -o {threads}.oracle")).ok();
    }
    assert!(
        sandbox.read("1.oracle") == sandbox.read("2.oracle") && sandbox.read("1.oracle") == sandbox.read("7.oracle")
    );
}

#[test]
fn it_estimates_first_and_reports_what_it_kept() {
    let sandbox = Sandbox::new();
    // Four regions of three classes: 12 single stores, 6 × 9 pairs and 4 × 27 triples.
    let run = sandbox.run("build --prices 2025-12 --regions aws:us-* -o us.oracle");
    assert_eq!(run.says(&["4 regions and 12 stores: 174 write choices", "kept ", "wrote us.oracle"]).ok(), "");
    assert_eq!(sandbox.run("inspect us.oracle --format json").json()["prune"], "lp");
    assert_eq!(sandbox.run("build --regions aws:us-* --quiet -o us.oracle").stderr, "");
}

#[test]
fn every_valid_write_choice_is_enumerated_and_counted() {
    for seed in 0..100 {
        let catalogue = Catalogue::small(seed);
        let Ok(scenario) = catalogue.scenario() else { continue };
        let oracle = oracle(&scenario, Prune::None);
        let mut found: Vec<Vec<usize>> =
            oracle.candidates().map(|plane| plane.stores.iter().map(|store| store.index()).collect()).collect();
        found.dedup();
        found.sort();
        assert_eq!(found, BruteForce::new(&catalogue).choices, "seed {seed}");
        if scenario.slos().is_empty() {
            assert_eq!(estimate(&scenario, &BuildOptions::default()).unwrap().write_choices, found.len() as u64);
        }
    }
}

#[test]
fn a_scenario_that_cannot_fit_is_refused_with_advice() {
    let sandbox = Sandbox::new();
    sandbox.run("build --prices 2025-12 --replicas 5 -o big.oracle").refuses(&[
        "would hold about",
        "--max-size",
        "--replicas (now 5)",
        "--stores",
    ]);
    sandbox.run("build --replicas 12 -o big.oracle").refuses(&["write choices", "--replicas (now 12)"]);
    sandbox.run("build --regions aws:eu-* --max-size 10KiB -o big.oracle").refuses(&["10 KiB"]);
    assert!(sandbox.files().is_empty());
}

#[test]
fn a_killed_build_leaves_the_old_file_alone() {
    let sandbox = Sandbox::new();
    let mut child = sandbox.write("all.oracle", "old").command("build --regions aws:* -o all.oracle").spawn().unwrap();
    // The estimate is printed once the output is open, and long before the build ends.
    std::io::Read::read_exact(child.stderr.as_mut().unwrap(), &mut [0; 8]).unwrap();
    child.kill().unwrap();
    assert!(!child.wait().unwrap().success());
    assert_eq!(sandbox.read("all.oracle"), b"old");
}
