//! Copies some columns of a matrix into a narrower one.

use crate::isa::Isa;

/// Rows are whole multiples of this many f64.
pub(crate) const GROUP: usize = 8;

impl Isa {
    /// For each row of `table`, which is `width` long, writes its `columns` to a row of `out`.
    /// That row is padded to a multiple of eight with repeats of its last value.
    ///
    /// # Panics
    /// Unless `width` is a multiple of eight, each column is below it, and `out` has room.
    pub fn gather(self, table: &[f64], width: usize, columns: &[u32], out: &mut [f64]) {
        assert!(width.is_multiple_of(GROUP) && columns.iter().all(|&column| (column as usize) < width));
        let (table, out, groups) = (table.as_chunks().0, out.as_chunks_mut().0, columns.len().div_ceil(GROUP));
        let out = &mut out[..table.len() / (width / GROUP) * groups];
        for (group, chunk) in columns.chunks(GROUP).enumerate().take(out.len()) {
            let picks = std::array::from_fn(|lane| chunk[lane.min(chunk.len() - 1)]);
            self.gather_group(Gather { table, table_groups: width / GROUP, picks, out: &mut out[group..], groups });
        }
    }
}

/// Eight columns of every row.
pub(crate) struct Gather<'a> {
    pub(crate) table: &'a [[f64; GROUP]],
    pub(crate) table_groups: usize,
    pub(crate) picks: [u32; GROUP],
    /// The first row's group comes first, and each later one `groups` further on.
    pub(crate) out: &'a mut [[f64; GROUP]],
    pub(crate) groups: usize,
}

impl Gather<'_> {
    /// One value at a time, which is faster than the gather instructions of most CPUs.
    pub(crate) fn one_by_one(self) {
        let width = self.table_groups * GROUP;
        // The cap changes nothing, but moves the bounds checks out of the loop.
        let at = self.picks.map(|column| (column as usize).min(width - 1));
        for (row, out) in self.table.as_flattened().chunks_exact(width).zip(self.out.iter_mut().step_by(self.groups)) {
            *out = [row[at[0]], row[at[1]], row[at[2]], row[at[3]], row[at[4]], row[at[5]], row[at[6]], row[at[7]]];
        }
    }
}
