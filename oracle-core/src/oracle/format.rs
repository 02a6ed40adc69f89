//! The oracle file's schema and metadata. `docs/oracle-file.md` describes them for other readers.

use std::collections::HashMap;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields, Schema};
use serde::{Deserialize, Serialize};

use super::{PlaneLayout, checksum};
use crate::error::{Error, Result};
use crate::scenario::Scenario;

/// The version of the oracle format that this release writes.
pub(super) const VERSION: u32 = 1;
/// Rows in each record batch but the last.
pub(super) const BATCH_ROWS: usize = 8192;

pub(super) const VERSION_KEY: &str = "skyplumb.format_version";
pub(super) const SCENARIO_KEY: &str = "skyplumb.scenario";
pub(super) const BUILD_KEY: &str = "skyplumb.build";
const COLUMNS_KEY: &str = "skyplumb.columns";
const CHECKSUM_KEY: &str = "skyplumb.checksum";

/// How hard a build tries to drop candidates that never win. Every level gives the same costs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Prune {
    /// Keep every candidate.
    None,
    /// Drop a candidate that is nowhere below one other.
    Dominance,
    /// Also drop one that is nowhere below a mixture of others.
    #[default]
    Lp,
}

impl fmt::Display for Prune {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::None => "none",
            Self::Dominance => "dominance",
            Self::Lp => "lp",
        })
    }
}

impl FromStr for Prune {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = [Self::None, Self::Dominance, Self::Lp]
            .into_iter()
            .find(|level| level.to_string().eq_ignore_ascii_case(text));
        found.ok_or_else(|| Error::Input(format!("{text:?} is not a level of pruning: choose none, dominance or lp")))
    }
}

/// How an oracle's planes came about.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BuildRecord {
    /// The candidates enumerated, before pruning.
    pub candidates: u64,
    /// How they were pruned; `None` for an oracle built without planes.
    pub prune: Option<Prune>,
}

pub(super) fn item(data_type: DataType) -> FieldRef {
    Arc::new(Field::new_list_field(data_type, false))
}

pub(super) fn fields(scenario: &Scenario, layout: &PlaneLayout) -> Fields {
    let fixed = |data_type, len: usize| DataType::FixedSizeList(item(data_type), len as i32);
    let columns = [
        ("plane", fixed(DataType::Float64, layout.width())),
        ("stores", DataType::List(item(DataType::UInt16))),
        ("reads", fixed(DataType::UInt16, scenario.regions().len())),
        ("size_from", DataType::Float64),
        ("size_to", DataType::Float64),
    ];
    columns.into_iter().map(|(name, data_type)| Field::new(name, data_type, false)).collect()
}

/// The schema of a file whose checksum is yet to be filled in.
pub(super) fn schema(scenario: &Scenario, layout: &PlaneLayout, record: &BuildRecord) -> serde_json::Result<Schema> {
    let entries = [
        (VERSION_KEY, VERSION.to_string()),
        (CHECKSUM_KEY, checksum::placeholder()),
        (COLUMNS_KEY, checksum::disguise(&serde_json::to_string(&layout.columns())?)),
        (SCENARIO_KEY, checksum::disguise(&serde_json::to_string(scenario.definition())?)),
        (BUILD_KEY, serde_json::to_string(record)?),
    ];
    let metadata: HashMap<_, _> = entries.into_iter().map(|(key, value)| (key.to_owned(), value)).collect();
    Ok(Schema::new_with_metadata(fields(scenario, layout), metadata))
}
