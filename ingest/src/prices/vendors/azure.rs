//! Azure's retail prices. Meters' names vary by tier, and each step of volume is an item of its own.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::quotes::{Quotes, Subject, check_currency};

pub(super) const STORAGE: &str = "General Block Blob v2";
/// The default routing. The other has meters of the same names.
pub(super) const BANDWIDTH: &str = "Rtn Preference: MGN";
const SKUS: [&str; 7] = ["Hot LRS", "Cool LRS", "Cold LRS", "Archive LRS", "Hot ZRS", "Cool ZRS", "Cold ZRS"];
const METERS: [(&str, &str); 5] = [
    ("Data Stored", "storage"),
    ("Read Operations", "get"),
    ("Write Operations", "put"),
    ("Data Retrieval", "retrieval"),
    ("Data Write", "upload"),
];
/// The first word of a location, for each continent.
const CONTINENTS: [&str; 6] =
    ["US CA MX", "EU UK SE DE FR CH NO PL IT ES AT BE DK", "AP JA KR IN ID MY TW", "AU NZ", "BR CL", "AE QA IL ZA"];

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Item {
    currency_code: String,
    retail_price: f64,
    tier_minimum_units: f64,
    arm_region_name: String,
    location: String,
    effective_start_date: String,
    meter_id: String,
    meter_name: String,
    product_name: String,
    sku_name: String,
    unit_of_measure: String,
    r#type: String,
}

/// The continent of a region with this description, if that is known.
pub(super) fn continent(location: &str) -> Option<usize> {
    CONTINENTS.iter().position(|places| places.split(' ').any(|place| location.split(' ').next() == Some(place)))
}

pub(super) fn read(reply: serde_json::Value, quotes: &mut Quotes) -> Result<Option<String>, String> {
    let (items, next): (Vec<Item>, _) = super::entries(reply, "Items", "NextPageLink")?;
    let wanted: Vec<_> = items.iter().filter_map(|item| Some((subject(item)?, item))).collect();
    // While a price changes, a meter is listed with each date.
    let mut latest = BTreeMap::new();
    for (subject, item) in &wanted {
        let date = latest.entry((subject, &item.meter_id)).or_insert(&item.effective_start_date);
        *date = (*date).max(&item.effective_start_date);
    }
    for (subject, item) in
        wanted.iter().filter(|(subject, item)| *latest[&(subject, &item.meter_id)] == item.effective_start_date)
    {
        check_currency(&item.currency_code)?;
        let units = match item.unit_of_measure.as_str() {
            "1 GB" | "1 GB/Month" | "1" => 1.0,
            "10K" => 1e4,
            "1M" => 1e6,
            other => {
                return Err(format!(
                    "meter {:?} is priced by {other:?}, which is no unit that is known here",
                    item.meter_name
                ));
            }
        };
        quotes.add(
            subject.clone(),
            &format!("{} ({})", item.meter_id, item.meter_name),
            item.tier_minimum_units,
            item.retail_price / units,
        );
        quotes.titles.insert(item.arm_region_name.to_lowercase(), item.location.clone());
        quotes.note_date(&item.effective_start_date);
    }
    Ok(next)
}

fn subject(item: &Item) -> Option<Subject> {
    // Edge zones and Azure Government are listed too.
    let is_region =
        !item.arm_region_name.is_empty() && item.arm_region_name.bytes().all(|byte| byte.is_ascii_alphanumeric());
    let is_public = !["usgov", "usdod", "Global"].iter().any(|start| item.arm_region_name.starts_with(start));
    let region =
        (item.r#type == "Consumption" && is_region && is_public).then(|| item.arm_region_name.to_lowercase())?;
    match (item.product_name.as_str(), item.meter_name.as_str()) {
        (BANDWIDTH, "Standard Data Transfer Out") => Some(Subject::Internet(region)),
        (BANDWIDTH, "Standard Inter-Region Data Transfer") => Some(Subject::Continent(region)),
        (STORAGE, meter) if SKUS.contains(&item.sku_name.as_str()) => {
            let (tier, _) = item.sku_name.split_once(' ')?;
            let charge = meter.strip_prefix(item.sku_name.as_str()).or_else(|| meter.strip_prefix(tier))?.trim_start();
            let &(_, field) = METERS.iter().find(|(name, _)| *name == charge)?;
            Some(Subject::Store { region: Some(region), class: item.sku_name.to_lowercase().replace(' ', "-"), field })
        }
        _ => None,
    }
}
