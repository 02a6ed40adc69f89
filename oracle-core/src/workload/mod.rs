//! A table of objects and their requests, held compactly.

mod builder;
mod strings;
mod table;

pub use builder::{Row, WorkloadBuilder};

use self::strings::Strings;
use crate::demand::{Access, Demand, default_lifetime};
use crate::error::{Result, bad_input};
use crate::scenario::Scenario;
use crate::units::{Bytes, RegionId};

/// A column that takes no memory past the last object that has a value in it.
#[derive(Clone, Debug, Default)]
struct Optional<T>(Vec<Option<T>>);

impl<T: Copy> Optional<T> {
    #[inline]
    fn get(&self, at: usize) -> Option<T> {
        self.0.get(at).copied().flatten()
    }

    fn set(&mut self, at: usize, value: T) {
        if self.0.len() <= at {
            self.0.resize(at + 1, None);
        }
        self.0[at] = Some(value);
    }
}

/// Objects in the order of their first rows. A [`WorkloadBuilder`] makes one.
#[derive(Clone, Debug, Default)]
pub struct Workload {
    regions: Vec<String>,
    names: Strings,
    sizes: Vec<Bytes>,
    counts: Optional<f64>,
    lifetimes: Optional<f64>,
    ages: Optional<f64>,
    extra_puts: Optional<f64>,
    /// Positions in `current_names`.
    current: Optional<u32>,
    current_names: Strings,
    /// Sorted by object, then region.
    access: Vec<Access>,
    /// Object `i` owns `access[starts[i]..starts[i + 1]]`.
    starts: Vec<u32>,
}

impl Workload {
    /// The number of objects.
    pub fn len(&self) -> usize {
        self.sizes.len()
    }

    /// The number of rows: one for each object and region.
    pub fn rows(&self) -> usize {
        self.access.len()
    }

    /// Whether there are no objects.
    pub fn is_empty(&self) -> bool {
        self.sizes.is_empty()
    }

    /// The names that the objects' [`RegionId`]s stand for.
    pub fn regions(&self) -> &[String] {
        &self.regions
    }

    /// The object at position `at`.
    ///
    /// # Panics
    /// If `at` is not below [`len`](Self::len).
    #[inline]
    pub fn object(&self, at: usize) -> Demand<'_> {
        let access = &self.access[self.starts[at] as usize..self.starts[at + 1] as usize];
        Demand {
            name: self.names.get(at),
            size: self.sizes[at],
            count: self.counts.get(at).unwrap_or(1.0),
            lifetime_days: self.lifetimes.get(at).unwrap_or_else(|| default_lifetime(access)),
            current: self.current.get(at).map(|id| self.current_names.get(id as usize)),
            age_days: self.ages.get(at),
            extra_puts: self.extra_puts.get(at).unwrap_or(0.0),
            surcharges: &[],
            access,
        }
    }

    /// Every object, in order.
    pub fn objects(&self) -> impl ExactSizeIterator<Item = Demand<'_>> {
        (0..self.len()).map(|at| self.object(at))
    }

    /// The names of the regions that some row mentions.
    pub fn used_regions(&self) -> Vec<&str> {
        let mut used = vec![false; self.regions.len()];
        self.access.iter().for_each(|access| used[access.region.index()] = true);
        self.regions.iter().zip(used).filter_map(|(name, used)| used.then_some(name.as_str())).collect()
    }

    /// Renumbers the regions to match `regions`, such as a scenario's, which must hold all in use.
    pub fn rebase(&mut self, regions: &[String]) -> Result<()> {
        if self.regions == regions {
            return Ok(());
        }
        if let Some(name) = self.used_regions().into_iter().find(|name| !regions.iter().any(|region| region == name)) {
            bad_input!("the workload has requests from {name}, which is not among the scenario's regions");
        }
        let position = |name| regions.iter().position(|region| region == name).unwrap_or_default();
        let ids: Vec<_> = self.regions.iter().map(|name| RegionId(position(name) as u16)).collect();
        self.access.iter_mut().for_each(|access| access.region = ids[access.region.index()]);
        self.regions = regions.to_vec();
        self.sort_regions();
        Ok(())
    }

    pub(crate) fn check_regions(&self, scenario: &Scenario) -> Result<()> {
        if self.regions != scenario.regions() {
            bad_input!("the workload's regions are not the scenario's; call `Workload::rebase` first");
        }
        Ok(())
    }

    /// Fixes the order in which costs are summed, so that the order of rows cannot change a bit.
    fn sort_regions(&mut self) {
        for rows in self.starts.windows(2) {
            self.access[rows[0] as usize..rows[1] as usize].sort_unstable_by_key(|access| access.region);
        }
    }
}
