//! Belady's rule, which evicts the block that is next read last, and its cost-aware form, which evicts the one that
//! saves least for its room and time.

use std::collections::{BTreeMap, BinaryHeap};

use super::{Misses, Read};

/// Blocks whose cost for a byte is within a factor of 2^(1/this) are ranked by their next read alone.
const BANDS_PER_DOUBLING: f64 = 4.0;

pub(super) fn replay(reads: &[Read], capacity: u64, cost_aware: bool) -> Misses {
    let per_byte = |read: &Read| read.cost / read.size as f64;
    // A held block goes by the position of its next read. Those that have come stay in their heap, below all others.
    let mut bands: BTreeMap<i32, BinaryHeap<usize>> = BTreeMap::new();
    let (mut held, mut used, mut misses) = (vec![false; reads.len()], 0, Misses::default());
    for (now, read) in reads.iter().enumerate() {
        if held[now] {
            used -= read.size;
        } else {
            misses.add(read.size, read.cost);
        }
        if read.size > capacity {
            continue;
        }
        while used + read.size > capacity {
            bands.retain(|_, heap| heap.peek().is_some_and(|&next| next > now));
            let merit = |heap: &BinaryHeap<usize>| {
                heap.peek().map_or(0.0, |&next| per_byte(&reads[next]) / (next - now) as f64)
            };
            let victim = bands.values_mut().min_by(|a, b| merit(a).total_cmp(&merit(b))).and_then(BinaryHeap::pop);
            let victim = victim.expect("what takes room is in a heap");
            held[victim] = false;
            used -= reads[victim].size;
        }
        if let Some(next) = read.next() {
            held[next] = true;
            used += read.size;
            if read.size > 0 {
                let band = if cost_aware { (per_byte(read).log2() * BANDS_PER_DOUBLING) as i32 } else { 0 };
                bands.entry(band).or_default().push(next);
            }
        }
    }
    misses
}
