//! Placements as an Arrow table: the one definition of the columns that `place` returns.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};
use rayon::prelude::*;

use crate::cost::Cost;
use crate::demand::Demand;
use crate::engine::{Engine, Halt, Placed, Placement};
use crate::error::{Error, Result};
use crate::scenario::Scenario;
use crate::units::Usd;
use crate::workload::Workload;

/// Each batch costs some microseconds to hand to another language.
const BATCH_OBJECTS: usize = 4096;

/// The columns that a [`PlacementTable`] has only on request.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
#[doc(hidden)]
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
#[doc(hidden)]
pub struct PlacementTable {
    schema: SchemaRef,
    options: TableOptions,
    /// Each `store`, and each `region=`.
    stores: Vec<Word>,
    regions: Vec<Word>,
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
            schema: Arc::new(Schema::new_with_metadata(fields, metadata)),
            options,
            stores: scenario.stores().iter().map(|store| Word::new(&store.name)).collect(),
            regions: scenario.regions().iter().map(|region| Word::new(&format!("{region}="))).collect(),
        }
    }

    /// The columns.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// Places all of `workload`, whose regions must be the scenario's, on all of rayon's threads. There is at least one batch.
    pub fn place(&self, engine: &dyn Engine, workload: &Workload, halt: Halt<'_>) -> Result<Vec<RecordBatch>> {
        workload.check_regions(engine.scenario())?;
        let share = engine
            .share_of(workload.len())
            .max((workload.len() / (8 * rayon::current_num_threads())).min(BATCH_OBJECTS));
        let batch = |start: usize| {
            let objects: Vec<_> = (start..workload.len().min(start + share)).map(|at| workload.object(at)).collect();
            self.batch(&objects, &engine.place_objects(&objects, halt)?)
        };
        (0..workload.len().max(1)).into_par_iter().step_by(share).with_max_len(1).map(batch).collect()
    }

    /// The rows of `objects`, which `placed` is for.
    pub fn batch(&self, objects: &[Demand<'_>], placed: &Placed) -> Result<RecordBatch> {
        let placements = &placed.placements;
        let (mut stores, mut reads) = (Lists::new(objects.len()), Lists::new(objects.len()));
        reads.bytes.reserve(
            objects.iter().map(|object| object.access.len()).sum::<usize>()
                * (self.regions[0].len + self.stores[0].len + 8),
        );
        for (object, Placement { answer, .. }, routes) in placed.each(objects) {
            answer.stores.iter().for_each(|store| stores.push(&[&self.stores[store.index()]], b'+'));
            for (access, copy) in
                object.access.iter().zip(routes).filter_map(|(access, &copy)| Some((access, usize::from(copy?))))
            {
                reads.push(&[&self.regions[access.region.index()], &self.stores[answer.stores[copy].index()]], b' ');
            }
            stores.end_row();
            reads.end_row();
        }
        let cannot = |e| Error::Engine(format!("cannot lay out the placements: {e}"));
        let usd = |part: fn(&Cost) -> Usd| {
            Arc::new(Float64Array::from_iter_values(placements.iter().map(|p| part(&p.cost).0))) as ArrayRef
        };
        let names = StringArray::from_iter_values(objects.iter().map(|object| object.name));
        let mut columns = vec![
            Arc::new(names) as ArrayRef,
            usd(Cost::total),
            stores.finish().map_err(cannot)?,
            reads.finish().map_err(cannot)?,
        ];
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
        RecordBatch::try_new(self.schema(), columns).map_err(cannot)
    }
}

/// A name, padded to whole blocks. A copy of fixed size is inlined, and a dense object has hundreds.
#[derive(Clone, Debug)]
struct Word {
    blocks: Vec<[u8; 64]>,
    len: usize,
}

impl Word {
    fn new(text: &str) -> Self {
        let block = |chunk: &[u8]| std::array::from_fn(|at| chunk.get(at).copied().unwrap_or_default());
        Self { blocks: text.as_bytes().chunks(64).map(block).collect(), len: text.len() }
    }
}

/// A column of text in which each row is a list.
struct Lists {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Lists {
    fn new(rows: usize) -> Self {
        Self { bytes: Vec::new(), ends: Vec::with_capacity(rows) }
    }

    #[inline(always)]
    fn push(&mut self, words: &[&Word], separator: u8) {
        for word in words {
            let end = self.bytes.len() + word.len;
            word.blocks.iter().for_each(|block| self.bytes.extend_from_slice(block));
            self.bytes.truncate(end);
        }
        self.bytes.push(separator);
    }

    /// Takes the last separator off, if the row has any items.
    fn end_row(&mut self) {
        if self.bytes.len() > self.ends.last().copied().unwrap_or_default() {
            self.bytes.pop();
        }
        self.ends.push(self.bytes.len());
    }

    fn finish(self) -> Result<ArrayRef, ArrowError> {
        let too_long = |_| ArrowError::OffsetOverflowError(self.bytes.len());
        let offsets =
            [0].iter().chain(&self.ends).map(|&end| i32::try_from(end).map_err(too_long)).collect::<Result<_, _>>()?;
        Ok(Arc::new(StringArray::try_new(OffsetBuffer::new(offsets), self.bytes.into(), None)?))
    }
}
