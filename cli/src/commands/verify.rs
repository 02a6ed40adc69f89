//! `skyplumb verify`

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;

use serde_json::json;
use skyplumb_oracle_build::verify;
use skyplumb_oracle_core::{Error, Oracle, Result};

use crate::output::{self, ReportFormat};

const EXAMPLES: &str = "\
Examples:
  skyplumb verify europe.oracle
  skyplumb verify europe.oracle --objects 1000000 --seed 7 --format json

The exit status is 1 if a plane or an answer is wrong.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The oracle file
    file: PathBuf,
    /// Random objects on which the planes are checked against the search
    #[arg(long, value_name = "N", default_value_t = 50_000, value_parser = clap::value_parser!(u32).range(1..))]
    objects: u32,
    /// Random objects on which the search is checked against the ILP
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = clap::value_parser!(u32).range(1..))]
    ilp_objects: u32,
    /// Draw the objects of an earlier run again [default: a fresh seed]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Output format
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    format: ReportFormat,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let oracle = Oracle::open(&args.file)?;
    // 48 bits, so that any JSON reader keeps it whole.
    let seed = args.seed.unwrap_or_else(|| RandomState::new().hash_one(()) >> 16);
    let found = verify(&oracle, args.objects as usize, args.ilp_objects as usize, seed)?;
    let report = json!({
        "passed": found.passed(),
        "checksum": oracle.checksum(),
        "price_date": oracle.scenario().price_date(),
        "seed": seed,
        "planes": oracle.plane_count(),
        "wrong_planes": found.wrong_planes,
        "scan_against_search": found.scanned_objects,
        "search_against_ilp": args.ilp_objects,
        "wrong_answers": found.wrong_answers,
        "worst_difference": found.worst_difference,
        "faults": found.examples,
    });
    output::print_report(&report, args.format)?;
    if found.passed() {
        Ok(())
    } else {
        Err(Error::Engine(format!("{} fails the check; do not use it", args.file.display())))
    }
}
