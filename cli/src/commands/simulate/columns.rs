//! Policies side by side, for a terminal and for a page.

use maud::{Markup, html};
use serde_json::Value;
use skyplumb_oracle_core::Result;

use crate::output::html::{self, money};
use crate::output::{numbers, table_text, texts};

/// Each column's JSON field, and its title on a page.
pub(super) type Columns<'a> = &'a [(&'a str, &'a str)];

fn rounded(policy: &Value, field: &str) -> Option<f64> {
    let places = if field.ends_with("_ms") { 10.0 } else { 1000.0 };
    policy[field]
        .as_f64()
        .map(|number| if field.ends_with("_usd") { number } else { (number * places).round() / places })
}

fn name(policy: &Value) -> &str {
    policy["policy"].as_str().unwrap_or_default()
}

pub(super) fn text(policies: &[Value], columns: Columns<'_>) -> Result<String> {
    let figures = columns.iter().map(|&(field, _)| (field, numbers(policies, |policy| rounded(policy, field))));
    table_text([("policy", texts(policies, name))].into_iter().chain(figures).collect())
}

/// Bars of `parts`, from the cheapest policy to the dearest, and the table.
pub(super) fn page(policies: &[Value], parts: Columns<'_>, columns: Columns<'_>) -> Markup {
    let amounts =
        |policy: &Value| parts.iter().map(|(field, _)| policy[field].as_f64().unwrap_or_default()).collect::<Vec<_>>();
    let mut sorted: Vec<_> = policies.iter().collect();
    sorted.sort_by(|a, b| amounts(a).iter().sum::<f64>().total_cmp(&amounts(b).iter().sum()));
    let cell = |policy, field: &str| match rounded(policy, field) {
        Some(usd) if field.ends_with("_usd") => money(usd),
        Some(number) => number.to_string(),
        None => "–".into(),
    };
    let row = |policy| {
        [name(policy).to_owned()].into_iter().chain(columns.iter().map(|(field, _)| cell(policy, field))).collect()
    };
    fn titles<'a>(columns: Columns<'a>) -> Vec<&'a str> {
        columns.iter().map(|&(_, title)| title).collect()
    }
    html! { section {
        h2 { "Cost by policy" }
        (html::bars(&titles(parts), &sorted.iter().map(|policy| (name(policy).to_owned(), amounts(policy))).collect::<Vec<_>>()))
        (html::table(&[&["policy"], &titles(columns)[..]].concat(), 1, &sorted.iter().copied().map(row).collect::<Vec<_>>()))
    } }
}
