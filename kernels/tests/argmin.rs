//! The kernel against plain f64 arithmetic, under every instruction set that the machine has.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyplumb_kernels::{InvalidMatrix, Isa, Matrix, RowMajor};

fn reference(entries: &[f64], weights: &[f64]) -> usize {
    let width = weights.len();
    let floor: Vec<f64> =
        (0..width).map(|c| entries.iter().skip(c).step_by(width).copied().fold(f64::INFINITY, f64::min)).collect();
    let product = |row: &[f64]| (0..width).map(|c| (row[c] - floor[c]) * weights[c]).sum::<f64>();
    entries.chunks(width).map(product).enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap().0
}

fn winners(entries: &[f64], width: usize, tile: usize, isa: Isa, weights: &[f64]) -> Vec<usize> {
    let matrix =
        Matrix::new(RowMajor::new(entries.to_vec(), width), (0..entries.len() / width).step_by(tile), isa).unwrap();
    let mut batched = vec![usize::MAX; weights.len() / width];
    matrix.argmin(weights, &mut batched);
    for (query, &winner) in weights.chunks(width).zip(&batched) {
        let mut alone = [usize::MAX];
        matrix.argmin(query, &mut alone);
        assert_eq!(alone, [winner], "{} differs alone and in a batch", isa.name());
    }
    batched
}

#[test]
fn the_instruction_sets_are_those_of_the_cpu() {
    let names: Vec<_> = Isa::available().map(Isa::name).collect();
    println!("instruction sets under test: {names:?}");
    assert_eq!((Isa::best().name(), names.last()), (names[0], Some(&"portable")));
    #[cfg(target_arch = "x86_64")]
    assert_eq!(names.contains(&"avx512"), is_x86_feature_detected!("avx512f"));
    assert_eq!(names.contains(&"neon"), cfg!(target_arch = "aarch64"));
}

#[test]
fn a_winner_and_a_tie_are_found_in_every_position() {
    let weights = [1.0, 2.0, 3.0].repeat(7);
    for isa in Isa::available() {
        for (height, tile) in [(1, 1), (15, 4), (16, 16), (17, 1), (70, 1), (150, 7), (150, 1000)] {
            for winner in 0..height {
                // The margin is far below what f32 can see, and the last row spreads each column.
                let mut entries = [2.0, 2.0, 2.0].repeat(height);
                entries.extend([0.0, 0.0, 9.0, 99.0, 99.0, 0.0]);
                entries[3 * winner] -= 1e-12;
                assert_eq!(winners(&entries, 3, tile, isa, &weights), [winner; 7]);
                entries[3 * (height - 1)] = entries[3 * winner];
                assert_eq!(winners(&entries, 3, tile, isa, &weights), [winner; 7], "the first of equals wins");
            }
        }
    }
}

#[test]
fn random_matrices_agree_with_f64() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for case in 0..300 {
        let (height, width) = (rng.random_range(1..400), rng.random_range(1..40));
        let decades = [0.0, 3.0, 30.0][case % 3];
        let scales: Vec<f64> = (0..width).map(|_| 10f64.powf(rng.random_range(-1.0..=1.0) * decades)).collect();
        let entry = |rng: &mut ChaCha8Rng| match case % 4 {
            0 => rng.random::<f64>(),
            1 => f64::from(rng.random_range(0..3)),
            2 => f64::from(rng.random_range(0..2)) + rng.random::<f64>() * 1e-8,
            _ => 10f64.powf(rng.random_range(-25.0..0.0)),
        };
        let entries: Vec<f64> = (0..height * width).map(|at| entry(&mut rng) * scales[at % width]).collect();
        let mut weights = Vec::new();
        for _ in 0..20 {
            let density = [0.0, 0.1, 0.9, 1.0, 1.0][rng.random_range(0..5)];
            let mut weight =
                || f64::from(rng.random_bool(density)) * 10f64.powf(rng.random_range(-1.0..=1.0) * decades);
            weights.extend((0..width).map(|_| weight()));
        }
        let expected: Vec<_> = weights.chunks(width).map(|query| reference(&entries, query)).collect();
        for isa in Isa::available() {
            assert_eq!(
                winners(&entries, width, rng.random_range(1..50), isa, &weights),
                expected,
                "case {case}, {}",
                isa.name()
            );
        }
    }
}

#[test]
fn bad_matrices_are_refused() {
    let refusal = |entries: Vec<f64>| Matrix::new(RowMajor::new(entries, 2), [], Isa::best()).unwrap_err();
    assert_eq!(refusal(vec![]), InvalidMatrix::Shape);
    for bad in [-1.0, f64::NAN, f64::INFINITY] {
        assert_eq!(refusal(vec![1.0, 1.0, bad, 1.0]), InvalidMatrix::Entry);
    }
}
