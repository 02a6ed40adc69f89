//! Lays a vendor's prices over a snapshot, and says what they did not cover.

use std::collections::{BTreeMap, BTreeSet};

use skyplumb_oracle_core::prices::{PriceList, Source, StorePrices};
use skyplumb_oracle_core::{Error, Result, Snapshot, Usd, some_of};

use super::super::rules::for_pairs;
use super::quotes::{FIELDS, Quotes, Subject};
use super::{Vendor, azure};

/// A snapshot with a vendor's prices in it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imported {
    /// The result.
    pub snapshot: Snapshot,
    /// How many prices of stores and paths the vendor's lists gave.
    pub covered: usize,
    /// What they did not cover, and what else the user should know.
    pub warnings: Vec<String>,
}

type Found = [Option<Usd>; FIELDS.len()];

pub(super) fn merge(vendor: Vendor, quotes: Quotes, base: &Snapshot) -> Result<Imported> {
    let (prices, mut list, mut warnings) = (quotes.prices()?, base.list().clone(), Vec::new());
    let named = |region: &str| format!("{}:{region}", vendor.name());
    let mut covered = merge_stores(vendor, &prices, &mut list, &mut warnings);

    // A new region enters with its stores.
    let has_stores = |region: &String| {
        list.stores.keys().any(|store| store.strip_prefix(region).is_some_and(|class| class.starts_with(':')))
    };
    let titles = quotes.titles.iter().map(|(region, title)| (named(region), title.clone()));
    let new: Vec<_> = titles.filter(|(region, _)| !list.regions.contains_key(region) && has_stores(region)).collect();
    if !new.is_empty() {
        warnings.push(format!(
            "new regions take the snapshot's general rules for paths that the lists lack: {}",
            some_of(new.iter().map(|new| &new.0))
        ));
    }
    list.regions.extend(new);

    let widened = Snapshot::new(list.clone())?;
    let regions = &widened.list().regions;
    let continent = |region: &String| azure::continent(&regions[region]);
    let mut paths = BTreeMap::new();
    for (subject, &usd) in &prices {
        let (Subject::Path { from, .. } | Subject::Internet(from) | Subject::Continent(from)) = subject else {
            continue;
        };
        let reaches = |from: &String, to: &String| match subject {
            Subject::Path { to: end, .. } => *to == named(end),
            Subject::Continent(_) => {
                to.starts_with(&named("")) && continent(from).is_some() && continent(from) == continent(to)
            }
            _ => !to.starts_with(&named("")),
        };
        let Some((from, _)) = regions.get_key_value(&named(from)) else { continue };
        paths.extend(regions.keys().filter(|to| *to != from && reaches(from, to)).map(|to| ((from, to), usd)));
    }
    covered += paths.len();
    if covered == 0 {
        return Err(Error::Input(format!("nothing here is a price of the {} that a snapshot uses", vendor.list())));
    }
    let senders = regions.keys().filter(|region| region.starts_with(&named("")));
    let pairs = senders.flat_map(|from| regions.keys().filter(move |to| *to != from).map(move |to| (from, to)));
    let kept: Vec<_> =
        pairs.filter(|pair| !paths.contains_key(pair)).map(|(from, to)| format!("{from} to {to}")).collect();
    warnings.extend(
        (!kept.is_empty()).then(|| format!("not covered, and left as they were: transfer from {}", some_of(&kept))),
    );
    let unknown: BTreeSet<_> = quotes.unknown_places.iter().collect();
    warnings.extend(
        (!unknown.is_empty())
            .then(|| format!("passed over, since the snapshot has no region of that name: {}", some_of(unknown))),
    );
    let changed = paths.into_iter().filter(|&((from, to), usd)| widened.transfer(from, to) != Some(usd));
    list.network.extend(for_pairs(changed.map(|((from, to), usd)| (from.as_str(), to.as_str(), usd))));

    // Azure dates each price by when it took effect.
    if quotes.date < list.date && vendor != Vendor::Azure {
        warnings
            .push(format!("the lists' latest date is {}, which is before the snapshot's, {}", quotes.date, list.date));
    }
    let covers = format!(
        "{covered} prices of {}, imported in place of those above. The date is the latest in the lists.",
        vendor.name()
    );
    list.sources.push(Source::new(covers, format!("The {}", vendor.list()), &quotes.date));
    list.date = list.date.max(quotes.date.clone());
    Ok(Imported { snapshot: Snapshot::new(list)?, covered, warnings })
}

/// Returns the number of prices that were set.
fn merge_stores(
    vendor: Vendor,
    prices: &BTreeMap<&Subject, Usd>,
    list: &mut PriceList,
    warnings: &mut Vec<String>,
) -> usize {
    let prefix = format!("{}:", vendor.name());
    let mut found: BTreeMap<String, Found> = list
        .stores
        .keys()
        .filter(|name| name.starts_with(&prefix))
        .map(|name| (name.clone(), Found::default()))
        .collect();
    let quoted = prices.iter().filter_map(|(subject, &usd)| match subject {
        Subject::Store { region, class, field } => {
            Some((region, class, FIELDS.iter().position(|name| name == field)?, usd))
        }
        _ => None,
    });
    // Prices for all regions sort first. They come last here, and fill in for every store that is known by then.
    for (region, class, field, usd) in quoted.rev() {
        match region {
            Some(region) => found.entry(format!("{prefix}{region}:{class}")).or_default()[field] = Some(usd),
            None => found
                .iter_mut()
                .filter(|(name, _)| name.ends_with(&format!(":{class}")))
                .for_each(|(_, found)| _ = found[field].get_or_insert(usd)),
        }
    }
    let (mut covered, mut untouched, mut partial, mut incomplete) = (0, Vec::new(), Vec::new(), Vec::new());
    for (name, found) in found {
        let class = list.classes.get(&format!("{prefix}{}", name.rsplit(':').next().unwrap_or_default()));
        // Only a class with no minimum term may lack a retrieval fee.
        let has_fee = class.is_some_and(|class| class.min_days == 0.0 || found[3].is_some());
        let prices = match (list.stores.get(&name), found) {
            (Some(&known), _) => known,
            (None, [Some(storage), Some(get), Some(put), ..]) if has_fee => StorePrices::new(storage, get, put),
            (None, _) => {
                incomplete.push(name);
                continue;
            }
        };
        let prices = list.stores.entry(name.clone()).or_insert(prices);
        let slots = [&mut prices.storage, &mut prices.get, &mut prices.put, &mut prices.retrieval, &mut prices.upload];
        let mut kept = Vec::new();
        for ((slot, new), field) in slots.into_iter().zip(found).zip(FIELDS) {
            kept.extend((new.is_none() && slot.0 > 0.0).then_some(field));
            *slot = new.unwrap_or(*slot);
        }
        kept.extend((found[5].is_none() && prices.transition.is_some()).then_some(FIELDS[5]));
        prices.transition = found[5].or(prices.transition);
        covered += found.iter().flatten().count();
        match kept.is_empty() {
            _ if found == Found::default() => untouched.push(name),
            false => partial.push(format!("{} of {name}", kept.join("/"))),
            true => {}
        }
    }
    let lists = [
        ("not covered, and left as they were", untouched),
        ("not covered, and left as they were", partial),
        ("not added, since a price or the class is missing", incomplete),
    ];
    warnings.extend(
        lists
            .into_iter()
            .filter(|(_, names)| !names.is_empty())
            .map(|(what, names)| format!("{what}: {}", some_of(names))),
    );
    covered
}
