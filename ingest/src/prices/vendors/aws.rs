//! AWS's offer files. A SKU is known by its usage type alone, since others share its group, class and transfer type.

use std::collections::BTreeMap;

use serde::Deserialize;
use skyplumb_oracle_core::Snapshot;

use super::quotes::{Quotes, Subject, check_currency};

/// A usage type less its region's prefix, the operations that it may have, and the class and price that it gives.
/// The two classes that need a restore have no one SKU for a get.
const USAGE: [(&str, &[&str], &str, &str); 30] = [
    ("TimedStorage-ByteHrs", &[""], "standard", "storage"),
    ("Requests-Tier1", &[""], "standard", "put"),
    ("Requests-Tier2", &[""], "standard", "get"),
    ("TimedStorage-SIA-ByteHrs", &[""], "standard-ia", "storage"),
    ("Requests-SIA-Tier1", &[""], "standard-ia", "put"),
    ("Requests-SIA-Tier2", &[""], "standard-ia", "get"),
    ("Retrieval-SIA", &[""], "standard-ia", "retrieval"),
    ("Requests-Tier4", &["", "S3-SIATransition"], "standard-ia", "transition"),
    ("TimedStorage-ZIA-ByteHrs", &[""], "onezone-ia", "storage"),
    ("Requests-ZIA-Tier1", &[""], "onezone-ia", "put"),
    ("Requests-ZIA-Tier2", &[""], "onezone-ia", "get"),
    ("Retrieval-ZIA", &[""], "onezone-ia", "retrieval"),
    ("Requests-Tier4", &["S3-ZIATransition"], "onezone-ia", "transition"),
    ("TimedStorage-GIR-ByteHrs", &[""], "glacier-ir", "storage"),
    ("Requests-GIR-Tier1", &[""], "glacier-ir", "put"),
    ("Requests-GIR-Tier2", &[""], "glacier-ir", "get"),
    ("Retrieval-GIR", &[""], "glacier-ir", "retrieval"),
    ("Requests-Tier4", &["S3-GIRTransition"], "glacier-ir", "transition"),
    ("TimedStorage-XZ-ByteHrs", &[""], "express-onezone", "storage"),
    ("Requests-XZ-Tier1", &[""], "express-onezone", "put"),
    ("Requests-XZ-Tier2", &[""], "express-onezone", "get"),
    ("Retrieval-XZ", &[""], "express-onezone", "retrieval"),
    ("Upload-XZ", &[""], "express-onezone", "upload"),
    ("TimedStorage-GlacierByteHrs", &[""], "glacier", "storage"),
    ("Requests-GLACIER-Tier1", &["PutObject"], "glacier", "put"),
    ("Standard-Retrieval-Bytes", &["RestoreObject"], "glacier", "retrieval"),
    ("Requests-Tier3", &["S3-GlacierTransition"], "glacier", "transition"),
    ("TimedStorage-GDA-ByteHrs", &[""], "deep-archive", "storage"),
    ("Standard-Retrieval-Bytes", &["DeepArchiveRestoreObject"], "deep-archive", "retrieval"),
    ("Requests-Tier3", &["S3-GDATransition"], "deep-archive", "transition"),
];

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Offer {
    publication_date: String,
    products: BTreeMap<String, Product>,
    terms: Terms,
}

#[derive(Deserialize)]
struct Product {
    attributes: Attributes,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Attributes {
    usagetype: String,
    operation: String,
    transfer_type: String,
    location: String,
    location_type: String,
    region_code: String,
    from_location: String,
    from_location_type: String,
    from_region_code: String,
    to_location: String,
    to_location_type: String,
    to_region_code: String,
}

#[derive(Deserialize)]
struct Terms {
    #[serde(rename = "OnDemand", default)]
    on_demand: BTreeMap<String, BTreeMap<String, Term>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Term {
    price_dimensions: BTreeMap<String, Dimension>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Dimension {
    begin_range: Option<String>,
    price_per_unit: BTreeMap<String, String>,
}

pub(super) fn read(offer: Offer, base: &Snapshot, quotes: &mut Quotes) -> Result<(), String> {
    quotes.note_date(&offer.publication_date);
    for (sku, Product { attributes }) in &offer.products {
        let Some(subject) = subject(attributes, base, quotes) else { continue };
        for step in offer
            .terms
            .on_demand
            .get(sku)
            .into_iter()
            .flat_map(BTreeMap::values)
            .flat_map(|term| term.price_dimensions.values())
        {
            let number =
                |text: &str| text.parse().map_err(|_| format!("SKU {sku} has {text:?} where a number belongs"));
            let (currency, price) = step
                .price_per_unit
                .get_key_value("USD")
                .or(step.price_per_unit.first_key_value())
                .ok_or(format!("SKU {sku} has no price"))?;
            check_currency(currency)?;
            let name = format!("{sku} ({})", attributes.usagetype);
            quotes.add(subject.clone(), &name, step.begin_range.as_deref().map_or(Ok(0.0), number)?, number(price)?);
        }
    }
    Ok(())
}

/// A usage type without one leading code such as `USE2-`.
fn after_code(usage: &str) -> Option<&str> {
    let (code, rest) = usage.split_once('-')?;
    code.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit()).then_some(rest)
}

fn subject(product: &Attributes, base: &Snapshot, quotes: &mut Quotes) -> Option<Subject> {
    let usage = after_code(&product.usagetype).unwrap_or(&product.usagetype);
    let is_path = after_code(usage) == Some("AWS-Out-Bytes") && product.transfer_type == "InterRegion Outbound";
    let is_internet = usage == "DataTransfer-Out-Bytes" && product.transfer_type == "AWS Outbound";
    let price = USAGE
        .iter()
        .find(|(known, operations, ..)| *known == usage && operations.contains(&product.operation.as_str()));
    if !is_path && !is_internet && price.is_none() {
        return None;
    }
    let from = match price {
        Some(_) => region(&product.location, &product.location_type, &product.region_code, base, quotes)?,
        None => region(&product.from_location, &product.from_location_type, &product.from_region_code, base, quotes)?,
    };
    Some(match price {
        Some(&(_, _, class, field)) => Subject::Store { region: Some(from), class: class.into(), field },
        None if is_internet => Subject::Internet(from),
        None => Subject::Path {
            from,
            to: region(&product.to_location, &product.to_location_type, &product.to_region_code, base, quotes)?,
        },
    })
}

/// Local zones and the like are no regions, and GovCloud and China are clouds apart. Old files have no codes.
fn region(title: &str, kind: &str, code: &str, base: &Snapshot, quotes: &mut Quotes) -> Option<String> {
    if kind != "AWS Region" || title.contains("GovCloud") || code.starts_with("cn-") {
        return None;
    }
    let title = title.replace("EU (", "Europe (");
    let by_title = || {
        base.list().regions.iter().find(|(_, known)| **known == title).and_then(|(name, _)| name.strip_prefix("aws:"))
    };
    let Some(code) = Some(code).filter(|code| !code.is_empty()).or_else(by_title) else {
        quotes.unknown_places.push(title);
        return None;
    };
    quotes.titles.insert(code.into(), title.clone());
    Some(code.into())
}
