//! `skyplumb merge`

use std::path::PathBuf;

use skyplumb_oracle_build::Merger;
use skyplumb_oracle_core::{Error, Oracle, OutputFile, Result};

use crate::console::{self, count};
use crate::output::spare_inputs;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  skyplumb merge part-*.oracle -o world.oracle")]
pub(crate) struct Args {
    /// Every shard of one `build --shard I/N`, in any order
    #[arg(required = true, value_name = "SHARD")]
    shards: Vec<PathBuf>,
    /// The oracle file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    spare_inputs(Some(&args.output), &args.shards)?;
    let mut file = OutputFile::create(&args.output)?;
    let shards = args.shards.iter().map(|path| Ok((path.display().to_string(), Oracle::open(path)?)));
    let merger = Merger::new(shards.collect::<Result<_>>()?)?;
    merger.write(&mut file).map_err(|e| Error::writing(&args.output, e))?;
    file.commit()?;
    console::note(format!(
        "wrote {}: {} from {}",
        args.output.display(),
        count(merger.plane_count(), "plane"),
        count(args.shards.len(), "shard")
    ));
    Ok(())
}
