//! A partition's live planes, scaled for numerical work.
//!
//! Prices span six decades, so each ray and then each plane is scaled to a largest entry of 1.
//! Rays on which no plane is dearer are left out, since they can never help the candidate.

use skyplumb_kernels::Rows;

use super::partition::Partition;

/// A margin or a share below this is noise.
pub(super) const NOISE: f64 = 1e-9;

#[derive(Default)]
pub(super) struct Scaled {
    /// Each ray that is kept, and what it is multiplied by.
    rays: Vec<(usize, f64)>,
    entries: Vec<f64>,
    /// The entries plus 1, which the scan kernel takes: none is negative, and the order is the same.
    lifted: Vec<f64>,
    /// What each plane was divided by.
    norms: Vec<f64>,
}

impl Scaled {
    #[inline(always)]
    pub(super) fn fill(&mut self, partition: &Partition) {
        let (mut highest, mut lowest) = (vec![0.0; partition.width()], vec![0.0; partition.width()]);
        for &plane in partition.live() {
            for ((high, low), &excess) in highest.iter_mut().zip(&mut lowest).zip(partition.plane(plane)) {
                (*high, *low) =
                    (if excess > *high { excess } else { *high }, if excess < *low { excess } else { *low });
            }
        }
        let largest = |ray: usize| f64::max(highest[ray], -lowest[ray]).max(f64::MIN_POSITIVE);
        self.rays.clear();
        self.rays.extend((0..partition.width()).filter(|&ray| highest[ray] > 0.0).map(|ray| (ray, 1.0 / largest(ray))));
        self.entries.resize(self.rays.len() * partition.live().len(), 0.0);
        self.norms.clear();
        for (&plane, row) in partition.live().iter().zip(self.entries.chunks_exact_mut(self.rays.len().max(1))) {
            let (excess, mut norm) = (partition.plane(plane), f64::MIN_POSITIVE.to_bits());
            for (entry, &(ray, scale)) in row.iter_mut().zip(&self.rays) {
                *entry = excess[ray] * scale;
                // Non-negative numbers sort as their bits do, and that maximum vectorises.
                norm = norm.max(entry.abs().to_bits());
            }
            let norm = f64::from_bits(norm);
            row.iter_mut().for_each(|entry| *entry /= norm);
            self.norms.push(norm);
        }
        self.lifted.resize(self.entries.len(), 0.0);
        self.lifted.iter_mut().zip(&self.entries).for_each(|(lifted, entry)| *lifted = entry + 1.0);
    }

    pub(super) fn width(&self) -> usize {
        self.rays.len()
    }

    pub(super) fn row(&self, at: usize) -> &[f64] {
        &self.entries[at * self.width()..][..self.width()]
    }

    pub(super) fn norm(&self, at: usize) -> f64 {
        self.norms[at]
    }

    /// The planes that cost no more than the candidate at `workload`, lowest first.
    pub(super) fn violated(&self, workload: &[f64]) -> Vec<usize> {
        let used: Vec<_> = workload.iter().copied().enumerate().filter(|&(_, weight)| weight > 0.0).collect();
        let margin = |at| used.iter().map(|&(ray, weight)| self.row(at)[ray] * weight).sum::<f64>();
        let mut violated: Vec<_> =
            (0..self.norms.len()).map(|at| (margin(at), at)).filter(|&(margin, _)| margin <= NOISE / 2.0).collect();
        violated.sort_by(|a, b| a.0.total_cmp(&b.0));
        violated.into_iter().map(|(_, at)| at).collect()
    }
}

impl Rows for &Scaled {
    fn height(&self) -> usize {
        self.norms.len()
    }

    fn width(&self) -> usize {
        self.rays.len()
    }

    #[inline]
    fn row(&self, index: usize) -> &[f64] {
        &self.lifted[index * self.rays.len()..][..self.rays.len()]
    }
}
