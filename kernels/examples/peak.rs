//! The kernel's arithmetic against the CPU's peak, on one core: `peak ROWS COLUMNS`.
//!
//! Every row is its own tile, so nothing is skipped and each query pays for the whole product.

use std::hint::black_box;
use std::time::Instant;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyplumb_kernels::{Isa, Matrix, RowMajor};

const QUERIES: usize = 1200;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let shape: Vec<usize> = std::env::args().skip(1).map(|argument| argument.parse()).collect::<Result<_, _>>()?;
    let &[rows, columns] = shape.as_slice() else { return Err("usage: peak ROWS COLUMNS".into()) };
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let mut random = |count: usize| (0..count).map(|_| rng.random()).collect::<Vec<f64>>();
    let matrix = Matrix::new(RowMajor::new(random(rows * columns), columns), 0..rows, Isa::best())?;
    let (weights, mut winners) = (random(QUERIES * columns), vec![0; QUERIES]);
    let kernel = gflops(2 * rows * columns * QUERIES, || matrix.argmin(&weights, &mut winners));
    let peak = peak(Isa::best()).map_or("null".into(), |peak| peak.to_string());
    println!(r#"{{"isa": "{}", "kernel_gflops": {kernel}, "peak_gflops": {peak}}}"#, Isa::best().name());
    Ok(())
}

/// The best rate of five runs.
fn gflops(operations: usize, mut work: impl FnMut()) -> f64 {
    let mut run = |_| {
        let started = Instant::now();
        work();
        operations as f64 / started.elapsed().as_secs_f64() / 1e9
    };
    (0..5).map(&mut run).fold(0.0, f64::max)
}

/// Fused multiply-adds on registers alone, `N` values at a time. Twelve vectors of them keep two
/// pipes with a latency of five busy.
fn spin<const N: usize>(isa: Isa) -> f64 {
    const ROUNDS: usize = 20_000_000;
    gflops(2 * N * ROUNDS, || {
        black_box(isa.vectorize(
            #[inline(always)]
            || {
                let (a, b) = black_box((0.5f32, 1.0f32));
                let mut sums: [f32; N] = std::array::from_fn(|lane| lane as f32);
                for _ in 0..ROUNDS {
                    for sum in &mut sums {
                        *sum = sum.mul_add(a, b);
                    }
                }
                sums
            },
        ));
    })
}

/// Unknown for the portable kernel, which has no fused instruction to count.
fn peak(isa: Isa) -> Option<f64> {
    match isa.name() {
        "avx512" => Some(spin::<192>(isa)),
        "avx2" | "neon" => Some(spin::<96>(isa)),
        _ => None,
    }
}
