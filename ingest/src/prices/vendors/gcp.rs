//! Google's catalogue of SKUs for Cloud Storage. Dual-region SKUs name the same regions as the regional ones.

use serde::Deserialize;

use super::quotes::{Quotes, Subject, check_currency};

const CLASSES: [&str; 4] = ["Standard", "Nearline", "Coldline", "Archive"];
/// A description with one of these is of another kind of bucket, or another charge.
const OTHERS: [&str; 6] = ["dual", "multi", "autoclass", "early delete", "rapid", "hns"];

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Sku {
    sku_id: String,
    description: String,
    #[serde(default)]
    service_regions: Vec<String>,
    #[serde(default)]
    pricing_info: Vec<Pricing>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Pricing {
    #[serde(default)]
    effective_time: String,
    pricing_expression: Expression,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Expression {
    usage_unit: String,
    #[serde(default)]
    tiered_rates: Vec<Rate>,
}

/// Protobuf's JSON may leave a zero out.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Rate {
    #[serde(default)]
    start_usage_amount: f64,
    unit_price: Money,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Money {
    currency_code: String,
    /// A 64-bit number, and so a string.
    units: Option<serde_json::Value>,
    #[serde(default)]
    nanos: f64,
}

pub(super) fn read(reply: serde_json::Value, quotes: &mut Quotes) -> Result<Option<String>, String> {
    let (skus, next): (Vec<Sku>, _) = super::entries(reply, "skus", "nextPageToken")?;
    for sku in &skus {
        let latest = sku.pricing_info.iter().max_by_key(|pricing| &pricing.effective_time);
        let Some(((class, field, unit), pricing)) = charge(&sku.description).zip(latest) else { continue };
        let (expression, name) = (&pricing.pricing_expression, format!("{} ({})", sku.sku_id, sku.description));
        if expression.usage_unit != unit {
            return Err(format!("SKU {name} is priced by {:?}, where {unit} was expected", expression.usage_unit));
        }
        // A multi-region, such as `us`, has no hyphen.
        let regions = sku.service_regions.iter().filter(|region| region.contains('-') || *region == "global");
        for (region, rate) in regions.flat_map(|region| expression.tiered_rates.iter().map(move |rate| (region, rate)))
        {
            check_currency(&rate.unit_price.currency_code)?;
            let units = rate
                .unit_price
                .units
                .as_ref()
                .map_or(Some(0.0), |units| units.as_f64().or_else(|| units.as_str()?.parse().ok()));
            let usd = units.ok_or_else(|| format!("SKU {name} has `units` that are no number"))?
                + rate.unit_price.nanos / 1e9;
            let region = (region != "global").then(|| region.to_lowercase());
            quotes.titles.extend(region.clone().map(|region| (region, String::new())));
            quotes.add(
                Subject::Store { region, class: class.to_lowercase(), field },
                &name,
                rate.start_usage_amount,
                usd,
            );
            quotes.note_date(&pricing.effective_time);
        }
    }
    Ok(next)
}

/// The class and price that a SKU gives, and the unit that it must be priced by.
fn charge(description: &str) -> Option<(&'static str, &'static str, &'static str)> {
    let lower = description.to_lowercase();
    CLASSES.into_iter().filter(|_| !OTHERS.iter().any(|other| lower.contains(other))).find_map(|class| {
        let of_operations = description.strip_prefix("Regional ").and_then(|rest| rest.strip_prefix(class));
        match (description.strip_prefix(class), of_operations) {
            (Some(rest), _) if rest.starts_with(" Storage ") => Some((class, "storage", "GiBy.mo")),
            (Some(" Data Retrieval"), _) => Some((class, "retrieval", "GiBy")),
            (_, Some(" Class A Operations")) => Some((class, "put", "count")),
            (_, Some(" Class B Operations")) => Some((class, "get", "count")),
            _ => None,
        }
    })
}
