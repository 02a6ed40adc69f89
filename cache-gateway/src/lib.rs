//! An S3 endpoint in front of a remote bucket, with a cache that skyplumb's controller sizes and its oracle places.
//!
//! Fill in [`Options`], and give them to [`Gateway::start`] with the [`Site`](skyplumb_cache_control::Site) that prices
//! the cache. `docs/gateway.md` says what it promises.

mod cache;
mod fault;
mod folder_prices;
mod gateway;
mod options;
mod origin;
mod s3;
mod server;
mod state;
mod status;
mod trace;

pub use folder_prices::price_folder;
pub use gateway::Gateway;
pub use options::Options;

/// A lock whose data stays usable if a holder panicked.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// Named outright, since a program that embeds the gateway may have a second one compiled in.
fn tls_provider() -> rustls::crypto::CryptoProvider {
    rustls::crypto::aws_lc_rs::default_provider()
}

/// A number that no other run is likely to draw.
fn random() -> u64 {
    std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), std::time::SystemTime::now())
}
