//! Tables across the Arrow interface, and JSON as Python's values.

use std::num::NonZeroU32;

use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_pyarrow::{FromPyArrow, IntoPyArrow, Table};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use serde_json::Value;
use skyplumb_ingest::workload_in_parts;

use crate::work;

/// There is always one batch, so that an empty table still has its columns.
pub(crate) fn batches(table: &Bound<'_, PyAny>) -> PyResult<Vec<RecordBatch>> {
    if !table.hasattr("__arrow_c_stream__")? {
        let hint = if table.hasattr("collect")? { "; collect it first" } else { "" };
        let kind = table.get_type().name()?;
        return Err(PyTypeError::new_err(format!("a table of pyarrow, polars or pandas is needed, not {kind}{hint}")));
    }
    // pyarrow mends what others export against the letter of the interface, such as polars' columns of nulls.
    let mended = table.py().import("pyarrow")?.getattr("RecordBatchReader")?.call_method1("from_stream", (table,))?;
    let reader = RecordBatchStreamReader::from_pyarrow_bound(&mended)?;
    let mut batches = vec![RecordBatch::new_empty(reader.schema())];
    for batch in reader {
        table.py().check_signals()?;
        batches.push(batch.map_err(|e| PyValueError::new_err(format!("cannot read the table: {e}")))?);
    }
    Ok(batches)
}

/// There must be a batch.
pub(crate) fn table(py: Python<'_>, batches: Vec<RecordBatch>) -> PyResult<Bound<'_, PyAny>> {
    let schema = batches[0].schema();
    Table::try_new(batches, schema).map_err(|e| PyValueError::new_err(e.to_string()))?.into_pyarrow(py)
}

pub(crate) fn json<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    py.import("json")?.call_method1("loads", (value.to_string(),))
}

/// Rows of a workload, ready to be shuffled into `parts` tables by their last column.
#[pyfunction(name = "_in_parts")]
pub(crate) fn in_parts<'py>(
    rows: &Bound<'py, PyAny>,
    source: String,
    rows_before: u64,
    regions: Vec<String>,
    parts: NonZeroU32,
) -> PyResult<Bound<'py, PyAny>> {
    let batches = batches(rows)?;
    let label = move || workload_in_parts(&batches, (&source, rows_before), &regions, parts);
    table(rows.py(), vec![work::run(rows.py(), Some(1), move |work| work.step(|_| label()))?])
}
