//! One weight vector in f32, and the error of its products.
//!
//! All terms are non-negative, so an f32 product of `n` terms is within `(n + 3) × 2^-24` of the
//! true one, relatively, in any order of summation: one rounding for the entry, the weight and the
//! multiplication, and one for each addition. No row outside twice that can win.

use crate::matrix::{NEGLIGIBLE, Packed, narrow};

/// Independent sums in the product of a block, which hide the latency of the multiply-add.
pub(crate) const CHAINS: usize = 4;

/// One column's weight.
#[derive(Clone, Copy, Default)]
pub(crate) struct Term {
    pub(crate) column: u32,
    pub(crate) weight: f32,
}

#[derive(Default)]
pub(crate) struct Query {
    /// The columns that can tell rows apart, padded with zero weights to a multiple of [`CHAINS`].
    terms: Vec<Term>,
    /// The number of terms before the padding.
    live: usize,
}

impl Query {
    pub(crate) fn new(weights: &[f64], packed: &Packed) -> Self {
        let mut query = Self::default();
        query.set(weights, packed);
        query
    }

    /// Scales the weights to match the packed columns, and so that the greatest is 1.
    #[inline(always)]
    pub(crate) fn set(&mut self, weights: &[f64], packed: &Packed) {
        let (mut greatest, mut valid) = (0.0, true);
        self.terms.resize(weights.len() + CHAINS, Term::default());
        self.live = 0;
        for (column, (&weight, &span)) in weights.iter().zip(&packed.span).enumerate() {
            let scaled = weight * span;
            valid &= (weight >= 0.0) & (scaled < f64::INFINITY);
            greatest = if scaled > greatest { scaled } else { greatest };
            self.terms[self.live].column = column as u32;
            self.live += usize::from(scaled > 0.0);
        }
        assert!(valid, "weights must be finite and non-negative");
        for Term { column, weight } in &mut self.terms[..self.live] {
            *weight = narrow(weights[*column as usize] * packed.span[*column as usize] / greatest);
        }
        self.terms.truncate(self.live);
        self.terms.resize(self.live.next_multiple_of(CHAINS), Term::default());
    }

    /// Whether all rows tie, so that the first wins.
    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        self.live == 0
    }

    #[inline(always)]
    pub(crate) fn terms(&self) -> &[Term] {
        &self.terms[..self.live]
    }

    #[inline(always)]
    pub(crate) fn chains(&self) -> &[[Term; CHAINS]] {
        self.terms.as_chunks().0
    }

    /// The greatest f32 product that a row can have and still beat one whose product is `best`.
    #[inline(always)]
    pub(crate) fn reach(&self, best: f32) -> f32 {
        // Twice the error of a product, and eight roundings to spare for second-order terms and
        // for this sum. Each term that was flushed to zero hides less than NEGLIGIBLE.
        let terms = self.live as f32;
        (best + terms * NEGLIGIBLE as f32) * (1.0 + (terms + 3.0 + 4.0) * f32::EPSILON * (1.0 + terms * f32::EPSILON))
    }
}
