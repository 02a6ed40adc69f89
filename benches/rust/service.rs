//! A server on a loopback socket against the same engine in this process:
//! `service ADDRESS ORACLE WORKLOAD THREADS`. The two sides of each ratio take turns.

use std::error::Error;
use std::time::Instant;

use futures_util::{StreamExt, TryStreamExt, stream};
use serde_json::json;
use skyplumb_ingest::{ReadOptions, read_workload};
use skyplumb_oracle_build::{EngineOptions, Engines};
use skyplumb_oracle_core::{Demand, Isa, Oracle};
use skyplumb_oracle_serve::proto::{Access, Object, PlaceRequest};
use skyplumb_oracle_serve::{ClientOptions, connect, pack};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

const ROWS_PER_BATCH: usize = 50_000;
const BATCHES_IN_FLIGHT: usize = 4;
const TURNS: usize = 7;
const SINGLE_QUERIES: usize = 20_000;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [address, oracle, workload, threads] = arguments.as_slice() else {
        return Err("usage: service ADDRESS ORACLE WORKLOAD THREADS".into());
    };
    rayon::ThreadPoolBuilder::new().num_threads(threads.parse()?).build_global()?;
    let engine = Engines::for_oracle(&Oracle::open(oracle)?, Isa::best())?.get(&EngineOptions::default())?;
    let regions = engine.scenario().regions();
    let workload = read_workload(workload.as_ref(), regions, "the oracle", &ReadOptions::default())?.value;
    let objects: Vec<Demand<'_>> = workload.objects().collect();
    let batches: Vec<_> = objects
        .chunks(ROWS_PER_BATCH * workload.len() / workload.rows())
        .map(|objects| pack(objects, regions))
        .collect();

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let mut client = runtime.block_on(connect(address, &ClientOptions::default()))?;
    let (mut local, mut remote) = (f64::INFINITY, f64::INFINITY);
    for _ in 0..TURNS {
        let (requests, started) = (batches.clone(), Instant::now());
        let expected = engine.place(&workload)?;
        local = local.min(started.elapsed().as_secs_f64());

        let (calls, started) = (requests.into_iter().map(|request| (client.clone(), request)), Instant::now());
        let calls = stream::iter(calls).map(|(mut client, request)| async move {
            client.place_packed(request).await.map(|reply| reply.into_inner().monthly_usd)
        });
        let costs: Vec<Vec<f64>> = runtime.block_on(calls.buffered(BATCHES_IN_FLIGHT).try_collect())?;
        remote = remote.min(started.elapsed().as_secs_f64());
        if !costs.concat().into_iter().eq(expected.iter().map(|placement| placement.cost.total().0)) {
            return Err("the server's costs differ".into());
        }
    }

    let (mut checks, mut queries) = (Vec::new(), Vec::new());
    runtime.block_on(async {
        let mut health =
            HealthClient::new(tonic::transport::Endpoint::from_shared(format!("http://{address}"))?.connect().await?);
        for object in objects.iter().take(SINGLE_QUERIES) {
            let (request, started) = (single(object, regions), Instant::now());
            health.check(HealthCheckRequest::default()).await?;
            let halfway = Instant::now();
            client.place(request).await?;
            queries.push(halfway.elapsed().as_secs_f64() * 1e6);
            checks.push((halfway - started).as_secs_f64() * 1e6);
        }
        Ok::<_, Box<dyn Error>>(())
    })?;
    let rate = |seconds| objects.len() as f64 / seconds;
    println!(
        "{}",
        json!({ "local": rate(local), "remote": rate(remote), "health_us": percentiles(checks), "place_us": percentiles(queries) })
    );
    Ok(())
}

/// p50 and p99.
fn percentiles(mut times: Vec<f64>) -> [f64; 2] {
    times.sort_by(f64::total_cmp);
    [50, 99].map(|percent| times[times.len() * percent / 100])
}

fn single(demand: &Demand<'_>, regions: &[String]) -> PlaceRequest {
    let (mut request, mut object) = (PlaceRequest::default(), Object::default());
    (object.name, object.size_bytes) = (demand.name.into(), Some(demand.size.0));
    for row in demand.access {
        let mut access = Access::default();
        (access.region, access.gets, access.puts) = (regions[row.region.index()].clone(), row.gets, row.puts);
        object.access.push(access);
    }
    request.objects.push(object);
    request
}
