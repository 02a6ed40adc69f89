//! Gives each object of the ledger its place in the workload: its name or group, its region and its current store.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use rayon::prelude::*;
use skyplumb_oracle_core::{Error, RegionId, Result, Seconds, Snapshot, Workload, WorkloadBuilder, some_of};

use super::ledger::{Ledger, Object, bucket_of};
use super::naming::{self, GroupBy};
use super::rates::{Period, Sums};

pub(super) struct Assembly<'a> {
    pub(super) ledger: &'a Ledger,
    pub(super) snapshot: &'a Snapshot,
    /// The regions that the user gave, for one bucket or for all.
    pub(super) homes: &'a [(Option<String>, RegionId)],
    pub(super) fallback: Option<RegionId>,
    pub(super) group_by: GroupBy,
    pub(super) period: Period,
    /// The time that ages are counted to.
    pub(super) now: f64,
}

/// What had to be assumed.
#[derive(Default)]
struct Doubts {
    homeless: BTreeSet<String>,
    unpriced: BTreeMap<String, u64>,
    unlogged: BTreeSet<String>,
    newer: u64,
    sizeless: u64,
    unplaced: u64,
}

/// The store that an object is in.
struct Current {
    name: String,
    class: String,
    /// Its minimum days, if the prices have it.
    term: Option<f64>,
}

/// One name of the workload.
struct Entry {
    sums: Sums,
    home: Option<RegionId>,
    current: Option<Rc<Current>>,
}

