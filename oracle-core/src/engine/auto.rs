//! Sends each object to whichever of the scan and the search is faster for it.

use std::sync::Arc;

use skyplumb_kernels::Isa;

use super::{Answer, Engine, ScanEngine};
use crate::demand::Demand;
use crate::error::Result;
use crate::oracle::Oracle;
use crate::scenario::Scenario;

/// The scan's time grows with planes, and the search's with stores. These are the most planes for
/// each store at which the scan was measured to be faster, for an object that few regions use and
/// for one that many do. `benches/search.py` checks them.
const SPARSE_PLANES_PER_STORE: usize = 30;
const DENSE_PLANES_PER_STORE: usize = 120;
/// An object with more rows than this is dense.
const SPARSE_ROWS: usize = 4;

/// The faster exact engine for each object of a batch.
///
/// The choice looks at the oracle and the object, never at the clock or the rest of the batch, so
/// answers repeat even where two placements tie.
pub struct AutoEngine {
    /// Absent where it would never be chosen, which also saves packing the planes.
    scan: Option<ScanEngine>,
    scans_sparse: bool,
    search: Arc<dyn Engine>,
}

impl AutoEngine {
    /// Chooses between the planes of `oracle` and `search`, an engine for the same scenario.
    pub fn new(oracle: &Oracle, isa: Isa, search: Arc<dyn Engine>) -> Result<Self> {
        oracle.check_whole()?;
        let (planes, stores) = (oracle.plane_count(), oracle.scenario().stores().len());
        // Under limits a winning plane may be ruled out, and then the scan was in vain.
        let pays = (1..=DENSE_PLANES_PER_STORE * stores).contains(&planes) && !search.scenario().is_limited();
        let scan = pays.then(|| ScanEngine::new(oracle, isa, search.clone())).transpose()?;
        Ok(Self { scan, scans_sparse: planes <= SPARSE_PLANES_PER_STORE * stores, search })
    }
}

impl Engine for AutoEngine {
    fn scenario(&self) -> &Scenario {
        self.search.scenario()
    }

    fn answer(&self, objects: &[Demand<'_>], answers: &mut Vec<Answer>) -> Result<()> {
        let Some(scan) = &self.scan else { return self.search.answer(objects, answers) };
        let scans = |object: &Demand<'_>| self.scans_sparse || object.access.len() > SPARSE_ROWS;
        objects.chunk_by(|a, b| scans(a) == scans(b)).try_for_each(|run| {
            if scans(&run[0]) { scan.answer(run, answers) } else { self.search.answer(run, answers) }
        })
    }
}
