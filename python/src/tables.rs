//! Tables across the Arrow interface, and JSON as Python's values.

use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::{Array, RecordBatch, RecordBatchReader};
use arrow_pyarrow::{FromPyArrow, IntoPyArrow, Table, ToPyArrow};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use serde_json::Value;

use crate::work;

/// There is always one batch, so that an empty table still has its columns.
pub(crate) fn batches(table: &Bound<'_, PyAny>) -> PyResult<Vec<RecordBatch>> {
    if !table.hasattr("__arrow_c_stream__")? {
        return Err(PyTypeError::new_err(format!(
            "a table of pyarrow, polars or pandas is needed, not {}",
            table.get_type().name()?
        )));
    }
    let reader = RecordBatchStreamReader::from_pyarrow_bound(table)?;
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

/// For each row of a workload, which of `parts` its object belongs to.
#[pyfunction(name = "_parts")]
pub(crate) fn parts<'py>(table: &Bound<'py, PyAny>, parts: std::num::NonZeroU32) -> PyResult<Bound<'py, PyAny>> {
    let batches = batches(table)?;
    let found =
        work::run(table.py(), Some(1), move |work| work.step(|_| skyplumb_ingest::workload_parts(&batches, parts)))?;
    arrow_array::UInt32Array::from(found).to_data().to_pyarrow(table.py())
}
