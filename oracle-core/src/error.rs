//! The one error type of the skyplumb crates.

use std::path::Path;

/// What went wrong. Each message says what, where, and what to do about it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file, value or option is malformed, unknown or contradictory.
    #[error("{0}")]
    Input(String),
    /// No placement meets the constraints.
    #[error("{0}")]
    Infeasible(String),
    /// The job is past a stated limit of size.
    #[error("{0}")]
    TooLarge(String),
    /// An oracle file is damaged, or is not one.
    #[error("{0}")]
    BadOracle(String),
    /// The operating system refused a read or a write.
    #[error("{context}: {source}")]
    Io {
        /// What was being done, and to which file.
        context: String,
        /// The operating system's error.
        source: std::io::Error,
    },
    /// An engine failed on valid input.
    #[error("{0}")]
    Engine(String),
    /// The GPU was asked for, and cannot be used.
    #[error("cannot use the GPU: {0}")]
    Gpu(#[from] skyplumb_kernels::GpuError),
    /// The caller's [`Halt`](crate::Halt) stopped the work.
    #[error("the work was called off")]
    Halted,
}

/// A result with skyplumb's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Whether the caller's input is at fault, so that trying again unchanged cannot help.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::Io { .. } | Self::Engine(_) | Self::Gpu(_) | Self::Halted)
    }

    /// A failure to open or read `path`. A path that names no readable file is bad input.
    pub fn reading(path: &Path, source: std::io::Error) -> Self {
        use std::io::ErrorKind::{IsADirectory, NotADirectory, NotFound, PermissionDenied};
        let context = format!("cannot read {}", path.display());
        match source.kind() {
            NotFound | IsADirectory | NotADirectory | PermissionDenied => Self::Input(format!("{context}: {source}")),
            _ => Self::Io { context, source },
        }
    }

    /// A failure to create or write `path`.
    pub fn writing(path: &Path, source: std::io::Error) -> Self {
        Self::Io { context: format!("cannot write {}", path.display()), source }
    }
}

/// Returns early with [`Error::Input`].
macro_rules! bad_input {
    ($($message:tt)*) => { return Err($crate::Error::Input(format!($($message)*))) };
}
pub(crate) use bad_input;
