//! Runs a server until it is told to stop.

use std::pin::Pin;

use skyplumb_oracle_core::{Error, Result};

type Stop = Pin<Box<dyn Future<Output = ()> + Send>>;

/// Runs `serve` on this many threads, and gives it a future that ends at SIGTERM or Ctrl-C.
pub(crate) fn until_stopped(threads: usize, serve: impl AsyncFnOnce(Stop) -> Result<()>) -> Result<()> {
    let cannot_start = |source| Error::Io { context: "cannot start the server".into(), source };
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(threads)
        .enable_all()
        .build()
        .map_err(cannot_start)?;
    let served = runtime.block_on(async { serve(Box::pin(stop_signal().map_err(cannot_start)?)).await });
    // Calls that outlived the drain time are not waited for.
    runtime.shutdown_background();
    served
}

/// Both signals are caught from this call on, so none is missed during start-up.
#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}
