//! A plan in sentences and small tables, for the terminal and for the page.

use std::collections::BTreeMap;

use skyplumb_oracle_core::{Cost, Result};
use skyplumb_planning::{Move, Plan};

use super::{Findings, Planned};
use crate::console::{count, printable};
use crate::output::html;
use crate::output::{figure, numbers, table_text, texts};

pub(super) fn heading(Planned { plan, planner, .. }: &Planned) -> String {
    format!(
        "{} with {}, at prices of {}, over {}.",
        objects(plan.objects),
        plan.size,
        planner.scenario().price_date(),
        months(plan.months)
    )
}

/// Amounts in cents, as on a bill, unless the whole bill is too small for that.
pub(super) fn money_in(plan: &Plan) -> impl Fn(f64) -> String {
    let in_cents = plan.today.total().0 >= 1.0;
    move |usd| match (usd * 100.0).round() / 100.0 {
        _ if !in_cents || usd.abs() >= 1.0 => html::money(usd),
        cents => format!("{}${:.2}", if cents < 0.0 { "−" } else { "" }, cents.abs()),
    }
}

pub(super) fn objects(number: f64) -> String {
    if number < 1.0 && number > 0.0 {
        format!("{} objects", figure(number))
    } else {
        count(number.round() as u64, "object")
    }
}

pub(super) fn months(number: f64) -> String {
    format!("{} month{}", figure(number), if number == 1.0 { "" } else { "s" })
}

pub(super) fn payback(time: Option<f64>) -> String {
    match time.map(|months| (months * 30.0).ceil()) {
        None => "never".into(),
        Some(0.0) => "at once".into(),
        Some(days @ ..=60.0) => count(days as u64, "day"),
        Some(days) => months((days / 3.0).ceil() / 10.0),
    }
}

/// A month's cost under each arrangement, with its parts where they are known.
pub(super) fn arrangements(findings: &Findings) -> Vec<(String, f64, Option<Cost>)> {
    let (plan, whole) = (&findings.main.plan, |name: &str, cost: Cost| (name.to_owned(), cost.total().0, Some(cost)));
    let mut rows = vec![whole("Today", plan.today), whole("The plan", plan.planned)];
    rows.extend(findings.versus.as_ref().map(|(_, other)| whole("The second plan", other.plan.planned)));
    rows.push(("If moving were free".into(), plan.ideal.0, None));
    rows.push(("All in Standard".into(), plan.all_standard.0, None));
    rows.extend(plan.intelligent_tiering.map(|usd| ("Intelligent-Tiering (estimate)".into(), usd.0, None)));
    rows
}

fn verdict(plan: &Plan) -> String {
    let money = money_in(plan);
    let (saving, once, horizon) = (plan.saving().0, money(plan.move_cost.total().0), months(plan.months));
    let moved = format!("Move {} with {}", objects(plan.moved_objects), plan.moved_size);
    match plan.payback_months() {
        _ if plan.moves.is_empty() && plan.ideal.0 >= plan.today.total().0 * (1.0 - 1e-9) => {
            "Stay: every object is already where it costs least.".into()
        }
        _ if plan.moves.is_empty() => format!("Stay: no move pays for itself within {horizon}."),
        None => {
            format!("{moved} to meet the constraints. That costs {once} once, and {} more a month.", money(-saving))
        }
        time => format!(
            "{moved}, to save {} a month ({:.0}%). Moving costs {once} once, which is repaid {}{}. The net {} over {horizon} is {}.",
            money(saving),
            100.0 * saving / plan.today.total().0,
            if plan.move_cost.total().0 > 0.0 { "in " } else { "" },
            payback(time),
            if plan.net_saving().0 < 0.0 { "cost" } else { "saving" },
            money(plan.net_saving().0.abs())
        ),
    }
}

