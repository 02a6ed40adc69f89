//! AVX-512: a line is one register.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{Kernel, Lanes, Line};
use crate::gather::{GROUP, Gather};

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

    pub(super) fn gather(self, gather: Gather<'_>) {
        // SAFETY: `self` proves the instruction set.
        unsafe { permute_windows(gather) }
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

/// Columns that lie close together come out of two neighbouring registers with one permutation.
/// Each pass over the rows does one such window.
#[target_feature(enable = "avx512f")]
fn permute_windows(Gather { table, table_groups, picks, out, groups }: Gather<'_>) {
    // SAFETY: the types are eight f64 in lane order, and eight u32.
    let load = |group: &[f64; GROUP]| unsafe { transmute::<[f64; GROUP], __m512d>(*group) };
    // SAFETY: likewise.
    let columns = _mm512_cvtepu32_epi64(unsafe { transmute::<[u32; GROUP], __m256i>(picks) });
    let mut missing = u8::MAX;
    while missing != 0 {
        let low = picks[missing.trailing_zeros() as usize] as usize / GROUP;
        let high = (low + 1).min(table_groups - 1);
        let within = _mm512_sub_epi64(columns, _mm512_set1_epi64((low * GROUP) as i64));
        let here = _mm512_cmplt_epu64_mask(within, _mm512_set1_epi64(2 * GROUP as i64));
        for (row, out) in table.chunks_exact(table_groups).zip(out.iter_mut().step_by(groups)) {
            let values = _mm512_permutex2var_pd(load(&row[low]), within, load(&row[high]));
            // SAFETY: `out` is eight f64.
            unsafe { _mm512_mask_storeu_pd(out.as_mut_ptr(), here, values) };
        }
        missing &= !here;
    }
}
