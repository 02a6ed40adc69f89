//! Times queries one at a time through the library: `latency ORACLE WORKLOAD ENGINE`.
//!
//! Each object is timed in three separate passes, so caches hold other objects' data, as they
//! would in service. Its median counts, which keeps the scheduler's pauses out of the worst case.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use skyplumb_ingest::{ReadOptions, read_workload};
use skyplumb_oracle_build::{EngineKind, EngineOptions, Engines};
use skyplumb_oracle_core::{Isa, Oracle};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [oracle, workload, engine] = arguments.as_slice() else {
        return Err("usage: latency ORACLE WORKLOAD ENGINE".into());
    };
    let oracle = Oracle::open(oracle)?;
    let workload =
        read_workload(workload.as_ref(), oracle.scenario().regions(), "the oracle", &ReadOptions::default())?.value;
    let mut options = EngineOptions::default();
    options.kind = match engine.as_str() {
        "scan" => EngineKind::Scan,
        "search" => EngineKind::Search,
        "cuda" => EngineKind::Cuda,
        other => return Err(format!("no engine is called {other}").into()),
    };
    let engine = Engines::for_oracle(&oracle, Isa::best())?.get(&options)?;

    let mut times = vec![[0.0; 3]; workload.len()];
    for pass in 0..3 {
        for (at, time) in times.iter_mut().enumerate() {
            let started = Instant::now();
            black_box(engine.place_range(&workload, at..at + 1)?);
            time[pass] = started.elapsed().as_secs_f64() * 1e6;
        }
    }
    let mut medians: Vec<f64> = times.iter().map(|&[a, b, c]| a.clamp(b.min(c), b.max(c))).collect();
    medians.sort_by(f64::total_cmp);
    let at = |share: f64| medians[((medians.len() - 1) as f64 * share) as usize];
    let mean = medians.iter().sum::<f64>() / medians.len() as f64;
    println!("{}", serde_json::json!({ "mean_us": mean, "p50_us": at(0.5), "p99_us": at(0.99), "worst_us": at(1.0) }));
    Ok(())
}