/// What to do, and then what to know before doing it.
pub(super) fn advice(findings: &Findings) -> Vec<String> {
    let Planned { plan, workload, planner, .. } = &findings.main;
    let those = |chosen: &dyn Fn(&Move) -> bool| {
        let counts = plan.moves.iter().filter(|step| chosen(step)).map(|step| workload.object(step.object).count);
        counts.reduce(|sum, count| sum + count).map(objects)
    };
    let mut lines = vec![verdict(plan)];
    lines.extend(
        those(&|step| step.forced)
            .map(|many| format!("Today's placement breaks a constraint for {many}, so staying was no option.")),
    );
    lines.extend(those(&|step| step.to.len() < step.from.len()).map(|many| {
        format!("The plan keeps fewer copies than today of {many}. If those copies are for safety, demand them with --replicas.")
    }));
    if plan.unpriced_objects > 0.0 {
        lines.push(format!(
            "The figures leave out {} in Intelligent-Tiering or Reduced Redundancy, which the plan leaves alone.",
            objects(plan.unpriced_objects)
        ));
    }
    let stores = planner.scenario().stores();
    for (is_kind, risk) in [(false, "the loss of one zone can empty"), (true, "needs a restore before a read")] {
        let risky: Vec<_> =
            stores.iter().filter(|store| if is_kind { store.needs_restore } else { store.single_zone }).collect();
        let enters = |step: &Move| {
            !risky.is_empty()
                && planner.names(&step.to).split('+').any(|name| risky.iter().any(|store| store.name == name))
        };
        lines.extend(those(&enters).map(|many| format!("The plan puts {many} in a class that {risk}.")));
    }
    let by_rule = findings.lifecycle.obstacles.iter().filter(|why| why.is_none()).count();
    if !plan.moves.is_empty() {
        lines.push(format!("S3 lifecycle rules can make {by_rule} of the {}.", count(plan.moves.len(), "move")));
    }
    if let Some((terms, other)) = &findings.versus {
        let (gain, money) = (plan.total().0 - other.plan.total().0, money_in(plan));
        let outcome = match gain.abs() <= 1e-9 * plan.total().0 {
            true => "the same as".into(),
            false => format!("{} {} than", money(gain.abs()), if gain > 0.0 { "less" } else { "more" }),
        };
        lines.push(format!(
            "The second plan, with {terms}, costs {outcome} the first over {}: {} a month, after {} to move.",
            months(plan.months),
            money(other.plan.planned.total().0),
            money(other.plan.move_cost.total().0)
        ));
    }
    lines
}

/// The moves that no rule can make, by reason: how many, and what they save a month.
pub(super) fn obstacles(findings: &Findings) -> Vec<(String, (f64, f64))> {
    let mut reasons = BTreeMap::<&str, (f64, f64)>::new();
    for (step, why) in findings.main.plan.moves.iter().zip(&findings.lifecycle.obstacles) {
        if let Some(why) = why {
            let sum = reasons.entry(why.split_once(": ").map_or(why.as_str(), |(reason, _)| reason)).or_default();
            *sum = (sum.0 + 1.0, sum.1 + step.saving().0);
        }
    }
    reasons.into_iter().map(|(reason, sum)| (reason.to_owned(), sum)).collect()
}

pub(super) fn text(findings: &Findings) -> Result<String> {
    let (Planned { plan, workload, planner, .. }, rows) = (&findings.main, arrangements(findings));
    let part = |pick: fn(Cost) -> f64| numbers(&rows, |row| row.2.map(pick));
    let mut parts = vec![
        heading(&findings.main) + "\n",
        table_text(vec![
            ("", texts(&rows, |row| &row.0)),
            ("monthly_usd", numbers(&rows, |row| row.1)),
            ("storage_usd", part(|cost| cost.storage.0)),
            ("requests_usd", part(|cost| cost.requests.0)),
            ("transfer_usd", part(|cost| cost.transfer.0)),
            ("retrieval_usd", part(|cost| cost.retrieval.0)),
        ])?,
    ];
    let largest: Vec<_> = plan.moves.iter().zip(&findings.lifecycle.obstacles).take(findings.top).collect();
    if !largest.is_empty() {
        parts.push(table_text(vec![
            ("largest moves", texts(&largest, |(step, _)| workload.object(step.object).name)),
            ("to", texts(&largest, |(step, _)| planner.names(&step.to))),
            ("saving_usd", numbers(&largest, |(step, _)| step.saving().0)),
            ("move_usd", numbers(&largest, |(step, _)| step.cost.total().0)),
            ("payback", texts(&largest, |(step, _)| payback(step.payback_months()))),
            ("rule", texts(&largest, |(_, why)| if why.is_some() { "no" } else { "yes" })),
        ])?);
    }
    let obstacles = obstacles(findings);
    if !obstacles.is_empty() {
        parts.push(table_text(vec![
            ("no rule, since", texts(&obstacles, |row| &row.0)),
            ("moves", numbers(&obstacles, |row| row.1.0)),
            ("saving_usd", numbers(&obstacles, |row| row.1.1)),
        ])?);
    }
    parts.push(advice(findings).iter().map(|line| printable(line) + "\n").collect());
    Ok(parts.join("\n"))
}
