//! Runs the libraries' work without the GIL, so that Ctrl-C ends the wait and calls the work off.

use std::collections::BTreeMap;
use std::ffi::CString;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::exceptions::{PyFileNotFoundError, PyOSError, PyRuntimeError, PyUserWarning, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use skyplumb_ingest::Loaded;
use skyplumb_oracle_core::{Error, Halt, MAX_THREADS, Result};

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// One call's work.
pub(crate) struct Work {
    pub(crate) is_halted: Arc<AtomicBool>,
    pool: Arc<ThreadPool>,
    warnings: Mutex<Vec<String>>,
}

impl Work {
    /// Runs `step` on the call's threads.
    pub(crate) fn step<T: Send>(&self, step: impl FnOnce(Halt<'_>) -> Result<T> + Send) -> Result<T> {
        let is_halted = || self.is_halted.load(Relaxed);
        Halt(&is_halted).check()?;
        self.pool.install(|| step(Halt(&is_halted)))
    }

    pub(crate) fn warn(&self, warnings: &[String]) {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).extend_from_slice(warnings);
    }

    pub(crate) fn warned<T>(&self, loaded: Loaded<T>) -> T {
        self.warn(&loaded.warnings);
        loaded.value
    }
}

pub(crate) fn exception(error: Error) -> PyErr {
    match error.to_string() {
        message if message.ends_with("(os error 2)") => PyFileNotFoundError::new_err(message),
        message if error.is_bad_input() => PyValueError::new_err(message),
        message if matches!(error, Error::Io { .. }) => PyOSError::new_err(message),
        message => PyRuntimeError::new_err(message),
    }
}

/// A process that was forked has none of its parent's threads, so each has pools of its own.
fn pool(threads: Option<usize>) -> PyResult<Arc<ThreadPool>> {
    static POOLS: Mutex<BTreeMap<(u32, usize), Arc<ThreadPool>>> = Mutex::new(BTreeMap::new());
    if threads.is_some_and(|threads| !(1..=MAX_THREADS).contains(&threads)) {
        return Err(PyValueError::new_err(format!("threads must be from 1 to {MAX_THREADS}")));
    }
    let (mut pools, key) =
        (POOLS.lock().unwrap_or_else(PoisonError::into_inner), (std::process::id(), threads.unwrap_or(0)));
    if let Some(pool) = pools.get(&key) {
        return Ok(pool.clone());
    }
    let pool = ThreadPoolBuilder::new()
        .num_threads(key.1)
        .build()
        .map_err(|e| PyRuntimeError::new_err(format!("cannot start threads: {e}")))?;
    Ok(pools.entry(key).or_insert(Arc::new(pool)).clone())
}

pub(crate) fn run<T: Send + 'static>(
    py: Python<'_>,
    threads: Option<usize>,
    task: impl FnOnce(&Work) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let work = Arc::new(Work { is_halted: Arc::default(), pool: pool(threads)?, warnings: Mutex::default() });
    let ((sender, mut receiver), own) = (mpsc::channel(), work.clone());
    std::thread::Builder::new().spawn(move || _ = sender.send(task(&own)))?;
    let outcome = loop {
        let waited;
        (waited, receiver) = py.detach(move || (receiver.recv_timeout(SIGNAL_INTERVAL), receiver));
        match waited {
            Ok(outcome) => break outcome,
            Err(RecvTimeoutError::Timeout) => {
                py.check_signals().inspect_err(|_| work.is_halted.store(true, Relaxed))?
            }
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("this is a bug in skyplumb; standard error says where"));
            }
        }
    };
    let warnings = std::mem::take(&mut *work.warnings.lock().unwrap_or_else(PoisonError::into_inner));
    for warning in warnings {
        PyErr::warn(py, &py.get_type::<PyUserWarning>(), &CString::new(warning.replace('\0', ""))?, 1)?;
    }
    outcome.map_err(exception)
}
