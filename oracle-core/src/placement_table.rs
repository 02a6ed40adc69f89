//! Placements as an Arrow table: the one definition of the columns that `place` returns.

use std::collections::HashMap;
use std::fmt::Write;
use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field, Schema, SchemaRef};

use crate::cost::Cost;
use crate::engine::Placement;
use crate::error::{Error, Result};
use crate::scenario::Scenario;
use crate::units::Usd;
use crate::workload::Workload;

/// The columns that a [`PlacementTable`] has only on request.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct TableOptions {
    /// `engine`: the name of the engine that answered.
    pub engine: bool,
    /// `gap`: [`Answer::gap`](crate::Answer::gap).
    pub gap: bool,
}

/// Turns placements into record batches.
///
/// The columns are `object`, `monthly_usd`, `stores` (joined by `+`), `reads` (`region=store` for
/// each region that reads, joined by spaces), and the cost's four parts. More may follow.
#[derive(Clone, Debug)]
pub struct PlacementTable {
    scenario: Scenario,
    schema: SchemaRef,
    options: TableOptions,
    /// `+store` and ` region=`, ready to append.
    stores: Vec<String>,
    regions: Vec<String>,
}

impl PlacementTable {
    /// The table for placements in `scenario`.
    pub fn new(scenario: &Scenario, options: TableOptions) -> Self {
        let (text, usd) =
            (|name| Field::new(name, DataType::Utf8, false), |name| Field::new(name, DataType::Float64, false));
        let mut fields = vec![text("object"), usd("monthly_usd"), text("stores"), text("reads")];
        fields.extend(["storage_usd", "requests_usd", "transfer_usd", "retrieval_usd"].map(usd));
        fields.extend(options.engine.then(|| text("engine")));
        fields.extend(options.gap.then(|| usd("gap")));
        let metadata = HashMap::from([("skyplumb.price_date".to_owned(), scenario.price_date().to_owned())]);
        Self {
            scenario: scenario.clone(),
            schema: Arc::new(Schema::new_with_metadata(fields, metadata)),
            options,
            stores: scenario.stores().iter().map(|store| format!("+{}", store.name)).collect(),
            regions: scenario.regions().iter().map(|region| format!(" {region}=")).collect(),
        }
    }

    /// The columns.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// The rows of `placements`, which belong to the objects of `workload` from position `first` on.
    pub fn batch(&self, workload: &Workload, first: usize, placements: &[Placement]) -> Result<RecordBatch> {
        let scenario = &self.scenario;
        let objects: Vec<_> = (first..first + placements.len()).map(|at| workload.object(at)).collect();
        let longest = |names: &[String]| names.iter().map(String::len).max().unwrap_or_default();
        let pair_bytes = longest(&self.regions) + longest(&self.stores);
        let mut reads = StringBuilder::with_capacity(
            objects.len(),
            objects.iter().map(|object| object.access.len() * pair_bytes).sum(),
        );
        let mut stores =
            StringBuilder::with_capacity(objects.len(), objects.len() * pair_bytes * scenario.replicas().min);
        for (object, placement) in objects.iter().zip(placements) {
            // Writing to a builder cannot fail.
            for (at, &store) in placement.answer.stores.iter().enumerate() {
                _ = stores.write_str(&self.stores[store.index()][usize::from(at == 0)..]);
            }
            let mut skip = 1;
            scenario.for_each_route(&placement.answer.stores, object, |region, store| {
                _ = reads.write_str(&self.regions[region.index()][std::mem::take(&mut skip)..]);
                _ = reads.write_str(&scenario.store(store).name);
            });
            stores.append_value("");
            reads.append_value("");
        }
        let usd = |part: fn(&Cost) -> Usd| {
            Arc::new(Float64Array::from_iter_values(placements.iter().map(|p| part(&p.cost).0))) as ArrayRef
        };
        let names = StringArray::from_iter_values(objects.iter().map(|object| object.name));
        let mut columns =
            vec![Arc::new(names) as ArrayRef, usd(Cost::total), Arc::new(stores.finish()), Arc::new(reads.finish())];
        columns.extend([
            usd(|cost| cost.storage),
            usd(|cost| cost.requests),
            usd(|cost| cost.transfer),
            usd(|cost| cost.retrieval),
        ]);
        if self.options.engine {
            columns.push(Arc::new(StringArray::from_iter_values(placements.iter().map(|p| p.answer.engine))));
        }
        if self.options.gap {
            columns.push(Arc::new(Float64Array::from_iter_values(placements.iter().map(|p| p.answer.gap))));
        }
        RecordBatch::try_new(self.schema(), columns)
            .map_err(|e| Error::Engine(format!("cannot lay out the placements: {e}")))
    }
}
