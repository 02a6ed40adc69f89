//! The HTML report of a plan.

use maud::{Markup, html};
use skyplumb_oracle_core::{Bytes, Cost, Result};
use skyplumb_planning::Move;

use super::{Findings, Planned, map, words};
use crate::output::figure;
use crate::output::html;

const PARTS: [&str; 4] = ["Storage", "Requests", "Network transfer", "Retrieval fees"];
const NOT_MODELLED: [&str; 7] = [
    "Change: reads, writes and sizes are taken to stay as they are in the workload, and new data is left out.",
    "Volume steps, free allowances, taxes and support plans; discounts count only if the prices state them.",
    "CDNs and traffic between zones; readers on the internet and NAT gateways, unless the prices add them.",
    "Listings, older versions of objects, replication features, and the temporary copy that a restore makes.",
    "The work of moving, the machines that copy, and changes to applications when data leaves its bucket.",
    "The 30 days that a lifecycle rule waits before it moves a young object.",
    "Intelligent-Tiering is only estimated: objects start in its top tier, and are read at random times.",
];

pub(super) fn body(findings: &Findings) -> Result<Markup> {
    let Planned { plan, planner, .. } = &findings.main;
    let (scenario, once, rows) = (planner.scenario(), &plan.move_cost, words::arrangements(findings));
    let money = words::money_in(plan);
    let parts = |cost: Cost| [cost.storage.0, cost.requests.0, cost.transfer.0, cost.retrieval.0];
    let bars: Vec<_> =
        rows.iter().filter_map(|(name, _, cost)| Some((name.clone(), parts((*cost)?).to_vec()))).collect();
    let line =
        |name: &str, before: f64, after: f64| vec![name.into(), money(before), money(after), money(before - after)];
    let mut components: Vec<_> =
        (0..PARTS.len()).map(|at| line(PARTS[at], parts(plan.today)[at], parts(plan.planned)[at])).collect();
    components.push(line("Total", plan.today.total().0, plan.planned.total().0));
    let others: Vec<_> =
        rows.iter().map(|(name, usd, _)| vec![name.clone(), money(*usd), money(plan.today.total().0 - usd)]).collect();
    let mut figures = vec![
        (money(plan.today.total().0), "a month today".into()),
        (money(plan.planned.total().0), "a month in the plan".into()),
    ];
    if !plan.moves.is_empty() {
        figures.push((money(once.total().0), "once, to move".into()));
        figures.push((words::payback(plan.payback_months()), "to repay the move".into()));
    }
    Ok(html! {
        p.soft { (words::heading(&findings.main)) " All amounts are US dollars." }
        (html::figures(&figures))
        (html::callout(&words::advice(findings)))
        section {
            h2 { "A month today, and in the plan" }
            (html::bars(&PARTS, &bars))
            (html::table(&["What we pay for", "Today", "The plan", "Saving"], 1, &components))
        }
        @if !plan.moves.is_empty() { (moves(findings)) }
        section { h2 { "For comparison" } (html::table(&["Arrangement", "A month", "Saving on today"], 1, &others[1..])) }
        (map::section(&findings.main)?)
        section { h2 { "What is not modelled" } ul { @for gap in NOT_MODELLED { li { (gap) } } } }
        section {
            h2 { "Prices" }
            p { (scenario.price_title()) ", of " (scenario.price_date()) ". Some figures are older, or assumed." }
            details {
                summary { "Where each comes from" }
                ul.soft { @for source in scenario.price_sources() { li { (source.covers) " " i { (source.origin) ", " (source.date) } } } }
            }
        }
    })
}

fn moves(findings: &Findings) -> Markup {
    let Planned { plan, planner, workload, .. } = &findings.main;
    let money = words::money_in(plan);
    let row = |(step, obstacle): (&Move, &Option<String>)| {
        let object = workload.object(step.object);
        let route = format!("{} → {}", planner.names(&step.from), planner.names(&step.to)).replace('+', " + ");
        vec![
            object.name.to_owned(),
            route + if obstacle.is_some() { "" } else { ", by a lifecycle rule" },
            Bytes(object.count * object.size.0).to_string(),
            money(step.saving().0),
            money(step.cost.total().0),
            words::payback(step.payback_months()),
        ]
    };
    let rows: Vec<_> = plan.moves.iter().zip(&findings.lifecycle.obstacles).take(findings.top).map(row).collect();
    let obstacles: Vec<_> = words::obstacles(findings)
        .into_iter()
        .map(|(why, (moves, usd))| vec![why, figure(moves), money(usd)])
        .collect();
    let once = &plan.move_cost;
    html! {
        section {
            h2 { "The largest moves" }
            p.soft {
                (rows.len()) " of " (figure(plan.moves.len() as f64)) ". Making them all costs " (money(once.transfer.0)) " in transfer, "
                (money(once.retrieval.0)) " in retrieval fees, " (money(once.requests.0)) " in requests and "
                (money(once.early_deletion.0)) " for minimum terms that are cut short."
            }
            (html::table(&["Objects", "Move", "Size", "Saves a month", "Costs once", "Repaid in"], 2, &rows))
            @if !obstacles.is_empty() { (html::table(&["No lifecycle rule can make a move if", "Moves", "Save a month"], 1, &obstacles)) }
        }
    }
}
