//! The oracle as a gRPC service, and clients for it. `docs/service.md` is the operator's manual.
//!
//! [`serve`] runs the server. [`connect`] gives an async client for the messages in [`proto`], and
//! [`RemoteEngine`] makes a server look like any other [`Engine`](skyplumb_oracle_core::Engine).

mod client;
mod pem;
mod server;
mod wire;

pub use client::{Client, ClientOptions, RemoteEngine, RemoteSource, connect, pack};
pub use pem::Identity;
pub use server::{ServerOptions, serve};
pub use skyplumb_proto::v1 as proto;

/// The most objects in one request.
const MAX_BATCH_OBJECTS: usize = 50_000;
/// The most bytes in one request.
const MAX_MESSAGE_BYTES: usize = 16 << 20;
