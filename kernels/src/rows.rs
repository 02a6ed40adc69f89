//! Where a matrix's f64 entries live.

/// The rows of a matrix, which need not be in one allocation.
pub trait Rows: Sync {
    /// The number of rows.
    fn height(&self) -> usize;
    /// The number of entries in each row.
    fn width(&self) -> usize;
    /// The row at `index`, which is below [`height`](Self::height).
    fn row(&self, index: usize) -> &[f64];
}

/// Rows laid end to end.
#[derive(Clone, Debug)]
pub struct RowMajor {
    entries: Vec<f64>,
    width: usize,
}

impl RowMajor {
    /// Cuts `entries` into rows of `width`.
    ///
    /// # Panics
    /// If `entries` is not a whole number of rows.
    pub fn new(entries: Vec<f64>, width: usize) -> Self {
        assert!(width > 0 && entries.len().is_multiple_of(width), "entries must fill whole rows");
        Self { entries, width }
    }
}

impl Rows for RowMajor {
    fn height(&self) -> usize {
        self.entries.len() / self.width
    }

    fn width(&self) -> usize {
        self.width
    }

    fn row(&self, index: usize) -> &[f64] {
        &self.entries[index * self.width..][..self.width]
    }
}
