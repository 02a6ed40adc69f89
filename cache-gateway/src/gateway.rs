//! A running gateway.

use std::sync::Arc;
use std::time::Duration;

use skyplumb_cache_control::Site;
use skyplumb_oracle_core::{Engine, Error, Result};
use tokio::net::TcpListener;
use tokio::sync::oneshot;
use tokio::task::{JoinHandle, JoinSet, spawn_blocking};
use tokio::time::{sleep, timeout};

use crate::cache::Cache;
use crate::options::Options;
use crate::s3::Endpoint;
use crate::server::{STATUS_PATH, Server, acceptor};
use crate::trace::Trace;

/// How often the index is saved, and decisions are looked for.
const PULSE: Duration = Duration::from_millis(500);
const ORPHAN_INTERVAL: Duration = Duration::from_secs(86_400);
/// What packs that are being written get to end in at a stop.
const CLOSE_TIME: Duration = Duration::from_secs(10);

/// An S3 endpoint with its cache. Dropping it is like a crash, which it survives; [`stop`](Self::stop) loses less.
pub struct Gateway {
    url: String,
    cache: Arc<Cache>,
    trace: Option<Arc<Trace>>,
    server: (oneshot::Sender<()>, JoinHandle<()>),
    chores: JoinSet<()>,
}

impl Gateway {
    /// Takes the state folder, and starts to serve. `oracle` must answer for the scenario that `site` was made from.
    pub async fn start(options: &Options, site: &Site, oracle: Arc<dyn Engine>) -> Result<Self> {
        // object_store's client takes the process's own.
        _ = crate::tls_provider().install_default();
        options.check()?;
        let tls = options.tls.as_ref().map(acceptor).transpose()?;
        let cannot_listen = |source: std::io::Error| match source.raw_os_error() {
            Some(_) => Error::Io { context: format!("cannot listen on {}", options.listen), source },
            None => Error::Input(format!("cannot listen on {:?}, which must be HOST:PORT: {source}", options.listen)),
        };
        // Opening the cache may change it, so all else that can fail comes first.
        let listener = TcpListener::bind(&options.listen).await.map_err(cannot_listen)?;
        let (address, trace) = (
            listener.local_addr().map_err(cannot_listen)?,
            options.trace.as_deref().map(Trace::open).transpose()?.map(Arc::new),
        );
        let (own, site) = (options.clone(), site.clone());
        let opened =
            spawn_blocking(move || Cache::open(&own, &site, oracle).map(|(cache, queue)| (Arc::new(cache), queue)))
                .await;
        let (cache, queue) = opened.map_err(|e| Error::Engine(format!("cannot open the cache: {e}")))??;
        let url = format!("{}://{address}", if tls.is_some() { "https" } else { "http" });
        if tls.is_none() && !address.ip().is_loopback() {
            log::warn!("{address} is beyond loopback and has no TLS, so objects cross the network in the clear");
        }

        let mut chores = JoinSet::new();
        chores.spawn(cache.clone().run_jobs(queue));
        chores.spawn(cache.prime());
        chores.spawn(try_buckets(cache.clone(), options.buckets.clone()));
        let (own, first) = (cache.clone(), cache.collect_orphans());
        chores.spawn(async move {
            first.await;
            every(ORPHAN_INTERVAL, || own.collect_orphans()).await;
        });
        let own = cache.clone();
        chores.spawn(async move { every(PULSE, || own.catch_up()).await });
        let (own, own_trace) = (cache.clone(), trace.clone());
        chores.spawn(async move { every(PULSE, || async { _ = save(&own, &own_trace).await }).await });

        let endpoint = Endpoint::new(cache.clone(), trace.clone(), options);
        let (server, (stop, stopped)) =
            (Server { endpoint, cache: cache.clone(), tls, public_status: options.public_status }, oneshot::channel());
        log::info!("the status is at {url}{STATUS_PATH}");
        Ok(Self { url, cache, trace, server: (stop, tokio::spawn(Arc::new(server).run(listener, stopped))), chores })
    }

    /// Where clients reach it.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Takes the decisions that are due by its clock, and waits for the work in the background.
    pub async fn settle(&self) {
        self.cache.catch_up().await;
        self.cache.idle().await;
    }

    /// Gives open requests ten seconds to end, and saves its state.
    pub async fn stop(mut self) -> Result<()> {
        drop(self.server.0);
        _ = self.server.1.await;
        _ = timeout(CLOSE_TIME, self.cache.idle()).await;
        _ = timeout(CLOSE_TIME, self.cache.close()).await;
        self.chores.shutdown().await;
        save(&self.cache, &self.trace)
            .await
            .map_err(|source| Error::Io { context: "cannot save the gateway's state".into(), source })
    }
}

async fn every<F: Future<Output = ()>>(interval: Duration, work: impl Fn() -> F) {
    loop {
        sleep(interval).await;
        work().await;
    }
}

async fn save(cache: &Arc<Cache>, trace: &Option<Arc<Trace>>) -> std::io::Result<()> {
    if let Some(trace) = trace.clone() {
        spawn_blocking(move || trace.flush()).await?;
    }
    cache.save(None).await
}

/// A wrong key or region should show at the start. It is only a warning, since the origin may just be down.
async fn try_buckets(cache: Arc<Cache>, buckets: Vec<String>) {
    for name in &buckets {
        let problem = match cache.origin.head(name).await {
            Ok(reply) if reply.status().is_success() => continue,
            Ok(reply) => match reply.headers().get("x-amz-bucket-region").and_then(|region| region.to_str().ok()) {
                Some(region) if reply.status() != 403 => format!("{}; set AWS_REGION={region}", reply.status()),
                _ => reply.status().to_string(),
            },
            Err(fault) => fault.message.into(),
        };
        log::warn!("cannot find the bucket {name} at {}: {problem}", cache.origin.endpoint);
    }
}
