//! Finds out whether the NVIDIA driver is there and fit for use, since cudarc panics if it is not.

use cudarc::driver::{DriverError, sys};

use super::GpuError;

/// The shipped PTX comes from CUDA 11.8, which drivers from 520 on can load.
const MIN_VERSION: i32 = 11_080;

/// Every entry point that this crate reaches through cudarc.
const SYMBOLS: &[&str] = &[
    "cuCtxGetCurrent",
    "cuCtxSetCurrent",
    "cuDeviceGet",
    "cuDeviceGetAttribute",
    "cuDeviceGetName",
    "cuDevicePrimaryCtxRelease_v2",
    "cuDevicePrimaryCtxRetain",
    "cuDriverGetVersion",
    "cuEventCreate",
    "cuEventDestroy_v2",
    "cuEventSynchronize",
    "cuGetErrorString",
    "cuInit",
    "cuLaunchKernel",
    "cuMemAllocAsync",
    "cuMemAlloc_v2",
    "cuMemFreeAsync",
    "cuMemFreeHost",
    "cuMemFree_v2",
    "cuMemGetInfo_v2",
    "cuMemHostAlloc",
    "cuMemcpyDtoHAsync_v2",
    "cuMemcpyHtoDAsync_v2",
    "cuModuleGetFunction",
    "cuModuleLoadData",
    "cuModuleUnload",
    "cuStreamCreate",
    "cuStreamDestroy_v2",
    "cuStreamSynchronize",
];

/// Checks the library, its symbols and its version. It does not start the device, which is slow.
pub(super) fn probe() -> Result<(), GpuError> {
    // SAFETY: loading the library runs its initialisers, which is what any CUDA program does.
    let Some(library) = (unsafe { sys::is_culib_present().then(|| sys::culib()) }) else {
        return Err(GpuError::NoDriver);
    };
    // SAFETY: the symbol is only looked up, never called through this type.
    if let Some(missing) = SYMBOLS.iter().find(|symbol| unsafe { library.get::<*const ()>(symbol.as_bytes()) }.is_err())
    {
        return Err(GpuError::Unusable(format!("the NVIDIA driver library is a stub or too old: it has no {missing}")));
    }
    let mut version = 0;
    // SAFETY: the symbol exists, and writes one integer.
    unsafe { sys::cuDriverGetVersion(&raw mut version) }.result()?;
    if version < MIN_VERSION {
        let found = format!("{}.{}", version / 1000, version % 1000 / 10);
        return Err(GpuError::Unusable(format!(
            "the NVIDIA driver supports CUDA {found}, and 11.8 (driver 520) is needed"
        )));
    }
    Ok(())
}

impl From<DriverError> for GpuError {
    fn from(error: DriverError) -> Self {
        const OUT_OF_MEMORY: u32 = sys::CUresult::CUDA_ERROR_OUT_OF_MEMORY as u32;
        const STUB: u32 = sys::CUresult::CUDA_ERROR_STUB_LIBRARY as u32;
        // By number, since a newer driver has codes that cudarc's enum lacks.
        match error.0 as u32 {
            OUT_OF_MEMORY => Self::OutOfMemory,
            STUB => Self::Unusable("the NVIDIA driver library is only the toolkit's stub".into()),
            code => {
                let text = error.error_string().map_or("an unknown error".into(), |text| text.to_string_lossy());
                Self::Unusable(format!("the NVIDIA driver reports: {text} (CUDA error {code})"))
            }
        }
    }
}
