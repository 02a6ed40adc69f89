//! Finds the regions that a file names.

use std::sync::LazyLock;

use foldhash::HashMap;
use skyplumb_oracle_core::{RegionId, Snapshot, nearest, some_of};

use crate::table::excerpt;

/// `scope` says whose `regions` they are.
pub(crate) fn unknown_region(name: &str, regions: &[String], scope: &str) -> String {
    static EMBEDDED: LazyLock<Option<Snapshot>> = LazyLock::new(|| Snapshot::embedded().ok());
    let is_real = EMBEDDED.iter().flat_map(Snapshot::regions).any(|region| region.eq_ignore_ascii_case(name.trim()));
    if is_real {
        return format!("{} is not a region of {scope}, whose regions are {}", excerpt(name), some_of(regions));
    }
    let hint = nearest(name, regions.iter().map(String::as_str)).map(|region| format!("; the nearest is {region}"));
    format!("{} is not a region of {scope}{}", excerpt(name), hint.unwrap_or_default())
}

/// Looks regions up. Objects mostly list theirs in one order, so it first tries the region that
/// followed the last one before.
pub(crate) struct RegionFinder<'a> {
    names: &'a [String],
    ids: HashMap<&'a str, RegionId>,
    followers: Vec<RegionId>,
    last: RegionId,
}

impl<'a> RegionFinder<'a> {
    pub(crate) fn new(names: &'a [String]) -> Self {
        let ids = names.iter().map(String::as_str).zip((0..=u16::MAX).map(RegionId)).collect();
        Self { names, ids, followers: vec![RegionId(0); names.len()], last: RegionId(0) }
    }

    #[inline]
    pub(crate) fn find(&mut self, name: &str) -> Option<RegionId> {
        let follower = self.followers.get_mut(self.last.index())?;
        if self.names[follower.index()] != name {
            *follower = *self.ids.get(name).or_else(|| self.ids.get(name.trim().to_lowercase().as_str()))?;
        }
        self.last = *follower;
        Some(self.last)
    }
}
