//! The wire contract of `skyplumb serve`, generated from `skyplumb/v1/oracle.proto`.
//!
//! Messages may gain fields, so make them with `Default::default()` and set what you need.

/// The package `skyplumb.v1`.
#[allow(missing_docs, unreachable_pub)]
pub mod v1 {
    tonic::include_proto!("skyplumb.v1");
}

/// The encoded descriptors, for reflection.
pub const FILE_DESCRIPTOR_SET: &[u8] = tonic::include_file_descriptor_set!("descriptors");
