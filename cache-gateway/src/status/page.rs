//! The status as a page that needs no other file. Maud escapes all text.

use maud::{DOCTYPE, PreEscaped, html};
use skyplumb_oracle_core::{Bytes, Seconds};

use super::{LEVELS, Status};

const STYLE: &str = ":root{color-scheme:light dark}body{font:16px/1.5 system-ui,sans-serif;max-width:44rem;margin:auto;padding:1rem;overflow-wrap:anywhere}\
h2{font-size:1.15rem;margin:1.8rem 0 .3rem}table{border-collapse:collapse;width:100%}th{font-weight:400;text-align:left}\
th,td{padding:.3rem .4rem;border-bottom:1px solid #8884}td{text-align:right}b{font-size:1.4rem}.problem{border-left:.3rem solid #c9504f;padding-left:.7rem}";

fn money(usd: f64) -> String {
    format!("{}${:.*}", if usd < 0.0 { "−" } else { "" }, if usd.abs() < 1.0 { 6 } else { 2 }, usd.abs())
}

impl Status {
    pub(crate) fn page(&self) -> String {
        let (Self { counts, decision, holdings, .. }, bill) = (self, self.spending.bill);
        let (all, time) = (counts.reads.iter().map(|sum| sum.1 as f64).sum::<f64>().max(1.0), |ttl: f64| {
            if ttl.is_finite() { Seconds(ttl).to_string() } else { "no limit".into() }
        });
        let ttls = match self.ttls() {
            Some((least, most)) if least < most => format!("from {} to {}, by class of block", time(least), time(most)),
            Some((ttl, _)) => time(ttl),
            None if decision.ttls().next().is_some() => "not at all".into(),
            None => "as long as there is room".into(),
        };
        let dollars = [
            ("Transfer from the origin", bill.egress.0),
            ("Requests and retrieval", bill.requests.0),
            ("The cache's storage", bill.storage.0),
            ("Spent", bill.total().0),
            ("With no cache", self.spending.remote.0),
        ];
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta http-equiv="refresh" content="10";
                    title { "skyplumb gateway" }
                    style { (PreEscaped(STYLE)) }
                }
                body {
                    h1 { "skyplumb gateway" }
                    p { b { (money(self.saved())) } " saved against reading remotely, in the " (self.running) " since it started." }
                    @for problem in &self.problems { p.problem { (problem) } }
                    h2 { "The decision" }
                    table {
                        tr { th { "Store" } td { (self.store) } }
                        tr { th { "Reason" } td { (decision.reason) } }
                        tr { th { "Kept after its last use" } td { (ttls) } }
                        tr { th { "Held" } td { (holdings.live) @if let Some(most) = decision.capacity { " of " (most) } ", and " (holdings.garbage) " of garbage" } }
                        tr { th { "In DRAM" } td { (Bytes(self.dram_held as f64)) " of " (decision.dram) } }
                    }
                    h2 { "Where reads came from" }
                    table { @for ((_, level), (reads, bytes)) in LEVELS.iter().zip(counts.reads) {
                        tr { th { (level) } td { (reads) " blocks" } td { (Bytes(bytes as f64)) } td { (format!("{:.1}%", 100.0 * bytes as f64 / all)) } }
                    } }
                    h2 { "What reads have cost" }
                    table { @for (part, usd) in dollars { tr { th { (part) } td { (money(usd)) } } } }
                    p { "These are estimates at prices of " (self.price_date) ". They leave out this machine, and writes and listings, which cost the same either way." }
                }
            }
        };
        page.into_string()
    }
}
