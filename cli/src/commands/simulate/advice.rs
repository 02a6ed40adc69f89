//! The words that end a report: what the figures assume, and what to do.

use std::collections::BTreeSet;

use skyplumb_cache_control::{LatencyGoal, Outcome, Policy, Report, SimulationOptions, Site};
use skyplumb_oracle_core::Seconds;

use super::Setting;
use crate::output::html::money;

pub(super) fn notes(report: &Report, options: &SimulationOptions) -> Vec<String> {
    let mut notes = vec![format!(
        "Storage is the cache's, up to the last request. The machine that runs the cache is priced at {} an hour (--machine-price).",
        money(options.machine_price.0)
    )];
    let controller = &options.controller;
    if controller.max_capacity.is_some() || controller.latency_goal.is_some() {
        notes.push(
            "Only auto, macaron and macaron-ttl heed --max-capacity and --latency-target, so no other is recommended."
                .into(),
        );
    }
    for outcome in report.outcomes.iter().filter(|outcome| !outcome.histories.is_empty()) {
        let mean = Seconds(outcome.counts.waited.0 / outcome.counts.reads.max(1) as f64);
        if matches!(controller.latency_goal, Some(LatencyGoal::Mean(target)) if mean > target) {
            notes.push(format!("{} misses the latency target, with a mean of {mean}.", outcome.policy));
        }
    }
    if report.unavoidable.0 > 0.0 {
        notes.push(format!(
            "Totals include {} for writes through to the origin and HEADs, which no cache avoids.",
            money(report.unavoidable.0)
        ));
    }
    if report.outcomes.iter().any(|outcome| !outcome.policy.keeps_origin()) {
        notes.push(format!(
            "Free placement may take data out of the origin, so its storage is that of all copies. Compare it with the others by \
             their totals with the origin's storage, which is {}.",
            money(report.origin_storage.0)
        ));
    }
    notes
}

pub(super) fn recommend(setting: &Setting<'_>, report: &Report, name: &str) -> Vec<String> {
    let (traffic, remote, floor) = (&report.traffic, report.remote.0, report.floor.0);
    let mut lines = match report.recommended() {
        Some(best) => {
            let saving = remote - best.bill.total().0;
            let monthly = (traffic.duration.0 >= 3600.0).then(|| saving * Seconds::MONTH.0 / traffic.duration.0);
            let monthly = monthly.map(|usd| format!(", or {} a month at this pace", money(usd))).unwrap_or_default();
            let distance = (floor > 0.0).then(|| best.bill.total().0 / floor);
            vec![
                format!("Recommendation: {}.", action(setting, best, name)),
                format!(
                    "On this trace that saves {} ({:.0}%) against reading remotely{monthly}.{}",
                    money(saving),
                    100.0 * saving / remote,
                    distance
                        .map(|times| format!(" It costs {times:.2} times the floor, which takes knowing the future."))
                        .unwrap_or_default()
                ),
            ]
        }
        None => {
            let possible = 100.0 * (remote - floor) / remote.max(f64::MIN_POSITIVE);
            let tried = report.outcomes.iter().any(|outcome| outcome.policy == Policy::Auto) || possible < 2.0;
            let first =
                if tried { "read from the origin, with no cache" } else { "try --policy auto before you decide" };
            vec![
                format!("Recommendation: {first}."),
                format!(
                    "Reading remotely costs {}, and none of these policies that you could run costs less. Knowing the future would save {possible:.0}%.",
                    money(remote)
                ),
            ]
        }
    };
    let auto = report.outcomes.iter().find(|outcome| outcome.policy == Policy::Auto);
    if let Some(auto) = auto.filter(|_| report.recommended().is_some_and(|best| best.histories.is_empty())) {
        lines.push(format!(
            "The gateway cannot run that policy. It runs auto, which costs {} here.",
            money(auto.bill.total().0)
        ));
    }
    let fixed = report.recommended().map_or(remote, |best| best.bill.total().0) + report.origin_storage.0;
    let free = report
        .outcomes
        .iter()
        .filter(|outcome| !outcome.policy.keeps_origin())
        .map(|outcome| (fixed - outcome.bill.total().0, outcome.policy));
    if let Some((saving, policy)) = free.filter(|(saving, _)| *saving > 1e-3 * fixed).max_by(|a, b| a.0.total_cmp(&b.0))
    {
        lines.push(format!("If the data may leave the origin, {policy} saves {} more.", money(saving)));
    }
    let break_even = setting.sites.iter().map(Site::break_even).fold(Seconds(0.0), |a, b| if b > a { b } else { a });
    if traffic.duration < break_even && break_even.0.is_finite() {
        lines.push(format!(
            "The trace covers {}, and keeping data is cheaper than fetching it again for up to {break_even}. A longer trace may show more reuse.",
            traffic.duration
        ));
    }
    if let Some(times) =
        Some(traffic.bytes_spanned.0 / traffic.bytes_read.0).filter(|times| (2.0..f64::INFINITY).contains(times))
    {
        lines.push(format!(
            "Reads take only {:.0}% of the blocks that they touch; try a smaller --block-size.",
            100.0 / times
        ));
    }
    lines
}

fn action(setting: &Setting<'_>, best: &Outcome, name: &str) -> String {
    let store = |id| setting.scenario().store(id).name.as_str();
    let bases: BTreeSet<_> = setting.sites.iter().filter_map(Site::base_store).map(store).collect();
    let bases = Vec::from_iter(bases).join(" and ");
    let caches = best.histories.iter().map(|history| {
        let peak =
            history.moments.iter().map(|moment| moment.held).fold(Default::default(), |a, b| if b > a { b } else { a });
        let dram = (history.decision.dram.0 > 0.0).then(|| format!(" and {} of DRAM", history.decision.dram));
        format!("{} (allow for {peak}{})", store(history.decision.store), dram.unwrap_or_default())
    });
    match best.policy {
        Policy::Replicate => format!("keep a full replica in {bases}"),
        Policy::AlwaysStore => format!("cache in {bases}, and evict nothing"),
        Policy::Ttl(ttl) => format!("cache in {bases}, and evict what goes unused for {ttl}"),
        Policy::TEven if setting.sites.len() == 1 => {
            format!("cache in {bases}, and evict what goes unused for {} ({name})", setting.sites[0].break_even())
        }
        Policy::DramOnly => format!("cache in memory alone, sized as by {name}"),
        _ if best.histories.is_empty() => format!("cache in {bases}, with the policy {name}"),
        _ => format!("cache in {}, with the policy {name}", caches.collect::<Vec<_>>().join(" and ")),
    }
}
