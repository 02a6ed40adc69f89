//! Times what `Oracle.place` does in Python, through the library: `arrow ORACLE TABLE.arrow`.
//!
//! For each line on standard input it prints the seconds from batches to batches, and those of the engine alone.

use std::time::Instant;

use skyplumb_ingest::workload_of_batches;
use skyplumb_oracle_build::Engines;
use skyplumb_oracle_core::{Halt, Isa, Oracle, PlacementTable};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, oracle, table] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("give an oracle and a table".into());
    };
    let batches =
        arrow_ipc::reader::FileReader::try_new(std::fs::File::open(table)?, None)?.collect::<Result<Vec<_>, _>>()?;
    let engine = Engines::for_oracle(&Oracle::open(oracle)?, Isa::best())?.get(&Default::default())?;
    for _ in std::io::stdin().lines() {
        let started = Instant::now();
        let workload = workload_of_batches(&batches, engine.scenario().regions(), "the oracle", Halt::NEVER)?.value;
        let placed = PlacementTable::new(engine.scenario(), Default::default()).place(
            engine.as_ref(),
            &workload,
            Halt::NEVER,
        )?;
        let (whole, started) = (started.elapsed(), Instant::now());
        let alone = std::hint::black_box((engine.place(&workload)?, placed, started.elapsed())).2;
        println!("{} {}", whole.as_secs_f64(), alone.as_secs_f64());
    }
    Ok(())
}
