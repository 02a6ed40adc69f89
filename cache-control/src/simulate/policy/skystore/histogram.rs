//! SkyStore's histogram of the gaps between one region's uses of a block, and the TTL that it recommends.

use std::sync::LazyLock;

const SECONDS: usize = 60;
const CELLS: usize = 800;

/// The longest gap in each cell: a cell for each of the first 60 seconds, and then each 2% longer than the last.
static TOPS: LazyLock<[f64; CELLS]> = LazyLock::new(|| {
    std::array::from_fn(
        |at| if at < SECONDS { at as f64 + 1.0 } else { 60.0 * 1.02f64.powi((at + 1 - SECONDS) as i32) },
    )
});

#[derive(Clone)]
struct Period {
    /// For each cell, the bytes that were read again after such a gap, and the sum of bytes × gap.
    cells: Vec<(f64, f64)>,
    /// The bytes of all uses.
    used: f64,
}

impl Default for Period {
    fn default() -> Self {
        Self { cells: vec![(0.0, 0.0); CELLS], used: 0.0 }
    }
}

/// The period being gathered, and the one before it.
#[derive(Default)]
pub(super) struct Histogram([Period; 2]);

/// The prices of one edge, for a byte.
pub(super) struct Edge {
    /// What a hit saves.
    pub(super) network: f64,
    /// For a second.
    pub(super) rent: f64,
    /// What the user gives for a hit's lower latency.
    pub(super) hit_value: f64,
}

impl Histogram {
    #[inline]
    pub(super) fn add(&mut self, size: u64, gap: Option<f64>) {
        let period = &mut self.0[0];
        period.used += size as f64;
        if let Some(gap) = gap {
            let cell = &mut period.cells[TOPS[..CELLS - 1].partition_point(|&top| top < gap)];
            *cell = (cell.0 + size as f64, cell.1 + size as f64 * gap);
        }
    }

    /// Forgets the older period, and starts another.
    pub(super) fn rotate(&mut self) {
        self.0[1] = std::mem::take(&mut self.0[0]);
    }

    /// The TTL with the lowest expected cost, or the longest whose further hits are worth their cost to the user.
    pub(super) fn best_ttl(&self, edge: &Edge) -> Option<f64> {
        let [newer, older] = &self.0;
        let cells = newer.cells.iter().zip(&older.cells).map(|(a, b)| (a.0 + b.0, a.1 + b.1));
        let used = (newer.used + older.used).max(cells.clone().map(|cell| cell.0).sum());
        // A TTL, the bytes that hit, and its cost less that of no cache. What does not hit waits out the whole TTL.
        let (mut points, mut hits, mut waited) = (vec![(0.0, 0.0, 0.0)], 0.0, 0.0);
        for ((bytes, byte_seconds), &ttl) in cells.zip(&*TOPS).filter(|(cell, _)| cell.0 > 0.0) {
            (hits, waited) = (hits + bytes, waited + byte_seconds);
            points.push((ttl, hits, (waited + (used - hits) * ttl) * edge.rent - hits * edge.network));
        }
        let &(cheapest, hits, cost) = points.iter().min_by(|a, b| a.2.total_cmp(&b.2)).filter(|_| used > 0.0)?;
        let worth_it =
            |point: &&(f64, f64, f64)| point.0 > cheapest && point.2 - cost <= edge.hit_value * (point.1 - hits);
        Some(points.iter().rfind(worth_it).map_or(cheapest, |point| point.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ttl_covers_the_gaps_that_pay_and_a_value_on_latency_lengthens_it() {
        let mut histogram = Histogram::default();
        assert_eq!(histogram.best_ttl(&Edge { network: 1.0, rent: 1.0, hit_value: 0.0 }), None);
        [None, None, Some(10.0), Some(50.0)].into_iter().for_each(|gap| histogram.add(1, gap));
        let ttl = |network, hit_value| histogram.best_ttl(&Edge { network, rent: 1.0, hit_value }).unwrap();
        // A TTL of 10 s costs 40 for one hit, and one of 50 s costs 160 for two.
        assert_eq!([ttl(39.0, 0.0), ttl(41.0, 0.0), ttl(119.0, 0.0), ttl(121.0, 0.0)], [0.0, 10.0, 10.0, 50.0]);
        assert_eq!([ttl(100.0, 19.0), ttl(100.0, 21.0)], [10.0, 50.0]);
    }
}
