//! The price snapshots that ship inside skyplumb, as the text of their files.
//!
//! `skyplumb_oracle_core::Snapshot::from_toml` reads them.

/// One embedded snapshot.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Embedded {
    /// The name that `--prices` takes in place of a file.
    pub name: &'static str,
    /// The text of the file.
    pub toml: &'static str,
}

/// Every embedded snapshot, oldest first.
pub const ALL: &[Embedded] = &[
    Embedded { name: "2025-12", toml: include_str!("../data/2025-12.toml") },
    Embedded { name: "2026-08", toml: include_str!("../data/2026-08.toml") },
];

/// The snapshot that is used when none is named.
pub fn newest() -> Embedded {
    ALL[ALL.len() - 1]
}
