//! Exact arg-min over a non-negative matrix, on the widest SIMD that the CPU has, or on CUDA.
//!
//! [`Matrix::argmin`] finds the row whose dot product with a non-negative weight vector is
//! lowest. It works in f32 and skips most rows, yet its answer is always the one that plain f64
//! arithmetic gives, on every instruction set and at every batch size.
//!
//! ```
//! use skyplumb_kernels::{Isa, Matrix, RowMajor};
//!
//! let rows = RowMajor::new(vec![3.0, 1.0, /**/ 1.0, 2.0, /**/ 2.0, 2.0], 2);
//! let matrix = Matrix::new(rows, [], Isa::best())?;
//! let mut winners = [0; 2];
//! matrix.argmin(&[1.0, 0.0, /**/ 0.0, 1.0], &mut winners);
//! assert_eq!(winners, [1, 0]);
//! # Ok::<(), skyplumb_kernels::InvalidMatrix>(())
//! ```

mod cuda;
mod isa;
mod matrix;
mod query;
mod rows;
mod scan;
mod shortlist;

pub use cuda::{Gpu, GpuError, GpuMatrix};
pub use isa::Isa;
pub use matrix::{InvalidMatrix, Matrix};
pub use rows::{RowMajor, Rows};
