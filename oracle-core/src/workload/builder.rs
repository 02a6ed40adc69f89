//! Gathers rows, in any order, into objects, and checks them.

use rayon::slice::ParallelSliceMut;

use super::strings::Index;
use super::{Optional, Workload};
use crate::demand::{Access, InvalidField, amount, lifetime};
use crate::units::{Bytes, RegionId};

/// The most rows in one workload.
const MAX_ROWS: usize = u32::MAX as usize;

/// One row of a workload table: one region's requests for one object, in a month.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Row<'a> {
    /// The object's name.
    pub object: &'a str,
    /// Its size.
    pub size: Bytes,
    /// Where the requests come from: a position in the builder's regions.
    pub region: RegionId,
    /// Read requests.
    pub gets: f64,
    /// Write requests.
    pub puts: f64,
    /// What the reads move in all; `gets × size` if unset.
    pub bytes_read: Option<Bytes>,
    /// How many such objects the name stands for; 1 if no row sets it.
    pub count: Option<f64>,
    /// How long a version lives; `30 / Σ puts` if no row sets it.
    pub lifetime_days: Option<f64>,
    /// The stores that hold the object today, joined by `+`.
    pub current: Option<&'a str>,
    /// How long it has been in them.
    pub age_days: Option<f64>,
    /// Its write requests from all regions that carry no further bytes; 0 if no row sets it.
    pub extra_puts: Option<f64>,
}

impl<'a> Row<'a> {
    /// A row with the required columns.
    #[inline]
    pub fn new(object: &'a str, size: Bytes, region: RegionId, gets: f64, puts: f64) -> Self {
        Self {
            object,
            size,
            region,
            gets,
            puts,
            bytes_read: None,
            count: None,
            lifetime_days: None,
            current: None,
            age_days: None,
            extra_puts: None,
        }
    }
}

/// Builds a [`Workload`] from rows. An object's rows need not be adjacent.
///
/// After an error the builder may hold part of the refused row; discard it.
#[derive(Debug)]
pub struct WorkloadBuilder {
    workload: Workload,
    objects: Index,
    current: Index,
    /// For each region, a bit for each object that has a row from it.
    seen: Vec<Vec<u64>>,
    rows_are_grouped: bool,
}

impl WorkloadBuilder {
    /// An empty workload whose rows may come from `regions`: a scenario's or a snapshot's.
    pub fn new(regions: &[String]) -> Self {
        Self {
            workload: Workload { regions: regions.to_vec(), ..Workload::default() },
            objects: Index::default(),
            current: Index::default(),
            seen: vec![Vec::new(); regions.len()],
            rows_are_grouped: true,
        }
    }

    /// Makes room for `rows` more rows, if it can be had. That spares a large table its copies.
    pub fn reserve(&mut self, rows: usize) {
        _ = self.workload.access.try_reserve(rows.min(MAX_ROWS));
    }

    /// Adds a row, unless a value is out of range or contradicts an earlier row.
    #[inline]
    pub fn push(&mut self, row: &Row<'_>) -> Result<(), InvalidField> {
        let access = Access::new(row.region, row.size, row.gets, row.puts, row.bytes_read)?;
        let at = self.locate(row.object, row.size.0.abs())?;
        self.mark_region(at, row)?;
        if row.count.or(row.lifetime_days).or(row.age_days).or(row.extra_puts).is_some() || row.current.is_some() {
            self.set_optional(at, row)?;
        }
        self.workload.access.push(Access { object: at as u32, ..access });
        Ok(())
    }

    /// The workload of all the rows so far.
    pub fn finish(self) -> Workload {
        let Self { mut workload, rows_are_grouped, objects, seen, .. } = self;
        drop((objects, seen));
        if !rows_are_grouped {
            workload.access.par_sort_unstable_by_key(|access| access.object);
        }
        workload.starts.reserve_exact(workload.len() + 1);
        workload.starts.push(0);
        let mut end = 0;
        for rows in workload.access.chunk_by(|a, b| a.object == b.object) {
            end += rows.len() as u32;
            workload.starts.push(end);
        }
        workload.sort_regions();
        workload
    }

    /// The position of the object called `name`, which is added if it is new.
    #[inline]
    fn locate(&mut self, name: &str, size: f64) -> Result<usize, InvalidField> {
        let workload = &mut self.workload;
        if name.is_empty() {
            return Err(InvalidField::new("object", "is empty; every row needs the object's name".into()));
        }
        if workload.access.len() == MAX_ROWS {
            return Err(InvalidField::new(
                "object",
                format!("is past the limit of {MAX_ROWS} rows; split the workload"),
            ));
        }
        let at = match workload.access.last().map(|access| access.object as usize) {
            Some(previous) if workload.names.get(previous) == name => previous,
            _ => self.objects.intern(&mut workload.names, name),
        };
        if at == workload.sizes.len() {
            workload.sizes.push(Bytes(size));
        } else if workload.sizes[at].0 != size {
            return Err(contradiction("size_bytes", name, size, workload.sizes[at].0));
        }
        self.rows_are_grouped &= at + 1 == workload.sizes.len();
        Ok(at)
    }

    #[inline]
    fn mark_region(&mut self, at: usize, row: &Row<'_>) -> Result<(), InvalidField> {
        let Some(seen) = self.seen.get_mut(row.region.index()) else {
            return Err(InvalidField::new(
                "region",
                format!("has id {}, which is not in the list of regions", row.region.0),
            ));
        };
        let (word, bit) = (at / 64, 1 << (at % 64));
        if seen.len() <= word {
            seen.resize(word + 1, 0);
        }
        if seen[word] & bit != 0 {
            let region = &self.workload.regions[row.region.index()];
            let problem =
                format!("repeats {region} for object {:?}; give one row for each object and region", row.object);
            return Err(InvalidField::new("region", problem));
        }
        seen[word] |= bit;
        Ok(())
    }

    fn set_optional(&mut self, at: usize, row: &Row<'_>) -> Result<(), InvalidField> {
        let workload = &mut self.workload;
        for (field, column, value) in [
            ("count", &mut workload.counts, row.count),
            ("age_days", &mut workload.ages, row.age_days),
            ("extra_puts", &mut workload.extra_puts, row.extra_puts),
        ] {
            let Some(value) = value else { continue };
            agree(column, at, amount(field, value)?).map_err(|old| contradiction(field, row.object, value, old))?;
        }
        if let Some(days) = row.lifetime_days {
            agree(&mut workload.lifetimes, at, lifetime(days)?)
                .map_err(|old| contradiction("lifetime_days", row.object, days, old))?;
        }
        if let Some(stores) = row.current {
            let id = self.current.intern(&mut workload.current_names, stores) as u32;
            agree(&mut workload.current, at, id).map_err(|old| {
                contradiction("current", row.object, stores, workload.current_names.get(old as usize))
            })?;
        }
        Ok(())
    }
}

/// Sets an object's value, or returns the different one that it already has.
fn agree<T: Copy + PartialEq>(column: &mut Optional<T>, at: usize, value: T) -> Result<(), T> {
    match column.get(at) {
        Some(old) if old != value => return Err(old),
        Some(_) => {}
        None => column.set(at, value),
    }
    Ok(())
}

#[cold]
fn contradiction<T: std::fmt::Display>(field: &'static str, object: &str, new: T, old: T) -> InvalidField {
    InvalidField::new(field, format!("is {new}, but an earlier row of object {object:?} says {old}"))
}
