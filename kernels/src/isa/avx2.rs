//! AVX2 with FMA: a line is two registers.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{Kernel, Lanes, Line};

/// Proof that the CPU has avx2 and fma.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Avx2(());

type Vector = [__m256; 2];

impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")).then_some(Self(()))
    }

    #[inline]
    pub(super) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        #[target_feature(enable = "avx2,fma")]
        fn enabled<K: Kernel>(token: Avx2, kernel: K) -> K::Output {
            kernel.run(token)
        }
        // SAFETY: only `detect` makes `self`, and it saw these features.
        unsafe { enabled(self, kernel) }
    }
}

impl Lanes for Avx2 {
    type Vector = Vector;

    #[inline(always)]
    fn splat(self, value: f32) -> Vector {
        // SAFETY: `self` proves the instruction set.
        unsafe { [_mm256_set1_ps(value); 2] }
    }

    #[inline(always)]
    fn load(self, line: &Line) -> Vector {
        // SAFETY: both types are 16 f32 in lane order.
        unsafe { transmute::<Line, Vector>(*line) }
    }

    #[inline(always)]
    fn store(self, vector: Vector) -> Line {
        // SAFETY: both types are 16 f32 in lane order.
        unsafe { transmute::<Vector, Line>(vector) }
    }

    #[inline(always)]
    fn add(self, a: Vector, b: Vector) -> Vector {
        // SAFETY: `self` proves the instruction set.
        unsafe { [_mm256_add_ps(a[0], b[0]), _mm256_add_ps(a[1], b[1])] }
    }

    #[inline(always)]
    fn min(self, a: Vector, b: Vector) -> Vector {
        // SAFETY: `self` proves the instruction set.
        unsafe { [_mm256_min_ps(a[0], b[0]), _mm256_min_ps(a[1], b[1])] }
    }

    #[inline(always)]
    fn mul_add(self, a: Vector, b: Vector, c: Vector) -> Vector {
        // SAFETY: `self` proves the instruction set.
        unsafe { [_mm256_fmadd_ps(a[0], b[0], c[0]), _mm256_fmadd_ps(a[1], b[1], c[1])] }
    }

    #[inline(always)]
    fn at_most(self, vector: Vector, limit: f32) -> u32 {
        // SAFETY: `self` proves the instruction set.
        unsafe {
            let limit = _mm256_set1_ps(limit);
            let low = _mm256_movemask_ps(_mm256_cmp_ps::<_CMP_LE_OQ>(vector[0], limit));
            let high = _mm256_movemask_ps(_mm256_cmp_ps::<_CMP_LE_OQ>(vector[1], limit));
            (low | high << 8) as u32
        }
    }
}
