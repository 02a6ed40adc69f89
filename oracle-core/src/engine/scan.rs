//! Ray-shooting: the lowest cost plane above an object's signature is its cheapest placement.

use std::sync::Arc;

use skyplumb_kernels::{Gpu, GpuMatrix, Isa, Matrix, Rows};

use super::{Answer, Engine, Halt};
use crate::demand::Demand;
use crate::error::{Error, Result, bad_input};
use crate::oracle::Oracle;
use crate::scenario::Scenario;

#[derive(Debug)]
struct Planes(Oracle);

impl Rows for Planes {
    fn height(&self) -> usize {
        self.0.plane_count()
    }

    fn width(&self) -> usize {
        self.0.layout().width()
    }

    #[inline]
    fn row(&self, index: usize) -> &[f64] {
        self.0.plane(index)
    }
}

/// Enough objects to fill a GPU several times over, so that transfers overlap kernels.
const GPU_SHARE: usize = 4096;

/// Answers from an oracle's planes, on SIMD or on a GPU. Both give the same answers.
#[derive(Clone)]
pub struct ScanEngine {
    oracle: Oracle,
    matrix: Arc<Matrix<Planes>>,
    on_gpu: Option<Arc<GpuMatrix<Planes>>>,
    fallback: Arc<dyn Engine>,
}

impl ScanEngine {
    /// Packs the planes of `oracle` for `isa`. Planes cover whole-object reads, so `fallback`, an
    /// engine for the same scenario, answers the objects that are read in part.
    ///
    /// The [`Limits`](crate::Limits) of the fallback's scenario apply. A winning plane that keeps to
    /// them is still the optimum; where it does not, the fallback answers.
    pub fn new(oracle: &Oracle, isa: Isa, fallback: Arc<dyn Engine>) -> Result<Self> {
        oracle.check_whole()?;
        if oracle.plane_count() == 0 {
            bad_input!("the oracle has no planes to scan; choose another engine, or build it with planes");
        }
        // Planes whose copies lie in the same regions share most prices, so their bound is tight.
        let sites = |index| oracle.candidate(index).stores.iter().map(|&store| oracle.scenario().site(store));
        let tile_starts = (1..oracle.plane_count()).filter(|&index| !sites(index).eq(sites(index - 1)));
        let matrix = Matrix::new(Planes(oracle.clone()), tile_starts, isa)
            .map_err(|e| Error::BadOracle(format!("the oracle's planes are malformed ({e}); rebuild it")))?;
        Self { oracle: oracle.clone(), matrix: Arc::new(matrix), on_gpu: None, fallback: fallback.clone() }
            .with_fallback(fallback)
    }

    /// An engine that shares these planes, with another fallback and so with other limits.
    pub fn with_fallback(&self, fallback: Arc<dyn Engine>) -> Result<Self> {
        if !fallback.scenario().shares_definition(self.oracle.scenario()) {
            bad_input!("the fallback engine answers for another scenario than the oracle");
        }
        Ok(Self { fallback, ..self.clone() })
    }

    /// An engine that scans the same planes on `gpu`. A fault there is an [`Error::Gpu`].
    pub fn on_gpu(&self, gpu: &'static Gpu) -> Result<Self> {
        let matrix = GpuMatrix::new(gpu, self.matrix.clone())?;
        if !matrix.is_resident() {
            log::warn!("the planes do not all fit in the GPU's free memory, so some are sent again for each batch");
        }
        Ok(Self { on_gpu: Some(Arc::new(matrix)), ..self.clone() })
    }

    /// Scans for the objects that `wanted` picks and the planes cover. The fallback gets the rest.
    /// If the scan fails, no answer has been appended.
    pub(super) fn answer_some(
        &self,
        objects: &[Demand<'_>],
        halt: Halt<'_>,
        answers: &mut Vec<Answer>,
        wanted: impl Fn(&Demand<'_>) -> bool,
    ) -> Result<()> {
        halt.check()?;
        let layout = self.oracle.layout();
        let covered: Vec<bool> = objects.iter().map(|object| wanted(object) && object.fits_planes()).collect();
        let mut signatures = Vec::with_capacity(objects.len() * layout.width());
        for (object, _) in objects.iter().zip(&covered).filter(|(_, covered)| **covered) {
            layout.push_signature(object, &mut signatures);
        }
        let mut winners = vec![0; signatures.len() / layout.width()];
        match &self.on_gpu {
            Some(matrix) => matrix.argmin(&signatures, &mut winners)?,
            None => self.matrix.argmin(&signatures, &mut winners),
        }

        let (mut winners, name) = (winners.into_iter(), if self.on_gpu.is_some() { "cuda" } else { "scan" });
        for (object, covered) in objects.iter().zip(covered) {
            let winner = covered.then(|| winners.next()).flatten().map(|plane| self.oracle.candidate(plane).stores);
            match winner.filter(|stores| !self.scenario().is_limited() || self.scenario().admits(stores)) {
                Some(stores) => answers.push(Answer::optimal(stores.iter().copied().collect(), name)),
                None => self.fallback.answer(std::slice::from_ref(object), halt, answers)?,
            }
        }
        Ok(())
    }
}

impl Engine for ScanEngine {
    fn scenario(&self) -> &Scenario {
        self.fallback.scenario()
    }

    fn answer(&self, objects: &[Demand<'_>], halt: Halt<'_>, answers: &mut Vec<Answer>) -> Result<()> {
        self.answer_some(objects, halt, answers, |_| true)
    }

    fn share_size(&self) -> usize {
        if self.on_gpu.is_some() { GPU_SHARE } else { self.fallback.share_size() }
    }
}
