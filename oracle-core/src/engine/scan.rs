//! Ray-shooting: the lowest cost plane above an object's signature is its cheapest placement.

use std::sync::Arc;

use skyplumb_kernels::{Isa, Matrix, Rows};

use super::{Answer, Engine};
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

/// Answers from an oracle's planes, on SIMD.
pub struct ScanEngine {
    oracle: Oracle,
    matrix: Matrix<Planes>,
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
        if !fallback.scenario().shares_definition(oracle.scenario()) {
            bad_input!("the fallback engine answers for another scenario than the oracle");
        }
        // Planes whose copies lie in the same regions share most prices, so their bound is tight.
        let sites = |index| oracle.candidate(index).stores.iter().map(|&store| oracle.scenario().site(store));
        let tile_starts = (1..oracle.plane_count()).filter(|&index| !sites(index).eq(sites(index - 1)));
        let matrix = Matrix::new(Planes(oracle.clone()), tile_starts, isa)
            .map_err(|e| Error::BadOracle(format!("the oracle's planes are malformed ({e}); rebuild it")))?;
        Ok(Self { oracle: oracle.clone(), matrix, fallback })
    }

    /// Scans for the objects that `wanted` picks and the planes cover. The fallback gets the rest.
    pub(super) fn answer_some(
        &self,
        objects: &[Demand<'_>],
        answers: &mut Vec<Answer>,
        wanted: impl Fn(&Demand<'_>) -> bool,
    ) -> Result<()> {
        let layout = self.oracle.layout();
        let covered: Vec<bool> = objects.iter().map(|object| wanted(object) && object.reads_whole_objects()).collect();
        let mut signatures = Vec::with_capacity(objects.len() * layout.width());
        for (object, _) in objects.iter().zip(&covered).filter(|(_, covered)| **covered) {
            layout.push_signature(object, &mut signatures);
        }
        let mut winners = vec![0; signatures.len() / layout.width()];
        self.matrix.argmin(&signatures, &mut winners);

        let mut winners = winners.into_iter();
        for (object, covered) in objects.iter().zip(covered) {
            let winner = covered.then(|| winners.next()).flatten().map(|plane| self.oracle.candidate(plane).stores);
            match winner.filter(|stores| !self.scenario().is_limited() || self.scenario().admits(stores)) {
                Some(stores) => answers.push(Answer::optimal(stores.iter().copied().collect(), "scan")),
                None => self.fallback.answer(std::slice::from_ref(object), answers)?,
            }
        }
        Ok(())
    }
}

impl Engine for ScanEngine {
    fn scenario(&self) -> &Scenario {
        self.fallback.scenario()
    }

    fn answer(&self, objects: &[Demand<'_>], answers: &mut Vec<Answer>) -> Result<()> {
        self.answer_some(objects, answers, |_| true)
    }
}
