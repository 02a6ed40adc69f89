//! One store, with its class's rules resolved.

use serde::{Deserialize, Serialize};

use super::StorePrices;
use crate::error::{Result, bad_input};
use crate::names;
use crate::units::{Bytes, Usd};

/// The dearest price accepted, for any unit. With the workload's limits it keeps costs finite.
const MAX_PRICE: f64 = 1e6;
/// The largest size or term accepted in a billing rule.
const MAX_RULE: f64 = 1e15;

/// How a store turns an object's size and lifetime into the GB-months that it bills.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BillingRule {
    /// A smaller object is billed as this large.
    pub min_size_bytes: Bytes,
    /// Billed on top of every object.
    pub overhead_bytes: Bytes,
    /// A version that lives for less is billed for this long.
    pub min_days: f64,
}

impl BillingRule {
    /// The GB billed each month for an object whose versions each live `lifetime_days`.
    #[inline]
    pub fn billed_gb(&self, size: Bytes, lifetime_days: f64) -> f64 {
        Bytes(size.0.max(self.min_size_bytes.0) + self.overhead_bytes.0).gb() * (self.min_days / lifetime_days).max(1.0)
    }
}

/// A storage class in one region.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Store {
    /// `vendor:region:class`.
    pub name: String,
    /// What it charges.
    pub prices: StorePrices,
    /// How it bills size and lifetime.
    pub rule: BillingRule,
    /// Charged each month for every object, whatever its size.
    pub object_fee: Usd,
    /// Whether the loss of one zone loses the data.
    pub single_zone: bool,
    /// Whether an object must be restored before it can be read.
    pub needs_restore: bool,
}

impl Store {
    /// `vendor:region`.
    pub fn region(&self) -> &str {
        names::region_and_class(&self.name).0
    }

    /// The class alone, such as `standard-ia`.
    pub fn class(&self) -> &str {
        names::region_and_class(&self.name).1
    }

    pub(crate) fn check(&self) -> Result<()> {
        names::check(&self.name, "vendor:region:class")?;
        for (field, price) in self.prices.fields().chain([("index_bytes", self.object_fee.0)]) {
            check_price(price, || format!("`{field}` of store {}", self.name))?;
        }
        let BillingRule { min_size_bytes, overhead_bytes, min_days } = self.rule;
        for (field, value) in
            [("min_size_bytes", min_size_bytes.0), ("overhead_bytes", overhead_bytes.0), ("min_days", min_days)]
        {
            if !(0.0..=MAX_RULE).contains(&value) {
                bad_input!("`{field}` of class {} is {value}; it must be from 0 to {MAX_RULE:e}", self.class());
            }
        }
        Ok(())
    }
}

pub(crate) fn check_price(price: f64, what: impl FnOnce() -> String) -> Result<()> {
    if !(0.0..=MAX_PRICE).contains(&price) {
        bad_input!("{} is {price}; a price must be from 0 to {MAX_PRICE} dollars", what());
    }
    Ok(())
}
