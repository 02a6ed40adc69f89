//! Plain arrays, which the compiler turns into the baseline's vectors where it has any.

use std::array::from_fn;

use super::{LANES, Lanes, Line};

#[derive(Clone, Copy)]
pub(super) struct Portable;

type Vector = [f32; LANES];

impl Lanes for Portable {
    type Vector = Vector;

    #[inline(always)]
    fn splat(self, value: f32) -> Vector {
        [value; LANES]
    }

    #[inline(always)]
    fn load(self, line: &Line) -> Vector {
        line.0
    }

    #[inline(always)]
    fn store(self, vector: Vector) -> Line {
        Line(vector)
    }

    #[inline(always)]
    fn add(self, a: Vector, b: Vector) -> Vector {
        from_fn(|i| a[i] + b[i])
    }

    #[inline(always)]
    fn min(self, a: Vector, b: Vector) -> Vector {
        from_fn(|i| if a[i] < b[i] { a[i] } else { b[i] })
    }

    /// Not fused: without the instruction, `f32::mul_add` is a library call.
    #[inline(always)]
    fn mul_add(self, a: Vector, b: Vector, c: Vector) -> Vector {
        from_fn(|i| a[i] * b[i] + c[i])
    }

    #[inline(always)]
    fn at_most(self, vector: Vector, limit: f32) -> u32 {
        (0..LANES).fold(0, |mask, i| mask | u32::from(vector[i] <= limit) << i)
    }
}
