//! Keyword arguments, read as the command reads its options.

use std::path::PathBuf;
use std::str::FromStr;

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};
use skyplumb_ingest::{read_latencies, read_snapshot};
use skyplumb_oracle_core::{Error, Limits, Result, ScenarioSpec, Snapshot};

use crate::work::{Work, exception};

/// The keywords that have not been taken yet.
pub(crate) struct Keywords<'py>(Option<Bound<'py, PyDict>>);

/// The options of a scenario. Its files are read later, without the GIL.
pub(crate) struct Terms {
    prices: Option<PathBuf>,
    latency: Option<PathBuf>,
    spec: ScenarioSpec,
}

pub(crate) fn snapshot(prices: Option<PathBuf>) -> Result<Snapshot> {
    prices.map_or_else(Snapshot::embedded, |path| read_snapshot(&path, &Default::default()))
}

impl Terms {
    pub(crate) fn load(mut self, work: &Work) -> Result<(Snapshot, ScenarioSpec)> {
        if let Some(path) = self.latency {
            self.spec.latencies = work.warned(read_latencies(&path, &Default::default())?);
        }
        Ok((snapshot(self.prices)?, self.spec))
    }
}

impl<'py> Keywords<'py> {
    /// Gives the keywords to `read`, and refuses any that it leaves.
    pub(crate) fn read<T>(given: Option<&Bound<'py, PyDict>>, read: impl FnOnce(&Self) -> PyResult<T>) -> PyResult<T> {
        let keywords = Self(given.map(|given| given.copy()).transpose()?);
        let found = read(&keywords)?;
        match keywords.0.and_then(|left| left.keys().into_iter().next()) {
            Some(name) => Err(PyTypeError::new_err(format!("got an unexpected keyword argument '{name}'"))),
            None => Ok(found),
        }
    }

    fn take(&self, name: &str) -> PyResult<Option<Bound<'py, PyAny>>> {
        let value = self.0.as_ref().map(|left| left.call_method1("pop", (name, left.py().None()))).transpose()?;
        Ok(value.filter(|value| !value.is_none()))
    }

    pub(crate) fn value<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<Option<T>> {
        let unfit = |value: &Bound<'_, PyAny>| PyTypeError::new_err(format!("{name} cannot be {value:?}"));
        self.take(name)?.map(|value| value.extract().map_err(|_| unfit(&value))).transpose()
    }

    /// A text, a number, or any collection of texts as one with commas.
    pub(crate) fn parsed<T: FromStr<Err = Error>>(&self, name: &str) -> PyResult<Option<T>> {
        self.text(name)?.map(|text| text.parse().map_err(exception)).transpose()
    }

    fn text(&self, name: &str) -> PyResult<Option<String>> {
        let text = |value: Bound<'_, PyAny>| match value.try_iter() {
            Ok(items) if !value.is_instance_of::<PyString>() => {
                Ok(items.map(|item| Ok(item?.to_string())).collect::<PyResult<Vec<_>>>()?.join(","))
            }
            _ => Ok(value.to_string()),
        };
        self.take(name)?.map(text).transpose()
    }

    pub(crate) fn list(&self, name: &str) -> PyResult<Vec<String>> {
        Ok(self
            .text(name)?
            .unwrap_or_default()
            .split(',')
            .map(str::trim)
            .filter(|item| !item.is_empty())
            .map(str::to_owned)
            .collect())
    }

    pub(crate) fn terms(&self) -> PyResult<Terms> {
        let (mut spec, latency) = (ScenarioSpec::default(), self.value("latency")?);
        (spec.regions, spec.stores) = (self.parsed("regions")?, self.parsed("stores")?);
        (spec.replicas, spec.distinct) =
            (self.parsed("replicas")?.unwrap_or_default(), self.parsed("distinct")?.unwrap_or_default());
        spec.slos = self.list("slo")?.iter().map(|slo| slo.parse()).collect::<Result<_>>().map_err(exception)?;
        if spec.slos.is_empty() == Option::is_some(&latency) {
            return Err(PyValueError::new_err("give latency and slo together"));
        }
        for kind in self.list("allow")? {
            match kind.to_lowercase().as_str() {
                "single-zone" => spec.allow_single_zone = true,
                "restore" => spec.allow_restore = true,
                _ => {
                    return Err(PyValueError::new_err(format!(
                        "{kind:?} is not a kind to allow: choose single-zone or restore"
                    )));
                }
            }
        }
        Ok(Terms { prices: self.value("prices")?, latency, spec })
    }

    pub(crate) fn limits(&self) -> PyResult<Limits> {
        let mut limits = Limits::default();
        limits.exclude =
            self.list("exclude")?.iter().map(|globs| globs.parse()).collect::<Result<_>>().map_err(exception)?;
        (limits.only, limits.pin) = (self.parsed("only")?, self.list("pin")?);
        Ok(limits)
    }
}
