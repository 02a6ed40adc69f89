//! Before a device is trusted, it must find the CPU's winners on a matrix made for the purpose.

use std::sync::Arc;

use super::lane::STRIP_ROWS;
use super::{Gpu, GpuError, GpuMatrix};
use crate::isa::Isa;
use crate::matrix::Matrix;
use crate::rows::RowMajor;

/// Two strips and a part, and columns and queries that do not fill their last step or tile.
const HEIGHT: usize = 2 * STRIP_ROWS + 45;
const WIDTH: usize = 11;
const QUERIES: usize = 70;
/// One strip, which is the least that a lane must hold for the check to run.
pub(super) const MIN_CAPACITY: usize = 16 * STRIP_ROWS;

pub(super) fn run(gpu: &'static Gpu) -> Result<(), GpuError> {
    // Few distinct values, so that there are ties as well as clear winners.
    let value = |at: usize| ((at as u64).pow(2).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 59) as f64;
    let matrix = Matrix::new(RowMajor::new((0..HEIGHT * WIDTH).map(value).collect(), WIDTH), [], Isa::best());
    let matrix = Arc::new(matrix.map_err(|e| GpuError::Unusable(e.to_string()))?);
    let weights: Vec<f64> =
        (0..QUERIES * WIDTH).map(|at| (value(at + HEIGHT * WIDTH) - (at / WIDTH % 30) as f64).max(0.0)).collect();
    let mut expected = [0; QUERIES];
    matrix.argmin(&weights, &mut expected);

    // Both kernels, on a resident strip and on streamed ones.
    let on_gpu = GpuMatrix::within(gpu, matrix, MIN_CAPACITY * size_of::<f32>())?;
    for count in [2, QUERIES] {
        let mut winners = vec![0; count];
        on_gpu.argmin(&weights[..count * WIDTH], &mut winners)?;
        if winners != expected[..count] {
            return Err(GpuError::wrong_results());
        }
    }
    Ok(())
}
