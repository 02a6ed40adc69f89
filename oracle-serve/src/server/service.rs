//! The methods of `skyplumb.v1.Oracle`.

use std::sync::Arc;

use prost::Message;
use skyplumb_oracle_build::EngineKind;
use tonic::{Code, Request, Response, Status, Streaming};
use twox_hash::XxHash3_128;

use super::call::Charges;
use super::packed::Packed;
use super::pool::Pool;
use super::registry::{Entry, Registry};
use super::rows::Rows;
use super::stream::{Replies, Session};
use super::target::{Cache, Target, Version};
use crate::MAX_BATCH_OBJECTS;
use crate::proto::oracle_server::Oracle;
use crate::proto::*;
use crate::wire::{decode_options, status, to_status};

/// The most patterns and pins in one request.
const MAX_LIMITS: usize = 4096;

#[derive(Clone)]
pub(super) struct Service {
    registry: Arc<Registry>,
    pool: Pool,
    /// The scenarios that requests have brought, by their hash.
    scenarios: Arc<Cache<u128, Arc<Version>>>,
}

impl Service {
    pub(super) fn new(registry: Arc<Registry>, pool: Pool) -> Self {
        Self { registry, pool, scenarios: Arc::new(Cache::new()) }
    }

    /// The version and the engine that answer a batch of `objects`.
    async fn target(&self, oracle: &str, options: Option<PlaceOptions>, objects: usize) -> Result<Target, Status> {
        if objects > MAX_BATCH_OBJECTS {
            return Err(Status::invalid_argument(format!(
                "the batch has {objects} objects, and the limit is {MAX_BATCH_OBJECTS}; split it"
            )));
        }
        let mut options = options.unwrap_or_default();
        let version = self.version(oracle, std::mem::take(&mut options.scenario_json)).await?;
        let wanted = std::mem::take(&mut options.checksum);
        if !wanted.is_empty() && wanted != version.checksum {
            return Err(status(
                Code::FailedPrecondition,
                format!("the oracle has been replaced: its checksum is {}, not {wanted}", version.checksum),
            ));
        }
        // What is left of the options is what makes an engine.
        let (omit_reads, defaults) = (std::mem::take(&mut options.omit_reads), &self.registry.options.engine);
        let is_slow = options.engine() == Engine::Ilp
            || options.engine() == Engine::Unspecified && defaults.kind == EngineKind::Ilp;
        if options == PlaceOptions::default() {
            return Ok(Target { engine: version.default_engine.clone(), version, is_slow, omit_reads });
        }
        if [&options.exclude, &options.only, &options.pin]
            .into_iter()
            .flatten()
            .map(|text| text.split(',').count())
            .sum::<usize>()
            > MAX_LIMITS
        {
            return Err(Status::invalid_argument(format!("options has more than {MAX_LIMITS} patterns and pins")));
        }
        let key = XxHash3_128::oneshot(&options.encode_to_vec());
        let engine = match version.other_engines.get(&key) {
            Some(engine) => engine,
            None => {
                let (version, server) = (version.clone(), self.registry.options.clone());
                let make = move || {
                    Ok(version
                        .other_engines
                        .insert(key, version.engines.get(&decode_options(&options, &server.engine)?)?))
                };
                self.pool.run(move |_| make().map_err(to_status)).await?
            }
        };
        Ok(Target { version, engine, is_slow, omit_reads })
    }

    async fn version(&self, oracle: &str, scenario_json: String) -> Result<Arc<Version>, Status> {
        if scenario_json.is_empty() {
            return Ok(self.registry.get(oracle)?.version);
        }
        if !oracle.is_empty() {
            return Err(Status::invalid_argument("oracle and options.scenario_json are both set; give one"));
        }
        let key = XxHash3_128::oneshot(scenario_json.as_bytes());
        if let Some(version) = self.scenarios.get(&key) {
            return Ok(version);
        }
        let server = self.registry.options.clone();
        let version = self.pool.run(move |_| Version::of_json(&scenario_json, key, &server).map_err(to_status)).await?;
        Ok(self.scenarios.insert(key, Arc::new(version)))
    }

