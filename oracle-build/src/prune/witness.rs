//! The witness pass: looks for a workload on which the candidate beats its whole partition.
//!
//! Shoot a ray to find the lowest rival, shift the workload's weight to where that rival is
//! dearer until the candidate just beats it, and repeat. That finds about four in five witnesses.
//! Where there is none, the few rivals that it keeps meeting nearly always hold the certificate.

use std::sync::Arc;

use skyplumb_kernels::{Gpu, GpuError, GpuMatrix, Isa, Matrix};

use super::scaled::{NOISE, Scaled};

const SHOTS: usize = 16;
/// A shift makes the rival this many times dearer where it loses than it is cheaper where it wins.
const OVERSHOOT: f64 = 1.25;
/// The least and the most that one shift multiplies a weight by.
const SHIFT_RANGE: (f64, f64) = (1.05, 1e3);

pub(super) enum Hunt {
    Found,
    /// The rivals that were lowest on the way.
    Missed(Vec<usize>),
}

/// Shoots on `gpu` if there is one. The CPU finds the same rivals.
pub(super) fn hunt(scaled: &Scaled, gpu: Option<&'static Gpu>) -> Result<Hunt, GpuError> {
    let Ok(matrix) = Matrix::new(scaled, [], Isa::best()).map(Arc::new) else { return Ok(Hunt::Missed(Vec::new())) };
    let on_gpu = gpu.map(|gpu| GpuMatrix::new(gpu, matrix.clone())).transpose()?;
    let (mut workload, mut met) = (vec![1.0 / scaled.width() as f64; scaled.width()], Vec::new());
    for _ in 0..SHOTS {
        let mut lowest = [0];
        match &on_gpu {
            Some(matrix) => matrix.argmin(&workload, &mut lowest)?,
            None => matrix.argmin(&workload, &mut lowest),
        }
        let excess = scaled.row(lowest[0]);
        let terms = || excess.iter().zip(&workload).map(|(excess, weight)| excess * weight);
        let (dearer, cheaper) = terms().fold((0.0, 0.0), |(up, down), term| (up + term.max(0.0), down - term.min(0.0)));
        if dearer - cheaper > NOISE {
            return Ok(Hunt::Found);
        }
        if !met.contains(&lowest[0]) {
            met.push(lowest[0]);
        }
        let shift =
            (OVERSHOOT * cheaper / f64::max(dearer, f64::MIN_POSITIVE)).sqrt().clamp(SHIFT_RANGE.0, SHIFT_RANGE.1);
        for (weight, &excess) in workload.iter_mut().zip(excess) {
            *weight *= if excess > 0.0 {
                shift
            } else if excess < 0.0 {
                1.0 / shift
            } else {
                1.0
            };
        }
        let total: f64 = workload.iter().sum();
        workload.iter_mut().for_each(|weight| *weight /= total);
    }
    Ok(Hunt::Missed(met))
}
