//! A server of skyplumb's as a child process, on a free port of the loopback address.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use super::Sandbox;

/// No test waits longer than this for anything.
pub(crate) const PATIENCE: Duration = Duration::from_secs(30);

pub(crate) struct Server {
    child: Child,
    pub(crate) address: String,
    log: PathBuf,
}

/// Waits until `check` gives a value.
#[track_caller]
pub(crate) fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(value) = check() {
            return value;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

impl Server {
    pub(crate) fn start(sandbox: &Sandbox, arguments: &str) -> Self {
        Self::run(sandbox, &format!("serve {arguments} --listen 127.0.0.1:0"))
    }

    /// Any command that prints its address once it serves.
    pub(crate) fn run(sandbox: &Sandbox, arguments: &str) -> Self {
        let (log, mut command) = (sandbox.path("server.log"), sandbox.command(arguments));
        let mut server = Self {
            child: command.stderr(std::fs::File::create(&log).unwrap()).spawn().unwrap(),
            address: String::new(),
            log,
        };
        BufReader::new(server.child.stdout.as_mut().unwrap()).read_line(&mut server.address).unwrap();
        assert_eq!(server.address.pop(), Some('\n'), "the server did not start: {}", server.log());
        server.address = server.address.trim_start_matches("http://").into();
        server
    }

    pub(crate) fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub(crate) fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    /// The whole HTTP/1 response for `/metrics`.
    pub(crate) fn scrape(&self, headers: &str) -> String {
        let (mut stream, mut response) = (TcpStream::connect(&self.address).unwrap(), String::new());
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        write!(stream, "GET /metrics HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n{headers}\r\n").unwrap();
        _ = stream.read_to_string(&mut response);
        response
    }

    /// The sum of the metrics whose lines start with `prefix`.
    pub(crate) fn metric(&self, prefix: &str) -> f64 {
        let page = self.scrape("");
        page.lines()
            .filter(|line| line.starts_with(prefix))
            .map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap())
            .sum()
    }

    /// The most memory that the process has held, in MiB.
    pub(crate) fn peak_mib(&self) -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap().parse::<f64>().unwrap() / 1024.0
    }

    pub(crate) fn terminate(&self) {
        assert!(Command::new("kill").args(["-TERM", &self.child.id().to_string()]).status().unwrap().success());
    }

    pub(crate) fn exit_status(&mut self) -> Option<i32> {
        eventually("the server exits", || self.child.try_wait().unwrap()).code()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
