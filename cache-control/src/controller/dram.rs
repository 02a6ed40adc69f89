//! The size of a cache in memory.

use skyplumb_oracle_core::Bytes;

use super::sample::Sample;
use super::settings::LatencyGoal;
use crate::site::Tariff;

/// The size that `goal` asks for, on a curve of size and mean latency that starts at size zero.
pub(super) fn size_for(goal: LatencyGoal, curve: &[(f64, f64)]) -> f64 {
    let meets = |point: &&(f64, f64)| matches!(goal, LatencyGoal::Mean(target) if point.1 <= target.0);
    curve.iter().find(meets).map_or_else(|| knee(curve), |point| point.0)
}

/// The size at which the curve lies furthest below the line between its ends.
fn knee(curve: &[(f64, f64)]) -> f64 {
    let [(_, slowest), .., (largest, fastest)] = *curve else { return 0.0 };
    let depth = |&(size, latency): &(f64, f64)| slowest - (slowest - fastest) * size / largest - latency;
    // A curve that bends the other way has no knee before its end.
    curve[1..].iter().max_by(|a, b| depth(a).total_cmp(&depth(b))).map_or(0.0, |point| point.0)
}

/// The cheapest capacity for a cache that is all memory, at `rent` for a byte-second.
pub(crate) fn cheapest_memory(sample: &Sample, origin: &Tariff, rent: f64) -> u64 {
    let fetching = |fetches: super::tally::Tally| origin.read.cost(fetches.requests, Bytes(fetches.bytes)).0;
    let sizes = sample.loads().into_iter().map(|load| (load.limit, fetching(load.fetches) + load.held * rent));
    let cheapest = [(0.0, fetching(sample.read_rate()))].into_iter().chain(sizes).min_by(|a, b| a.1.total_cmp(&b.1));
    cheapest.map_or(0, |(size, _)| size as u64)
}

#[cfg(test)]
mod tests {
    use skyplumb_oracle_core::Seconds;

    use super::*;

    #[test]
    fn the_target_sets_the_size_and_the_knee_stands_in_when_it_is_out_of_reach() {
        let curve = [(0.0, 0.100), (1.0, 0.070), (2.0, 0.040), (4.0, 0.035), (16.0, 0.030)];
        let mean = |seconds| size_for(LatencyGoal::Mean(Seconds(seconds)), &curve);
        assert_eq!([mean(0.2), mean(0.07), mean(0.031), mean(0.01)], [0.0, 1.0, 16.0, 2.0]);
        assert_eq!((size_for(LatencyGoal::Knee, &curve), size_for(LatencyGoal::Knee, &curve[..1])), (2.0, 0.0));
    }
}
