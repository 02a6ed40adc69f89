//! The form of a pack: a mark, and then its blocks in pages, each followed by a checksum.
//!
//! The checksum is seeded by the object's version and the page's place in it. So a part of a block can be checked alone,
//! and bytes that are whole but someone else's fail too.

use std::ops::Range;

use bytes::Bytes;
use twox_hash::XxHash3_64;

pub(super) const MARK: &[u8] = b"skyplumb-pack 1\n";
const PAGE: u64 = 1 << 16;
const SUM: u64 = 8;

/// The seed of the block at `position` of the version with this id.
pub(super) fn seed(version: u64, position: u64) -> u64 {
    XxHash3_64::oneshot_with_seed(version, &position.to_le_bytes())
}

fn checksum(seed: u64, page: u64, bytes: &[u8]) -> [u8; SUM as usize] {
    XxHash3_64::oneshot_with_seed(seed.wrapping_add(page), bytes).to_le_bytes()
}

/// Adds a block to the pieces of a pack, without copying it.
pub(super) fn append(pack: &mut Vec<Bytes>, seed: u64, block: &Bytes) {
    for (page, bytes) in (0..).zip(block.chunks(PAGE as usize)) {
        pack.extend([block.slice_ref(bytes), Bytes::copy_from_slice(&checksum(seed, page, bytes))]);
    }
}

/// The whole pages around `range` of a block of `size`.
pub(super) fn pages(range: &Range<u64>, size: u64) -> Range<u64> {
    range.start / PAGE * PAGE..range.end.next_multiple_of(PAGE).min(size)
}

/// Where such pages are in a pack, if their block starts at `offset`.
pub(super) fn stored(pages: &Range<u64>, offset: u64) -> Range<u64> {
    let at = |byte: u64| offset + byte + byte.div_ceil(PAGE) * SUM;
    at(pages.start)..at(pages.end)
}

/// The bytes of `pages` from their `stored` form, unless that is damaged.
pub(super) fn open(seed: u64, pages: &Range<u64>, stored: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::with_capacity((pages.end - pages.start) as usize);
    for (page, frame) in (pages.start / PAGE..).zip(stored.chunks((PAGE + SUM) as usize)) {
        bytes.extend_from_slice(frame.split_last_chunk().filter(|(body, sum)| checksum(seed, page, body) == **sum)?.0);
    }
    (bytes.len() as u64 == pages.end - pages.start).then_some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_range_is_found_and_any_damage_is_seen() {
        for size in [1, PAGE - 1, PAGE, PAGE + 1, 3 * PAGE + 5] {
            let (block, mut pack): (Bytes, _) = ((0..size).map(|at| (at % 251) as u8).collect(), vec![MARK.into()]);
            append(&mut pack, 7, &block);
            for range in [0..1, 0..size, size - 1..size, size / 2..size / 2 + 1] {
                let pages = pages(&range, size);
                let at = stored(&pages, MARK.len() as u64);
                let mut stored = pack.concat()[at.start as usize..at.end as usize].to_vec();
                assert_eq!(open(7, &pages, &stored).unwrap(), block[pages.start as usize..pages.end as usize]);
                assert!(
                    open(seed(7, 1), &pages, &stored).is_none()
                        && open(7, &pages, &stored[..stored.len() - 1]).is_none()
                        && open(7, &pages, &[]).is_none()
                );
                stored[0] ^= 1;
                assert!(open(7, &pages, &stored).is_none());
            }
        }
    }
}
