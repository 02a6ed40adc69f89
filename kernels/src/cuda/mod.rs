//! The same arg-min on an NVIDIA GPU. The driver is loaded at run time, and nothing else is needed.

#![allow(unsafe_code)]

mod driver;
mod lane;
mod matrix;
mod self_check;

use std::sync::{Arc, Mutex, OnceLock};

use cudarc::driver::CudaContext;
use cudarc::nvrtc::Ptx;
pub use matrix::GpuMatrix;

use self::lane::{Capacity, Kernels, Lane};

/// `argmin.cu`, compiled for the oldest architecture. The driver compiles it on for the device.
const PTX: &str = include_str!("argmin.ptx");
/// The most that a lane streams at a time: enough to keep the bus busy.
const MAX_PIECE_BYTES: usize = 32 << 20;

/// Why the GPU cannot be used.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GpuError {
    /// The machine has no NVIDIA driver.
    NoDriver,
    /// The device has too little free memory, even for one piece at a time.
    OutOfMemory,
    /// The driver or the device is unfit, or has failed.
    Unusable(String),
}

impl GpuError {
    fn wrong_results() -> Self {
        Self::Unusable("the GPU's results disagree with the CPU's".into())
    }
}

impl std::fmt::Display for GpuError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::NoDriver => "no NVIDIA driver (libcuda) is installed",
            Self::OutOfMemory => "the GPU has too little free memory",
            Self::Unusable(cause) => cause,
        })
    }
}

impl std::error::Error for GpuError {}

/// The first GPU that the driver shows, which `CUDA_VISIBLE_DEVICES` chooses.
pub struct Gpu {
    name: String,
    context: Arc<CudaContext>,
    kernels: Kernels,
    capacity: Capacity,
    /// After a fault, the error that it gave: CUDA's faults last as long as the process.
    lanes: Mutex<Result<[Lane; 2], GpuError>>,
}

impl std::fmt::Debug for Gpu {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Gpu").field(&self.name).finish()
    }
}

impl Gpu {
    /// Whether there is a usable driver. This is quick, and does not start the device.
    pub fn probe() -> Result<(), GpuError> {
        driver::probe()
    }

    /// The process's GPU. The first call starts it and checks its answers against the CPU's.
    pub fn get() -> Result<&'static Self, GpuError> {
        static GPU: OnceLock<Result<Gpu, GpuError>> = OnceLock::new();
        static CHECK: OnceLock<Result<(), GpuError>> = OnceLock::new();
        let gpu = GPU.get_or_init(Self::start).as_ref().map_err(Clone::clone)?;
        CHECK.get_or_init(|| self_check::run(gpu)).clone().map(|()| gpu)
    }

    /// The device's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The fault that has put the device out of use, if one has. It does not wait for work under way.
    pub fn status(&self) -> Result<(), GpuError> {
        self.lanes.try_lock().ok().and_then(|lanes| lanes.as_ref().err().cloned()).map_or(Ok(()), Err)
    }

    fn start() -> Result<Self, GpuError> {
        driver::probe()?;
        let context = CudaContext::new(0)?;
        // SAFETY: a lane's buffers are used on its stream alone, and `with_lanes` leaves both streams
        // idle, so resident planes are never written or freed while the other reads them.
        unsafe { context.disable_event_tracking() };
        let module = context.load_module(Ptx::from_src(PTX))?;
        let kernels =
            Kernels { single: module.load_function("argmin_single")?, batch: module.load_function("argmin_batch")? };
        // The two lanes take under half of what is free, and leave the rest for resident planes.
        let planes = (context.mem_get_info()?.0 / 10).min(MAX_PIECE_BYTES) / size_of::<f32>();
        let capacity = Capacity { planes, weights: planes / 4, leads: planes / 8 };
        if planes < self_check::MIN_CAPACITY {
            return Err(GpuError::OutOfMemory);
        }
        let lanes = Mutex::new(Ok([Lane::new(&context, capacity)?, Lane::new(&context, capacity)?]));
        Ok(Self { name: context.name()?, context, kernels, capacity, lanes })
    }

    /// Gives `work` the two lanes, idle, and waits until they are idle again.
    fn with_lanes<T>(&self, work: impl FnOnce(&mut [Lane; 2]) -> Result<T, GpuError>) -> Result<T, GpuError> {
        let mut state =
            self.lanes.lock().map_err(|_| GpuError::Unusable("an earlier call on the GPU panicked".into()))?;
        let lanes = state.as_mut().map_err(|error| error.clone())?;
        let outcome = work(lanes).and_then(|value| lanes.iter().try_for_each(Lane::wait).map(|()| value));
        outcome.inspect_err(|error| *state = Err(error.clone()))
    }
}
