pub(crate) mod brute_force;
pub(crate) mod catalogue;
mod sandbox;
mod server;

use std::io::Write;
use std::path::{Path, PathBuf};

pub(crate) use sandbox::{Run, Sandbox};
pub(crate) use server::{PATIENCE, Server, eventually};

pub(crate) const HEADER: &str = "object,size_bytes,region,gets,puts";

/// A path within the checkout.
pub(crate) fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().join(path)
}

/// The third-party data and known answers, which a user's checkout lacks. CI must have them.
pub(crate) fn shared(test: &str) -> Option<PathBuf> {
    let folder = std::env::var_os("SKYPLUMB_SHARED").map_or_else(|| project("../shared"), PathBuf::from);
    if folder.join("cases").is_dir() {
        return Some(folder);
    }
    assert!(std::env::var_os("CI").is_none(), "CI needs the shared data at {}", folder.display());
    // Straight to the stream, since the harness hides `eprintln!` in a test that passes.
    _ = writeln!(std::io::stderr(), "SKIPPED {test}: no shared data at {}", folder.display());
    None
}

#[track_caller]
pub(crate) fn assert_close(actual: f64, expected: f64, context: impl std::fmt::Display) {
    assert!((actual - expected).abs() <= 1e-9 * expected.abs(), "{context}: got {actual:e}, expected {expected:e}");
}

/// Runs the Python that `make setup` installs.
pub(crate) fn python(arguments: &[&std::ffi::OsStr]) -> String {
    let interpreter = Sandbox::binary().ancestors().nth(2).unwrap().join("venv/bin/python");
    let output = std::process::Command::new(&interpreter)
        .args(arguments)
        .output()
        .expect("`make setup` installs Python for the tests");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
