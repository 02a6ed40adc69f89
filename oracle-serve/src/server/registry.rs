//! The named oracles, and the thread that follows their files.
//!
//! A file is read into memory and never mapped, so overwriting it in place cannot harm the server.
//! A request takes one [`Version`] at its start and keeps it, so it never sees a mixture.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, RwLock, Weak};
use std::time::{Duration, SystemTime};

use skyplumb_oracle_core::{Error, Oracle, Result, nearest};
use tonic::{Code, Status};

use super::ServerOptions;
use super::metrics::Metrics;
use super::target::Version;
use crate::wire::status;

const POLL_INTERVAL: Duration = Duration::from_millis(200);

/// One oracle as it stands.
#[derive(Clone)]
pub(super) struct Entry {
    pub(super) version: Arc<Version>,
    /// Why the file on disk is not the one being served.
    pub(super) reload_error: Option<Arc<str>>,
}

pub(super) struct Registry {
    entries: BTreeMap<String, RwLock<Entry>>,
    pub(super) options: Arc<ServerOptions>,
    metrics: Arc<Metrics>,
}

/// What changes whenever a file is written or replaced; `None` while it is missing.
type Stamp = Option<(Option<SystemTime>, u64, [i64; 3])>;

fn stamp(path: &Path) -> Stamp {
    let file = std::fs::metadata(path).ok()?;
    // A copy can keep the size and the time of modification, but not the inode and its own time.
    #[cfg(unix)]
    let identity = {
        use std::os::unix::fs::MetadataExt;
        [file.ino() as i64, file.ctime(), file.ctime_nsec()]
    };
    #[cfg(not(unix))]
    let identity = [0; 3];
    Some((file.modified().ok(), file.len(), identity))
}

fn read(path: &Path) -> Result<Oracle> {
    let oracle =
        Oracle::from_bytes(std::fs::read(path).map_err(|e| Error::reading(path, e))?, &path.display().to_string())?;
    oracle.check_whole().map_err(|e| Error::Input(format!("{}: {e}", path.display())))?;
    Ok(oracle)
}

impl Registry {
    /// Opens every oracle, and follows their files until the registry is dropped.
    pub(super) fn open(options: Arc<ServerOptions>, metrics: Arc<Metrics>) -> Result<Arc<Self>> {
        let (mut entries, mut files) = (BTreeMap::new(), Vec::new());
        for (name, path) in &options.oracles {
            if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || "-_. ".contains(c)) {
                return Err(Error::Input(format!(
                    "{name:?} cannot name an oracle: use letters, digits, - and _, as in NAME=FILE"
                )));
            }
            files.push((name.clone(), path.clone(), stamp(path)));
            let version = Arc::new(Version::of_oracle(name, read(path)?, &options)?);
            announce(&metrics, None, &version);
            if entries.insert(name.clone(), RwLock::new(Entry { version, reload_error: None })).is_some() {
                return Err(Error::Input(format!("two oracles are called {name}; tell them apart with NAME=FILE")));
            }
        }
        let registry = Arc::new(Self { entries, options, metrics });
        let weak = Arc::downgrade(&registry);
        let started = std::thread::Builder::new().name("reload".into()).spawn(move || follow(&weak, files));
        started.map(|_| registry).map_err(|source| Error::Io { context: "cannot start a thread".into(), source })
    }

    /// The oracle called `name`, or the only one if no name is given.
    pub(super) fn get(&self, name: &str) -> Result<Entry, Status> {
        let only = self.entries.values().next().filter(|_| name.is_empty() && self.entries.len() == 1);
        let names = || self.entries.keys().map(String::as_str);
        match only.or_else(|| self.entries.get(name)) {
            Some(entry) => Ok(entry.read().unwrap_or_else(PoisonError::into_inner).clone()),
            None if name.is_empty() => Err(status(
                Code::InvalidArgument,
                format!("oracle is empty; name one of {}", names().collect::<Vec<_>>().join(", ")),
            )),
            None => Err(status(
                Code::NotFound,
                format!("no oracle is called {name:?}; the nearest is {}", nearest(name, names()).unwrap_or_default()),
            )),
        }
    }

    pub(super) fn all(&self) -> impl Iterator<Item = Entry> {
        self.entries.keys().filter_map(|name| self.get(name).ok())
    }

    fn reload(&self, name: &str, path: &Path) {
        let Ok(Entry { version: old, .. }) = self.get(name) else { return };
        let load = |oracle: Oracle| match oracle.checksum() == old.checksum {
            true => Ok(old.clone()),
            false => Version::of_oracle(name, oracle, &self.options).map(Arc::new),
        };
        let entry = match read(path).and_then(load) {
            Ok(version) => Entry { version, reload_error: None },
            Err(error) => Entry { version: old.clone(), reload_error: Some(error.to_string().into()) },
        };
        match &entry.reload_error {
            None => announce(&self.metrics, Some(&old), &entry.version),
            Some(cause) => {
                tracing::error!(
                    oracle = name,
                    cause = &**cause,
                    checksum = old.checksum,
                    "reload failed; the old version goes on serving"
                );
                self.metrics.stale.get_or_create(&[("oracle", name.into())]).set(1);
            }
        }
        let result = if entry.reload_error.is_none() { "ok" } else { "failed" };
        self.metrics.reloads.get_or_create(&[("oracle", name.into()), ("result", result.into())]).inc();
        *self.entries[name].write().unwrap_or_else(PoisonError::into_inner) = entry;
    }
}

fn announce(metrics: &Metrics, old: Option<&Version>, new: &Version) {
    let labels = |v: &Version| {
        [("oracle", v.name.clone()), ("checksum", v.checksum.clone()), ("price_date", v.scenario().price_date().into())]
    };
    if let Some(old) = old {
        metrics.oracles.remove(&labels(old));
    }
    metrics.oracles.get_or_create(&labels(new)).set(1);
    metrics.stale.get_or_create(&[("oracle", new.name.clone())]).set(0);
    tracing::info!(
        oracle = new.name,
        checksum = new.checksum,
        price_date = new.scenario().price_date(),
        "oracle loaded"
    );
}

/// Polls, since that alone works on network disks and through the links that Kubernetes swaps.
fn follow(registry: &Weak<Registry>, mut files: Vec<(String, PathBuf, Stamp)>) {
    loop {
        std::thread::sleep(POLL_INTERVAL);
        let Some(registry) = registry.upgrade() else { return };
        for (name, path, seen) in &mut files {
            // The stamp is taken before the read, so a write during the read brings another one.
            let now = stamp(path);
            if std::mem::replace(seen, now) != now {
                registry.reload(name, path);
            }
        }
    }
}
