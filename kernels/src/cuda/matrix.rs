//! A matrix on the GPU: as much as fits stays there, and the rest passes through in pieces.

use std::ops::Range;
use std::sync::Arc;

use cudarc::driver::CudaSlice;

use super::lane::{Lane, Lead, STEP, STRIP_ROWS, Strips, TILE_QUERIES, query_stride};
use super::{Gpu, GpuError};
use crate::isa::LANES;
use crate::matrix::Matrix;
use crate::query::Query;
use crate::rows::Rows;

/// Queries in one launch. A larger batch takes several, so that its transfers overlap its kernels.
const MAX_QUERIES: usize = 512;

/// A [`Matrix`] whose f32 pass runs on the GPU. Its answers are the CPU's, bit for bit.
pub struct GpuMatrix<R> {
    gpu: &'static Gpu,
    matrix: Arc<Matrix<R>>,
    /// The matrix's width, padded for the kernels.
    width: usize,
    strips: usize,
    /// The first strips, if any fit.
    resident: Option<CudaSlice<f32>>,
}

/// One launch: some queries against some strips.
#[derive(Clone)]
struct Job {
    queries: Range<usize>,
    strips: Range<usize>,
}

/// The strips that may hold one query's winner.
struct Contenders {
    lowest: f32,
    leads: Vec<(usize, Lead)>,
}

impl<R: Rows> GpuMatrix<R> {
    /// Uploads as much of `matrix` as fits on `gpu`.
    pub fn new(gpu: &'static Gpu, matrix: Arc<Matrix<R>>) -> Result<Self, GpuError> {
        Self::within(gpu, matrix, usize::MAX)
    }

    /// Likewise, but keeps at most `most_bytes` of it there.
    pub fn within(gpu: &'static Gpu, matrix: Arc<Matrix<R>>, most_bytes: usize) -> Result<Self, GpuError> {
        let (width, strips) =
            (matrix.packed.span.len().next_multiple_of(STEP), matrix.packed.height.div_ceil(STRIP_ROWS));
        let mut this = Self { gpu, matrix, width, strips, resident: None };
        // A lane that holds one strip holds a tile of weights too, and its leads.
        if this.strip_len() > gpu.capacity.planes {
            return Err(GpuError::OutOfMemory);
        }
        this.resident = gpu.with_lanes(|lanes| this.upload(lanes, most_bytes / size_of::<f32>() / this.strip_len()))?;
        Ok(this)
    }

    /// Whether all of it stays on the device.
    pub fn is_resident(&self) -> bool {
        self.resident.as_ref().is_some_and(|planes| planes.len() == self.strips * self.strip_len())
    }

    fn strip_len(&self) -> usize {
        self.width * STRIP_ROWS
    }

    fn upload(&self, lanes: &mut [Lane; 2], most_strips: usize) -> Result<Option<CudaSlice<f32>>, GpuError> {
        // An eighth is left for the driver and for other programs.
        let room = self.gpu.context.mem_get_info()?.0 / 8 * 7 / size_of::<f32>() / self.strip_len();
        let count = self.strips.min(room).min(most_strips);
        let mut resident = match (count > 0).then(|| lanes[0].allocate(count * self.strip_len())) {
            None | Some(Err(GpuError::OutOfMemory)) => return Ok(None),
            Some(allocated) => allocated?,
        };
        // The first wait is on the lane that allocated, so the memory is there for both.
        for (turn, strips) in pieces(0..count, self.gpu.capacity.planes / self.strip_len()).enumerate() {
            let target = resident.slice_mut(strips.start * self.strip_len()..strips.end * self.strip_len());
            lanes[turn % 2].upload_to(target, |out| self.write_strips(strips, out))?;
        }
        Ok(Some(resident))
    }

    fn write_strips(&self, strips: Range<usize>, out: &mut [f32]) {
        let packed = &self.matrix.packed;
        let last_block = (packed.height - 1) / LANES;
        for (strip, out) in strips.zip(out.chunks_exact_mut(self.strip_len())) {
            let (columns, padding) = out.split_at_mut(packed.span.len() * STRIP_ROWS);
            padding.fill(0.0);
            for (column, out) in columns.chunks_exact_mut(STRIP_ROWS).enumerate() {
                for (block, out) in (strip * STRIP_ROWS / LANES..).zip(out.as_chunks_mut::<LANES>().0) {
                    // No entry is above 1, so rows of 2 never win.
                    *out = if block <= last_block { packed.block(block)(column).0 } else { [2.0; LANES] };
                }
            }
        }
    }

