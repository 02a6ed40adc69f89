//! The columns of a cost plane. A placement's cost is `plane · signature`.
//!
//! In order: the GB billed under each distinct billing rule; the object itself, if any store has
//! a fee for it; all puts; then each region's gets, each region's GB read, and its GB written.

use serde::Serialize;

use crate::demand::Demand;
use crate::prices::BillingRule;
use crate::scenario::Scenario;
use crate::units::StoreId;

/// What one column of a signature counts.
#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(super) enum Column<'a> {
    Storage(BillingRule),
    Object,
    Puts,
    Gets { region: &'a str },
    ReadGb { region: &'a str },
    WriteGb { region: &'a str },
}

/// Turns placements into cost planes, and objects into the signatures that multiply them.
#[derive(Clone, Debug)]
pub struct PlaneLayout {
    scenario: Scenario,
    rules: Vec<BillingRule>,
    /// Each store's storage column.
    rule_of: Vec<usize>,
    /// The column of puts. Any between the rules and this one is the object's own.
    puts: usize,
}

impl PlaneLayout {
    /// The layout of the planes of `scenario`.
    pub fn new(scenario: &Scenario) -> Self {
        let mut rules = Vec::new();
        let mut column_of = |rule: BillingRule| {
            rules.iter().position(|known| *known == rule).unwrap_or_else(|| {
                rules.push(rule);
                rules.len() - 1
            })
        };
        let rule_of = scenario.stores().iter().map(|store| column_of(store.rule)).collect();
        let puts = rules.len() + usize::from(scenario.stores().iter().any(|store| store.object_fee.0 > 0.0));
        Self { scenario: scenario.clone(), rules, rule_of, puts }
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.puts + 1 + 3 * self.scenario.regions().len()
    }

    /// The distinct billing rules, in the order of their columns.
    pub(crate) fn rules(&self) -> &[BillingRule] {
        &self.rules
    }

    /// The first column of gets, of GB read and of GB written.
    fn regional(&self) -> [usize; 3] {
        [0, 1, 2].map(|part| self.puts + 1 + part * self.scenario.regions().len())
    }

    pub(super) fn columns(&self) -> Vec<Column<'_>> {
        let regions = || self.scenario.regions().iter().map(String::as_str);
        let mut columns: Vec<_> = self.rules.iter().copied().map(Column::Storage).collect();
        columns.extend((self.puts > self.rules.len()).then_some(Column::Object));
        columns.push(Column::Puts);
        columns.extend(regions().map(|region| Column::Gets { region }));
        columns.extend(regions().map(|region| Column::ReadGb { region }));
        columns.extend(regions().map(|region| Column::WriteGb { region }));
        columns
    }

    /// Appends the plane of keeping copies in `stores`, with region `r` reading from `reads[r]`.
    /// A read outside the SLOs costs infinity.
    pub fn push_plane(&self, stores: &[StoreId], reads: &[StoreId], out: &mut Vec<f64>) {
        let (scenario, [gets, read_gb, write_gb]) = (&self.scenario, self.regional());
        let plane = self.grow(out);
        for &id in stores {
            let store = scenario.store(id);
            plane[self.rule_of[id.index()]] += store.prices.storage.0;
            plane[self.puts] += store.prices.put.0;
            if store.object_fee.0 > 0.0 {
                plane[self.rules.len()] += store.object_fee.0;
            }
            scenario
                .region_ids()
                .for_each(|region| plane[write_gb + region.index()] += scenario.write_rate(id, region).per_gb);
        }
        for (region, &store) in scenario.region_ids().zip(reads) {
            let rate = scenario.read_rate(store, region);
            plane[gets + region.index()] = rate.map_or(f64::INFINITY, |rate| rate.per_request);
            plane[read_gb + region.index()] = rate.map_or(f64::INFINITY, |rate| rate.per_gb);
        }
    }

    /// Appends the signature of one object.
    pub(crate) fn push_signature(&self, object: &Demand<'_>, out: &mut Vec<f64>) {
        let [gets, read_gb, write_gb] = self.regional();
        let signature = self.grow(out);
        for (column, rule) in signature.iter_mut().zip(&self.rules) {
            *column = rule.billed_gb(object.size, object.lifetime_days);
        }
        signature[self.rules.len()..self.puts].fill(1.0);
        for access in object.access {
            signature[self.puts] += access.puts;
            signature[gets + access.region.index()] = access.gets;
            signature[read_gb + access.region.index()] = access.bytes_read.gb();
            signature[write_gb + access.region.index()] = access.puts * object.size.gb();
        }
    }

    fn grow<'a>(&self, out: &'a mut Vec<f64>) -> &'a mut [f64] {
        let start = out.len();
        out.resize(start + self.width(), 0.0);
        &mut out[start..]
    }
}
