//! A workload from access logs, inventories and traces. Memory grows with the objects, and not with the lines.

mod assemble;
mod inventory;
mod ledger;
mod naming;
mod rates;

use std::path::PathBuf;

pub use naming::GroupBy;
use skyplumb_oracle_core::{Bytes, Error, RegionId, Result, Seconds, Snapshot, Workload};

use self::assemble::Assembly;
use self::ledger::Ledger;
use self::rates::Period;
use crate::Loaded;
use crate::clients::Clients;
use crate::input::{ReadOptions, Source};
use crate::regions::{RegionFinder, unknown_region};
use crate::trace::{Logs, Pass};

/// With less, a week's rhythm is not in the logs.
const SHORT_DAYS: f64 = 7.0;

/// How to make a workload of logs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct UsageOptions {
    /// The regions of clients' addresses.
    pub clients: Clients,
    /// The region of the requests that have no other. If unset, it is their bucket's own.
    pub region: Option<String>,
    /// `REGION` for all buckets, or `BUCKET=REGION` for one. These count before the hosts in the logs.
    pub bucket_regions: Vec<String>,
    /// What one name stands for.
    pub group_by: GroupBy,
    /// The period that the logs cover; from their first request to their last if unset.
    pub days: Option<f64>,
    /// How to read text.
    pub read: ReadOptions,
}

/// A workload, and what it was made from.
#[derive(Debug)]
#[non_exhaustive]
pub struct Usage {
    /// Its regions are the snapshot's, and its names are sorted.
    pub workload: Workload,
    /// What was read, and what was passed over as it should be.
    pub notes: Vec<String>,
}

/// Reads S3 server access logs, S3 Inventory manifests and traces, in files or folders, recognising each by content.
pub fn read_usage(paths: &[PathBuf], snapshot: &Snapshot, options: &UsageOptions) -> Result<Loaded<Usage>> {
    let regions = snapshot.regions();
    let find = |name: &str| {
        RegionFinder::new(regions).find(name).ok_or_else(|| Error::Input(unknown_region(name, regions, "the prices")))
    };
    let fallback = options.region.as_deref().map(find).transpose()?;
    let home = |text: &'_ String| {
        text.split_once('=').map_or_else(
            || Ok((None, find(text)?)),
            |(bucket, region)| Ok((Some(bucket.trim().to_owned()), find(region)?)),
        )
    };
    let homes: Vec<(Option<String>, RegionId)> = options.bucket_regions.iter().map(home).collect::<Result<_>>()?;
    if options.days.is_some_and(|days| !(1e-5..=36_600.0).contains(&days)) {
        return Err(Error::Input("--days must be above zero, and at most 100 years".into()));
    }
    let (manifests, logs) = sort_out(paths, &options.read)?;
    let (mut ledger, mut warnings, mut notes) = (Ledger::default(), Vec::new(), Vec::new());
    let (mut taken, mut stocked) = (f64::NEG_INFINITY, 0u64);
    for manifest in &manifests {
        warnings.extend(inventory::read(manifest, &options.read, |object| {
            (taken, stocked) = (taken.max(object.taken.unwrap_or(taken)), stocked + 1);
            ledger.stock(&object);
        })?);
    }
    let read = logs.read(&Pass { regions, clients: &options.clients, options: &options.read }, |entry| {
        ledger.add(&entry, fallback);
        Ok(())
    })?;
    notes.extend(read.leftovers.note());
    warnings.extend(read.warnings);
    let strangers = read.leftovers.strangers.into_iter().collect();
    warnings.extend(attribution(
        &ledger,
        strangers,
        options.region.as_deref(),
        !homes.is_empty() || !ledger.homes.is_empty(),
    )?);
    let period = period(&ledger, options.days, &mut warnings)?;
    let now = ledger.times.map_or(taken, |(_, last)| last.max(taken));
    let summary =
        format!("requests: {}, in {}; objects in inventories: {stocked}", ledger.requests, Seconds(period.seconds));
    notes.insert(0, if ledger.requests > 0 { summary } else { format!("objects in inventories: {stocked}") });
    if manifests.is_empty() {
        notes.push("with no inventory, objects that nobody used are missing, and no object has a current class".into());
    }
    let assembly =
        Assembly { ledger: &ledger, snapshot, homes: &homes, fallback, group_by: options.group_by, period, now };
    let workload = assembly.run(&mut warnings)?;
    Ok(Loaded { value: Usage { workload, notes }, warnings })
}

