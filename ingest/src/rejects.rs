//! What becomes of a line that cannot be read. In a table of figures it is an error; in a log it is counted.

use std::sync::Mutex;

use skyplumb_oracle_core::{Error, Result};

/// How many are located for the user.
const SHOWN: usize = 3;
/// A file is refused if more lines than this are malformed, and they are more than a tenth of all; or if most are.
const ALWAYS_BORNE: u64 = 5;

/// The number of lines passed over, and the earliest with their faults. With none, no line is passed over.
#[derive(Default)]
pub(crate) struct Rejects(Option<Mutex<Skipped>>);

#[derive(Default)]
struct Skipped {
    count: u64,
    first: Vec<(u64, String)>,
}

impl Rejects {
    pub(crate) fn counted() -> Self {
        Self(Some(Mutex::default()))
    }

    /// Passes over the line at `place`, or gives its `fault` back.
    #[cold]
    pub(crate) fn skip(&self, place: u64, fault: Error) -> Result<()> {
        let Some(mut skipped) = self.0.as_ref().and_then(|skipped| skipped.lock().ok()) else { return Err(fault) };
        skipped.count += 1;
        let at = skipped.first.partition_point(|&(other, _)| other <= place);
        if at < SHOWN {
            skipped.first.insert(at, (place, fault.to_string()));
            skipped.first.truncate(SHOWN);
        }
        Ok(())
    }

    /// The count and the warnings, if the file is still worth reading with `good` lines.
    pub(crate) fn finish(self, good: u64) -> Result<(u64, Vec<String>)> {
        let Skipped { count, first } = self.0.and_then(|skipped| skipped.into_inner().ok()).unwrap_or_default();
        let Some((_, fault)) = first.first() else { return Ok((0, Vec::new())) };
        let all = count + good;
        if count > good || (count > ALWAYS_BORNE && count * 10 > all) {
            return Err(Error::Input(format!(
                "{count} of {all} lines are malformed, which is too many to pass over; the first is {fault}"
            )));
        }
        let summary =
            format!("{count} of {all} lines {} malformed, and left out", if count == 1 { "is" } else { "are" });
        Ok((count, first.into_iter().map(|(_, fault)| fault).chain([summary]).collect()))
    }
}
