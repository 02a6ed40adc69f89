//! The simulation of a cache that may be any size, and pays for what it holds.

use maud::html;
use serde_json::json;
use skyplumb_cache_control::{Outcome, Policy, Report, Simulation, SimulationOptions, chosen_policies};
use skyplumb_oracle_core::{Result, Seconds, Usd};

use super::{Args, Findings, Setting, advice, columns, page};
use crate::console;
use crate::output::html::money;

#[derive(clap::Args)]
#[group(id = "costs")]
#[command(next_help_heading = "Other costs")]
pub(super) struct CostArgs {
    /// Price for an hour of the machine that runs each region's cache [default: 0]
    #[arg(long, value_name = "USD")]
    machine_price: Option<f64>,
    /// Price of a GB of memory for a month [default: 7]
    #[arg(long, value_name = "USD")]
    dram_price: Option<f64>,
    /// Share of the origin's data that the trace never touches, which replicate copies too [default: 0]
    #[arg(long, value_name = "SHARE")]
    dark_data: Option<f64>,
    /// How often re-place asks the oracle [default: 1d]
    #[arg(long, value_name = "TIME")]
    re_place_every: Option<Seconds>,
}

fn options(args: &Args) -> SimulationOptions {
    let (mut options, costs) = (SimulationOptions::default(), &args.costs);
    (options.block_size, options.controller) = (args.tiers.block_size, args.controller.apply(Default::default()));
    options.machine_price = costs.machine_price.map_or(options.machine_price, Usd);
    options.dram_price = costs.dram_price.map_or(options.dram_price, Usd);
    options.dark_share = costs.dark_data.unwrap_or(options.dark_share);
    options.re_place_every = costs.re_place_every.unwrap_or(options.re_place_every);
    options
}

pub(super) fn run(args: &Args) -> Result<(Setting<'_>, Findings)> {
    let (names, policies) = chosen_policies(&args.policy, Policy::named(), Policy::MAIN)?;
    let (setting, options) = (Setting::new(args)?, options(args));
    let mut simulation = Simulation::new(&setting.sites, setting.oracle.as_ref(), &policies, &options)?;
    setting.replay(|requests| simulation.push(requests))?;
    let report = simulation.finish();
    console::warn(&report.warnings);
    let findings = findings(&setting, &report, &names, &options)?;
    Ok((setting, findings))
}

fn findings(setting: &Setting<'_>, report: &Report, names: &[String], options: &SimulationOptions) -> Result<Findings> {
    let policies = report.summaries(names, setting.scenario());
    let any_free = report.outcomes.iter().any(|outcome| !outcome.policy.keeps_origin());
    let mut parts =
        vec![("egress_usd", "egress"), ("storage_usd", "storage"), ("requests_usd", "requests and retrieval")];
    parts.extend((options.machine_price.0 > 0.0).then_some(("machine_usd", "machine")));
    let mut columns = [&[("total_usd", "total")], &parts[..]].concat();
    parts.extend(any_free.then_some(("origin_storage_usd", "storage at the origin")));
    columns.extend(any_free.then_some(("with_origin_usd", "total with the origin")));
    columns.extend([
        ("ratio_to_floor", "times the floor"),
        ("hit_ratio", "hit ratio"),
        ("mean_latency_ms", "modelled latency, ms"),
    ]);

    let best = report.recommended();
    let name_of = |outcome: &Outcome| {
        report.outcomes.iter().position(|other| std::ptr::eq(other, outcome)).map_or("remote", |at| &names[at])
    };
    let recommended = best.map_or("remote", name_of).to_owned();
    let mut figures = vec![(money(report.remote.0), "with no cache".to_owned())];
    figures.extend(best.map(|best| (money(best.bill.total().0), format!("with {recommended}"))));
    figures.push((money(report.floor.0), "the floor, with knowledge of the future".into()));
    let controlled = best.into_iter().chain(report.outcomes.iter().rev()).find(|outcome| !outcome.histories.is_empty());
    Ok(Findings {
        traffic: report.traffic,
        table: columns::text(&policies, &columns)?,
        sections: html! {
            (columns::page(&policies, &parts, &columns))
            (page::controller(controlled.map(|outcome| (name_of(outcome), &outcome.histories[..])), setting.scenario()))
        },
        json: json!({
            "policies": policies, "remote_usd": report.remote, "floor_usd": report.floor,
            "unavoidable_usd": report.unavoidable, "machine_usd_per_hour": options.machine_price,
            "break_even_seconds": setting.home.break_even(),
        }),
        figures,
        notes: advice::notes(report, options),
        advice: advice::recommend(setting, report, &recommended),
        recommended,
    })
}
