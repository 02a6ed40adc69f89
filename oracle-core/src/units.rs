//! Quantities and identities that must not be mixed up.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// A month, in days.
pub(crate) const MONTH_DAYS: f64 = 30.0;

/// US dollars.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Usd(pub f64);

/// A number of bytes. It may be fractional, as averages and monthly rates are.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Bytes(pub f64);

impl Bytes {
    /// The GB that vendors price: 2^30 bytes.
    pub const GB: Self = Self((1u64 << 30) as f64);

    /// The same amount in priced GB.
    #[inline]
    pub fn gb(self) -> f64 {
        self.0 / Self::GB.0
    }
}

const BINARY_UNITS: [&str; 6] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];

/// Rounds to a binary unit, for messages: `1.5 GiB`.
impl std::fmt::Display for Bytes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let power = (0..BINARY_UNITS.len()).rev().find(|&p| self.0 >= 1024f64.powi(p as i32)).unwrap_or(0);
        let amount = self.0 / 1024f64.powi(power as i32);
        write!(f, "{} {}", (amount * 10.0).round() / 10.0, BINARY_UNITS[power])
    }
}

/// Reads `4096`, `4KiB` or `1.5 GiB`. Decimal units are refused: vendors use `GB` for both.
impl FromStr for Bytes {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (amount, unit) = split_unit(text);
        let power = BINARY_UNITS.iter().position(|u| u.eq_ignore_ascii_case(unit)).or(unit.is_empty().then_some(0));
        match (amount, power) {
            (Some(amount), Some(power)) => Ok(Self(amount * 1024f64.powi(power as i32))),
            _ => Err(Error::Input(format!("{text:?} is not a size: write it as 4096, 512KiB, 64MiB or 8GiB"))),
        }
    }
}

/// A length of time.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Seconds(pub f64);

impl Seconds {
    /// 24 hours.
    pub const DAY: Self = Self(86_400.0);
    /// The month that vendors price: 30 days.
    pub const MONTH: Self = Self(MONTH_DAYS * Self::DAY.0);
}

const TIME_UNITS: [(&str, f64); 5] = [("ms", 1e-3), ("s", 1.0), ("min", 60.0), ("h", 3600.0), ("d", Seconds::DAY.0)];

/// Rounds to a unit that [`FromStr`] reads back, for messages: `1.5 h`.
impl std::fmt::Display for Seconds {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (name, unit) = TIME_UNITS.into_iter().rfind(|&(_, unit)| self.0 >= unit).unwrap_or(TIME_UNITS[0]);
        write!(f, "{} {name}", (self.0 / unit * 10.0).round() / 10.0)
    }
}

/// Reads `150ms`, `90s`, `15m` or `15min`, `1.5h` and `7d`. Only zero may lack a unit.
impl FromStr for Seconds {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (amount, unit) = split_unit(text);
        let unit = if unit == "m" { "min" } else { unit };
        match (amount, TIME_UNITS.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(unit))) {
            (Some(amount), Some((_, seconds))) if (amount * seconds).is_finite() => Ok(Self(amount * seconds)),
            (Some(0.0), None) if unit.is_empty() => Ok(Self(0.0)),
            _ => Err(Error::Input(format!("{text:?} is not a length of time: write it as 150ms, 90s, 15m, 6h or 7d"))),
        }
    }
}

/// Splits `1.5 GiB` into a finite, non-negative amount, if it has one, and the unit.
pub(crate) fn split_unit(text: &str) -> (Option<f64>, &str) {
    let text = text.trim();
    let digits = text.trim_end_matches(char::is_alphabetic);
    let amount = digits.trim().parse().ok().filter(|a: &f64| a.is_finite() && *a >= 0.0);
    (amount, &text[digits.len()..])
}

macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[derive(bytemuck::Pod, bytemuck::Zeroable)]
        #[repr(transparent)]
        #[serde(transparent)]
        pub struct $name(pub u16);

        impl $name {
            /// The position in the list that this id refers to.
            #[inline]
            pub fn index(self) -> usize {
                usize::from(self.0)
            }
        }
    };
}

id! {
    /// A position in [`Scenario::stores`](crate::Scenario::stores).
    StoreId
}
id! {
    /// A position in [`Scenario::regions`](crate::Scenario::regions), or in a workload's own list.
    RegionId
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_parse_and_print() {
        assert_eq!(
            ["150ms", "15m", "1.5 H", "7d", "0"].map(|text| text.parse::<Seconds>().unwrap().0),
            [0.15, 900.0, 5400.0, 604_800.0, 0.0]
        );
        assert_eq!([0.15, 5400.0].map(|seconds| Seconds(seconds).to_string()), ["150 ms", "1.5 h"]);
        for bad in ["", "60", "-1s", "3M", "infd", "1e308d"] {
            assert!(bad.parse::<Seconds>().is_err(), "{bad}");
        }
    }

    #[test]
    fn sizes_parse_and_print() {
        assert_eq!("4096".parse::<Bytes>().unwrap(), Bytes(4096.0));
        assert_eq!("1.5 gib".parse::<Bytes>().unwrap(), Bytes(1_610_612_736.0));
        assert_eq!(Bytes(1_610_612_736.0).to_string(), "1.5 GiB");
        assert_eq!(Bytes(0.0).to_string(), "0 B");
        for bad in ["", "8GB", "-1KiB", "NaN", "inf"] {
            assert!(bad.parse::<Bytes>().is_err(), "{bad}");
        }
    }
}
