//! What a user can set in the controller.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use skyplumb_oracle_core::{Bytes, Error, Result, Seconds, Usd};

use crate::latency::LatencyModel;

/// How the controller limits the cache.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Mode {
    /// A TTL for each class of block, and a say in which blocks are admitted.
    #[default]
    Auto,
    /// A capacity, with LRU eviction: Macaron.
    Capacity,
    /// One TTL: Macaron-TTL.
    Ttl,
}

/// What sizes the DRAM tier.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum LatencyGoal {
    /// The smallest size whose mean latency is at most this, or the knee if there is none.
    Mean(Seconds),
    /// The knee of the latency curve, past which more memory gains little.
    Knee,
}

impl FromStr for LatencyGoal {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.trim().eq_ignore_ascii_case("knee") { Ok(Self::Knee) } else { text.parse().map(Self::Mean) }
    }
}

/// The controller's settings. The defaults are the Macaron paper's, where it has one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// How the cache is limited.
    pub mode: Mode,
    /// The time between decisions.
    pub window: Seconds,
    /// How long everything is cached at the start. [`Mode::Auto`] has no such period.
    pub observation: Seconds,
    /// The weight that a request keeps after a day. [`Mode::Auto`] forgets at the pace of the break-even time.
    pub daily_decay: f64,
    /// The most blocks in the sample behind the curves. Below this number the curves are exact.
    pub sample_blocks: usize,
    /// The most blocks whose history [`Mode::Auto`] remembers.
    pub history_blocks: usize,
    /// The most that the cache may hold.
    pub max_capacity: Option<Bytes>,
    /// With none, there is no DRAM tier.
    pub latency_goal: Option<LatencyGoal>,
    /// The most that the DRAM tier may hold.
    pub max_dram: Option<Bytes>,
    /// The latencies behind the latency curve.
    pub latency: LatencyModel,
    /// What a GB served from the cache is worth for its lower latency. [`Mode::Auto`] adds it to a hit's saving.
    pub hit_value: Usd,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            mode: Mode::default(),
            window: Seconds(900.0),
            observation: Seconds::DAY,
            daily_decay: 0.2,
            sample_blocks: 1 << 16,
            history_blocks: 1 << 26,
            max_capacity: None,
            latency_goal: None,
            max_dram: None,
            latency: LatencyModel::default(),
            hit_value: Usd(0.0),
        }
    }
}

impl Settings {
    /// The weight that requests keep after `seconds`. It stays far from underflow.
    pub(crate) fn decay_in(&self, seconds: f64) -> f64 {
        self.daily_decay.powf((seconds / Seconds::DAY.0).min(10.0))
    }

    pub(crate) fn check(&self) -> Result<()> {
        let LatencyModel { dram, cache, origin, bytes_per_second } = self.latency;
        let year = 366.0 * Seconds::DAY.0;
        let limit = |bytes: Option<Bytes>| bytes.map_or(0.0, |bytes| bytes.0);
        [
            ("the window, in seconds,", self.window.0, 1.0, year),
            ("the observation period, in seconds,", self.observation.0, 0.0, 100.0 * year),
            ("the daily decay", self.daily_decay, 1e-6, 1.0),
            ("the sample's size", self.sample_blocks as f64, 64.0, 1e9),
            ("the history's size", self.history_blocks as f64, 64.0, 1e9),
            ("the largest capacity", limit(self.max_capacity), 0.0, 1e19),
            ("the largest DRAM tier", limit(self.max_dram), 0.0, 1e19),
            ("the latency of memory, in seconds,", dram.0, 0.0, 3600.0),
            ("the cache's latency, in seconds,", cache.0, 0.0, 3600.0),
            ("the origin's latency, in seconds,", origin.0, 0.0, 3600.0),
            ("the rate of transfer", bytes_per_second.0, 1.0, 1e15),
            ("the value of a hit", self.hit_value.0, 0.0, 1e6),
        ]
        .into_iter()
        .try_for_each(|(name, value, least, most)| within(name, value, least, most))
    }
}

pub(crate) fn within(name: &str, value: f64, least: f64, most: f64) -> Result<()> {
    if (least..=most).contains(&value) {
        return Ok(());
    }
    Err(Error::Input(format!("{name} is {value}; it must be from {least} to {most}")))
}
