//! What a request is answered from: one version of an oracle, and one of its engines.

use std::hash::Hash;
use std::sync::{Arc, Mutex, PoisonError};

use foldhash::HashMap;
use skyplumb_oracle_build::{EngineKind, EngineOptions, Engines};
use skyplumb_oracle_core::{Engine, Error, Oracle, RegionId, Result, Scenario, nearest};

use super::ServerOptions;

/// The most stores times regions in a scenario that a request brings.
const MAX_INLINE_PAIRS: usize = 250_000;

/// A few things that are slow to make. It is emptied when full, since callers have few habits.
pub(super) struct Cache<K, V>(Mutex<HashMap<K, V>>);

impl<K: Eq + Hash, V: Clone> Cache<K, V> {
    const CAPACITY: usize = 32;

    pub(super) fn new() -> Self {
        Self(Mutex::default())
    }

    pub(super) fn get(&self, key: &K) -> Option<V> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).get(key).cloned()
    }

    pub(super) fn insert(&self, key: K, value: V) -> V {
        let mut map = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if map.len() == Self::CAPACITY {
            map.clear();
        }
        map.entry(key).or_insert(value).clone()
    }
}

/// One version of one oracle, or a scenario that a request brought. It never changes.
pub(super) struct Version {
    pub(super) name: String,
    pub(super) checksum: String,
    pub(super) oracle: Option<Oracle>,
    pub(super) engines: Engines,
    pub(super) default_engine: Arc<dyn Engine>,
    /// The engines for other options, by the hash of those options.
    pub(super) other_engines: Cache<u128, Arc<dyn Engine>>,
    region_ids: HashMap<String, RegionId>,
}

impl Version {
    pub(super) fn of_oracle(name: &str, oracle: Oracle, server: &ServerOptions) -> Result<Self> {
        Self::new(
            name,
            oracle.checksum().into(),
            Engines::for_oracle(&oracle, server.isa)?,
            Some(oracle),
            &server.engine,
        )
    }

    pub(super) fn of_json(json: &str, hash: u128, server: &ServerOptions) -> Result<Self> {
        let scenario = Scenario::from_json_within(json, MAX_INLINE_PAIRS)
            .map_err(|e| Error::Input(format!("options.scenario_json: {e}")))?;
        let mut options = server.engine.clone();
        if matches!(options.kind, EngineKind::Scan | EngineKind::Cuda) {
            options.kind = EngineKind::Auto;
        }
        Self::new("", format!("xxh3-128:{hash:032x}"), Engines::for_scenario(&scenario, server.isa), None, &options)
    }

    fn new(
        name: &str,
        checksum: String,
        engines: Engines,
        oracle: Option<Oracle>,
        options: &EngineOptions,
    ) -> Result<Self> {
        let region_ids = engines.scenario().regions().iter().cloned().zip(engines.scenario().region_ids()).collect();
        Ok(Self {
            name: name.into(),
            checksum,
            oracle,
            default_engine: engines.get(options)?,
            engines,
            other_engines: Cache::new(),
            region_ids,
        })
    }

    pub(super) fn scenario(&self) -> &Scenario {
        self.engines.scenario()
    }

    /// The id of the region called `name`, or what is wrong, worded to follow the field's name.
    #[inline]
    pub(super) fn region(&self, name: &str) -> Result<RegionId, String> {
        self.region_ids.get(name).or_else(|| self.region_ids.get(&name.trim().to_lowercase())).copied().ok_or_else(
            || {
                let hint = nearest(name, self.scenario().regions().iter().map(String::as_str)).unwrap_or_default();
                format!(
                    "is {:?}, which is not a region of the oracle; the nearest is {hint}",
                    name.chars().take(80).collect::<String>()
                )
            },
        )
    }
}

#[derive(Clone)]
pub(super) struct Target {
    pub(super) version: Arc<Version>,
    pub(super) engine: Arc<dyn Engine>,
    /// Whether each object is known to take so long that it should have a task to itself.
    pub(super) is_slow: bool,
    pub(super) omit_reads: bool,
}

impl Target {
    /// The oracle's name, checksum and price date, which every reply carries.
    pub(super) fn stamp(&self) -> (String, String, String) {
        (self.version.name.clone(), self.version.checksum.clone(), self.version.scenario().price_date().into())
    }
}
