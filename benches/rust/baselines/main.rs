//! Dollars and time of each way to place a workload, on one thread: `baselines ORACLE WORKLOAD`.
//!
//! The heuristics are those that the SkyPIE paper compares with, written from its descriptions.

mod aggregation;
mod kmeans;
mod profit;

use std::error::Error;
use std::sync::Arc;
use std::time::Instant;

use serde_json::json;
use skyplumb_ingest::{ReadOptions, read_workload};
use skyplumb_oracle_build::IlpEngine;
use skyplumb_oracle_core::{Demand, Engine, Halt, Isa, Oracle, ScanEngine, SearchEngine, SearchOptions, WriteChoice};

type Choices = Result<Vec<WriteChoice>, Box<dyn Error>>;

/// The ILP gets every so-manieth object, and must match the search on those.
const ILP_STEP: usize = 100;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [oracle, workload] = arguments.as_slice() else { return Err("usage: baselines ORACLE WORKLOAD".into()) };
    let oracle = Oracle::open(oracle)?;
    let scenario = oracle.scenario();
    let workload = read_workload(workload.as_ref(), scenario.regions(), "the oracle", &ReadOptions::default())?.value;
    let all: Vec<Demand<'_>> = workload.objects().collect();
    let sample: Vec<Demand<'_>> = workload.objects().step_by(ILP_STEP).collect();

    let (ilp, search) = (IlpEngine::new(scenario), Arc::new(SearchEngine::new(scenario, SearchOptions::default())?));
    let scan = ScanEngine::new(&oracle, Isa::best(), search.clone())?;
    let measure = |objects: &[Demand<'_>], method: &dyn Fn(&[Demand<'_>]) -> Choices| -> Result<_, Box<dyn Error>> {
        let started = Instant::now();
        let choices = method(objects)?;
        let us = started.elapsed().as_secs_f64() * 1e6 / objects.len() as f64;
        let dollars = |choices: &[WriteChoice]| -> Option<f64> {
            let cost = |(stores, object): (&WriteChoice, _)| {
                Some(scenario.cost(stores, object).filter(|_| scenario.admits(stores))?.total().0)
            };
            choices.iter().zip(objects).map(cost).sum()
        };
        let (usd, optimum) =
            dollars(&choices).zip(dollars(&choose(search.as_ref(), objects)?)).ok_or("a placement is not valid")?;
        Ok(json!({ "us": us, "usd": usd, "ratio": usd / optimum }))
    };
    let report = json!({
        "skyplumb search": measure(&all, &|objects| choose(search.as_ref(), objects))?,
        "skyplumb scan": measure(&all, &|objects| choose(&scan, objects))?,
        "ILP": measure(&sample, &|objects| choose(&ilp, objects))?,
        "SPANStore": measure(&all, &|objects| aggregation::place(&ilp, objects))?,
        "k-means": measure(&all, &|objects| Ok(objects.iter().map(|object| kmeans::place(scenario, object)).collect()))?,
        "profit ranking": measure(&all, &|objects| Ok(objects.iter().map(|object| profit::place(scenario, object)).collect()))?,
    });
    println!("{report}");
    Ok(())
}

fn choose(engine: &dyn Engine, objects: &[Demand<'_>]) -> Choices {
    let mut answers = Vec::with_capacity(objects.len());
    objects.chunks(240).try_for_each(|chunk| engine.answer(chunk, Halt::NEVER, &mut answers))?;
    Ok(answers.into_iter().map(|answer| answer.stores).collect())
}