    /// Like [`Matrix::argmin`]. Calls from several threads take turns on the device, and do their
    /// share of the work on the CPU side by side.
    ///
    /// # Panics
    /// Unless `weights` holds one vector for each winner, all finite and non-negative.
    pub fn argmin(&self, weights: &[f64], winners: &mut [usize]) -> Result<(), GpuError> {
        let packed = &self.matrix.packed;
        assert_eq!(weights.len(), winners.len() * packed.span.len(), "one weight vector for each winner");
        let vectors = || weights.chunks_exact(packed.span.len());
        let queries: Vec<Query> = vectors().map(|weights| Query::new(weights, packed)).collect();
        let mut contenders: Vec<_> =
            queries.iter().map(|_| Contenders { lowest: f32::INFINITY, leads: Vec::new() }).collect();
        self.gpu.with_lanes(|lanes| self.shoot(lanes, &queries, &mut contenders))?;
        for (((query, weights), contenders), winner) in queries.iter().zip(vectors()).zip(&contenders).zip(winners) {
            *winner = if query.is_empty() { 0 } else { self.settle(query, weights, contenders)? };
        }
        Ok(())
    }

    fn jobs(&self, queries: usize) -> Vec<Job> {
        let (capacity, resident) =
            (self.gpu.capacity, self.resident.as_ref().map_or(0, |planes| planes.len() / self.strip_len()));
        let most_queries = (capacity.weights / self.width / TILE_QUERIES * TILE_QUERIES).min(MAX_QUERIES);
        let against_all_strips = |queries: Range<usize>| {
            let most_strips = capacity.leads / queries.len();
            let streamed = pieces(resident..self.strips, most_strips.min(capacity.planes / self.strip_len()));
            pieces(0..resident, most_strips).chain(streamed).map(move |strips| Job { queries: queries.clone(), strips })
        };
        pieces(0..queries, most_queries).flat_map(against_all_strips).collect()
    }

    /// The lanes take the jobs in turn, and a job's leads are read only when its lane is next needed.
    fn shoot(&self, lanes: &mut [Lane; 2], queries: &[Query], contenders: &mut [Contenders]) -> Result<(), GpuError> {
        let jobs = self.jobs(queries.len());
        for turn in 0..jobs.len() + 2 {
            let lane = &mut lanes[turn % 2];
            if let Some(job) = turn.checked_sub(2).map(|earlier| &jobs[earlier]) {
                let leads = lane.leads(job.queries.len() * job.strips.len())?.chunks_exact(job.strips.len());
                job.queries
                    .clone()
                    .zip(leads)
                    .for_each(|(at, leads)| contenders[at].admit(&queries[at], job.strips.start, leads));
            }
            if let Some(job) = jobs.get(turn) {
                let (start, stream) =
                    (job.strips.start * self.strip_len(), |out: &mut [f32]| self.write_strips(job.strips.clone(), out));
                let resident = self.resident.as_ref().filter(|planes| start < planes.len());
                let strips =
                    resident.map_or(Strips::Streamed(&stream), |planes| Strips::Resident(planes.slice(start..)));
                let shape = [job.strips.len(), self.width, job.queries.len()];
                lane.launch(&self.gpu.kernels, shape, strips, |out| {
                    self.write_weights(&queries[job.queries.clone()], out)
                })?;
            }
        }
        Ok(())
    }

    fn write_weights(&self, queries: &[Query], out: &mut [f32]) {
        let stride = query_stride(queries.len());
        out.fill(0.0);
        for (at, query) in queries.iter().enumerate() {
            query.terms().iter().for_each(|term| {
                out[(at / stride * self.width + term.column as usize) * stride + at % stride] = term.weight
            });
        }
    }

    /// Works the contending rows out again on the CPU, and checks the device's lowest product.
    fn settle(&self, query: &Query, weights: &[f64], contenders: &Contenders) -> Result<usize, GpuError> {
        let reach = query.reach(contenders.lowest);
        let rows = contenders.leads.iter().filter(|(_, lead)| lead.lowest <= reach).map(|(strip, lead)| {
            let (first, row) = (strip * STRIP_ROWS, lead.row as usize % STRIP_ROWS);
            if lead.runner_up <= reach { first..first + STRIP_ROWS } else { first + row..first + row + 1 }
        });
        match self.matrix.argmin_among(query, weights, &rows.collect::<Vec<_>>()) {
            Some((winner, lowest)) if lowest <= reach && contenders.lowest <= query.reach(lowest) => Ok(winner),
            _ => self.gpu.with_lanes(|_| Err(GpuError::wrong_results())),
        }
    }
}

impl Contenders {
    /// Takes in the leads of consecutive strips, from `first` on.
    fn admit(&mut self, query: &Query, first: usize, leads: &[Lead]) {
        self.lowest = leads.iter().fold(self.lowest, |lowest, lead| lowest.min(lead.lowest));
        let reach = query.reach(self.lowest);
        self.leads
            .extend((first..).zip(leads.iter().copied()).filter(|(_, lead)| lead.lowest <= reach && !query.is_empty()));
    }
}

/// Cuts `range` into pieces of at most `most`.
fn pieces(range: Range<usize>, most: usize) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(most).map(move |start| start..range.end.min(start + most))
}
