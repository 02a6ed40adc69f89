//! From what happened in a period to what can be expected of a month, for one object or a group.
//!
//! A first write is no overwrite, and is not taken to recur. New objects count as writes only as far as others are
//! deleted to make way for them; the rest is growth, which a workload does not hold.

use skyplumb_oracle_core::{Bytes, RegionId, Row, Seconds};
use smallvec::SmallVec;

use super::ledger::{NOWHERE, Object, Use, use_of};

/// The period that the logs cover.
#[derive(Clone, Copy)]
pub(super) struct Period {
    pub(super) seconds: f64,
}

impl Period {
    pub(super) fn monthly(self, amount: f64) -> f64 {
        amount * Seconds::MONTH.0 / self.seconds
    }
}

/// Sums over the objects that one name stands for.
#[derive(Default)]
pub(super) struct Sums {
    uses: SmallVec<[Use; 1]>,
    members: f64,
    /// The objects at the period's end, and their bytes.
    left: (f64, f64),
    /// The same on average over the period, for those that came and went in it.
    mean: (f64, f64),
    bytes: f64,
    writes: f64,
    parts: f64,
    created: f64,
    deleted: f64,
    /// The sum of the days in their class, of those that are left.
    ages: f64,
    unknown_ages: bool,
}

impl Sums {
    /// `age_days` is no more than the class's minimum term, if it has one, so that a mean keeps what is owed.
    pub(super) fn add(
        &mut self,
        object: &Object,
        size: u64,
        age_days: Option<f64>,
        home: Option<RegionId>,
        period: Period,
    ) {
        for used in &object.uses {
            let Some(region) = Some(used.region).filter(|&region| region != NOWHERE).or(home) else { continue };
            let sum = use_of(&mut self.uses, region);
            (sum.gets, sum.bytes, sum.writes) =
                (sum.gets + used.gets, sum.bytes + used.bytes, sum.writes + used.writes);
        }
        if object.is_new() && object.is_deleted() {
            // Logs tell time by the second.
            let share = ((object.last_delete - object.first_write).max(1.0) / period.seconds).min(1.0);
            self.mean = (self.mean.0 + share, self.mean.1 + share * size as f64);
        }
        (self.members, self.bytes) = (self.members + 1.0, self.bytes + size as f64);
        (self.writes, self.parts) = (self.writes + object.writes as f64, self.parts + object.parts as f64);
        self.created += f64::from(u8::from(object.is_new()));
        if object.is_deleted() {
            self.deleted += 1.0;
        } else {
            self.left = (self.left.0 + 1.0, self.left.1 + size as f64);
            (self.ages, self.unknown_ages) =
                (self.ages + age_days.unwrap_or(0.0), self.unknown_ages || age_days.is_none());
        }
    }

    /// The workload's rows for `name`. An object that nobody uses has one for `home`.
    pub(super) fn rows<'a>(&self, name: &'a str, home: Option<RegionId>, period: Period) -> Vec<Row<'a>> {
        let (count, bytes) = if self.left.0 >= self.mean.0 { self.left } else { self.mean };
        // Old objects that have all been deleted keep their rows, but count for nothing.
        let is_gone = count == 0.0;
        let (count, bytes) = if is_gone { (self.members, self.bytes) } else { (count, bytes) };
        let size = Bytes((bytes / count).round());
        let (overwrites, deleted) = (self.writes - self.created, if is_gone { 0.0 } else { self.deleted });
        let recurring = if self.writes > 0.0 { (overwrites + self.created.min(deleted)) / self.writes } else { 0.0 };
        let rate = |amount: f64| period.monthly(amount) / count;
        let idle =
            home.filter(|_| self.uses.is_empty()).map(|region| Use { region, gets: 0.0, bytes: 0.0, writes: 0.0 });
        let has_own_lifetime =
            deleted > self.created || self.uses.iter().map(|used| used.writes).sum::<f64>() < self.writes;
        let row = |used: &Use| {
            let mut row = Row::new(name, size, used.region, rate(used.gets), rate(used.writes * recurring));
            (row.bytes_read, row.count) = (Some(Bytes(rate(used.bytes))), Some(if is_gone { 0.0 } else { count }));
            row.lifetime_days =
                has_own_lifetime.then(|| Seconds::MONTH.0 / Seconds::DAY.0 / rate(overwrites + deleted));
            row.extra_puts = Some(rate(self.parts * recurring)).filter(|&parts| parts > 0.0);
            row.age_days =
                (self.left.0 > 0.0 && !self.unknown_ages).then(|| (self.ages / self.left.0 * 100.0).floor() / 100.0);
            row
        };
        self.uses.iter().chain(&idle).map(row).collect()
    }
}
