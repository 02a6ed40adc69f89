//! Puts requests in order of time, holding back only as many as their disorder needs.

use skyplumb_cache_control::Request;
use skyplumb_oracle_core::{Error, Result};

const BATCH: usize = 2048;
const MAX_HELD: usize = 50_000_000;

pub(super) struct InOrder<S> {
    /// The furthest that a request may lie behind an earlier one.
    lateness: f64,
    held: Vec<Request>,
    /// The number held at which some are passed on.
    enough: usize,
    sink: S,
}

impl<S: FnMut(&[Request]) -> Result<()>> InOrder<S> {
    pub(super) fn new(lateness: f64, sink: S) -> Self {
        Self { lateness, held: Vec::new(), enough: BATCH, sink }
    }

    #[inline]
    pub(super) fn push(&mut self, request: Request) -> Result<()> {
        self.held.push(request);
        if self.held.len() < self.enough { Ok(()) } else { self.pass_on(false) }
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.pass_on(true)
    }

    /// Requests of one time keep their order.
    fn pass_on(&mut self, all: bool) -> Result<()> {
        let mut ready = self.held.len();
        if self.lateness > 0.0 {
            self.held.sort_by(|a, b| a.time.0.total_cmp(&b.time.0));
            // The margin covers the rounding of times that were shifted and stretched.
            let safe = self.held.last().map_or(0.0, |last| last.time.0 * (1.0 - 1e-9) - self.lateness * (1.0 + 1e-9));
            ready = self.held.partition_point(|request| all || request.time.0 < safe);
        }
        self.held[..ready].chunks(BATCH).try_for_each(&mut self.sink)?;
        self.held.drain(..ready);
        if self.held.len() >= MAX_HELD {
            return Err(Error::TooLarge(format!(
                "more than {MAX_HELD} requests of the trace are out of order together; sort it by time"
            )));
        }
        self.enough = (2 * self.held.len()).min(MAX_HELD) + BATCH;
        Ok(())
    }
}
