//! Redundancy elimination within a partition, on HiGHS (SkyPIE, section 4.3).
//!
//! ```text
//! maximise margin  subject to  excess(plane) · w ≥ margin for each plane,  Σ w = 1,  w ≥ 0
//! ```
//!
//! A positive margin makes `w` a witness. Otherwise the duals are a mixture that replaces the
//! candidate. Planes become rows only as they are violated. The solver only proposes: both
//! outcomes are checked here, and anything that fails the check keeps the candidate.

use highs::{Col, HighsModelStatus, Model, RowProblem, Sense};

use super::Verdict;
use super::partition::Partition;

/// Violated planes added before each solve.
const ROWS_PER_ROUND: usize = 8;
const MAX_ROUNDS: usize = 64;
/// A margin or a share below this is the solver's noise, after scaling to 1.
const NOISE: f64 = 1e-9;

/// The live planes on the rays where some plane is dearer. Prices span six decades, so each ray
/// and then each plane is scaled to a largest entry of 1.
struct Scaled {
    width: usize,
    entries: Vec<f64>,
    /// What each plane was divided by.
    norms: Vec<f64>,
}

impl Scaled {
    fn new(partition: &Partition) -> Self {
        let (mut dearest, mut largest) = (vec![0.0f64; partition.width()], vec![0.0f64; partition.width()]);
        for &plane in partition.live() {
            for ((dearest, largest), &excess) in dearest.iter_mut().zip(&mut largest).zip(partition.plane(plane)) {
                (*dearest, *largest) = (dearest.max(excess), largest.max(excess.abs()));
            }
        }
        let rays: Vec<usize> = (0..partition.width()).filter(|&ray| dearest[ray] > 0.0).collect();
        let (mut entries, mut norms) = (Vec::with_capacity(rays.len() * partition.live().len()), Vec::new());
        for &plane in partition.live() {
            let start = entries.len();
            entries.extend(rays.iter().map(|&ray| partition.plane(plane)[ray] / largest[ray]));
            let norm = entries[start..].iter().fold(f64::MIN_POSITIVE, |norm, entry: &f64| norm.max(entry.abs()));
            entries[start..].iter_mut().for_each(|entry| *entry /= norm);
            norms.push(norm);
        }
        Self { width: rays.len(), entries, norms }
    }

    fn row(&self, at: usize) -> &[f64] {
        &self.entries[at * self.width..][..self.width]
    }

    /// The planes that cost no more than the candidate at `workload`, lowest first.
    fn violated(&self, workload: &[f64]) -> Vec<usize> {
        let used: Vec<_> = workload.iter().copied().enumerate().filter(|&(_, weight)| weight > 0.0).collect();
        let margin = |at| used.iter().map(|&(ray, weight)| self.row(at)[ray] * weight).sum::<f64>();
        let mut violated: Vec<_> =
            (0..self.norms.len()).map(|at| (margin(at), at)).filter(|&(margin, _)| margin <= NOISE / 2.0).collect();
        violated.sort_by(|a, b| a.0.total_cmp(&b.0));
        violated.into_iter().map(|(_, at)| at).collect()
    }
}

pub(super) fn eliminate(partition: &Partition) -> Verdict {
    if partition.live().iter().any(|&plane| partition.is_certificate(&[(plane, 1.0)])) {
        return Verdict::Redundant;
    }
    solve(partition, &Scaled::new(partition)).unwrap_or(Verdict::Undecided)
}

/// `None` if the solver fails, or proposes something that does not hold.
fn solve(partition: &Partition, scaled: &Scaled) -> Option<Verdict> {
    let mut violated = scaled.violated(&vec![1.0 / scaled.width as f64; scaled.width]);
    if violated.is_empty() {
        return Some(Verdict::Needed);
    }
    let (mut model, weights, margin) = model(scaled.width)?;
    let mut rows: Vec<usize> = Vec::new();
    for _ in 0..MAX_ROUNDS {
        violated.retain(|at| !rows.contains(at));
        violated.first()?;
        for &at in violated.iter().take(ROWS_PER_ROUND) {
            let terms =
                weights.iter().copied().zip(scaled.row(at).iter().copied()).filter(|(_, entry)| entry.abs() > NOISE);
            model.try_add_row(0.0.., terms.chain([(margin, -1.0)])).ok()?;
            rows.push(at);
        }
        let solved = model.try_solve().ok().filter(|solved| solved.status() == HighsModelStatus::Optimal)?;
        let solution = solved.get_solution();
        if solved.objective_value() <= NOISE {
            // Row 0 is Σ w = 1.
            let shares = rows.iter().zip(&solution.dual_rows()[1..]).filter(|(_, dual)| dual.abs() > NOISE);
            let mixture: Vec<_> =
                shares.map(|(&at, dual)| (partition.live()[at], dual.abs() / scaled.norms[at])).collect();
            return partition.is_certificate(&mixture).then_some(Verdict::Redundant);
        }
        violated = scaled.violated(&solution.columns()[..scaled.width]);
        if violated.is_empty() {
            return Some(Verdict::Needed);
        }
        model = solved.into();
    }
    None
}

fn model(width: usize) -> Option<(Model, Vec<Col>, Col)> {
    let mut problem = RowProblem::new();
    let weights: Vec<Col> = (0..width).map(|_| problem.add_column(0.0, 0.0..)).collect();
    let margin = problem.add_column(1.0, -2.0..=2.0);
    problem.add_row(1.0..=1.0, weights.iter().map(|&weight| (weight, 1.0)));
    let mut model = problem.try_optimise(Sense::Maximise).ok()?;
    // Rayon owns the cores, and these problems are too small and dense to gain from presolve.
    model.try_set_option("threads", 1).ok()?;
    model.try_set_option("presolve", "off").ok()?;
    Some((model, weights, margin))
}
