//! NEON: a line is four registers.

use std::arch::aarch64::*;
use std::mem::transmute;

use super::{Kernel, Lanes, Line};

/// Proof that the CPU has neon.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Neon(());

type Vector = [float32x4_t; 4];

impl Neon {
    pub(super) fn detect() -> Option<Self> {
        (std::arch::is_aarch64_feature_detected!("neon")).then_some(Self(()))
    }

    #[inline]
    pub(super) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        #[target_feature(enable = "neon")]
        fn enabled<K: Kernel>(token: Neon, kernel: K) -> K::Output {
            kernel.run(token)
        }
        // SAFETY: only `detect` makes `self`, and it saw these features.
        unsafe { enabled(self, kernel) }
    }
}

impl Lanes for Neon {
    type Vector = Vector;

    #[inline(always)]
    fn splat(self, value: f32) -> Vector {
        // SAFETY: `self` proves the instruction set.
        unsafe { [vdupq_n_f32(value); 4] }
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
        unsafe { [vaddq_f32(a[0], b[0]), vaddq_f32(a[1], b[1]), vaddq_f32(a[2], b[2]), vaddq_f32(a[3], b[3])] }
    }

    #[inline(always)]
    fn min(self, a: Vector, b: Vector) -> Vector {
        // SAFETY: `self` proves the instruction set.
        unsafe { [vminq_f32(a[0], b[0]), vminq_f32(a[1], b[1]), vminq_f32(a[2], b[2]), vminq_f32(a[3], b[3])] }
    }

    #[inline(always)]
    fn mul_add(self, a: Vector, b: Vector, c: Vector) -> Vector {
        // SAFETY: `self` proves the instruction set.
        unsafe {
            [
                vfmaq_f32(c[0], a[0], b[0]),
                vfmaq_f32(c[1], a[1], b[1]),
                vfmaq_f32(c[2], a[2], b[2]),
                vfmaq_f32(c[3], a[3], b[3]),
            ]
        }
    }

    #[inline(always)]
    fn at_most(self, vector: Vector, limit: f32) -> u32 {
        // SAFETY: `self` proves the instruction set.
        unsafe {
            let (limit, bits) = (vdupq_n_f32(limit), transmute::<[u32; 4], uint32x4_t>([1, 2, 4, 8]));
            (0..4).fold(0, |mask, i| mask | vaddvq_u32(vandq_u32(vcleq_f32(vector[i], limit), bits)) << (4 * i))
        }
    }
}
