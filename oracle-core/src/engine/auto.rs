//! Sends each object to whichever of the search, the scan and the GPU is fastest for it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use skyplumb_kernels::{Gpu, Isa};

use super::{Answer, Engine, Halt, ScanEngine};
use crate::demand::Demand;
use crate::error::{Error, Result};
use crate::oracle::Oracle;
use crate::scenario::Scenario;

// Measured over scenarios of 4 to 71 regions; `benches/search.py` checks the outcome.

/// With at most this many entries in its planes, an oracle scans any object faster than a search.
const SMALL_ORACLE: usize = 10_000;
/// Up to this many, it still does for an object that many regions use, where the search has many
/// prices to settle.
const MEDIUM_ORACLE: usize = 600_000;
const MANY_REGIONS: usize = 5;

// No GPU was at hand to measure these two. They assume 5 TFLOPS, and 20 µs for a round trip.

/// Past this many entries, a GPU's full product takes longer than a search on a few cores.
const GPU_ORACLE: usize = 10_000_000;
/// Fewer objects than this do not repay the trip to the device.
const GPU_BATCH: usize = 64;

/// The fastest exact engine for each object of a batch.
///
/// On the CPU the choice looks at the oracle and the object, never at the clock or the rest of the
/// batch, so answers repeat even where two placements tie.
#[derive(Clone)]
pub struct AutoEngine {
    oracle: Oracle,
    isa: Isa,
    search: Arc<dyn Engine>,
    /// Absent where it would never be chosen, which also saves packing the planes.
    scan: Option<ScanEngine>,
    /// With whether it has failed.
    gpu: Option<(ScanEngine, Arc<AtomicBool>)>,
}

fn entries(oracle: &Oracle) -> usize {
    oracle.plane_count() * oracle.layout().width()
}

fn is_dense(object: &Demand<'_>) -> bool {
    object.access.len() >= MANY_REGIONS
}

impl AutoEngine {
    /// Chooses between the planes of `oracle` and `search`, an engine for the same scenario.
    pub fn new(oracle: &Oracle, isa: Isa, search: Arc<dyn Engine>) -> Result<Self> {
        oracle.check_whole()?;
        let scan = (1..=MEDIUM_ORACLE).contains(&entries(oracle)).then(|| ScanEngine::new(oracle, isa, search.clone()));
        Ok(Self { oracle: oracle.clone(), isa, search, scan: scan.transpose()?, gpu: None })
    }

    /// Whether a GPU is expected to beat the CPU on large batches for this oracle.
    pub fn gains_from_gpu(oracle: &Oracle) -> bool {
        (SMALL_ORACLE + 1..=GPU_ORACLE).contains(&entries(oracle))
    }

    /// An engine that sends large batches of objects that many regions use to `gpu`. If that fails
    /// in mid-run, it logs why and goes on with the CPU.
    pub fn on_gpu(&self, gpu: &'static Gpu) -> Result<Self> {
        let scan =
            self.scan.clone().map_or_else(|| ScanEngine::new(&self.oracle, self.isa, self.search.clone()), Ok)?;
        Ok(Self { gpu: Some((scan.on_gpu(gpu)?, Arc::default())), ..self.clone() })
    }

    /// An engine that shares these planes, with another search and so with other limits.
    pub fn with_search(&self, search: Arc<dyn Engine>) -> Result<Self> {
        let rebind = |scan: &ScanEngine| scan.with_fallback(search.clone());
        let gpu =
            self.gpu.as_ref().map(|(scan, failed)| rebind(scan).map(|scan| (scan, failed.clone()))).transpose()?;
        Ok(Self { scan: self.scan.as_ref().map(rebind).transpose()?, gpu, search, ..self.clone() })
    }

    fn working_gpu(&self) -> Option<&(ScanEngine, Arc<AtomicBool>)> {
        self.gpu.as_ref().filter(|(_, failed)| !failed.load(Relaxed))
    }
}

impl Engine for AutoEngine {
    fn scenario(&self) -> &Scenario {
        self.search.scenario()
    }

    fn answer(&self, objects: &[Demand<'_>], halt: Halt<'_>, answers: &mut Vec<Answer>) -> Result<()> {
        // Under limits a winning plane may be ruled out, and then the scan was in vain.
        if self.scenario().is_limited() {
            return self.search.answer(objects, halt, answers);
        }
        if let Some((gpu, failed)) =
            self.working_gpu().filter(|_| objects.iter().filter(|object| is_dense(object)).count() >= GPU_BATCH)
        {
            match gpu.answer_some(objects, halt, answers, is_dense) {
                Err(Error::Gpu(cause)) if !failed.swap(true, Relaxed) => {
                    log::warn!("the GPU failed, so the CPU takes over: {cause}")
                }
                Err(Error::Gpu(_)) => {}
                done => return done,
            }
        }
        let Some(scan) = &self.scan else { return self.search.answer(objects, halt, answers) };
        let is_small = entries(&self.oracle) <= SMALL_ORACLE;
        scan.answer_some(objects, halt, answers, |object| is_small || is_dense(object))
    }

    fn share_size(&self) -> usize {
        self.working_gpu().map_or_else(|| self.search.share_size(), |(gpu, _)| gpu.share_size())
    }
}
