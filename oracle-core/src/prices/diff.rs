//! What differs between two snapshots.

use std::collections::{BTreeMap, BTreeSet};

use super::{Snapshot, Store};

/// One figure that differs, or that just one of two snapshots has.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Change {
    /// A store, or a path as `from -> to`.
    pub subject: String,
    /// The figure's name, as `prices show` has it.
    pub field: &'static str,
    /// In the first snapshot. A flag is 0 or 1.
    pub old: Option<f64>,
    /// In the second.
    pub new: Option<f64>,
}

impl Snapshot {
    /// Each figure of a store or a path in which `new` differs from this snapshot, stores first.
    /// A store that only one of them has is listed by its storage price alone.
    pub fn diff(&self, new: &Self) -> Vec<Change> {
        let mut stores: BTreeMap<&str, [Option<&Store>; 2]> = BTreeMap::new();
        for (side, snapshot) in [self, new].into_iter().enumerate() {
            snapshot.stores.iter().for_each(|store| stores.entry(&store.name).or_default()[side] = Some(store));
        }
        let mut changes = Vec::new();
        for (name, sides) in stores {
            let [old, new] = sides.map(|store| store.map(figures).unwrap_or_default());
            let fields = if sides.contains(&None) {
                BTreeSet::from(["storage"])
            } else {
                old.keys().chain(new.keys()).copied().collect()
            };
            changes.extend(fields.into_iter().map(|field| Change {
                subject: name.into(),
                field,
                old: old.get(field).copied(),
                new: new.get(field).copied(),
            }));
        }
        // A region that only one has would add a row for each of its paths.
        let shared = || self.regions.iter().filter(|region| new.regions.contains(region));
        for (from, to) in shared().flat_map(|from| shared().map(move |to| (from, to))) {
            let [old, new] = [self, new].map(|snapshot| snapshot.transfer(from, to).map(|usd| usd.0));
            changes.push(Change { subject: format!("{from} -> {to}"), field: "usd_per_gb", old, new });
        }
        changes.retain(|change| change.old != change.new);
        changes
    }
}

fn figures(store: &Store) -> BTreeMap<&'static str, f64> {
    let rules = [
        ("min_size_bytes", store.rule.min_size_bytes.0),
        ("overhead_bytes", store.rule.overhead_bytes.0),
        ("object_fee", store.object_fee.0),
        ("min_days", store.rule.min_days),
        ("single_zone", u8::from(store.single_zone).into()),
        ("needs_restore", u8::from(store.needs_restore).into()),
    ];
    store.prices.fields().chain(rules).collect()
}