impl Assembly<'_> {
    pub(super) fn run(&self, warnings: &mut Vec<String>) -> Result<Workload> {
        let mut objects: Vec<_> = self.ledger.objects.iter().collect();
        objects.par_sort_unstable_by_key(|&(name, _)| name);
        let (mut builder, mut doubts) = (WorkloadBuilder::new(self.snapshot.regions()), Doubts::default());
        let (mut groups, mut stores) = (BTreeMap::<String, Entry>::new(), BTreeMap::new());
        for (key, object) in objects {
            let Some((_, size)) = object.size else {
                doubts.sizeless += u64::from(!object.uses.is_empty());
                continue;
            };
            let (name, home) = (naming::text(key), self.home(bucket_of(key), object, &mut doubts));
            let current =
                stores.entry((home, object.class)).or_insert_with(|| self.store(home, object.class).map(Rc::new));
            let current = current.as_ref().filter(|_| self.ledger.stocked.contains(bucket_of(key)));
            current
                .filter(|store| store.term.is_none())
                .inspect(|store| *doubts.unpriced.entry(store.class.clone()).or_default() += 1);
            doubts.newer +=
                u64::from(self.ledger.times.is_some_and(|(_, last)| object.modified > last) && object.uses.is_empty());
            let age_days = Some((self.now - object.modified).max(0.0) / Seconds::DAY.0)
                .filter(|days| days.is_finite() && current.is_some());
            let mut entry = Entry { sums: Sums::default(), home, current: current.cloned() };
            match self.group_by {
                GroupBy::Object => {
                    entry.sums.add(object, size, age_days, home, self.period);
                    self.push(&name, &entry, &mut builder, &mut doubts)?;
                }
                GroupBy::Prefix(depth) => {
                    let term = current.and_then(|store| store.term).filter(|&days| days > 0.0).unwrap_or(f64::INFINITY);
                    let group = naming::group(
                        &name,
                        depth,
                        size,
                        self.reads(object, home),
                        current.map(|store| store.class.as_str()),
                    );
                    groups.entry(group).or_insert(entry).sums.add(
                        object,
                        size,
                        age_days.map(|days| days.min(term)),
                        home,
                        self.period,
                    );
                }
            }
        }
        groups.iter().try_for_each(|(name, entry)| self.push(name, entry, &mut builder, &mut doubts))?;
        let unlogged = self.ledger.stocked.difference(&self.ledger.logged).filter(|_| self.ledger.requests > 0);
        doubts.unlogged.extend(unlogged.map(|bucket| naming::text(bucket).into_owned()));
        let workload = builder.finish();
        if workload.is_empty() {
            let cause = if doubts.unplaced > 0 {
                "no bucket's region is known; give it with --bucket-region"
            } else {
                "none has a size"
            };
            return Err(Error::Input(format!("no object can enter the workload, since {cause}")));
        }
        warnings.extend(doubts.warnings());
        Ok(workload)
    }

    fn push(&self, name: &str, entry: &Entry, builder: &mut WorkloadBuilder, doubts: &mut Doubts) -> Result<()> {
        let rows = entry.sums.rows(name, entry.home, self.period);
        doubts.unplaced += u64::from(rows.is_empty());
        rows.into_iter().try_for_each(|mut row| {
            row.current = entry.current.as_ref().map(|store| store.name.as_str());
            builder.push(&row).map_err(|fault| Error::Input(format!("object {name:?}: {fault}")))
        })
    }

    /// The object's gets a month and the region that makes the most, if there are any.
    fn reads(&self, object: &Object, home: Option<RegionId>) -> Option<(f64, &str)> {
        let most = object
            .uses
            .iter()
            .filter(|used| used.gets > 0.0)
            .max_by(|a, b| a.gets.total_cmp(&b.gets).then(b.region.cmp(&a.region)))?;
        Some((
            self.period.monthly(object.uses.iter().map(|used| used.gets).sum()),
            self.snapshot
                .regions()
                .get(most.region.index())
                .or_else(|| self.snapshot.regions().get(home?.index()))
                .map_or("elsewhere", String::as_str),
        ))
    }

    fn home(&self, bucket: &[u8], object: &Object, doubts: &mut Doubts) -> Option<RegionId> {
        let given = |wanted: Option<&[u8]>| {
            self.homes.iter().rfind(|(name, _)| name.as_ref().map(String::as_bytes) == wanted).map(|home| home.1)
        };
        given(Some(bucket)).or_else(|| given(None)).or_else(|| self.ledger.homes.get(bucket).copied()).or_else(|| {
            doubts.homeless.extend(object.class.map(|_| naming::text(bucket).into_owned()));
            self.fallback
        })
    }

    /// The name of the store of a class in a region. An object that its bucket's inventory lacks is taken to be in Standard.
    fn store(&self, home: Option<RegionId>, class: Option<u16>) -> Option<Current> {
        let region = &self.snapshot.regions()[home.filter(|_| !self.ledger.classes.is_empty())?.index()];
        let class = class
            .map_or("STANDARD", |at| &self.ledger.classes[usize::from(at)])
            .trim()
            .to_lowercase()
            .replace('_', "-");
        let name = format!("{region}:{class}");
        let term = self.snapshot.stores().iter().find(|store| store.name == name).map(|store| store.rule.min_days);
        Some(Current { name, class, term })
    }
}

impl Doubts {
    fn warnings(self) -> impl Iterator<Item = String> {
        let unpriced = self.unpriced.into_iter().map(|(class, count)| {
            format!("the prices have no class {class}, so a plan cannot price its objects ({count})")
        });
        let others = [
(!self.unlogged.is_empty()).then(|| format!("no log has a request for {}, so all there looks as if nobody reads it", some_of(&self.unlogged))),
(self.newer > 0).then(|| format!("objects that are newer than the logs look as if nobody reads them ({})", self.newer)),
            (!self.homeless.is_empty()).then(|| {
                format!("no log gives the region of {}, so that of --region stands in, if any; give it with --bucket-region", some_of(&self.homeless))
            }),
            (self.sizeless > 0).then(|| format!("objects whose size no record gives are left out ({})", self.sizeless)),
            (self.unplaced > 0).then(|| format!("objects that are in no known region are left out ({}); give --bucket-region", self.unplaced)),
        ];
        unpriced.chain(others.into_iter().flatten())
    }
}
