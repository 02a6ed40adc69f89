//! Latency SLOs, and the measurements that they are checked against.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, bad_input};
use crate::prices::Store;
use crate::units::split_unit;

/// A bound on the time that a read may take: `3.5s`, or `p99=150ms`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Slo {
    /// The percentile that is bound. Without one, every measurement is.
    pub percentile: Option<f64>,
    /// The bound.
    pub seconds: f64,
}

impl FromStr for Slo {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = |text: &str| {
            let (percentile, bound) = match text.split_once('=') {
                Some((p, bound)) => (Some(p.trim().strip_prefix('p')?.parse().ok().filter(is_percentile)?), bound),
                None => (None, text),
            };
            let (amount, unit) = split_unit(bound);
            let exponent = [("s", 0), ("ms", -3), ("us", -6)].into_iter().find(|&(name, _)| name == unit)?.1;
            // Shifting the decimal point as text keeps `4.1ms` equal to a measured `0.0041`.
            Some(Self { percentile, seconds: format!("{}e{exponent}", amount?).parse().ok()? })
        };
        parse(&text.to_lowercase())
            .ok_or_else(|| Error::Input(format!("{text:?} is not an SLO: write it as 3.5s, 150ms or p99=150ms")))
    }
}

impl fmt::Display for Slo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.percentile {
            Some(percentile) => write!(f, "p{percentile}={}s", self.seconds),
            None => write!(f, "{}s", self.seconds),
        }
    }
}

fn is_percentile(value: &f64) -> bool {
    *value > 0.0 && *value <= 100.0
}

/// What is known of one path: raw samples, and percentiles that were worked out elsewhere.
#[derive(Clone, Debug, Default)]
pub(super) struct Measurements {
    samples: Vec<f64>,
    percentiles: Vec<(f64, f64)>,
}

impl Measurements {
    /// The latency that `slo` bounds. A stated percentile stands in for lower ones, never higher.
    pub(super) fn seconds(&self, slo: &Slo) -> Option<f64> {
        let Some(percentile) = slo.percentile else {
            return self
                .samples
                .iter()
                .copied()
                .chain(self.percentiles.iter().map(|&(_, seconds)| seconds))
                .reduce(f64::max);
        };
        let stated = self.percentiles.iter().filter(|&&(p, _)| p >= percentile).min_by(|a, b| a.0.total_cmp(&b.0));
        stated.map(|&(_, seconds)| seconds).or_else(|| {
            // Nearest rank. The nudge keeps 99.9% of 1,000 from rounding up to rank 1,000.
            let rank = (percentile * self.samples.len() as f64 / 100.0 - 1e-9).ceil().max(1.0) as usize;
            (!self.samples.is_empty()).then(|| *self.samples.clone().select_nth_unstable_by(rank - 1, f64::total_cmp).1)
        })
    }

    /// Whether the percentile of `slo` comes from too few samples to tell it from their maximum.
    pub(super) fn is_thin(&self, slo: &Slo) -> bool {
        slo.percentile.is_some_and(|p| {
            p < 100.0
                && !self.percentiles.iter().any(|&(stated, _)| stated >= p)
                && (self.samples.len() as f64) * (100.0 - p) < 99.999
        })
    }
}

/// How long clients in each region take to read from each region or store.
#[derive(Clone, Debug, Default)]
pub struct Latencies {
    paths: BTreeMap<String, BTreeMap<String, Measurements>>,
}

impl Latencies {
    /// Records that a client in the region `client` read from `target` in `seconds`.
    ///
    /// `target` is a region, which stands for all its stores, or one store. With a `percentile`
    /// the figure is that percentile of the path; without, it is one sample of any number.
    pub fn add(&mut self, client: &str, target: &str, percentile: Option<f64>, seconds: f64) -> Result<()> {
        if !(seconds.is_finite() && seconds >= 0.0) {
            bad_input!("a latency of {seconds} is not a number of seconds from zero up");
        }
        let path = self.paths.entry(client.to_lowercase()).or_default().entry(target.to_lowercase()).or_default();
        match percentile {
            None => path.samples.push(seconds),
            Some(p) if !is_percentile(&p) => bad_input!("{p} is not a percentile: it must be above 0 and at most 100"),
            Some(p) => {
                let clashes = |&&(q, other): &&(f64, f64)| {
                    if q == p { other != seconds } else { (q - p) * (other - seconds) < 0.0 }
                };
                if let Some((q, other)) = path.percentiles.iter().find(clashes) {
                    bad_input!("p{p} from {client} to {target} is {seconds} s, which contradicts p{q} of {other} s");
                }
                path.percentiles.push((p, seconds));
            }
        }
        Ok(())
    }

    /// The stores that have figures of their own.
    pub(super) fn named_stores(&self) -> impl Iterator<Item = &str> {
        self.paths.values().flat_map(BTreeMap::keys).map(String::as_str).filter(|target| target.split(':').count() > 2)
    }

    /// Whether there are figures for this very store, and not just for its region.
    pub(super) fn names_store(&self, client: &str, store: &Store) -> bool {
        self.paths.get(client).is_some_and(|targets| targets.contains_key(&store.name))
    }

    pub(super) fn path(&self, client: &str, store: &Store) -> Option<&Measurements> {
        let targets = self.paths.get(client)?;
        targets.get(&store.name).or_else(|| targets.get(store.region()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn slo(text: &str) -> Slo {
        text.parse().unwrap()
    }

    #[test]
    fn slos_parse() {
        assert_eq!(slo("3.5s"), Slo { percentile: None, seconds: 3.5 });
        assert_eq!(slo("P99.9 = 4.1ms"), Slo { percentile: Some(99.9), seconds: 0.0041 });
        for bad in ["3.5", "p0=1s", "p101=1s", "99=1s", "-1s", "fast"] {
            assert!(bad.parse::<Slo>().is_err(), "{bad}");
        }
    }

    #[test]
    fn samples_give_nearest_rank_percentiles() {
        let path = Measurements { samples: (1..=1000).rev().map(f64::from).collect(), percentiles: vec![] };
        let at = |text| path.seconds(&slo(text));
        assert_eq!([at("p50=1s"), at("p99.9=1s"), at("1s")], [Some(500.0), Some(999.0), Some(1000.0)]);
        assert!(!path.is_thin(&slo("p99.9=1s")) && path.is_thin(&slo("p99.99=1s")));
    }

    #[test]
    fn a_stated_percentile_never_stands_in_for_a_higher_one() {
        let path = Measurements { samples: vec![], percentiles: vec![(50.0, 1.0), (99.0, 3.0)] };
        let at = |text| path.seconds(&slo(text));
        assert_eq!([at("p50=1s"), at("p90=1s"), at("p99.9=1s")], [Some(1.0), Some(3.0), None]);
    }

    #[test]
    fn percentiles_must_rise() {
        let mut table = Latencies::default();
        table.add("a:x", "a:y", Some(50.0), 2.0).unwrap();
        assert!(table.add("a:x", "a:y", Some(99.0), 1.0).unwrap_err().to_string().contains("contradicts p50"));
    }
}
