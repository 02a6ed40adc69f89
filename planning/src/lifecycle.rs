//! S3 lifecycle rules for the moves that one can make, and the reason for each that none can.
//!
//! A rule picks objects by prefix and size alone. So it is written only if every object of the workload that it would
//! move is meant to go where it leads.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use skyplumb_oracle_core::{Demand, Result, StoreId, Workload};

use crate::group::{Group, SizeBand};
use crate::moving::transition;
use crate::plan::{Move, Plan};
use crate::planner::Planner;

/// S3's limit for one bucket.
const MAX_RULES: usize = 1000;
const MAX_KEY_BYTES: usize = 1024;
/// S3 asks this age for its infrequent-access classes. It also keeps new objects out of the colder ones.
const DAYS: f64 = 30.0;

/// A plan prices each version as if it were written to its new class. With a shorter life, the wait spoils that.
const LEAST_LIFETIME: f64 = 365.0;

/// The rules for a plan.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Lifecycle {
    /// For each bucket, what `PutBucketLifecycleConfiguration` takes.
    pub buckets: BTreeMap<String, Value>,
    /// For each move of the plan, in order: why no rule can make it, unless one does.
    pub obstacles: Vec<Option<String>>,
}

/// What a name stands for: one key of one size, or all under a prefix in a band of sizes.
#[derive(Clone, Copy)]
struct Extent<'a> {
    path: &'a str,
    band: SizeBand,
    is_group: bool,
}

impl<'a> Extent<'a> {
    fn of(object: &Demand<'a>) -> Self {
        let (path, size) = (object.name, object.size.0 as u64);
        match Group::named(path) {
            Some(group) => Self { path: group.prefix, band: group.band, is_group: true },
            // Whatever else stands for many objects may be of any sizes.
            None if object.count > 1.0 => Self { path, band: SizeBand { least: 0, below: None }, is_group: false },
            None => Self { path, band: SizeBand { least: size, below: Some(size.saturating_add(1)) }, is_group: false },
        }
    }
}

struct Writer<'a> {
    planner: &'a Planner,
    workload: &'a Workload,
    /// Each object's extent and position, in the order of their paths.
    extents: Vec<(Extent<'a>, usize)>,
    moves: foldhash::HashMap<usize, &'a Move>,
    /// Each bucket's rules, by prefix and band.
    rules: BTreeMap<&'a str, BTreeMap<(&'a str, SizeBand), &'static str>>,
}

impl Lifecycle {
    /// Objects are taken to be named `bucket/key`, or as [`Group`]s. The largest moves get their rules first.
    pub fn new(planner: &Planner, workload: &Workload, plan: &Plan) -> Result<Self> {
        let mut extents: Vec<_> = workload.objects().map(|object| Extent::of(&object)).zip(0..).collect();
        extents.sort_unstable_by_key(|&(extent, at)| (extent.path, at));
        let moves = plan.moves.iter().map(|step| (step.object, step)).collect();
        let mut writer = Writer { planner, workload, extents, moves, rules: BTreeMap::new() };
        let obstacles = plan.moves.iter().map(|step| writer.add(step)).collect::<Result<_>>()?;
        let configuration = |(bucket, rules): (&str, BTreeMap<_, _>)| {
            (bucket.to_owned(), json!({ "Rules": rules.into_iter().zip(1..).map(rule).collect::<Vec<_>>() }))
        };
        Ok(Self { buckets: writer.rules.into_iter().map(configuration).collect(), obstacles })
    }
}

