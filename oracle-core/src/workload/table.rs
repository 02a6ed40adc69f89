//! A workload as the table that users see.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};

use super::Workload;
use crate::demand::{Access, Demand};
use crate::error::{Error, Result};

impl Workload {
    /// The rows of the objects at the positions in `range`. Every batch has the same columns.
    #[doc(hidden)]
    pub fn batch(&self, range: Range<usize>) -> Result<RecordBatch> {
        let rows_of = |at: usize| {
            let object = self.object(at);
            object.access.iter().map(move |access| (at, object, access))
        };
        let rows: Vec<_> = (range.start..range.end.min(self.len())).flat_map(rows_of).collect();
        let numbers = |cell: &dyn Fn(usize, &Demand<'_>, &Access) -> Option<f64>| -> ArrayRef {
            Arc::new(rows.iter().map(|(at, object, access)| cell(*at, object, access)).collect::<Float64Array>())
        };
        let regions = rows.iter().map(|(.., access)| &self.regions[access.region.index()]);
        let columns: [(_, ArrayRef, _); 11] = [
            ("object", Arc::new(StringArray::from_iter_values(rows.iter().map(|row| row.1.name))), false),
            ("size_bytes", numbers(&|_, object, _| Some(object.size.0)), false),
            ("region", Arc::new(StringArray::from_iter_values(regions)), false),
            ("gets", numbers(&|_, _, access| Some(access.gets)), false),
            ("puts", numbers(&|_, _, access| Some(access.puts)), false),
            ("bytes_read", numbers(&|_, _, access| Some(access.bytes_read.0)), false),
            ("count", numbers(&|_, object, _| Some(object.count)), false),
            ("lifetime_days", numbers(&|at, _, _| self.lifetimes.get(at)), true),
            ("current", Arc::new(rows.iter().map(|row| row.1.current).collect::<StringArray>()), true),
            ("age_days", numbers(&|_, object, _| object.age_days), true),
            ("extra_puts", numbers(&|at, _, _| self.extra_puts.get(at)), true),
        ];
        RecordBatch::try_from_iter_with_nullable(columns)
            .map_err(|e| Error::Engine(format!("cannot lay out the workload: {e}")))
    }
}
