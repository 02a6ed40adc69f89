//! The server. A call passes the [`gate`], which authenticates and admits it; the [`service`] finds
//! its oracle in the [`registry`]; and the [`pool`] does all the computing, off the async threads.

mod batch;
mod call;
mod census;
mod drift;
mod gate;
mod metrics;
mod packed;
mod pool;
mod registry;
mod rows;
mod service;
mod stream;
mod target;

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use skyplumb_oracle_build::{EngineKind, EngineOptions};
use skyplumb_oracle_core::{Bytes, Error, Gpu, Isa, Result};
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Server, ServerTlsConfig};
use tonic_health::ServingStatus;

use self::gate::Gate;
use self::metrics::Metrics;
use self::pool::Pool;
use self::registry::Registry;
use self::service::Service;
use crate::MAX_MESSAGE_BYTES;
use crate::pem::{self, Identity, with_causes};
use crate::proto::oracle_server::{OracleServer, SERVICE_NAME};

/// How often a silent connection is pinged, so that a dead peer gives back what it holds.
const KEEPALIVE: Duration = Duration::from_secs(30);

/// How to serve.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ServerOptions {
    /// Each oracle's name and file.
    pub oracles: Vec<(String, PathBuf)>,
    /// `HOST:PORT`. Port 0 takes any that is free.
    pub listen: String,
    /// The server's certificate and key, for TLS.
    pub identity: Option<Identity>,
    /// Require a client certificate that this authority signed.
    pub client_authority: Option<PathBuf>,
    /// Require one of these bearer tokens, on all but the health service.
    pub tokens: Vec<String>,
    /// Listen beyond loopback even with neither kind of authentication.
    pub allow_unauthenticated: bool,
    /// Threads that compute.
    pub threads: usize,
    /// The requests that may be queued or under way, by size. Any more are refused.
    pub max_queue: Bytes,
    /// How long calls get to end after the signal to stop.
    pub drain_time: Duration,
    /// A stream that holds part of the queue, and for this long neither sends nor reads, is ended.
    pub stall_time: Duration,
    /// The instruction set.
    pub isa: Isa,
    /// What a request gets unless it says otherwise. Its work limit is also the most allowed.
    pub engine: EngineOptions,
}

impl Default for ServerOptions {
    fn default() -> Self {
        let mut engine = EngineOptions::default();
        engine.ilp_time_limit = Some(Duration::from_secs(10));
        Self {
            oracles: Vec::new(),
            listen: "127.0.0.1:50051".into(),
            identity: None,
            client_authority: None,
            tokens: Vec::new(),
            allow_unauthenticated: false,
            threads: std::thread::available_parallelism().map_or(1, std::num::NonZero::get),
            max_queue: Bytes((64 << 20) as f64),
            drain_time: Duration::from_secs(5),
            stall_time: Duration::from_secs(30),
            isa: Isa::best(),
            engine,
        }
    }
}

