//! `skyplumb._native`: Python's values in and out of the libraries. `skyplumb/_native.pyi` has the types.

mod keywords;
mod oracle;
mod plan;
mod simulate;
mod tables;
mod work;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<oracle::Oracle>()?;
    module.add_class::<plan::Plan>()?;
    module.add_function(wrap_pyfunction!(oracle::place, module)?)?;
    module.add_function(wrap_pyfunction!(oracle::unpickle, module)?)?;
    module.add_function(wrap_pyfunction!(plan::plan, module)?)?;
    module.add_function(wrap_pyfunction!(simulate::simulate, module)?)?;
    module.add_function(wrap_pyfunction!(tables::in_parts, module)?)
}