impl<'a> Writer<'a> {
    /// Adds the rule for `step`, or says why there is none.
    fn add(&mut self, step: &Move) -> Result<Option<String>> {
        let (object, prices) = (self.workload.object(step.object), &self.planner.prices);
        let refuse = |reason: &str| Ok(Some(reason.to_owned()));
        let (&[from], &[to]) = (&step.from[..], &step.to[..]) else { return refuse("it concerns several copies") };
        let Some(class) = transition(prices.store(from), prices.store(to)) else {
            return refuse(match (prices.store(from), prices.store(to)) {
                (from, to) if from.region() != to.region() => "it goes to another region",
                (from, _) if !from.name.starts_with("aws:") => "it is not in S3",
                _ => "S3 has no transition between these classes",
            });
        };
        let extent = Extent::of(&object);
        let Some((bucket, prefix)) =
            extent.path.split_once('/').filter(|(bucket, key)| is_bucket(bucket) && key.len() <= MAX_KEY_BYTES)
        else {
            return refuse("its name is not bucket/key");
        };
        if !extent.is_group && (object.count != 1.0 || prefix.is_empty()) {
            return refuse("its name gives no prefix and sizes");
        }
        if object.lifetime_days < LEAST_LIFETIME {
            return refuse("its versions live under a year, and a rule waits 30 days; write them in the new class");
        }
        if self
            .rules
            .get(bucket)
            .is_some_and(|rules| rules.len() == MAX_RULES && !rules.contains_key(&(prefix, extent.band)))
        {
            return refuse("its bucket has S3's limit of 1,000 rules; group the workload by prefix");
        }
        if let Some(other) = self.bystander(extent, to)? {
            return refuse(&format!("a rule would move other objects too: {}", self.workload.object(other).name));
        }
        self.rules.entry(bucket).or_default().insert((prefix, extent.band), class);
        Ok(None)
    }

    /// An object that a rule for `extent` would take to `to`, though the plan does not.
    fn bystander(&self, extent: Extent<'_>, to: StoreId) -> Result<Option<usize>> {
        let starting = |path: &str| &self.extents[self.extents.partition_point(|(other, _)| other.path < path)..];
        let below = starting(extent.path).iter().take_while(|(other, _)| other.path.starts_with(extent.path));
        // A group is cut at a depth, so one that lies above another holds none of its keys. It may hold a lone key.
        let folders = extent.path.match_indices('/').map(|(at, _)| &extent.path[..=at]).filter(|_| !extent.is_group);
        let above =
            folders.flat_map(|folder| starting(folder).iter().take_while(move |(other, _)| other.path == folder));
        for &(_, at) in below.chain(above).filter(|(other, _)| other.band.overlaps(extent.band)) {
            let (prices, today) = (&self.planner.prices, self.planner.today(&self.workload.object(at))?);
            let would_move = today.stores.is_empty()
                || today.stores.iter().any(|&store| transition(prices.store(store), prices.store(to)).is_some());
            if would_move && self.moves.get(&at).is_none_or(|step| step.to != [to]) {
                return Ok(Some(at));
            }
        }
        Ok(None)
    }
}

/// By S3's rules for names, which also make it safe as the name of a file.
fn is_bucket(name: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit();
    (3..=63).contains(&name.len())
        && is_plain(name.as_bytes()[0])
        && name.bytes().all(|byte| is_plain(byte) || b".-".contains(&byte))
}

/// S3's bounds on size exclude their ends. Stating one also lifts its default of leaving objects under 128 KB alone.
fn rule((((prefix, band), class), number): (((&str, SizeBand), &str), u32)) -> Value {
    let mut all = serde_json::Map::new();
    all.extend((!prefix.is_empty()).then(|| ("Prefix".into(), json!(prefix))));
    all.extend((band.least > 0).then(|| ("ObjectSizeGreaterThan".into(), json!(band.least - 1))));
    all.extend(band.below.map(|below| ("ObjectSizeLessThan".into(), json!(below))));
    let filter = if all.len() > 1 { json!({ "And": all }) } else { json!(all) };
    let transitions = json!([{ "Days": DAYS as u32, "StorageClass": class }]);
    json!({ "ID": format!("skyplumb-{number}"), "Status": "Enabled", "Filter": filter, "Transitions": transitions })
}
