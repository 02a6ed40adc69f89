//! The HTML report of a simulation.

use maud::{Markup, html};
use skyplumb_cache_control::{History, Moment};
use skyplumb_oracle_core::{Bytes, Scenario, Seconds, StoreId};

use super::Findings;
use crate::output::html::{self, Axis, Plot, money};

/// The cost curve shows caches down to this share of the largest.
const SMALLEST_SHOWN: f64 = 1.0 / 1024.0;

pub(super) fn body(heading: &[String], findings: &Findings) -> Markup {
    html! {
        p.soft { (heading.join(" ")) }
        (html::figures(&findings.figures))
        (findings.sections)
        section { h2 { "What the figures assume" } ul { @for note in &findings.notes { li { (note) } } } }
        section { h2 { "What to do" } (html::callout(&findings.advice)) }
    }
}

/// The charts of one controller policy, for each of its regions.
pub(super) fn controller(policy: Option<(&str, &[History])>, scenario: &Scenario) -> Markup {
    let Some((name, histories)) = policy else {
        return html! { p.soft { "The cost curve, and capacity and tier over time, come with the policies auto, macaron and macaron-ttl." } };
    };
    let mut stores: Vec<StoreId> = Vec::new();
    for history in histories {
        for store in history
            .moments
            .iter()
            .map(|moment| moment.store)
            .chain(history.curve.iter().filter_map(|point| point.store))
        {
            stores.extend((!stores.contains(&store)).then_some(store));
        }
    }
    let charts = |chart: fn(&History, &dyn Fn(StoreId) -> usize) -> Markup| {
        html! {
            (html::legend(stores.iter().map(|&store| scenario.store(store).name.as_str())))
            @for history in histories {
                @if histories.len() > 1 { h3 { (scenario.regions()[history.region.index()]) } }
                (chart(history, &|store| stores.iter().position(|&other| other == store).unwrap_or_default()))
            }
        }
    };
    html! {
        section {
            h2 { "The cost curve" }
            p.soft {
                "What a month of reads would cost at each size of cache, as " (name) " saw it at its last decision. "
                "The colour is the store that the oracle chose, the ring is the cheapest size, and the dashed line is no cache."
            }
            (charts(cost_curve))
        }
        section {
            h2 { "Capacity and tier over time" }
            p.soft { "What " (name) " held, and in which store. A dashed line is the DRAM tier, if there is one." }
            (charts(over_time))
        }
    }
}

fn cost_curve(history: &History, shade: &dyn Fn(StoreId) -> usize) -> Markup {
    let Some((uncached, points)) = history.curve.split_first().filter(|(_, points)| !points.is_empty()) else {
        return html! { p { "There is no curve: the trace ended before a decision, or no cache was worth pricing." } };
    };
    let cheapest = points.iter().min_by(|a, b| a.monthly.0.total_cmp(&b.monthly.0)).unwrap_or(uncached);
    let largest = points.iter().map(|point| point.held.0).fold(1.0, f64::max);
    let shown: Vec<_> =
        points.iter().filter(|point| point.held.0 >= cheapest.held.0.min(largest * SMALLEST_SHOWN)).collect();
    let smallest = shown.iter().map(|point| point.held.0).fold(largest, f64::min);
    let dearest = shown.iter().map(|point| point.monthly.0).fold(uncached.monthly.0, f64::max);
    let x = Axis::logarithmic(smallest, largest, 2.0, |bytes| Bytes(bytes).to_string());
    let mut plot = Plot::new(x, Axis::linear(1.1 * dearest, 1.0, money));
    plot.level(uncached.monthly.0);
    for (point, marked) in shown.into_iter().map(|point| (point, false)).chain([(cheapest, true)]) {
        let tip = format!("{}: {} a month", point.held, money(point.monthly.0));
        plot.dot((point.held.0, point.monthly.0), point.store.map_or(0, shade), marked, &tip);
    }
    plot.render(
        &format!("The cheapest cache holds {}, for {} a month", cheapest.held, money(cheapest.monthly.0)),
        "bytes in the cache",
    )
}

fn over_time(history: &History, shade: &dyn Fn(StoreId) -> usize) -> Markup {
    let moments = &history.moments;
    let (end, peak) = (
        moments.last().map_or(0.0, |last| last.time.0),
        moments.iter().map(|moment| moment.held.0).fold(1.0, f64::max),
    );
    let time_unit = [Seconds::DAY.0, 3600.0, 60.0].into_iter().find(|unit| end >= 3.0 * unit).unwrap_or(1.0);
    let x = Axis::linear(end, time_unit, |time| if time > 0.0 { Seconds(time).to_string() } else { "0".into() });
    let y = Axis::linear(1.1 * peak, 1024f64.powf(peak.log(1024.0).floor()), |bytes| Bytes(bytes).to_string());
    let (mut plot, mut last) = (Plot::new(x, y), (0.0, 0.0));
    for stay in moments.chunk_by(|a, b| a.store == b.store) {
        let points: Vec<_> =
            [last].into_iter().chain(stay.iter().map(|moment| (moment.time.0, moment.held.0))).collect();
        plot.area(&points, shade(stay[0].store));
        last = points[points.len() - 1];
    }
    if moments.iter().any(|moment| moment.dram.0 > 0.0) {
        plot.dashes(&moments.iter().map(|Moment { time, dram, .. }| (time.0, dram.0)).collect::<Vec<_>>());
    }
    plot.render(&format!("The cache held up to {}", Bytes(peak)), "time since the first request")
}
