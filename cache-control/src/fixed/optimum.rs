//! The least that misses can cost in a cache of fixed capacity.
//!
//! Keeping a block from one read to its next saves a miss, and takes room at each read in between. Choosing how much
//! of each such gap to keep is a min-cost flow. Its optimum is whole when sizes are equal; otherwise it is a lower
//! bound, and rounding it gives an upper one.
//!
//! Few reads ever limit the optimum. So the flow is solved for some of them, the reads that its answer overfills are
//! added, and so on until there are none.

use super::rooms::Rooms;
use super::simplex::{Span, pack};
use super::{Misses, Read};

/// Values become whole numbers of up to this many bits.
const VALUE_BITS: i32 = 90;

struct Gap {
    /// The reads that it spans, its own two aside.
    start: usize,
    end: usize,
    size: i64,
    saving: f64,
}

/// A lower bound on the cost of misses, and the misses of one valid way to run the cache.
pub(super) fn bracket(reads: &[Read], capacity: u64) -> (f64, Misses) {
    let fitting = || reads.iter().filter(|read| read.size <= capacity);
    // Room that no sum of sizes can use must not be filled by parts of blocks.
    let unit = fitting().fold(0, |unit, read| gcd(unit, read.size)).max(1);
    let capacity_units = (capacity / unit).min(1 << 60) as i64;
    let units = |read: &Read| if read.size <= capacity { (read.size / unit) as i64 } else { 0 };
    let rooms: Vec<i64> = reads.iter().map(|read| capacity_units - units(read)).collect();

    let mut hits = vec![false; reads.len()];
    let mut gaps = Vec::new();
    for (at, read) in reads.iter().enumerate().filter(|(_, read)| read.size <= capacity) {
        let Some(end) = read.next() else { continue };
        hits[end] = true;
        if at + 1 < end && read.size > 0 {
            gaps.push(Gap { start: at + 1, end, size: units(read), saving: reads[end].cost });
        }
    }
    let certain: f64 = reads.iter().zip(&hits).filter(|(_, hit)| !**hit).map(|(read, _)| read.cost).sum();
    gaps.sort_unstable_by_key(|gap| gap.end);
    let mut kept = solve(&gaps, &rooms);
    let lost = |(gap, &kept): (&Gap, &i64)| gap.saving * (gap.size - kept) as f64 / gap.size as f64;
    let lower = certain + gaps.iter().zip(&kept).map(lost).sum::<f64>();
    round(&gaps, &rooms, &mut kept);
    gaps.iter().zip(kept).for_each(|(gap, kept)| hits[gap.end] = kept > 0);
    let mut misses = Misses::default();
    reads.iter().zip(hits).filter(|(_, hit)| !hit).for_each(|(read, _)| misses.add(read.size, read.cost));
    (lower, misses)
}

fn gcd(a: u64, b: u64) -> u64 {
    if a == 0 { b } else { gcd(b % a, a) }
}

/// What each read has left of its room.
fn left(gaps: &[Gap], kept: &[i64], rooms: &[i64]) -> Vec<i64> {
    let mut changes = vec![0; rooms.len()];
    for (gap, kept) in gaps.iter().zip(kept) {
        changes[gap.start] += kept;
        changes[gap.end] -= kept;
    }
    let mut load = 0;
    for (change, room) in changes.iter_mut().zip(rooms) {
        load += *change;
        *change = room - load;
    }
    changes
}

/// The gaps' positions, from the most saving for its room and time to the least.
fn by_merit(gaps: &[Gap]) -> Vec<usize> {
    let merit = |gap: &Gap| gap.saving / gap.size as f64 / (gap.end - gap.start) as f64;
    let mut order: Vec<_> = gaps.iter().map(merit).zip(0..).collect();
    order.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    order.into_iter().map(|(_, at)| at).collect()
}

/// The mean length of the gaps that are kept, weighed by their room and time.
fn typical_length(gaps: &[Gap], kept: &[i64]) -> f64 {
    let sum = |power| {
        gaps.iter().zip(kept).map(|(gap, &kept)| kept as f64 * ((gap.end - gap.start) as f64).powi(power)).sum::<f64>()
    };
    (sum(2) / sum(1).max(1.0)).max(1.0)
}