/// Serves until `stop` ends, or the GPU fails where it is the default engine, and then lets open calls finish for up to the drain time.
/// `listening` is told the address once calls are being taken.
pub async fn serve(
    options: ServerOptions,
    listening: impl FnOnce(SocketAddr),
    stop: impl Future<Output = ()>,
) -> Result<()> {
    let (address, transport) = (address(&options)?, transport(&options)?);
    let (options, metrics) = (Arc::new(options), Arc::new(Metrics::new()));
    let pool = Pool::start(options.threads, metrics.clone())?;
    let opening = (options.clone(), metrics.clone());
    let registry = tokio::task::spawn_blocking(move || Registry::open(opening.0, opening.1)).await;
    let registry = registry.map_err(|e| Error::Engine(format!("opening the oracles failed: {e}")))??;

    let (mut health, health_service) = tonic_health::server::health_reporter();
    health.set_service_status(SERVICE_NAME, ServingStatus::Serving).await;
    let reflection = || {
        let builder = tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(skyplumb_proto::FILE_DESCRIPTOR_SET);
        builder.register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let broken = |e: tonic_reflection::server::Error| Error::Engine(format!("cannot start reflection: {e}"));
    let routes =
        Routes::new(OracleServer::new(Service::new(registry, pool)).max_decoding_message_size(MAX_MESSAGE_BYTES))
            .add_service(health_service)
            .add_service(reflection().build_v1().map_err(broken)?)
            .add_service(reflection().build_v1alpha().map_err(broken)?);

    let cannot_listen = |source| Error::Io { context: format!("cannot listen on {address}"), source };
    // A ready-made listener ignores the builder's setting, and Nagle's algorithm would add 40 ms.
    let incoming = TcpIncoming::bind(address).map_err(cannot_listen)?.with_nodelay(Some(true));
    let address = incoming.local_addr().map_err(cannot_listen)?;
    tracing::info!(%address, tls = options.identity.is_some(), "listening");
    listening(address);

    let (draining, drain_began) = tokio::sync::oneshot::channel();
    let mut outcome = Ok(());
    let stop = async {
        tokio::select! {
            () = stop => {}
            fault = gpu_fault(), if options.engine.kind == EngineKind::Cuda => outcome = Err(fault),
        }
        tracing::info!(seconds = options.drain_time.as_secs_f64(), "draining");
        // Watchers hear the news, and then their streams end, since they would never do so alone.
        for name in ["", SERVICE_NAME] {
            health.set_service_status(name, ServingStatus::NotServing).await;
            health.clear_service_status(name).await;
        }
        _ = draining.send(());
    };
    let deadline = async {
        _ = drain_began.await;
        tokio::time::sleep(options.drain_time).await;
    };
    tokio::select! {
        biased;
        served = transport.serve_with_incoming_shutdown(Gate::new(routes.prepare(), &options, metrics), incoming, stop) => {
            served.map_err(|e| Error::Engine(format!("the server failed: {}", with_causes(&e))))?;
        }
        () = deadline => tracing::warn!("calls were still open at the end of the drain time"),
    }
    tracing::info!("stopped");
    outcome
}

/// Ends when the GPU fails. That lasts as long as the process, so a server that depends on the GPU
/// had better stop and be restarted.
async fn gpu_fault() -> Error {
    loop {
        if let Err(fault) = Gpu::get().and_then(Gpu::status) {
            tracing::error!(%fault, "the GPU has failed");
            return fault.into();
        }
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
}

/// The address to listen on, if it is safe to.
fn address(options: &ServerOptions) -> Result<SocketAddr> {
    let refuse = |problem: String| Error::Input(format!("cannot listen on {:?}: {problem}", options.listen));
    let found = options
        .listen
        .to_socket_addrs()
        .map_err(|e| refuse(format!("{e}; write it as HOST:PORT")))?
        .min_by_key(SocketAddr::is_ipv6);
    let address = found.ok_or_else(|| refuse("the host has no address".into()))?;
    if !address.ip().is_loopback() {
        if options.tokens.is_empty() && options.client_authority.is_none() && !options.allow_unauthenticated {
            return Err(refuse(
                "other machines could reach it; add --token-file or --client-ca, or else --allow-unauthenticated"
                    .into(),
            ));
        }
        if !options.tokens.is_empty() && options.identity.is_none() {
            tracing::warn!("without TLS, tokens cross the network in the clear");
        }
    }
    Ok(address)
}

fn transport(options: &ServerOptions) -> Result<Server> {
    if options.max_queue.0 < (1 << 20) as f64 {
        return Err(Error::Input(format!("--max-queue is {}; it must be at least 1 MiB", options.max_queue)));
    }
    // HTTP/1 is for Prometheus. Refused and cancelled calls are normal under overload, and must not
    // make HTTP/2's guard against reset floods drop a busy client's connection.
    let server = Server::builder().accept_http1(true).http2_keepalive_interval(Some(KEEPALIVE));
    let server = server
        .max_frame_size(1 << 18)
        .max_concurrent_streams(1024)
        .http2_max_pending_accept_reset_streams(Some(4096))
        .http2_max_local_error_reset_streams(None);
    let Some(identity) = &options.identity else {
        return options
            .client_authority
            .as_ref()
            .map_or(Ok(server), |_| Err(Error::Input("client certificates need TLS".into())));
    };
    let mut tls = ServerTlsConfig::new().identity(identity.read()?).timeout(KEEPALIVE);
    if let Some(authority) = &options.client_authority {
        tls = tls.client_ca_root(pem::read_authority(authority)?);
    }
    server.tls_config(tls).map_err(pem::unusable)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_loopback_needs_no_authentication() {
        let allowed = |listen: &str, change: fn(&mut ServerOptions)| {
            let mut options = ServerOptions { listen: listen.into(), ..ServerOptions::default() };
            change(&mut options);
            address(&options).is_ok()
        };
        assert!(allowed(&ServerOptions::default().listen, |_| {}) && allowed("[::1]:1", |_| {}));
        assert!(!allowed("0.0.0.0:1", |_| {}) && !allowed("[::]:1", |_| {}) && !allowed("127.0.0.1", |_| {}));
        assert!(allowed("0.0.0.0:1", |options| options.tokens.push("secret".into())));
        assert!(allowed("0.0.0.0:1", |options| options.client_authority = Some("ca.pem".into())));
        assert!(allowed("0.0.0.0:1", |options| options.allow_unauthenticated = true));
    }
}
