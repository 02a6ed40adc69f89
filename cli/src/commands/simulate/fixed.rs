//! The simulation of a cache of fixed size.

use serde_json::json;
use skyplumb_cache_control::{FixedPolicy, FixedReport, FixedSimulation, chosen_policies};
use skyplumb_oracle_core::{Bytes, Error, Result};

use super::{Args, Findings, Setting, columns};
use crate::output::html::money;

/// Below this dispersion, a policy that weighs costs has little to gain.
const LOW_DISPERSION: f64 = 0.1;

pub(super) fn run(args: &Args, capacity: Bytes) -> Result<(Setting<'_>, Findings)> {
    let (_, policies) = chosen_policies(&args.policy, FixedPolicy::all(), FixedPolicy::all())?;
    let setting = Setting::new(args)?;
    if setting.sites.iter().all(|site| site.region() != setting.home.region()) {
        return Err(Error::Input(format!(
            "no request comes from {}; the trace's regions are {}",
            args.region,
            setting.regions().join(", ")
        )));
    }
    let mut simulation = FixedSimulation::new(&setting.home, capacity, &policies, args.tiers.block_size)?;
    setting.replay(|requests| simulation.push(requests))?;
    let mut findings = findings(&simulation.finish()?, capacity)?;
    findings
        .notes
        .extend((setting.sites.len() > 1).then(|| format!("Only the reads from {} reach the cache.", args.region)));
    Ok((setting, findings))
}

fn findings(report: &FixedReport, capacity: Bytes) -> Result<Findings> {
    let policies = report.summaries();
    let parts = [("egress_usd", "egress"), ("requests_usd", "requests and retrieval")];
    let mut columns =
        [&[("total_usd", "total")], &parts[..], &[("misses", "misses"), ("miss_ratio", "miss ratio")]].concat();
    columns.extend(report.optimum.map(|_| ("regret", "regret")));

    let mut notes = vec![format!(
        "The cache holds {capacity}, which is taken as paid for. Totals are the misses' alone, and each miss must fetch and admit its whole block."
    )];
    notes.extend(report.optimum.map(|optimum| match optimum.is_exact() {
        true => format!("The least that such a cache can cost is exactly {}.", money(optimum.upper.0)),
        false => format!(
            "The least that such a cache can cost is from {} to {}, a bracket of {:.2}%. Regret is measured from its lower end.",
            money(optimum.lower.0),
            money(optimum.upper.0),
            100.0 * optimum.regret(optimum.upper)
        ),
    }));
    let crossover =
        report.crossover.map(|size| format!(" Transfer outweighs the request fee above {size}.")).unwrap_or_default();
    notes.push(format!("The dispersion H of miss costs is {:.3}.{crossover}", report.dispersion));

    let online = report.outcomes.iter().filter(|outcome| outcome.policy.is_online());
    let best = online.min_by(|a, b| a.bill.total().0.total_cmp(&b.bill.total().0));
    let paying = best.filter(|best| best.bill.total() < report.remote);
    let mut advice = vec![match (paying, best) {
        (Some(best), _) => format!(
            "Recommendation: evict by {}. On this trace that saves {} ({:.0}%) against reading remotely.",
            best.policy,
            money(report.remote.0 - best.bill.total().0),
            100.0 * (1.0 - best.bill.total().0 / report.remote.0)
        ),
        (None, Some(_)) => format!(
            "Recommendation: read from the origin, for {}; or try more room, or a smaller --block-size.",
            money(report.remote.0)
        ),
        (None, None) => {
            "Recommendation: compare these with lru and gdsf, which need no knowledge of the future.".into()
        }
    }];
    advice.extend(
        (report.dispersion < LOW_DISPERSION)
            .then(|| "All misses cost about the same, so more hits is the same goal as fewer dollars.".into()),
    );
    let mut figures = vec![(money(report.remote.0), "with no cache".to_owned())];
    figures.extend(best.map(|best| (money(best.bill.total().0), format!("with {}", best.policy))));
    figures.extend(report.optimum.map(|optimum| (money(optimum.lower.0), "the least for such a cache".into())));
    Ok(Findings {
        traffic: report.traffic,
        table: columns::text(&policies, &columns)?,
        sections: columns::page(&policies, &parts, &columns),
        json: json!({
            "policies": policies, "capacity_bytes": capacity, "remote_usd": report.remote,
            "optimum": report.optimum.map(|o| json!({ "lower_usd": o.lower, "upper_usd": o.upper, "exact": o.is_exact() })),
            "dispersion": report.dispersion, "crossover_bytes": report.crossover,
        }),
        figures,
        notes,
        recommended: paying.map_or("remote".into(), |best| best.policy.to_string()),
        advice,
    })
}
