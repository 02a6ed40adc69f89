//! The kernel's arithmetic against the CPU's peak, on one core: `peak ROWS COLUMNS`.
//!
//! Every row is its own tile, so nothing is skipped and each query pays for the whole product.

#![allow(unsafe_code)]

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
    let peak = peak().map_or("null".into(), |peak| peak.to_string());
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

const ROUNDS: usize = 20_000_000;
/// Independent multiply-adds in flight: enough for two pipes with a latency of five.
const CHAINS: usize = 12;

/// Fused multiply-adds on registers alone.
#[inline(always)]
fn spin<const LANES: usize>() -> f64 {
    let started = Instant::now();
    let (mut sums, a, b) = black_box(([[1.0f32; LANES]; CHAINS], [0.5f32; LANES], [1.0f32; LANES]));
    for _ in 0..ROUNDS {
        for sum in &mut sums {
            *sum = std::array::from_fn(|lane| sum[lane].mul_add(a[lane], b[lane]));
        }
    }
    black_box(sums);
    (2 * LANES * CHAINS * ROUNDS) as f64 / started.elapsed().as_secs_f64() / 1e9
}

fn peak() -> Option<f64> {
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx512f")]
    fn avx512() -> f64 {
        spin::<16>()
    }
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2,fma")]
    fn avx2() -> f64 {
        spin::<8>()
    }
    let once = |_| match Isa::best().name() {
        // SAFETY: `Isa` offers only what the CPU has.
        #[cfg(target_arch = "x86_64")]
        "avx512" => Some(unsafe { avx512() }),
        // SAFETY: likewise.
        #[cfg(target_arch = "x86_64")]
        "avx2" => Some(unsafe { avx2() }),
        "neon" => Some(spin::<8>()),
        _ => None,
    };
    (0..5).filter_map(once).reduce(f64::max)
}
