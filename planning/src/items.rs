//! One object's bill, line by line.

use skyplumb_oracle_core::{Access, Bytes, Cost, Demand, RegionId, Scenario, StoreId, Usd};

/// What one copy costs to keep and write, or what one region's reads of it cost.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Item {
    /// The copy.
    pub store: StoreId,
    /// The region that reads it, if the line is for reads.
    pub reader: Option<RegionId>,
    /// A month, for all `count` objects.
    pub cost: Cost,
}

/// The lines that add up to the cost of keeping `object` in `stores`.
pub fn itemise(scenario: &Scenario, object: &Demand<'_>, stores: &[StoreId]) -> Vec<Item> {
    let cost = |store: StoreId, rows: &[Access], extra_puts: f64| {
        let mut part: Demand<'_> = *object;
        (part.access, part.extra_puts) = (rows, extra_puts);
        scenario.cost(&[store], &part).unwrap_or_default()
    };
    let mut writes = object.access.to_vec();
    writes.iter_mut().for_each(|row| (row.gets, row.bytes_read) = (0.0, Bytes(0.0)));
    let held = stores.iter().map(|&store| Item { store, reader: None, cost: cost(store, &writes, object.extra_puts) });
    let read = object.access.iter().filter(|row| row.reads()).filter_map(|&(mut row)| {
        let store = scenario.route(stores, &row)?;
        row.puts = 0.0;
        let mut cost = cost(store, &[row], 0.0);
        cost.storage = Usd(0.0);
        Some(Item { store, reader: Some(row.region), cost })
    });
    held.chain(read).collect()
}
