//! `skyplumb inspect`

use std::path::PathBuf;

use skyplumb_oracle_core::{Oracle, Result};

use crate::output::{self, ReportFormat};

const EXAMPLES: &str = "\
Examples:
  skyplumb inspect europe.oracle
  skyplumb inspect europe.oracle --format json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The oracle file
    file: PathBuf,
    /// Output format
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    format: ReportFormat,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let oracle = Oracle::open(&args.file)?;
    output::print_report(&oracle.summary(), args.format)
}
