//! How an oracle's planes came about.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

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

/// One of the equal parts that a build can be split into, written `2/8`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Shard {
    number: u32,
    count: u32,
}

impl Shard {
    /// The most shards of one build.
    const MAX_COUNT: u32 = 10_000;

    /// Shard `number` of `count`. Schedulers count from 0 or from 1, so 0 is another name for the last.
    pub fn new(number: u32, count: u32) -> Result<Self> {
        if !(1..=Self::MAX_COUNT).contains(&count) || number > count {
            return Err(Error::Input(format!(
                "{number}/{count} is not a shard: I/N needs I up to N, and N from 1 to {}",
                Self::MAX_COUNT
            )));
        }
        Ok(Self { number: if number == 0 { count } else { number }, count })
    }

    /// Its number, from 1.
    pub fn number(self) -> u32 {
        self.number
    }

    /// How many shards the build has.
    pub fn count(self) -> u32 {
        self.count
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.split_once('/').map(|(number, count)| (number.trim().parse(), count.trim().parse())) {
            Some((Ok(number), Ok(count))) => Self::new(number, count),
            _ => Err(Error::Input(format!("{text:?} is not a shard: write it as 2/8"))),
        }
    }
}

impl TryFrom<String> for Shard {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Shard> for String {
    fn from(shard: Shard) -> Self {
        shard.to_string()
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
    /// Which part of a split build this is; `None` for a whole oracle.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shard: Option<Shard>,
}
