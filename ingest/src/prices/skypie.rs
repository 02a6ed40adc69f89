//! The SkyPIE authors' two price tables.
//!
//! A store is a (Vendor, Region, Name, Tier). Where one price has several rows the highest counts,
//! which is the first volume step. The tables carry no billing rules.

use std::collections::BTreeMap;
use std::path::Path;

use skyplumb_oracle_core::prices::{Class, NetworkRule, PriceList, Source, StorePrices};
use skyplumb_oracle_core::{Result, Snapshot, Usd};

use crate::Loaded;
use crate::input::ReadOptions;
use crate::latency::region;
use crate::table::{Column, Record, Table, excerpt};

const STORAGE_COLUMNS: &[Column] = &[
    Column::text("Vendor"),
    Column::text("Region"),
    Column::text("Name"),
    Column::text("Tier"),
    Column::text("Group"),
    Column::number("PricePerUnit"),
];
const NETWORK_COLUMNS: &[Column] = &[
    Column::text("src_vendor"),
    Column::text("src_region"),
    Column::text("dest_vendor"),
    Column::text("dest_region"),
    Column::number("cost"),
];
/// The values of `Group`. A store needs the first three; the others are fees that it may lack.
const GROUPS: [&str; 5] = ["storage", "get request", "put request", "get transfer", "put transfer"];

/// The price of a GB for each sender and receiver.
type Network = BTreeMap<String, BTreeMap<String, f64>>;
/// The price in each of [`GROUPS`], for each region and class.
type Stores = BTreeMap<(String, String), [Option<f64>; 5]>;

/// Makes a snapshot dated `date` from SkyPIE's storage and network tables, which carry no date.
pub fn import_skypie(storage: &Path, network: &Path, date: &str, options: &ReadOptions) -> Result<Loaded<Snapshot>> {
    let Loaded { value: stores, mut warnings } = read_stores(storage, options)?;
    let Loaded { value: paths, warnings: more } = read_network(network, options)?;
    warnings.extend(more);

    let mut list = PriceList::default();
    list.title = "SkyPIE's price tables".into();
    list.date = date.into();
    let file = |path: &Path| path.file_name().unwrap_or_default().display().to_string();
    list.sources.push(Source::new(
        "Storage and request prices, with no billing rules",
        format!("SkyPIE's table {}", file(storage)),
        date,
    ));
    list.sources.push(Source::new("Regions and transfer prices", format!("SkyPIE's table {}", file(network)), date));
    list.regions =
        paths.iter().flat_map(|(from, to)| to.keys().chain([from])).map(|name| (name.clone(), String::new())).collect();
    list.network = paths.iter().flat_map(|(from, prices)| rules(from, prices)).collect();

    let mut elsewhere = 0;
    for ((region, class), prices) in stores {
        match prices {
            _ if !list.regions.contains_key(&region) => elsewhere += 1,
            [Some(storage), Some(get), Some(put), retrieval, upload] => {
                let mut prices = StorePrices::new(Usd(storage), Usd(get), Usd(put));
                (prices.retrieval, prices.upload) = (Usd(retrieval.unwrap_or(0.0)), Usd(upload.unwrap_or(0.0)));
                list.classes
                    .insert(format!("{}:{class}", region.split(':').next().unwrap_or_default()), Class::default());
                list.stores.insert(format!("{region}:{class}"), prices);
            }
            _ => {
                let missing = GROUPS[prices.iter().position(Option::is_none).unwrap_or_default()];
                warnings.push(format!("{region}:{class} is left out: it has no {missing} price"));
            }
        }
    }
    if elsewhere > 0 {
        warnings.push(format!("{elsewhere} stores are left out: their regions are not in the network table"));
    }
    Ok(Loaded { value: Snapshot::new(list)?, warnings })
}

fn read_stores(path: &Path, options: &ReadOptions) -> Result<Loaded<Stores>> {
    let mut stores = Stores::new();
    let warnings = Table::open(path, STORAGE_COLUMNS, options)?.for_each_row(|record| {
        let class = format!("{} {}", record.text(2)?, record.text(3)?).to_lowercase();
        let class =
            class.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
        let group = record.text(4)?;
        let known = GROUPS.iter().position(|known| known.eq_ignore_ascii_case(group.trim()));
        let known =
            known.ok_or_else(|| record.error(4, format!("{} is none of {}", excerpt(group), GROUPS.join(", "))))?;
        let (new, slot) = (price(record, 5)?, &mut stores.entry((region(record, [0, 1])?, class)).or_default()[known]);
        *slot = Some(slot.map_or(new, |old| old.max(new)));
        Ok(())
    })?;
    Ok(Loaded { value: stores, warnings })
}

fn read_network(path: &Path, options: &ReadOptions) -> Result<Loaded<Network>> {
    let mut network = Network::new();
    let warnings = Table::open(path, NETWORK_COLUMNS, options)?.for_each_row(|record| {
        let (from, to, cost) = (region(record, [0, 1])?, region(record, [2, 3])?, price(record, 4)?);
        match network.entry(from).or_default().insert(to, cost) {
            Some(old) if old != cost => {
                Err(record.error(4, format!("is {cost}, but an earlier row of this path says {old}")))
            }
            _ => Ok(()),
        }
    })?;
    Ok(Loaded { value: network, warnings })
}

fn price(record: Record<'_>, column: usize) -> Result<f64> {
    let price = record.number(column)?;
    if price.is_finite() && price >= 0.0 {
        Ok(price + 0.0)
    } else {
        Err(record.error(column, format!("is {price}; a price must be zero or more")))
    }
}

/// One rule for each of a sender's prices. Traffic within a region is free in SkyPIE's model.
fn rules(from: &str, prices: &BTreeMap<String, f64>) -> Vec<NetworkRule> {
    let mut by_price: BTreeMap<u64, Vec<String>> = BTreeMap::new();
    for (to, price) in prices.iter().filter(|(to, _)| *to != from) {
        by_price.entry(price.to_bits()).or_default().push(to.clone());
    }
    by_price.into_iter().map(|(bits, to)| NetworkRule::new(vec![from.into()], to, Usd(f64::from_bits(bits)))).collect()
}
