//! All that logs and inventories say of each object. Records may come in any order, so it keeps only sums and extremes.

use foldhash::{HashMap, HashSet};
use skyplumb_cache_control::Op;
use skyplumb_oracle_core::{RegionId, Seconds};
use smallvec::SmallVec;

use super::inventory::Stocked;
use crate::trace::{Entry, Key, Role};

/// An inventory's date for a write may be this much before the log's, since a multipart upload has that of its start.
const UPLOAD_SECONDS: f64 = 86_400.0;

/// Stands for the region of requests that have none.
pub(super) const NOWHERE: RegionId = RegionId(u16::MAX);

/// One region's requests for one object, or a group's.
#[derive(Clone, Copy)]
pub(super) struct Use {
    pub(super) region: RegionId,
    pub(super) gets: f64,
    pub(super) bytes: f64,
    pub(super) writes: f64,
}

/// The entry of `region` in a short list.
#[inline]
pub(super) fn use_of(uses: &mut SmallVec<[Use; 1]>, region: RegionId) -> &mut Use {
    let at = uses.iter().position(|known| known.region == region).unwrap_or_else(|| {
        uses.push(Use { region, gets: 0.0, bytes: 0.0, writes: 0.0 });
        uses.len() - 1
    });
    &mut uses[at]
}

pub(super) struct Object {
    pub(super) uses: SmallVec<[Use; 1]>,
    /// The latest size that is known, and its time.
    pub(super) size: Option<(f64, u64)>,
    /// The first sign that it exists, other than a write; and its first write.
    first_seen: f64,
    pub(super) first_write: f64,
    /// When its present version was written or changed class, if that is known.
    pub(super) modified: f64,
    last_alive: f64,
    pub(super) last_delete: f64,
    pub(super) writes: u64,
    pub(super) parts: u64,
    /// A position in [`Ledger::classes`], if an inventory gives one.
    pub(super) class: Option<u16>,
}

impl Default for Object {
    fn default() -> Self {
        let (first, last) = (f64::INFINITY, f64::NEG_INFINITY);
        Self {
            uses: SmallVec::new(),
            size: None,
            first_seen: first,
            first_write: first,
            modified: last,
            last_alive: last,
            last_delete: last,
            writes: 0,
            parts: 0,
            class: None,
        }
    }
}

impl Object {
    /// Whether its first write in the logs made it.
    pub(super) fn is_new(&self) -> bool {
        self.writes > 0 && self.first_write <= self.first_seen
    }

    pub(super) fn is_deleted(&self) -> bool {
        self.last_delete.is_finite() && self.last_delete >= self.last_alive
    }

    #[inline]
    fn note_size(&mut self, time: f64, size: u64) {
        if self.size.is_none_or(|known| known < (time, size)) {
            self.size = Some((time, size));
        }
    }
}

#[derive(Default)]
pub(super) struct Ledger {
    pub(super) objects: HashMap<Box<[u8]>, Object>,
    /// The classes in inventories, as S3 names them.
    pub(super) classes: Vec<String>,
    /// Each bucket's region, by the hosts in the logs.
    pub(super) homes: HashMap<Box<[u8]>, RegionId>,
    /// The buckets that inventories list, and those that logs name.
    pub(super) stocked: HashSet<Box<[u8]>>,
    pub(super) logged: HashSet<Box<[u8]>>,
    /// The days since 1970 that have a request.
    pub(super) days: HashSet<i64>,
    pub(super) times: Option<(f64, f64)>,
    pub(super) requests: u64,
    /// The requests that have no region, and the bytes that they read.
    pub(super) unattributed: (u64, f64),
}

pub(super) fn bucket_of(name: &[u8]) -> &[u8] {
    name.split(|&byte| byte == b'/').next().unwrap_or_default()
}

impl Ledger {
    #[inline]
    fn with<T>(&mut self, name: &[u8], change: impl FnOnce(&mut Object) -> T) -> T {
        match self.objects.get_mut(name) {
            Some(object) => change(object),
            None => change(self.objects.entry(name.into()).or_default()),
        }
    }

    /// `fallback` is the region of a request that has none.
    #[inline]
    pub(super) fn add(&mut self, entry: &Entry<'_>, fallback: Option<RegionId>) {
        let number;
        let (time, name) = match entry.key {
            Key::Text(text) => (entry.time, text),
            Key::Number(key) => {
                number = key.to_string();
                (entry.time, number.as_bytes())
            }
        };
        if entry.role == Role::Transition {
            return self.with(name, |object| object.modified = object.modified.max(time));
        }
        if self.stocked.contains(bucket_of(name)) && !self.logged.contains(bucket_of(name)) {
            self.logged.insert(bucket_of(name).into());
        }
        self.days.insert((time / Seconds::DAY.0).floor() as i64);
        self.requests += 1;
        self.times = Some(self.times.map_or((time, time), |(first, last)| (first.min(time), last.max(time))));
        if let Some(home) = entry.home.filter(|_| !self.homes.contains_key(bucket_of(name))) {
            self.homes.insert(bucket_of(name).into(), home);
        }
        let (offset, length) = entry.range.unwrap_or((0, entry.size.unwrap_or(0)));
        let bytes = if entry.op == Op::Get {
            entry.size.map_or(length, |size| length.min(size.saturating_sub(offset))) as f64
        } else {
            0.0
        };
        if entry.region.is_none() && entry.has_client() {
            self.unattributed = (self.unattributed.0 + 1, self.unattributed.1 + bytes);
        }
        self.with(name, |object| {
            let is_write = matches!(entry.op, Op::Put | Op::Copy);
            match entry.op {
                _ if entry.role == Role::Part => return object.parts += 1,
                _ if is_write => {
                    (object.first_write, object.modified) = (object.first_write.min(time), object.modified.max(time));
                    object.writes += 1;
                }
                _ => object.first_seen = object.first_seen.min(time),
            }
            if entry.op == Op::Delete {
                object.last_delete = object.last_delete.max(time);
            } else {
                object.last_alive = object.last_alive.max(time);
            }
            match entry.size {
                // A size that comes with data counts for more, since a table may leave the others out.
                Some(size) if is_write || entry.op == Op::Get => object.note_size(time, size),
                Some(size) if size > 0 || entry.op == Op::Head => object.note_size(f64::MIN, size),
                None if entry.op == Op::Get => object.note_size(f64::NEG_INFINITY, offset + length),
                _ => {}
            }
            if entry.op != Op::Delete {
                let used = use_of(&mut object.uses, entry.region.or(fallback).unwrap_or(NOWHERE));
                *if is_write { &mut used.writes } else { &mut used.gets } += 1.0;
                used.bytes += bytes;
            }
        });
    }

    pub(super) fn stock(&mut self, stocked: &Stocked<'_>) {
        let class = stocked.class.map(|name| {
            self.classes.iter().position(|known| known == name).unwrap_or_else(|| {
                self.classes.push(name.to_owned());
                self.classes.len() - 1
            }) as u16
        });
        if !self.stocked.contains(bucket_of(stocked.name)) {
            self.stocked.insert(bucket_of(stocked.name).into());
        }
        self.with(stocked.name, |object| {
            let modified = stocked.modified.unwrap_or(f64::MIN);
            object.note_size(modified, stocked.size);
            object.modified = object.modified.max(stocked.modified.unwrap_or(f64::NEG_INFINITY));
            object.first_seen = object
                .first_seen
                .min(stocked.modified.map(|time| time + UPLOAD_SECONDS).or(stocked.taken).unwrap_or(f64::INFINITY));
            (object.last_alive, object.class) = (object.last_alive.max(modified), class.or(object.class));
        });
    }
}
