//! Stops asking an oracle that keeps failing. A replay has thousands of windows, and each failure takes seconds.

use std::sync::Mutex;

use skyplumb_oracle_core::{Answer, Demand, Engine, Error, Halt, Result, Scenario};

const MAX_FAILURES_IN_A_ROW: u64 = 3;

#[derive(Clone, Default)]
struct Failures {
    in_a_row: u64,
    total: u64,
    cause: String,
}

pub(super) struct Fuse<'a> {
    oracle: &'a dyn Engine,
    failures: Mutex<Failures>,
}

impl<'a> Fuse<'a> {
    pub(super) fn new(oracle: &'a dyn Engine) -> Self {
        Self { oracle, failures: Mutex::default() }
    }

    pub(super) fn warning(&self) -> Option<String> {
        let Failures { total, cause, .. } = self.failures().clone();
        (total > 0).then(|| {
            format!("the oracle gave no answer in {total} windows, so the decision before each stood: {cause}")
        })
    }

    fn failures(&self) -> std::sync::MutexGuard<'_, Failures> {
        self.failures.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }
}

impl Engine for Fuse<'_> {
    fn scenario(&self) -> &Scenario {
        self.oracle.scenario()
    }

    fn answer(&self, objects: &[Demand<'_>], halt: Halt<'_>, answers: &mut Vec<Answer>) -> Result<()> {
        let blown = Some(self.failures())
            .filter(|failures| failures.in_a_row >= MAX_FAILURES_IN_A_ROW)
            .map(|failures| failures.cause.clone());
        let result =
            blown.map_or_else(|| self.oracle.answer(objects, halt, answers), |cause| Err(Error::Engine(cause)));
        let mut failures = self.failures();
        match &result {
            Ok(()) if objects.is_empty() => {}
            Ok(()) => failures.in_a_row = 0,
            Err(cause) => {
                *failures =
                    Failures { in_a_row: failures.in_a_row + 1, total: failures.total + 1, cause: cause.to_string() }
            }
        }
        result
    }
}
