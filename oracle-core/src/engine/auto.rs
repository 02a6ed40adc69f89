//! Sends each object to whichever of the scan and the search is faster for it.

use std::sync::Arc;

use skyplumb_kernels::Isa;

use super::{Answer, Engine, ScanEngine};
use crate::demand::Demand;
use crate::error::Result;
use crate::oracle::Oracle;
use crate::scenario::Scenario;
use crate::units::Bytes;

// Measured over scenarios of 4 to 71 regions; `benches/search.py` checks the outcome.

/// With at most this many entries in its planes, an oracle scans any object faster than a search.
const SMALL_ORACLE: usize = 40_000;
/// Up to this many, it still does for a large object that many regions use. Transfer then
/// outweighs all else, so few tiles need a look, while the search has many prices to settle.
const MEDIUM_ORACLE: usize = 300_000;
const LARGE_OBJECT: Bytes = Bytes(64.0 * 1024.0 * 1024.0);
const MANY_REGIONS: usize = 5;

/// The faster exact engine for each object of a batch.
///
/// The choice looks at the oracle and the object, never at the clock or the rest of the batch, so
/// answers repeat even where two placements tie.
pub struct AutoEngine {
    /// Absent where it would never be chosen, which also saves packing the planes.
    scan: Option<ScanEngine>,
    scans_all: bool,
    search: Arc<dyn Engine>,
}

impl AutoEngine {
    /// Chooses between the planes of `oracle` and `search`, an engine for the same scenario.
    pub fn new(oracle: &Oracle, isa: Isa, search: Arc<dyn Engine>) -> Result<Self> {
        oracle.check_whole()?;
        let entries = oracle.plane_count() * oracle.layout().width();
        // Under limits a winning plane may be ruled out, and then the scan was in vain.
        let pays = (1..=MEDIUM_ORACLE).contains(&entries) && !search.scenario().is_limited();
        let scan = pays.then(|| ScanEngine::new(oracle, isa, search.clone())).transpose()?;
        Ok(Self { scan, scans_all: entries <= SMALL_ORACLE, search })
    }
}

impl Engine for AutoEngine {
    fn scenario(&self) -> &Scenario {
        self.search.scenario()
    }

    fn answer(&self, objects: &[Demand<'_>], answers: &mut Vec<Answer>) -> Result<()> {
        let Some(scan) = &self.scan else { return self.search.answer(objects, answers) };
        scan.answer_some(objects, answers, |object| {
            self.scans_all || object.size >= LARGE_OBJECT && object.access.len() >= MANY_REGIONS
        })
    }
}