/// The manifests, and the logs. A folder that holds manifests stands for the last of those in each of its inventories.
fn sort_out(paths: &[PathBuf], options: &ReadOptions) -> Result<(Vec<Source>, Logs)> {
    let (mut manifests, mut others) = (Vec::new(), Vec::new());
    for path in paths {
        let mut sources = Source::all_in(path)?;
        let is_manifest = |source: &Source| source.path().file_name().is_some_and(|name| name == "manifest.json");
        if !path.is_dir() && inventory::recognises(&sources[0].open()?.head) {
            manifests.append(&mut sources);
            continue;
        }
        let mut found: Vec<Source> = sources.extract_if(.., |source| is_manifest(source)).collect();
        // S3 delivers each day's manifest in a folder named for the day, beside the folders `data` and `hive`.
        let root = |manifest: &Source| {
            let folder = manifest.path().parent().unwrap_or(path);
            folder
                .parent()
                .filter(|above| above.join("data").is_dir() && above.starts_with(path))
                .unwrap_or(folder)
                .to_owned()
        };
        found.reverse();
        found.dedup_by_key(|manifest| root(manifest));
        let roots: Vec<_> = found.iter().map(root).collect();
        sources.retain(|source| !roots.iter().any(|root| source.path().starts_with(root)));
        manifests.append(&mut found);
        others.append(&mut sources);
    }
    Ok((manifests, Logs::new(others, options)?))
}

/// What to say of the requests that have no region.
fn attribution(
    ledger: &Ledger,
    mut strangers: Vec<(String, u64)>,
    fallback: Option<&str>,
    knows_homes: bool,
) -> Result<Option<String>> {
    let (count, bytes) = ledger.unattributed;
    strangers.sort_by_key(|&(_, requests)| std::cmp::Reverse(requests));
    let busiest: Vec<_> =
        strangers.iter().take(3).map(|(address, requests)| format!("{address} ({requests})")).collect();
    let busiest =
        if busiest.is_empty() { String::new() } else { format!("; the most came from {}", busiest.join(", ")) };
    let which = format!(
        "{count} of {} requests, which read {}, cannot be attributed to a region",
        ledger.requests,
        Bytes(bytes)
    );
    let advice = "name one with --region, or map addresses with --cidr-map or --ip-ranges";
    match fallback {
        _ if count == 0 => Ok(None),
        // The user has said where all requests come from.
        Some(_) if count == ledger.requests || busiest.is_empty() => Ok(None),
        Some(region) => Ok(Some(format!("{which}, and count as from {region}{busiest}"))),
        None if count == ledger.requests && !knows_homes => Err(Error::Input(format!("{which}{busiest}; {advice}"))),
        None => Ok(Some(format!(
            "{which}, and count as from their bucket's own region if that is known, so their transfer is missing{busiest}; {advice}"
        ))),
    }
}

fn period(ledger: &Ledger, days: Option<f64>, warnings: &mut Vec<String>) -> Result<Period> {
    let Some((start, last)) = ledger.times else {
        if ledger.objects.is_empty() {
            return Err(Error::Input("these files hold no request for an object, and list no object".into()));
        }
        warnings.push("with no logs, every object looks as if nobody reads it".into());
        return Ok(Period { seconds: Seconds::MONTH.0 });
    };
    let (span, seconds) = (last - start, days.map_or(last - start, |days| days * Seconds::DAY.0));
    if seconds == 0.0 {
        return Err(Error::Input(
            "all requests have the same time; state the period that the logs cover with --days".into(),
        ));
    }
    if span > 1.05 * seconds {
        warnings.push(format!("the logs span {}, but --days says {}", Seconds(span), Seconds(seconds)));
    }
    let spanned = (span / Seconds::DAY.0).ceil();
    if days.is_none() && spanned >= SHORT_DAYS && 3.0 * (ledger.days.len() as f64) < spanned {
        warnings.push(format!("only {} of the {spanned} days that the logs span have a request; if files are missing or stray, state the period with --days", ledger.days.len()));
    }
    if seconds < SHORT_DAYS * Seconds::DAY.0 * 0.99 {
        warnings.push(format!(
            "the logs cover only {}, which is too short a period to extrapolate a month from",
            Seconds(seconds)
        ));
    } else if seconds < Seconds::MONTH.0 * 0.9 {
        warnings.push(format!(
            "the logs cover {}, so an object that is read once a month may look as if nobody reads it",
            Seconds(seconds)
        ));
    }
    Ok(Period { seconds })
}
