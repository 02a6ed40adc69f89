//! The name of a group of objects, which says all that a lifecycle rule must know of it.

use std::fmt;

use skyplumb_oracle_core::Bytes;

/// The second is the size below which the cold classes bill more than an object holds.
const EDGES: [u64; 6] = [16 << 10, 128 << 10, 1 << 20, 16 << 20, 256 << 20, 4 << 30];
const MARK: &str = "* (size ";

/// The sizes from `least` up to, but not including, `below`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[doc(hidden)]
pub struct SizeBand {
    pub(crate) least: u64,
    pub(crate) below: Option<u64>,
}

impl SizeBand {
    /// The band that an object of `size` bytes is grouped in.
    pub fn of(size: u64) -> Self {
        let at = EDGES.partition_point(|&edge| edge <= size);
        Self { least: at.checked_sub(1).map_or(0, |at| EDGES[at]), below: EDGES.get(at).copied() }
    }

    pub(crate) fn overlaps(self, other: Self) -> bool {
        self.below.is_none_or(|below| other.least < below) && other.below.is_none_or(|below| self.least < below)
    }
}

/// Objects under one prefix that are alike, as in `logs/2026/* (size 1MiB..16MiB, never read, standard)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub struct Group<'a> {
    /// The bucket and the first folders of the keys, ending in `/`.
    pub prefix: &'a str,
    /// Their sizes.
    pub band: SizeBand,
    /// What else they share, for people.
    pub traits: &'a str,
}

impl<'a> Group<'a> {
    /// The group that `name` stands for, if it stands for one.
    pub(crate) fn named(name: &'a str) -> Option<Self> {
        let (prefix, rest) = name.strip_suffix(')')?.rsplit_once(MARK)?;
        let (band, traits) = rest.split_once(", ")?;
        let (least, below) = band.split_once("..")?;
        let bytes = |text: &str| text.parse::<Bytes>().ok().map(|bytes| bytes.0 as u64);
        let below = if below.is_empty() { None } else { Some(bytes(below)?) };
        Some(Self { prefix, band: SizeBand { least: bytes(least)?, below }, traits })
    }
}

impl fmt::Display for Group<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let size = |bytes: u64| if bytes == 0 { "0".into() } else { Bytes(bytes as f64).to_string().replace(' ', "") };
        let (least, below) = (size(self.band.least), self.band.below.map(size).unwrap_or_default());
        write!(f, "{}{MARK}{least}..{below}, {})", self.prefix, self.traits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_its_group_back() {
        for size in [0, 16_383, 131_071, 131_072, 1 << 50] {
            let group =
                Group { prefix: "b/odd * (size 1..2, x)/", band: SizeBand::of(size), traits: "never read, standard" };
            assert_eq!(Group::named(&group.to_string()), Some(group));
            assert!(group.band.least <= size && group.band.below.is_none_or(|below| size < below));
        }
        assert!(!SizeBand::of(131_071).overlaps(SizeBand::of(131_072)) && Group::named("b/photo (1).jpg").is_none());
    }
}