    pub(super) async fn place_rows(
        &self,
        oracle: &str,
        objects: Vec<Object>,
        options: Option<PlaceOptions>,
    ) -> Result<(Target, Vec<Placement>), Status> {
        let target = self.target(oracle, options, objects.len()).await?;
        Ok((target.clone(), self.pool.place_rows(Rows { target, objects }).await?))
    }
}

fn summary(Entry { version, reload_error }: &Entry) -> OracleSummary {
    let mut summary = OracleSummary::default();
    (summary.name, summary.checksum) = (version.name.clone(), version.checksum.clone());
    summary.price_date = version.scenario().price_date().into();
    summary.planes = version.oracle.as_ref().map_or(0, |oracle| oracle.plane_count() as u64);
    summary.reload_error = reload_error.as_deref().unwrap_or_default().into();
    summary
}

fn describe(entry: &Entry) -> DescribeOracleResponse {
    let (scenario, mut reply) = (entry.version.scenario(), DescribeOracleResponse::default());
    reply.summary = Some(summary(entry));
    reply.regions = scenario.regions().to_vec();
    reply.stores = scenario.stores().iter().map(|store| store.name.clone()).collect();
    (reply.min_replicas, reply.max_replicas) = (scenario.replicas().min as u32, scenario.replicas().max as u32);
    reply.distinct = scenario.distinct().to_string();
    reply.slos = scenario.slos().iter().map(ToString::to_string).collect();
    reply.candidates = entry.version.oracle.as_ref().map_or(0, |oracle| oracle.record().candidates);
    reply.scenario_json = scenario.to_json();
    reply
}

#[tonic::async_trait]
impl Oracle for Service {
    async fn place(&self, request: Request<PlaceRequest>) -> Result<Response<PlaceResponse>, Status> {
        let (request, mut reply) = (request.into_inner(), PlaceResponse::default());
        let (target, placements) = self.place_rows(&request.oracle, request.objects, request.options).await?;
        ((reply.oracle, reply.checksum, reply.price_date), reply.placements) = (target.stamp(), placements);
        Ok(Response::new(reply))
    }

    type PlaceStreamStream = Replies;

    async fn place_stream(&self, request: Request<Streaming<PlaceStreamRequest>>) -> Result<Response<Replies>, Status> {
        let (charges, stall_time) =
            (request.extensions().get::<Charges>().cloned().unwrap_or_default(), self.registry.options.stall_time);
        Ok(Response::new(Session { service: self.clone(), batches: request.into_inner(), charges, stall_time }.start()))
    }

    async fn place_packed(
        &self,
        request: Request<PlacePackedRequest>,
    ) -> Result<Response<PlacePackedResponse>, Status> {
        let mut request = request.into_inner();
        let target = self
            .target(&request.oracle, request.options.take(), request.size_bytes.len().max(request.rows.len()))
            .await?;
        let batch = Arc::new(Packed::new(target, request)?);
        let parts = self.pool.place(batch.clone()).await?;
        Ok(Response::new(batch.join(parts)))
    }

    async fn drift(&self, request: Request<DriftRequest>) -> Result<Response<DriftResponse>, Status> {
        let (DriftRequest { oracle, objects, options, .. }, mut reply) =
            (request.into_inner(), DriftResponse::default());
        let target = self.target(&oracle, options, objects.len()).await?;
        (reply.oracle, reply.checksum, reply.price_date) = target.stamp();
        reply.drifts = super::drift::of_batch(&self.pool, Rows { target, objects }).await?;
        Ok(Response::new(reply))
    }

    async fn list_oracles(&self, _: Request<ListOraclesRequest>) -> Result<Response<ListOraclesResponse>, Status> {
        let mut reply = ListOraclesResponse::default();
        reply.oracles = self.registry.all().map(|entry| summary(&entry)).collect();
        Ok(Response::new(reply))
    }

    async fn describe_oracle(
        &self,
        request: Request<DescribeOracleRequest>,
    ) -> Result<Response<DescribeOracleResponse>, Status> {
        let entry = self.registry.get(&request.get_ref().oracle)?;
        self.pool.run(move |_| Ok(Response::new(describe(&entry)))).await
    }
}
