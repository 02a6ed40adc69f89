//! Connections: the listener, TLS, and which requests are for the status.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use http::{HeaderValue, Method, Request, Response, header};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use skyplumb_oracle_core::{Error, Result};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, oneshot};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;

use crate::cache::Cache;
use crate::s3::{Endpoint, Reply};

/// Further connections wait to be accepted.
const MAX_CONNECTIONS: usize = 1024;
/// For a handshake, and for the head of each request.
const HEAD_TIME: Duration = Duration::from_secs(30);
/// What open requests get to end in at a stop.
const DRAIN_TIME: Duration = Duration::from_secs(10);
/// No bucket's name starts with an underscore.
pub(crate) const STATUS_PATH: &str = "/_skyplumb/status";

pub(crate) struct Server {
    pub(crate) endpoint: Endpoint,
    pub(crate) cache: Arc<Cache>,
    pub(crate) tls: Option<TlsAcceptor>,
    pub(crate) public_status: bool,
}

pub(crate) fn acceptor((certificate, key): &(PathBuf, PathBuf)) -> Result<TlsAcceptor> {
    let read = |path: &PathBuf| std::fs::read(path).map_err(|e| Error::reading(path, e));
    let unfit = |cause: &dyn std::fmt::Display| {
        Error::Input(format!(
            "cannot use {} and {} as a certificate and its key in PEM form: {cause}",
            certificate.display(),
            key.display()
        ))
    };
    let chain = CertificateDer::pem_slice_iter(&read(certificate)?).collect::<Result<_, _>>().map_err(|e| unfit(&e))?;
    let key = PrivateKeyDer::from_pem_slice(&read(key)?).map_err(|e| unfit(&e))?;
    let config =
        rustls::ServerConfig::builder_with_provider(crate::tls_provider().into()).with_safe_default_protocol_versions();
    let config = config.and_then(|config| config.with_no_client_auth().with_single_cert(chain, key));
    Ok(Arc::new(config.map_err(|e| unfit(&e))?).into())
}

impl Server {
    pub(crate) async fn run(self: Arc<Self>, listener: TcpListener, mut stop: oneshot::Receiver<()>) {
        let (room, open, mut connections) =
            (Arc::new(Semaphore::new(MAX_CONNECTIONS)), GracefulShutdown::new(), JoinSet::new());
        loop {
            let next = async { (room.clone().acquire_owned().await, listener.accept().await) };
            match tokio::select! { next = next => next, _ = &mut stop => break } {
                (place, Ok((stream, peer))) => {
                    let connection = self.clone().connect(stream, peer, open.watcher());
                    connections.spawn(async move { (connection.await, place) });
                }
                // Most likely the process is out of file descriptors.
                (_, Err(_)) => tokio::time::sleep(Duration::from_millis(50)).await,
            }
            while connections.try_join_next().is_some() {}
        }
        drop(listener);
        _ = tokio::time::timeout(DRAIN_TIME, open.shutdown()).await;
        connections.shutdown().await;
    }

    async fn connect(self: Arc<Self>, stream: TcpStream, peer: SocketAddr, watcher: Watcher) {
        _ = stream.set_nodelay(true);
        // A client that stops reading would hold its blocks for ever.
        #[cfg(target_os = "linux")]
        let _ = rustix::net::sockopt::set_tcp_user_timeout(&stream, 300_000);
        let Some(tls) = &self.tls else { return self.serve(stream, peer, watcher).await };
        if let Ok(Ok(stream)) = tokio::time::timeout(HEAD_TIME, tls.accept(stream)).await {
            self.serve(stream, peer, watcher).await;
        }
    }

    async fn serve(
        self: Arc<Self>,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        peer: SocketAddr,
        watcher: Watcher,
    ) {
        let service = hyper::service::service_fn(move |request: Request<Incoming>| {
            let server = self.clone();
            async move {
                Ok::<_, Infallible>(match server.status(&request, peer) {
                    Some(reply) => reply,
                    None => server.endpoint.answer(request).await,
                })
            }
        });
        let mut builder = http1::Builder::new();
        _ = watcher
            .watch(
                builder
                    .timer(TokioTimer::new())
                    .header_read_timeout(HEAD_TIME)
                    .serve_connection(TokioIo::new(stream), service),
            )
            .await;
    }

    fn status(&self, request: &Request<Incoming>, peer: SocketAddr) -> Option<Reply> {
        let is_unsigned = !request.headers().contains_key(header::AUTHORIZATION) && request.uri().query().is_none();
        if request.method() != Method::GET
            || !is_unsigned
            || !(self.public_status || peer.ip().to_canonical().is_loopback())
        {
            return None;
        }
        let (kind, text) = match request.uri().path() {
            STATUS_PATH => ("text/html; charset=utf-8", self.cache.status().page()),
            "/metrics" => ("application/openmetrics-text; version=1.0.0; charset=utf-8", self.cache.status().metrics()),
            _ => return None,
        };
        let mut reply = Response::new(text.into());
        reply.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(kind));
        Some(reply)
    }
}
