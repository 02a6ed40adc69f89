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
use super::scaled::{NOISE, Scaled};

/// Violated planes added before each solve.
const ROWS_PER_ROUND: usize = 8;
const MAX_ROUNDS: usize = 64;

/// Starts from the planes in `first_rows`. `None` if the solver fails, or proposes something that
/// does not hold.
pub(super) fn eliminate(partition: &Partition, scaled: &Scaled, first_rows: Vec<usize>) -> Option<Verdict> {
    let (mut model, weights, margin) = model(scaled.width())?;
    let (mut rows, mut adding) = (Vec::new(), first_rows);
    for _ in 0..MAX_ROUNDS {
        adding.first()?;
        for &at in &adding {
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
                shares.map(|(&at, dual)| (partition.live()[at], dual.abs() / scaled.norm(at))).collect();
            return partition.is_certificate(&mixture).then_some(Verdict::Redundant);
        }
        adding = scaled.violated(&solution.columns()[..scaled.width()]);
        if adding.is_empty() {
            return Some(Verdict::Needed);
        }
        adding.retain(|at| !rows.contains(at));
        adding.truncate(ROWS_PER_ROUND);
        model = solved.into();
    }
    None
}

fn model(width: usize) -> Option<(Model, Vec<Col>, Col)> {
    crate::highs_cpu::is_supported().then_some(())?;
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
