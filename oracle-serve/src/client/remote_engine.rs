//! A server behind the [`Engine`] trait, for code that does not care where answers come from.

use std::time::Duration;

use skyplumb_oracle_build::EngineOptions;
use skyplumb_oracle_core::{Answer, Demand, Engine, Error, Halt, MAX_COPIES, Result, Scenario, StoreId};
use tokio::runtime::Runtime;
use tonic::{Code, Response, Status};

use super::{Client, ClientOptions, connect, pack};
use crate::pem::with_causes;
use crate::proto::{DescribeOracleRequest, PlaceOptions, PlacePackedRequest, PlacePackedResponse};
use crate::wire::{encode_options, engine_name};

/// Objects that each thread sends at a time.
const SHARE: usize = 2048;
/// At 26 bytes each, these fit the smallest queue that a server can have.
const MAX_ROWS: usize = 24_000;
/// A busy or restarting server is tried again after each of these pauses, in milliseconds.
const PAUSES: [u64; 7] = [20, 50, 100, 300, 1000, 2000, 4000];

/// What a [`RemoteEngine`] asks its server about.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum RemoteSource<'a> {
    /// The oracle of this name, or the server's only one if the name is empty.
    Oracle(&'a str),
    /// A scenario that is sent along with each request.
    Scenario(&'a Scenario),
}

/// Answers from a server. Its calls block, so use it outside async code.
///
/// It keeps to the version of the oracle that it first saw: once that is replaced, calls fail,
/// since the answers would no longer fit its [`scenario`](Engine::scenario).
pub struct RemoteEngine {
    runtime: Runtime,
    client: Client,
    url: String,
    oracle: String,
    options: PlaceOptions,
    scenario: Scenario,
}

impl RemoteEngine {
    /// Connects, and fetches the oracle's scenario.
    pub fn connect(
        url: &str,
        client: &ClientOptions,
        source: RemoteSource<'_>,
        engine: &EngineOptions,
    ) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
        let runtime = runtime.map_err(|source| Error::Io { context: "cannot start the client".into(), source })?;
        let (mut client, mut options) = (runtime.block_on(connect(url, client))?, encode_options(engine));
        // The scenario routes and prices the answers here, with the same code as on the server.
        options.omit_reads = true;
        let (oracle, scenario) = match source {
            RemoteSource::Scenario(scenario) => {
                options.scenario_json = scenario.to_json();
                (String::new(), scenario.clone())
            }
            RemoteSource::Oracle(name) => {
                let mut request = DescribeOracleRequest::default();
                request.oracle = name.into();
                let reply =
                    with_retries(url, Halt::NEVER, || runtime.block_on(client.describe_oracle(request.clone())))?;
                let summary = reply.summary.unwrap_or_default();
                options.checksum = summary.checksum;
                (summary.name, Scenario::from_json(&reply.scenario_json)?)
            }
        };
        Ok(Self { runtime, client, url: url.into(), oracle, options, scenario: scenario.limited(&engine.limits)? })
    }

    fn request(&self, objects: &[Demand<'_>]) -> PlacePackedRequest {
        let mut request = pack(objects, self.scenario.regions());
        (request.oracle, request.options) = (self.oracle.clone(), Some(self.options.clone()));
        request
    }
}

/// The reply's answers; `None` if its columns do not fit together.
fn unpack(reply: &PlacePackedResponse, objects: usize) -> Option<Vec<Answer>> {
    let mut stores = reply.store.as_slice();
    let answer = |at: usize| {
        let own =
            stores.split_off(..*reply.copies.get(at).filter(|&&copies| copies as usize <= MAX_COPIES)? as usize)?;
        let own = own.iter().map(|&store| u16::try_from(store).ok().map(StoreId)).collect::<Option<_>>()?;
        let mut answer = Answer::optimal(own, engine_name(*reply.engine.get(at)?));
        answer.gap = if reply.gap.is_empty() { 0.0 } else { *reply.gap.get(at)? };
        Some(answer)
    };
    (0..objects).map(answer).collect()
}

fn with_retries<T>(url: &str, halt: Halt<'_>, mut call: impl FnMut() -> Result<Response<T>, Status>) -> Result<T> {
    let mut pauses = PAUSES.into_iter();
    loop {
        halt.check()?;
        let status = match call() {
            Ok(reply) => return Ok(reply.into_inner()),
            Err(status) => status,
        };
        let cause = std::error::Error::source(&status).map_or_else(|| status.message().to_owned(), with_causes);
        match (status.code(), pauses.next()) {
            (Code::ResourceExhausted | Code::Unavailable, Some(pause)) => {
                std::thread::sleep(Duration::from_millis(pause))
            }
            (Code::InvalidArgument | Code::NotFound | Code::Unauthenticated, _) => {
                return Err(Error::Input(format!("{url}: {cause}")));
            }
            _ => return Err(Error::Engine(format!("{url}: {cause}"))),
        }
    }
}

impl Engine for RemoteEngine {
    fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    fn answer(&self, objects: &[Demand<'_>], halt: Halt<'_>, answers: &mut Vec<Answer>) -> Result<()> {
        if objects.iter().any(|object| !object.surcharges.is_empty()) {
            return Err(Error::Input("a server cannot weigh surcharges; plan with an engine in this process".into()));
        }
        let widest = objects.iter().map(|object| object.access.len()).max().unwrap_or_default();
        for objects in objects.chunks((MAX_ROWS / widest.max(1)).clamp(1, SHARE)) {
            let reply = with_retries(&self.url, halt, || {
                self.runtime.block_on(self.client.clone().place_packed(self.request(objects)))
            })?;
            answers.extend(
                unpack(&reply, objects.len())
                    .ok_or_else(|| Error::Engine(format!("{} sent a malformed reply", self.url)))?,
            );
        }
        Ok(())
    }

    fn share_size(&self) -> usize {
        SHARE
    }
}
