//! A price list as it is written down, before its parts are checked against each other.

use std::collections::BTreeMap;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};

use crate::units::{Bytes, Usd};

/// The contents of a snapshot file. Fill one in and pass it to [`Snapshot::new`](super::Snapshot::new).
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct PriceList {
    /// Checked before the rest is read.
    #[serde(rename = "format")]
    _format: u32,
    /// What the list covers.
    #[serde(default)]
    pub title: String,
    /// The day the prices held, as `YYYY-MM-DD`.
    #[serde(deserialize_with = "date")]
    pub date: String,
    /// Where the figures come from.
    #[serde(default)]
    pub sources: Vec<Source>,
    /// Each `vendor:region`, with a description.
    pub regions: BTreeMap<String, String>,
    /// The billing rules of each `vendor:class`.
    pub classes: BTreeMap<String, Class>,
    /// The prices of each `vendor:region:class`.
    pub stores: BTreeMap<String, StorePrices>,
    /// Transfer prices. The last rule that matches a pair of regions applies.
    #[serde(default)]
    pub network: Vec<NetworkRule>,
}

/// Where some of a list's figures come from.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Source {
    /// Which figures.
    pub covers: String,
    /// Who published them, and where.
    pub origin: String,
    /// When they were published.
    #[serde(deserialize_with = "date")]
    pub date: String,
}

impl Source {
    /// The source of the figures that `covers` describes.
    pub fn new(covers: impl Into<String>, origin: impl Into<String>, date: impl Into<String>) -> Self {
        Self { covers: covers.into(), origin: origin.into(), date: date.into() }
    }
}

/// The rules that a storage class has in every region. The default has none.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Class {
    /// A smaller object is billed as this large.
    pub min_size_bytes: Bytes,
    /// Billed on top of every object, at the class's own rate.
    pub overhead_bytes: Bytes,
    /// Billed on top of every object, at the rate of `index_class` in the same region.
    pub index_bytes: Bytes,
    /// The class, without its vendor, whose rate `index_bytes` pays.
    pub index_class: Option<String>,
    /// A version that lives for less is billed for this long.
    pub min_days: f64,
    /// Whether the loss of one zone loses the data.
    pub single_zone: bool,
    /// Whether an object must be restored before it can be read.
    pub needs_restore: bool,
}

/// What one store charges. Only `transition` may be left out: a false zero would win an arg-min.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct StorePrices {
    /// For a GB-month.
    pub storage: Usd,
    /// For one read request.
    pub get: Usd,
    /// For one write request.
    pub put: Usd,
    /// For a GB read, on top of the network's price.
    pub retrieval: Usd,
    /// For a GB written, on top of the network's price.
    pub upload: Usd,
    /// For moving one object here by a lifecycle rule, where a rule can.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub transition: Option<Usd>,
}

impl StorePrices {
    /// The prices of a store with no retrieval or upload fee.
    pub fn new(storage: Usd, get: Usd, put: Usd) -> Self {
        Self { storage, get, put, retrieval: Usd(0.0), upload: Usd(0.0), transition: None }
    }

    /// Each price that is set, under its name in a snapshot file.
    pub(crate) fn fields(&self) -> impl Iterator<Item = (&'static str, f64)> {
        let required = [
            ("storage", self.storage),
            ("get", self.get),
            ("put", self.put),
            ("retrieval", self.retrieval),
            ("upload", self.upload),
        ];
        required.into_iter().chain(self.transition.map(|fee| ("transition", fee))).map(|(name, usd)| (name, usd.0))
    }
}

/// The price of sending data from some regions to some others.
///
/// Traffic within a region is free, unless a rule names that region alone on both sides.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct NetworkRule {
    /// Names or patterns of the sending regions.
    pub from: Vec<String>,
    /// Names or patterns of the receiving regions.
    pub to: Vec<String>,
    /// The price of a GB.
    pub usd_per_gb: Usd,
}

impl NetworkRule {
    /// A rule for every pair of a region in `from` and one in `to`.
    pub fn new(from: Vec<String>, to: Vec<String>, usd_per_gb: Usd) -> Self {
        Self { from, to, usd_per_gb }
    }
}

/// Takes a date with or without quotes.
fn date<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    match toml::Value::deserialize(deserializer)? {
        toml::Value::String(text) => Ok(text),
        toml::Value::Datetime(date) => Ok(date.to_string()),
        _ => Err(D::Error::custom("expected a date such as 2025-12-02")),
    }
}