/// How much of each gap the optimal flow keeps.
fn solve(gaps: &[Gap], rooms: &[i64]) -> Vec<i64> {
    let per_byte = |gap: &Gap| gap.saving / gap.size as f64;
    let scale = 2f64.powi(VALUE_BITS) / gaps.iter().map(per_byte).fold(1e-200, f64::max);
    // Of equal values the shorter gap wins, so that one round's answer stays near the last one's.
    let value = |gap: &Gap| (per_byte(gap) * scale) as i128 + (rooms.len() - (gap.end - gap.start)) as i128;
    let mut kept = vec![0; gaps.len()];
    round(gaps, rooms, &mut kept);
    // The load wanders like a random walk that prices pull back, so its peaks bind about this far apart.
    let length = typical_length(gaps, &kept);
    let spacing = length.powf(2.0 / 3.0) as usize;
    let mut limits: Vec<usize> = Vec::new();
    let mut room = left(gaps, &kept, rooms);
    limits.extend(
        (0..rooms.len())
            .step_by(spacing)
            .filter_map(|from| (from..rooms.len().min(from + spacing)).min_by_key(|&at| room[at])),
    );
    loop {
        let mut nodes = vec![0u32; rooms.len() + 1];
        limits.iter().for_each(|&at| nodes[at + 1] = 1);
        (1..nodes.len()).for_each(|at| nodes[at] += nodes[at - 1]);
        let (mut spans, mut crossing) = (Vec::new(), Vec::new());
        for (at, gap) in gaps.iter().enumerate() {
            let (from, to) = (nodes[gap.start], nodes[gap.end]);
            kept[at] = if from == to || 2 * kept[at] >= gap.size { gap.size } else { 0 };
            if from < to {
                spans.push(Span { from, to, size: gap.size, value: value(gap), kept: kept[at] > 0 });
                crossing.push(at);
            }
        }
        room = left(gaps, &kept, rooms);
        let stride = (length * limits.len() as f64 / rooms.len() as f64) as usize;
        let flows = pack(&spans, &limits.iter().map(|&at| room[at]).collect::<Vec<_>>(), stride);
        crossing.into_iter().zip(flows).for_each(|(at, flow)| kept[at] = flow);

        room = left(gaps, &kept, rooms);
        let edges: Vec<usize> = [0].into_iter().chain(limits.iter().copied()).chain([rooms.len()]).collect();
        let fullest = edges.windows(2).filter_map(|edge| (edge[0]..edge[1]).min_by_key(|&at| room[at]));
        let overfull: Vec<usize> = fullest.filter(|&at| room[at] < 0).collect();
        if overfull.is_empty() {
            return kept;
        }
        limits.extend(overfull);
        limits.sort_unstable();
    }
}

/// Lets go of the gaps that are kept in part, and then keeps whatever fits whole, best first.
fn round(gaps: &[Gap], rooms: &[i64], kept: &mut [i64]) {
    gaps.iter().zip(&mut *kept).for_each(|(gap, kept)| *kept = if *kept == gap.size { gap.size } else { 0 });
    let mut room = Rooms::new(&left(gaps, kept, rooms));
    for at in by_merit(gaps) {
        if kept[at] == 0 && room.take(gaps[at].start..gaps[at].end, gaps[at].size) {
            kept[at] = gaps[at].size;
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Tries every set of blocks that the cache could hold after each read.
    fn brute_force(blocks: &[usize], sizes: &[u64], costs: &[f64], capacity: u64) -> f64 {
        let size =
            |set: usize| (0..sizes.len()).filter(|block| set >> block & 1 == 1).map(|block| sizes[block]).sum::<u64>();
        let mut least = vec![f64::INFINITY; 1 << sizes.len()];
        least[0] = 0.0;
        for &block in blocks {
            let (mut after, must) = (vec![f64::INFINITY; least.len()], usize::from(sizes[block] <= capacity) << block);
            for (before, cost) in least.iter().enumerate() {
                let cost = cost + if before >> block & 1 == 1 { 0.0 } else { costs[block] };
                for set in (0..least.len())
                    .filter(|set| set & !before & !must == 0 && set & must == must && size(*set) <= capacity)
                {
                    after[set] = after[set].min(cost);
                }
            }
            least = after;
        }
        least.into_iter().fold(f64::INFINITY, f64::min)
    }

    #[test]
    fn the_flow_equals_brute_force_for_equal_sizes_and_brackets_it_for_mixed_ones() {
        let mut open_brackets = 0;
        for seed in 0..800 {
            let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
            let (count, uniform) = (rng.random_range(2..=6), seed % 2 == 0);
            let sizes: Vec<u64> = (0..count).map(|_| if uniform { 3 } else { rng.random_range(0..8) }).collect();
            let cost = |_| if seed % 8 < 2 { 1.0 } else { 10f64.powf(rng.random_range(-7.0..0.0)) };
            let costs: Vec<f64> = (0..count).map(cost).collect();
            let blocks: Vec<usize> = (0..rng.random_range(1..120)).map(|_| rng.random_range(0..count)).collect();
            let capacity = rng.random_range(1..16);
            let read = |(at, &block): (usize, &usize)| {
                let next = (at + 1..blocks.len()).find(|&later| blocks[later] == block);
                Read { size: sizes[block], cost: costs[block], next: next.unwrap_or(0) as u32 }
            };
            let (lower, Misses { cost: upper, .. }) =
                bracket(&blocks.iter().enumerate().map(read).collect::<Vec<_>>(), capacity);
            let least = brute_force(&blocks, &sizes, &costs, capacity);
            assert!(
                lower <= least * (1.0 + 1e-12) && least <= upper * (1.0 + 1e-12),
                "seed {seed}: {lower} {least} {upper}"
            );
            assert!(!uniform || upper <= lower * (1.0 + 1e-12), "seed {seed}: {lower} {upper}");
            open_brackets += usize::from(lower < least * 0.999);
        }
        assert!(open_brackets > 20, "mixed sizes should often need the bracket");
    }
}
