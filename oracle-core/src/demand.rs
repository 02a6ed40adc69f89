//! What one object asks of its stores in a month.

use crate::units::{Bytes, MONTH_DAYS, RegionId, StoreId};

/// The largest size, request rate, byte rate or count accepted. It keeps every cost finite.
const MAX_AMOUNT: f64 = 1e24;
/// The shortest lifetime accepted, in days.
const MIN_LIFETIME_DAYS: f64 = 1e-24;
/// A read within this share of the whole object counts as whole; it absorbs decimal rounding.
const WHOLE_READ_TOLERANCE: f64 = 1e-12;

/// A value that no workload can hold.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field} {problem}")]
#[non_exhaustive]
pub struct InvalidField {
    /// The workload column at fault.
    pub field: &'static str,
    /// What is wrong with it, worded to follow the column's name.
    pub problem: String,
}

impl InvalidField {
    #[cold]
    pub(crate) fn new(field: &'static str, problem: String) -> Self {
        Self { field, problem }
    }
}

/// Checks an amount, and turns -0 into 0.
#[inline]
pub(crate) fn amount(field: &'static str, value: f64) -> Result<f64, InvalidField> {
    #[cold]
    fn refuse(field: &'static str, value: f64) -> InvalidField {
        let problem = match value {
            _ if value.is_nan() => "is NaN; it must be a number".to_owned(),
            ..0.0 => format!("is {value:?}; it must not be negative"),
            _ => format!("is {value:e}; it must be at most {MAX_AMOUNT:e}"),
        };
        InvalidField::new(field, problem)
    }
    if (0.0..=MAX_AMOUNT).contains(&value) { Ok(value + 0.0) } else { Err(refuse(field, value)) }
}

pub(crate) fn lifetime(days: f64) -> Result<f64, InvalidField> {
    if days >= MIN_LIFETIME_DAYS {
        return Ok(days);
    }
    Err(InvalidField::new(
        "lifetime_days",
        format!("is {days:?}; it must be above zero, or inf for an object that is kept"),
    ))
}

/// One region's requests for one object, in a month.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Access {
    /// Where the requests come from.
    pub region: RegionId,
    /// Read requests.
    pub gets: f64,
    /// Write requests, each of the whole object.
    pub puts: f64,
    /// What the reads move in all.
    pub bytes_read: Bytes,
    /// The object's position in its workload. It lives in what would be padding.
    pub(crate) object: u32,
}

impl Access {
    /// Checks one region's requests for an object of `size`. Without `bytes_read`, reads are whole.
    #[inline]
    pub fn new(
        region: RegionId,
        size: Bytes,
        gets: f64,
        puts: f64,
        bytes_read: Option<Bytes>,
    ) -> Result<Self, InvalidField> {
        let (size, gets, puts) = (amount("size_bytes", size.0)?, amount("gets", gets)?, amount("puts", puts)?);
        let bytes_read = bytes_read.map_or(Ok(gets * size), |bytes| amount("bytes_read", bytes.0))?;
        if bytes_read > 0.0 && gets == 0.0 {
            return Err(InvalidField::new("bytes_read", format!("is {bytes_read}, but gets is 0")));
        }
        Ok(Self { region, gets, puts, bytes_read: Bytes(bytes_read), object: 0 })
    }

    /// Whether the region reads the object at all.
    #[inline]
    pub fn reads(&self) -> bool {
        self.gets > 0.0
    }
}

/// One object, of a [`Workload`](crate::Workload) or by itself. Every value in it has been checked.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Demand<'a> {
    /// The object's name.
    pub name: &'a str,
    /// Its size.
    pub size: Bytes,
    /// How many such objects the name stands for.
    pub count: f64,
    /// How long a version lives; infinite if it is kept.
    pub lifetime_days: f64,
    /// The stores that hold it today, joined by `+`, if the workload says.
    pub current: Option<&'a str>,
    /// How long it has been in those stores, if the workload says.
    pub age_days: Option<f64>,
    /// Write requests a month that carry no further bytes, such as the parts of multipart uploads.
    pub extra_puts: f64,
    /// See [`with_surcharges`](Self::with_surcharges). Empty if there are none.
    pub surcharges: &'a [f64],
    /// Its requests, with each region at most once, in the order of the regions' ids.
    pub access: &'a [Access],
}

impl<'a> Demand<'a> {
    /// Checks one object, and sorts its `access`. Without a `count` it is one object, and without
    /// `lifetime_days` a version lives until the next put.
    #[inline]
    pub fn new(
        name: &'a str,
        size: Bytes,
        access: &'a mut [Access],
        count: Option<f64>,
        lifetime_days: Option<f64>,
    ) -> Result<Self, InvalidField> {
        let rises = |access: &[Access]| access.is_sorted_by(|a, b| a.region < b.region);
        if !rises(access) {
            access.sort_unstable_by_key(|access| access.region);
            if !rises(access) {
                return Err(InvalidField::new("region", "is repeated; give each region once".into()));
            }
        }
        let (size, count) = (Bytes(amount("size_bytes", size.0)?), amount("count", count.unwrap_or(1.0))?);
        let lifetime_days = lifetime_days.map_or_else(|| Ok(default_lifetime(access)), lifetime)?;
        Ok(Self {
            name,
            size,
            count,
            lifetime_days,
            current: None,
            age_days: None,
            extra_puts: 0.0,
            surcharges: &[],
            access,
        })
    }

    /// The same object, with this many [`extra_puts`](Self::extra_puts).
    #[inline]
    pub fn with_extra_puts(self, extra_puts: f64) -> Result<Self, InvalidField> {
        Ok(Self { extra_puts: amount("extra_puts", extra_puts)?, ..self })
    }

    /// The same object, for which engines weigh each store as dearer by these dollars a month, in the order of their
    /// ids. Reported costs leave them out. One may be negative, but by no more than the store's rent.
    pub fn with_surcharges(self, surcharges: &'a [f64]) -> Self {
        Self { surcharges, ..self }
    }

    #[inline]
    pub(crate) fn surcharge(&self, store: StoreId) -> f64 {
        self.surcharges.get(store.index()).copied().unwrap_or_default()
    }

    /// Whether cost planes have a column for all that it pays.
    pub(crate) fn fits_planes(&self) -> bool {
        self.extra_puts == 0.0 && self.surcharges.is_empty() && self.reads_whole_objects()
    }

    /// Whether every read takes the whole object.
    pub(crate) fn reads_whole_objects(&self) -> bool {
        self.access.iter().all(|access| {
            let whole = access.gets * self.size.0;
            (access.bytes_read.0 - whole).abs() <= whole * WHOLE_READ_TOLERANCE
        })
    }
}

/// The lifetime of a version that only an overwrite ends.
pub(crate) fn default_lifetime(access: &[Access]) -> f64 {
    MONTH_DAYS / access.iter().fold(0.0, |puts, access| puts + access.puts)
}
