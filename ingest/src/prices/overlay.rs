//! An overlay: a small file of discounts, surcharges and private stores, on top of a snapshot.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;
use skyplumb_oracle_core::prices::{Class, NetworkRule, Source, StorePrices};
use skyplumb_oracle_core::{Error, Globs, Result, Snapshot, Usd};

use super::rules::{for_pairs, tidy};

const VERSION: i64 = 1;
const COVERS: &str = "Discounts, surcharges and private stores. The date is the base snapshot's.";

/// New list prices would undo the discounts on some stores, and leave them on others.
pub(super) fn refuse_as_base(snapshot: &Snapshot) -> Result<()> {
    if snapshot.list().sources.iter().any(|source| source.covers == COVERS) {
        return Err(Error::Input(
            "these prices include an overlay; refresh a plain snapshot, and name that as the overlay's `base`".into(),
        ));
    }
    Ok(())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Overlay {
    #[serde(rename = "overlay")]
    _version: i64,
    /// A snapshot's file or name; the newest embedded one if unset.
    pub(super) base: Option<PathBuf>,
    title: Option<String>,
    #[serde(default)]
    regions: BTreeMap<String, String>,
    #[serde(default)]
    classes: BTreeMap<String, Class>,
    #[serde(default)]
    stores: BTreeMap<String, StorePrices>,
    #[serde(default)]
    network: Vec<NetworkRule>,
    #[serde(default)]
    discount: Vec<Discount>,
    #[serde(default)]
    surcharge: Vec<NetworkRule>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Discount {
    percent: f64,
    /// Either these, with the prices that it applies to, or the two ends of paths.
    stores: Option<Vec<String>>,
    on: Option<Vec<Price>>,
    from: Option<Vec<String>>,
    to: Option<Vec<String>>,
}

#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Price {
    Storage,
    Requests,
    Retrieval,
}

impl Overlay {
    /// `None` if `text` is something else, such as a snapshot.
    pub(super) fn parse(text: &str) -> Result<Option<Self>> {
        let Some(version) = text.parse::<toml::Table>().ok().and_then(|mut table| table.remove("overlay")) else {
            return Ok(None);
        };
        if version.as_integer() != Some(VERSION) {
            return Err(Error::Input(format!(
                "the overlay has format {version}, and this release reads `overlay = {VERSION}`"
            )));
        }
        toml::from_str(text).map(Some).map_err(|error: toml::de::Error| {
            let line =
                error.span().and_then(|span| text.get(..span.start)).map_or(1, |before| before.split('\n').count());
            Error::Input(format!("line {line}: {}", error.message()))
        })
    }

    /// Discounts apply to the base's prices and the overlay's own alike, one after the other. Surcharges come last.
    pub(super) fn apply(self, base: &Snapshot) -> Result<Snapshot> {
        let mut list = base.list().clone();
        let title = self.title.unwrap_or_else(|| "an overlay".into());
        list.sources.push(Source::new(COVERS, &title, &list.date));
        list.title = format!("{}, with {title}", list.title);
        list.regions.extend(self.regions);
        list.classes.extend(self.classes);
        list.stores.extend(self.stores);
        list.network.extend(self.network);
        let extended = Snapshot::new(list.clone())?;
        let (regions, mut paths) = (extended.regions(), BTreeMap::new());
        let mut reprice = |from: &[String], to: &[String], change: &dyn Fn(f64) -> f64| -> Result<()> {
            let (senders, receivers) = (select(from, "region", regions.iter())?, select(to, "region", regions.iter())?);
            for (from, to) in senders.iter().flat_map(|from| receivers.iter().map(move |to| (*from, *to))) {
                // A path with no price gets none.
                let price = paths.get(&(from, to)).copied().or_else(|| extended.transfer(from, to));
                paths.extend(price.map(|Usd(usd)| ((from, to), tidy(change(usd)))));
            }
            Ok(())
        };
        for (number, discount) in (1..).zip(&self.discount) {
            let (fault, kept) = (
                |problem: &dyn std::fmt::Display| Error::Input(format!("discount {number}: {problem}")),
                1.0 - discount.percent / 100.0,
            );
            match discount {
                _ if !(0.0..=1.0).contains(&kept) => return Err(fault(&"`percent` must be from 0 to 100")),
                Discount { stores: Some(stores), from: None, to: None, on, .. } => {
                    for name in select(stores, "store", extended.list().stores.keys()).map_err(|e| fault(&e))? {
                        list.stores.get_mut(name).into_iter().for_each(|prices| lower(prices, on.as_deref(), kept));
                    }
                }
                Discount { stores: None, on: None, from: Some(from), to: Some(to), .. } => {
                    reprice(from, to, &|usd| usd * kept).map_err(|e| fault(&e))?;
                }
                _ => return Err(fault(&"give either `stores`, or both `from` and `to`")),
            }
        }
        for (number, NetworkRule { from, to, usd_per_gb: Usd(more), .. }) in (1..).zip(&self.surcharge) {
            let applied = if *more >= 0.0 {
                reprice(from, to, &|usd| usd + more)
            } else {
                Err(Error::Input("`usd_per_gb` must not be negative".into()))
            };
            applied.map_err(|e| Error::Input(format!("surcharge {number}: {e}")))?;
        }
        let changed = paths.into_iter().filter(|&((from, to), usd)| extended.transfer(from, to) != Some(usd));
        list.network.extend(for_pairs(changed.map(|((from, to), usd)| (from, to, usd))));
        Snapshot::new(list)
    }
}

fn select<'a>(
    patterns: &[String],
    kind: &str,
    known: impl Iterator<Item = &'a String> + Clone,
) -> Result<Vec<&'a str>> {
    let (globs, known) = (patterns.join(",").parse::<Globs>()?, known.map(String::as_str));
    globs.check(kind, known.clone())?;
    Ok(known.filter(|name| globs.matches(name)).collect())
}

fn lower(prices: &mut StorePrices, on: Option<&[Price]>, kept: f64) {
    let StorePrices { storage, get, put, retrieval, upload, transition, .. } = prices;
    let all = [
        (Price::Storage, storage),
        (Price::Requests, get),
        (Price::Requests, put),
        (Price::Retrieval, retrieval),
        (Price::Retrieval, upload),
    ];
    for (kind, usd) in all.into_iter().chain(transition.as_mut().map(|fee| (Price::Requests, fee))) {
        if on.is_none_or(|on| on.contains(&kind)) {
            *usd = tidy(usd.0 * kept);
        }
    }
}
