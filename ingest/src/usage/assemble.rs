//! Gives each object of the ledger its place in the workload: its name or group, its region and its current store.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use skyplumb_oracle_core::prices::Store;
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
struct Doubts<'a> {
    homeless: BTreeSet<String>,
    unpriced: BTreeMap<&'a str, u64>,
    sizeless: u64,
    unplaced: u64,
}

/// One name of the workload.
struct Entry<'a> {
    sums: Sums,
    home: Option<RegionId>,
    current: Option<&'a Store>,
}

impl<'a> Assembly<'a> {
    pub(super) fn run(&self, warnings: &mut Vec<String>) -> Result<Workload> {
        let mut objects: Vec<_> = self.ledger.objects.iter().collect();
        objects.par_sort_unstable_by_key(|&(name, _)| name);
        let (mut builder, mut doubts) = (WorkloadBuilder::new(self.snapshot.regions()), Doubts::default());
        let (mut groups, mut stores) = (BTreeMap::<String, Entry<'_>>::new(), BTreeMap::new());
        for (key, object) in objects {
            let Some((_, size)) = object.size else {
                doubts.sizeless += u64::from(!object.uses.is_empty());
                continue;
            };
            let (name, home) = (naming::text(key), self.home(bucket_of(key), object, &mut doubts));
            let (current, unpriced) =
                *stores.entry((home, object.class)).or_insert_with(|| self.store(home, object.class));
            unpriced.inspect(|class| *doubts.unpriced.entry(class).or_default() += 1);
            let age_days = Some((self.now - object.modified).max(0.0) / Seconds::DAY.0)
                .filter(|days| days.is_finite() && current.is_some());
            let mut entry = Entry { sums: Sums::default(), home, current };
            match self.group_by {
                GroupBy::Object => {
                    entry.sums.add(object, size, age_days, self.period);
                    self.push(&name, &entry, &mut builder, &mut doubts)?;
                }
                GroupBy::Prefix(depth) => {
                    let term =
                        current.map(|store| store.rule.min_days).filter(|&days| days > 0.0).unwrap_or(f64::INFINITY);
                    let group = naming::group(&name, depth, size, self.reads(object), current.map(Store::class));
                    groups.entry(group).or_insert(entry).sums.add(
                        object,
                        size,
                        age_days.map(|days| days.min(term)),
                        self.period,
                    );
                }
            }
        }
        groups.iter().try_for_each(|(name, entry)| self.push(name, entry, &mut builder, &mut doubts))?;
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

    fn push(
        &self,
        name: &str,
        entry: &Entry<'_>,
        builder: &mut WorkloadBuilder,
        doubts: &mut Doubts<'_>,
    ) -> Result<()> {
        let rows = entry.sums.rows(name, entry.home, self.period);
        doubts.unplaced += u64::from(rows.is_empty());
        rows.into_iter().try_for_each(|mut row| {
            row.current = entry.current.map(|store| store.name.as_str());
            builder.push(&row).map_err(|fault| Error::Input(format!("object {name:?}: {fault}")))
        })
    }

    /// The object's gets a month and the region that makes the most, if there are any.
    fn reads(&self, object: &Object) -> Option<(f64, &str)> {
        let most = object
            .uses
            .iter()
            .filter(|used| used.gets > 0.0)
            .max_by(|a, b| a.gets.total_cmp(&b.gets).then(b.region.cmp(&a.region)))?;
        Some((
            self.period.monthly(object.uses.iter().map(|used| used.gets).sum()),
            &self.snapshot.regions()[most.region.index()],
        ))
    }

    fn home(&self, bucket: &[u8], object: &Object, doubts: &mut Doubts<'_>) -> Option<RegionId> {
        let given = |wanted: Option<&[u8]>| {
            self.homes.iter().rfind(|(name, _)| name.as_ref().map(String::as_bytes) == wanted).map(|home| home.1)
        };
        given(Some(bucket)).or_else(|| given(None)).or_else(|| self.ledger.homes.get(bucket).copied()).or_else(|| {
            doubts.homeless.extend(object.class.map(|_| naming::text(bucket).into_owned()));
            self.fallback
        })
    }

    /// The store of a class in a region, and the class's name if Standard has to stand in for it. Once an inventory has
    /// given classes, an object that it lacks is taken to be in Standard.
    fn store(&self, home: Option<RegionId>, class: Option<u16>) -> (Option<&'a Store>, Option<&'a str>) {
        let Some(region) =
            home.filter(|_| !self.ledger.classes.is_empty()).map(|id| &self.snapshot.regions()[id.index()])
        else {
            return (None, None);
        };
        let class = class.map_or("STANDARD", |at| &self.ledger.classes[usize::from(at)]);
        let find = |class: &str| {
            let name = format!("{region}:{}", class.trim().to_lowercase().replace('_', "-"));
            self.snapshot.stores().iter().find(|store| store.name == name)
        };
        find(class).map_or_else(|| (find("STANDARD"), Some(class)), |store| (Some(store), None))
    }
}

impl Doubts<'_> {
    fn warnings(self) -> impl Iterator<Item = String> {
        let unpriced = self.unpriced.into_iter().map(|(class, count)| {
            format!("the prices have no class {class}, so its objects ({count}) count as in Standard, which may overstate today's cost")
        });
        let others = [
            (!self.homeless.is_empty()).then(|| {
                format!("no log gives the region of {}, so that of --region stands in, if any; give it with --bucket-region", some_of(&self.homeless))
            }),
            (self.sizeless > 0).then(|| format!("objects whose size no record gives are left out ({})", self.sizeless)),
            (self.unplaced > 0).then(|| format!("objects that are in no known region are left out ({}); give --bucket-region", self.unplaced)),
        ];
        unpriced.chain(others.into_iter().flatten())
    }
}
