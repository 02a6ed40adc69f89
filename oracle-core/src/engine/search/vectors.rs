//! The search's vector passes. They are plain code that the compiler widens for each instruction
//! set, and they fuse and reorder nothing, so every CPU computes the same bits.

use std::array::from_fn;

pub(super) const LANES: usize = 8;
/// Lanes summed side by side, which hides the latency of an addition.
const CHAINS: usize = 4;

/// One cache line: a value for each of eight stores.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(super) struct Lane(pub(super) [f64; LANES]);

#[inline(always)]
pub(super) fn flat(lanes: &[Lane]) -> &[f64] {
    bytemuck::cast_slice(lanes)
}

#[inline(always)]
pub(super) fn flat_mut(lanes: &mut [Lane]) -> &mut [f64] {
    bytemuck::cast_slice_mut(lanes)
}

/// `f64::min` without its care for NaN, which costs three more instructions.
#[inline(always)]
pub(super) fn min(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
pub(super) fn max(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// `out += weight × row`.
#[inline(always)]
pub(super) fn add_scaled(out: &mut [Lane], weight: f64, row: &[Lane]) {
    for (out, value) in flat_mut(out).iter_mut().zip(flat(row)) {
        *out += weight * value;
    }
}

/// `out = a × first + b × second`.
#[inline(always)]
pub(super) fn set_scaled(out: &mut [Lane], a: f64, first: &[Lane], b: f64, second: &[Lane]) {
    for ((out, first), second) in flat_mut(out).iter_mut().zip(flat(first)).zip(flat(second)) {
        *out = a * first + b * second;
    }
}

/// `out[o] = base[o] + offset + Σ_r min(matrix[r][o], caps[r])`, for rows as long as `base`.
#[inline(always)]
pub(super) fn capped_sums(matrix: &[Lane], caps: &[f64], base: &[Lane], offset: f64, out: &mut [Lane]) {
    let mut first = 0;
    while first + CHAINS <= base.len() {
        sum_columns::<CHAINS>(matrix, caps, base, offset, out, first);
        first += CHAINS;
    }
    match base.len() - first {
        3 => sum_columns::<3>(matrix, caps, base, offset, out, first),
        2 => sum_columns::<2>(matrix, caps, base, offset, out, first),
        1 => sum_columns::<1>(matrix, caps, base, offset, out, first),
        _ => {}
    }
}

#[inline(always)]
fn sum_columns<const N: usize>(
    matrix: &[Lane],
    caps: &[f64],
    base: &[Lane],
    offset: f64,
    out: &mut [Lane],
    first: usize,
) {
    let mut sums = [[offset; LANES]; N];
    for (row, &cap) in caps.iter().enumerate() {
        let lanes = &matrix[row * base.len() + first..][..N];
        for n in 0..N {
            sums[n] = from_fn(|i| sums[n][i] + min(lanes[n].0[i], cap));
        }
    }
    for n in 0..N {
        let base = base[first + n].0;
        out[first + n].0 = from_fn(|i| sums[n][i] + base[i]);
    }
}

/// The least of the values; infinity if there are none.
#[inline(always)]
pub(super) fn least(lanes: &[Lane]) -> f64 {
    let mut lows = [f64::INFINITY; LANES];
    for lane in lanes {
        lows = from_fn(|i| min(lane.0[i], lows[i]));
    }
    let half: [f64; 4] = from_fn(|i| min(lows[i], lows[i + 4]));
    min(min(half[0], half[2]), min(half[1], half[3]))
}

/// The first position of the least value, unless all are infinite.
#[inline(always)]
pub(super) fn argmin(lanes: &[Lane]) -> Option<usize> {
    let lowest = least(lanes);
    let at = lanes.iter().position(|lane| lane.0.iter().fold(false, |any, &value| any | (value == lowest)))?;
    let within = (0..LANES).fold(0u32, |mask, i| mask | u32::from(lanes[at].0[i] == lowest) << i).trailing_zeros();
    (lowest < f64::INFINITY).then_some(at * LANES + within as usize)
}

/// The sum of whole lanes of values, in a fixed order.
#[inline(always)]
pub(super) fn sum(values: &[f64]) -> f64 {
    let mut sums = [0.0; LANES];
    for lane in values.as_chunks::<LANES>().0 {
        sums = from_fn(|i| sums[i] + lane[i]);
    }
    let half: [f64; 4] = from_fn(|i| sums[i] + sums[i + 4]);
    (half[0] + half[2]) + (half[1] + half[3])
}

/// Chooses columns, and copies them out of tables.
#[derive(Default)]
pub(super) struct Selection {
    pub(super) columns: Vec<u32>,
}

impl Selection {
    /// Chooses the columns whose values are finite.
    #[inline(always)]
    pub(super) fn choose_finite(&mut self, values: &[f64]) {
        self.columns.resize(values.len() + 1, 0);
        let mut count = 0;
        for (column, &value) in values.iter().enumerate() {
            self.columns[count] = column as u32;
            count += usize::from(value < f64::INFINITY);
        }
        self.columns.truncate(count);
    }

    /// Copies the columns of each row of `table` into a row of whole lanes of `out`. The lanes are
    /// padded with each row's first value.
    ///
    /// It is kept out of line, and so on the baseline's instructions: vector gathers are slower, and
    /// permutations no faster, since the cache sets the pace.
    #[inline(never)]
    pub(super) fn gather(&self, table: &[Lane], table_lanes: usize, out: &mut [Lane]) {
        let (lanes, width) = (self.columns.len().div_ceil(LANES), table_lanes * LANES);
        for (lane, chunk) in self.columns.chunks(LANES).enumerate() {
            // The cap changes nothing, but moves the bounds checks out of the inner loop.
            let at: [usize; LANES] = from_fn(|i| chunk.get(i).map_or(0, |&column| column as usize).min(width - 1));
            let (mut rest, mut slot) = (flat(table), lane);
            while let Some(row) = rest.split_off(..width) {
                out[slot].0 =
                    [row[at[0]], row[at[1]], row[at[2]], row[at[3]], row[at[4]], row[at[5]], row[at[6]], row[at[7]]];
                slot += lanes;
            }
        }
    }
}
