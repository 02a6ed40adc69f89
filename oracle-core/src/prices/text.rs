//! The snapshot file: TOML, with one line for each store so that it edits and diffs well.

use serde::Deserialize;

use super::{Class, PriceList, Snapshot};
use crate::error::{Error, Result, bad_input};

/// The version of the snapshot format that this release writes.
const FORMAT: u32 = 1;

const STORES_LEGEND: &str = "\
# US dollars: storage for a GB-month; get, put and transition for one request; retrieval and
# upload for a GB. A GB is 2^30 bytes, and a month is 30 days.";

const NETWORK_LEGEND: &str = "\
# The last rule that matches a pair of regions gives its price. Traffic within a region is free,
# unless a rule names that region alone on both sides.";

impl Snapshot {
    /// Reads the text of a snapshot file.
    pub fn from_toml(text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format: Option<u32>,
        }
        let located = |error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            let (line, column) =
                (before.split('\n').count(), before.chars().rev().take_while(|&c| c != '\n').count() + 1);
            Error::Input(format!("line {line}, column {column}: {}", error.message()))
        };
        let document = toml::de::DeTable::parse(text).map_err(located)?;
        match Version::deserialize(toml::de::Deserializer::from(document.clone())).map_err(located)?.format {
            Some(FORMAT) => Self::new(PriceList::deserialize(toml::de::Deserializer::from(document)).map_err(located)?),
            Some(other) => {
                bad_input!("the snapshot has format {other}, and this release reads format {FORMAT}; upgrade skyplumb")
            }
            None => bad_input!("this is not a skyplumb price snapshot: it has no line `format = {FORMAT}`"),
        }
    }

    /// The text of a snapshot file. Reading it back gives the same prices, bit for bit.
    pub fn to_toml(&self) -> String {
        let list = &self.list;
        let mut lines = vec![format!("format = {FORMAT}\ntitle = {}\ndate = {}", quoted(&list.title), list.date)];
        lines.extend(list.sources.iter().map(|source| {
            format!(
                "\n[[sources]]\ncovers = {}\norigin = {}\ndate = {}",
                quoted(&source.covers),
                quoted(&source.origin),
                source.date
            )
        }));
        lines.push("\n[regions]".into());
        lines.extend(list.regions.iter().map(|(name, title)| format!("\"{name}\" = {}", quoted(title))));
        lines.push("\n[classes]".into());
        lines.extend(list.classes.iter().map(|(name, class)| format!("\"{name}\" = {}", inline(class_fields(class)))));
        lines.push(format!("\n{STORES_LEGEND}\n[stores]"));
        lines.extend(list.stores.iter().map(|(name, prices)| {
            format!("\"{name}\" = {}", inline(prices.fields().map(|(field, usd)| (field, usd.to_string()))))
        }));
        lines.push(format!("\n{NETWORK_LEGEND}"));
        lines.extend(list.network.iter().map(|rule| {
            format!(
                "[[network]]\nfrom = {}\nto = {}\nusd_per_gb = {}\n",
                array(&rule.from),
                array(&rule.to),
                rule.usd_per_gb.0
            )
        }));
        lines.join("\n")
    }
}

fn class_fields(class: &Class) -> impl Iterator<Item = (&'static str, String)> {
    let number = |value: f64| (value != 0.0).then(|| value.to_string());
    let flag = |value: bool| value.then(|| "true".to_owned());
    let fields = [
        ("min_size_bytes", number(class.min_size_bytes.0)),
        ("overhead_bytes", number(class.overhead_bytes.0)),
        ("index_bytes", number(class.index_bytes.0)),
        ("index_class", class.index_class.as_deref().map(quoted)),
        ("min_days", number(class.min_days)),
        ("single_zone", flag(class.single_zone)),
        ("needs_restore", flag(class.needs_restore)),
    ];
    fields.into_iter().filter_map(|(name, value)| Some((name, value?)))
}

fn inline(fields: impl Iterator<Item = (&'static str, String)>) -> String {
    let fields: Vec<_> = fields.map(|(name, value)| format!("{name} = {value}")).collect();
    if fields.is_empty() { "{}".into() } else { format!("{{ {} }}", fields.join(", ")) }
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

fn array(names: &[String]) -> String {
    toml::Value::from(names.to_vec()).to_string()
}
