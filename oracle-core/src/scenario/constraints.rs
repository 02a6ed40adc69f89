//! How many copies an object has, and what they may not share.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, bad_input};
use crate::names;
use crate::prices::Store;

/// A range for the number of copies, written `N` or `N..M`. Both ends are included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Replicas {
    /// The fewest copies.
    pub min: usize,
    /// The most copies.
    pub max: usize,
}

impl Replicas {
    pub(super) fn check(self) -> Result<Self> {
        if self.min == 0 || self.min > self.max {
            bad_input!("{}..{} is not a range of copies: it must start at 1 or more, and not fall", self.min, self.max);
        }
        Ok(self)
    }
}

impl Default for Replicas {
    fn default() -> Self {
        Self { min: 1, max: 3 }
    }
}

impl FromStr for Replicas {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (min, max) = text.split_once("..").unwrap_or((text, text));
        match (min.trim().parse(), max.trim_start_matches('=').trim().parse()) {
            (Ok(min), Ok(max)) => Self { min, max }.check(),
            _ => bad_input!("{text:?} is not a number of copies: write it as 2, or as a range such as 1..3"),
        }
    }
}

impl fmt::Display for Replicas {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.min == self.max { write!(f, "{}", self.min) } else { write!(f, "{}..{}", self.min, self.max) }
    }
}

/// The fault domain: what no two copies of an object may share.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Distinct {
    /// Two classes in one region count as two copies, as in the SkyPIE paper.
    Store,
    /// Each copy is in its own region.
    #[default]
    Region,
    /// Each copy is with its own vendor.
    Vendor,
}

impl Distinct {
    pub(super) fn domain_of(self, store: &Store) -> &str {
        match self {
            Self::Store => &store.name,
            Self::Region => store.region(),
            Self::Vendor => names::vendor(&store.name),
        }
    }
}

impl FromStr for Distinct {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found =
            [Self::Store, Self::Region, Self::Vendor].into_iter().find(|d| d.to_string().eq_ignore_ascii_case(text));
        found.ok_or_else(|| Error::Input(format!("{text:?} is not a fault domain: choose store, region or vendor")))
    }
}

impl fmt::Display for Distinct {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Store => "store",
            Self::Region => "region",
            Self::Vendor => "vendor",
        })
    }
}
