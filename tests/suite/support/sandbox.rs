//! Runs the binary in a folder of its own.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

/// The folder, and the variables that commands get.
pub(crate) struct Sandbox(tempfile::TempDir, Vec<(String, String)>);

pub(crate) struct Run {
    command: String,
    pub(crate) status: Option<i32>,
    pub(crate) stdout: Vec<u8>,
    pub(crate) stderr: String,
}

impl Sandbox {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap(), Vec::new())
    }

    pub(crate) fn set_environment(&mut self, variables: &[(&str, &str)]) {
        self.1 = variables.iter().map(|&(name, value)| (name.into(), value.into())).collect();
    }

    /// The binary beside the tests' own folder. `cargo test --workspace` builds it.
    pub(crate) fn binary() -> PathBuf {
        let binary = std::env::current_exe().unwrap().ancestors().nth(2).unwrap().join("skyplumb");
        assert!(binary.is_file(), "{} is missing; run the tests with `make test`", binary.display());
        binary
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path(name), bytes).unwrap();
        self
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub(crate) fn link(&self, name: &str, target: impl AsRef<Path>) -> &Self {
        std::os::unix::fs::symlink(target, self.path(name)).unwrap();
        self
    }

    pub(crate) fn files(&self) -> Vec<String> {
        let mut names: Vec<_> =
            self.0.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// `skyplumb` with `arguments`, which are split at spaces.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(Self::binary());
        // No test may find a real cloud's settings.
        let is_cloud =
            |name: &str| ["AWS_", "AZURE_", "GOOGLE_", "SKYPLUMB_"].iter().any(|start| name.starts_with(start));
        std::env::vars_os()
            .filter(|(name, _)| name.to_str().is_some_and(is_cloud))
            .for_each(|(name, _)| _ = command.env_remove(name));
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .env("AWS_EC2_METADATA_DISABLED", "true")
            .envs(self.1.clone());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub(crate) fn run(&self, arguments: &str) -> Run {
        self.pipe(arguments, b"")
    }

    /// Runs with a small `input` on standard input.
    pub(crate) fn pipe(&self, arguments: &str, input: &[u8]) -> Run {
        let mut child = self.command(arguments).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input).unwrap();
        let output = child.wait_with_output().unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        Run { command: arguments.to_owned(), status: output.status.code(), stdout: output.stdout, stderr }
    }

    /// The rows that `place` gives.
    #[track_caller]
    pub(crate) fn place(&self, arguments: &str) -> Vec<Value> {
        self.run(&format!("place {arguments} --format jsonl")).rows()
    }
}

impl Run {
    /// Standard output, once the run is known to have succeeded.
    #[track_caller]
    pub(crate) fn ok(&self) -> &str {
        assert_eq!(self.status, Some(0), "`{}` failed: {}", self.command, self.stderr);
        str::from_utf8(&self.stdout).unwrap()
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(self.ok()).unwrap()
    }

    #[track_caller]
    pub(crate) fn rows(&self) -> Vec<Value> {
        self.ok().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// Asserts that standard error holds each of `phrases`.
    #[track_caller]
    pub(crate) fn says(&self, phrases: &[&str]) -> &Self {
        for phrase in phrases {
            assert!(self.stderr.contains(phrase), "`{}` did not say {phrase:?}: {}", self.command, self.stderr);
        }
        self
    }

    /// Asserts a refusal of bad input: status 2, no output, and a message with each of `phrases`.
    #[track_caller]
    pub(crate) fn refuses(&self, phrases: &[&str]) {
        assert_eq!((self.status, self.stdout.len()), (Some(2), 0), "`{}`: {}", self.command, self.stderr);
        self.says(phrases);
    }
}
