//! All that a gateway is told.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use skyplumb_cache_control::{BlockSize, LatencyGoal, Settings};
use skyplumb_oracle_core::{Bytes, Error, Result, Seconds};

/// A block is held in memory while it is fetched.
const MAX_BLOCK_BYTES: u64 = 16 << 20;

/// How a [`Gateway`](crate::Gateway) is to run.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// `HOST:PORT`. Port 0 takes any that is free.
    pub listen: String,
    /// The files of a certificate and its key, in PEM form.
    pub tls: Option<(PathBuf, PathBuf)>,
    /// With this, `BUCKET.DOMAIN` names a bucket too.
    pub domain: Option<String>,
    /// What clients sign with: the key's id, and its secret.
    pub credentials: (String, String),
    /// The origin's buckets that clients may reach.
    pub buckets: Vec<String>,
    /// The origin's address. If unset, it is the one in the environment, or else Amazon S3's.
    pub endpoint: Option<String>,
    /// How long the origin may stay silent in a read, or a client in an upload.
    pub timeout: Duration,
    /// The `AWS_*` settings of the origin, and those of the cache's vendor. `SKYPLUMB_CACHE_NAME` replaces `NAME` for the cache.
    pub environment: BTreeMap<String, String>,
    /// The folder for the index and the controller's state.
    pub state: PathBuf,
    /// A folder, or `s3://`, `gs://` or `az://` with a bucket and any prefix. If unset, it is `cache` in `state`.
    pub cache: Option<String>,
    /// At most 16 MiB.
    pub block_size: BlockSize,
    /// The controller's. With no largest capacity, a folder may take 40% of the room on its disk.
    pub settings: Settings,
    /// How long an object is served before the origin is asked whether it has changed; for ever if unset.
    pub revalidate: Option<Seconds>,
    /// A file to append a trace of the requests to.
    pub trace: Option<PathBuf>,
    /// Whether the status page and the metrics are shown beyond loopback.
    pub public_status: bool,
    /// The time since 1970, for the cache's decisions.
    pub clock: Arc<dyn Fn() -> Seconds + Send + Sync>,
}

impl Default for Options {
    fn default() -> Self {
        let mut settings = Settings::default();
        (settings.latency_goal, settings.max_dram) = (Some(LatencyGoal::Knee), Some(Bytes(256.0 * 1024.0 * 1024.0)));
        settings.history_blocks = 1 << 22;
        let (epoch, start) = (SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(), Instant::now());
        Self {
            listen: "127.0.0.1:9480".into(),
            tls: None,
            domain: None,
            credentials: Default::default(),
            buckets: Vec::new(),
            endpoint: None,
            timeout: Duration::from_secs(60),
            environment: BTreeMap::new(),
            state: PathBuf::new(),
            cache: None,
            block_size: BlockSize::default(),
            settings,
            revalidate: None,
            trace: None,
            public_status: false,
            clock: Arc::new(move || Seconds((epoch + start.elapsed()).as_secs_f64())),
        }
    }
}

impl Options {
    /// The region that requests to the origin are signed for.
    pub fn origin_region(&self) -> &str {
        self.variable("AWS_REGION").or_else(|| self.variable("AWS_DEFAULT_REGION")).unwrap_or("us-east-1")
    }

    /// Whether the cache is in a folder, and not in a bucket.
    pub fn caches_in_folder(&self) -> bool {
        self.cache.as_ref().is_none_or(|cache| !cache.contains("://"))
    }

    pub(crate) fn variable(&self, name: &str) -> Option<&str> {
        self.environment.get(name).map(|value| value.trim()).filter(|value| !value.is_empty())
    }

    /// Returns the size of a block.
    pub(crate) fn check(&self) -> Result<u64> {
        let bad = |problem: &str| Err(Error::Input(problem.into()));
        if let Some(name) = self.buckets.iter().find(|name| !s3s::path::check_bucket_name(name)) {
            return bad(&format!(
                "{name:?} is not the name of a bucket; write the origin as s3://BUCKET, with no prefix"
            ));
        }
        match self.block_size.bytes().filter(|&bytes| bytes <= MAX_BLOCK_BYTES) {
            _ if self.buckets.is_empty() => bad("the gateway needs a bucket to stand in front of"),
            _ if self.state.as_os_str().is_empty() => bad("the gateway needs a folder for its state"),
            _ if self.credentials.0.is_empty() || self.credentials.1.is_empty() => bad(
                "set SKYPLUMB_ACCESS_KEY and SKYPLUMB_SECRET_KEY to the key that the gateway's clients will sign with",
            ),
            _ if self.credentials.0.contains(['/', ',', ' ']) => {
                bad("an access key cannot hold a slash, a comma or a space")
            }
            _ if self.timeout.is_zero() => bad("the time-out must be above zero"),
            None => bad("the gateway's blocks may be at most 16MiB"),
            Some(bytes) => Ok(bytes),
        }
    }
}
