//! AVX-512: a line is one register.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{Kernel, Lanes, Line};

/// Proof that the CPU has avx512f.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Avx512(());

type Vector = __m512;

impl Avx512 {
    pub(super) fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx512f")).then_some(Self(()))
    }

    #[inline]
    pub(super) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        #[target_feature(enable = "avx512f")]
        fn enabled<K: Kernel>(token: Avx512, kernel: K) -> K::Output {
            kernel.run(token)
        }
        // SAFETY: only `detect` makes `self`, and it saw these features.
        unsafe { enabled(self, kernel) }
    }
}

impl Lanes for Avx512 {
    type Vector = Vector;

    const ROOMY: bool = true;

    #[inline(always)]
    fn splat(self, value: f32) -> Vector {
        // SAFETY: `self` proves the instruction set.
        unsafe { _mm512_set1_ps(value) }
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
        unsafe { _mm512_add_ps(a, b) }
    }

    #[inline(always)]
    fn min(self, a: Vector, b: Vector) -> Vector {
        // SAFETY: `self` proves the instruction set.
        unsafe { _mm512_min_ps(a, b) }
    }

    #[inline(always)]
    fn mul_add(self, a: Vector, b: Vector, c: Vector) -> Vector {
        // SAFETY: `self` proves the instruction set.
        unsafe { _mm512_fmadd_ps(a, b, c) }
    }

    #[inline(always)]
    fn at_most(self, vector: Vector, limit: f32) -> u32 {
        // SAFETY: `self` proves the instruction set.
        unsafe { _mm512_cmp_ps_mask::<_CMP_LE_OQ>(vector, _mm512_set1_ps(limit)).into() }
    }
}
