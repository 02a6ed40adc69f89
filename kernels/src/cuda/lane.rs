//! One stream with its buffers. While one lane's kernel runs, the other's data is on its way.

use std::sync::Arc;

use cudarc::driver::{
    CudaContext, CudaFunction, CudaSlice, CudaStream, CudaView, CudaViewMut, DeviceRepr, LaunchConfig, PinnedHostSlice,
    PushKernelArg, ValidAsZeroBits,
};

use super::GpuError;

// These four must match `argmin.cu`.
const THREADS: u32 = 256;
pub(super) const STRIP_ROWS: usize = 256;
pub(super) const TILE_QUERIES: usize = 64;
pub(super) const STEP: usize = 8;

/// Fewer queries than this go through the matrix-vector kernel.
const MIN_BATCH: usize = 8;

/// One strip's result for one query.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(super) struct Lead {
    pub(super) lowest: f32,
    pub(super) runner_up: f32,
    /// Within the strip.
    pub(super) row: u32,
}

// SAFETY: it has the layout of `Lead` in `argmin.cu`.
unsafe impl DeviceRepr for Lead {}
// SAFETY: every bit pattern is valid for its fields.
unsafe impl ValidAsZeroBits for Lead {}

pub(super) struct Kernels {
    pub(super) single: CudaFunction,
    pub(super) batch: CudaFunction,
}

/// How many queries lie side by side in the weights' layout.
pub(super) fn query_stride(queries: usize) -> usize {
    if queries < MIN_BATCH { queries } else { TILE_QUERIES }
}

/// A buffer on the device, and its page-locked twin, without which a copy would not be asynchronous.
struct Mirror<T> {
    host: PinnedHostSlice<T>,
    device: CudaSlice<T>,
}

impl<T: DeviceRepr + ValidAsZeroBits> Mirror<T> {
    fn new(stream: &Arc<CudaStream>, len: usize) -> Result<Self, GpuError> {
        // SAFETY: any bits are a valid `T`, and no part of either buffer is read before it is written.
        Ok(unsafe { Self { host: stream.context().alloc_pinned_with_flags(len, 0)?, device: stream.alloc(len)? } })
    }

    /// Queues the upload of the first `len` values, which `fill` writes. The stream must not be
    /// using the host buffer.
    fn upload(&mut self, stream: &Arc<CudaStream>, len: usize, fill: impl FnOnce(&mut [T])) -> Result<(), GpuError> {
        let values = &mut self.host.as_mut_slice()?[..len];
        fill(values);
        Ok(stream.memcpy_htod(values, &mut self.device)?)
    }
}

/// The sizes of a lane's buffers, in values.
#[derive(Clone, Copy, Debug)]
pub(super) struct Capacity {
    pub(super) planes: usize,
    pub(super) weights: usize,
    pub(super) leads: usize,
}

/// Where a launch finds its strips.
pub(super) enum Strips<'a> {
    Resident(CudaView<'a, f32>),
    /// They are first written by this function, and uploaded.
    Streamed(&'a dyn Fn(&mut [f32])),
}

pub(super) struct Lane {
    stream: Arc<CudaStream>,
    planes: Mirror<f32>,
    weights: Mirror<f32>,
    leads: Mirror<Lead>,
}

impl Lane {
    pub(super) fn new(context: &Arc<CudaContext>, capacity: Capacity) -> Result<Self, GpuError> {
        let stream = context.new_stream()?;
        let (planes, weights) = (Mirror::new(&stream, capacity.planes)?, Mirror::new(&stream, capacity.weights)?);
        Ok(Self { planes, weights, leads: Mirror::new(&stream, capacity.leads)?, stream })
    }

    /// Room on the device, with nothing in it yet.
    pub(super) fn allocate(&self, len: usize) -> Result<CudaSlice<f32>, GpuError> {
        // SAFETY: any bits are a valid f32.
        Ok(unsafe { self.stream.alloc(len) }?)
    }

    /// Waits for the lane, then queues the upload of what `fill` writes into `target`.
    pub(super) fn upload_to(
        &mut self,
        mut target: CudaViewMut<'_, f32>,
        fill: impl FnOnce(&mut [f32]),
    ) -> Result<(), GpuError> {
        self.wait()?;
        let values = &mut self.planes.host.as_mut_slice()?[..target.len()];
        fill(values);
        Ok(self.stream.memcpy_htod(values, &mut target)?)
    }

    /// Queues uploads, the kernel and the download of its leads, on an idle lane.
    pub(super) fn launch(
        &mut self,
        kernels: &Kernels,
        [strip_count, width, queries]: [usize; 3],
        strips: Strips<'_>,
        fill_weights: impl FnOnce(&mut [f32]),
    ) -> Result<(), GpuError> {
        let (stride, entries) = (query_stride(queries), strip_count * width * STRIP_ROWS);
        self.weights.upload(&self.stream, queries.next_multiple_of(stride) * width, fill_weights)?;
        let planes = match strips {
            Strips::Resident(view) => view.slice(..entries),
            Strips::Streamed(fill) => {
                self.planes.upload(&self.stream, entries, fill).map(|()| self.planes.device.slice(..entries))?
            }
        };
        let mut leads = self.leads.device.slice_mut(..queries * strip_count);
        let (kernel, blocks) = if queries < MIN_BATCH {
            (&kernels.single, queries)
        } else {
            (&kernels.batch, queries.div_ceil(TILE_QUERIES))
        };
        let grid = LaunchConfig {
            grid_dim: (strip_count as u32, blocks as u32, 1),
            block_dim: (THREADS, 1, 1),
            shared_mem_bytes: 0,
        };
        assert!(width > 0 && width.is_multiple_of(STEP), "the kernels read whole steps of columns");
        let (width, queries) = (width as u32, queries as u32);
        let mut arguments = self.stream.launch_builder(kernel);
        arguments.arg(&planes).arg(&self.weights.device).arg(&mut leads).arg(&width).arg(&queries);
        // SAFETY: the arguments are those of both kernels, and each buffer was just cut to the
        // length that this grid reads or writes.
        unsafe { arguments.launch(grid) }?;
        Ok(self.stream.memcpy_dtoh(&leads, &mut self.leads.host.as_mut_slice()?[..leads.len()])?)
    }

    pub(super) fn wait(&self) -> Result<(), GpuError> {
        Ok(self.stream.synchronize()?)
    }

    /// Waits for the last launch, and returns the first `len` of its leads.
    pub(super) fn leads(&self, len: usize) -> Result<&[Lead], GpuError> {
        self.wait()?;
        Ok(&self.leads.host.as_slice()?[..len])
    }
}

impl Drop for Lane {
    /// The device may still be copying to or from the buffers that are about to be freed.
    fn drop(&mut self) {
        _ = self.wait();
    }
}
