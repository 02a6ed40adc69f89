//! `skyplumb serve`

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::ValueEnum;
use skyplumb_oracle_core::{Bytes, Result};
use skyplumb_oracle_serve::{ServerOptions, serve};
use tracing::Level;
use tracing_subscriber::Layer;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::daemon::until_stopped;
use crate::engines::EngineArgs;
use crate::output::print;
use crate::remote::{TlsArgs, TokenArgs, identity};

/// The async threads only move bytes, so one serves this many that compute.
const COMPUTE_THREADS_PER_ASYNC: usize = 4;

/// Where tonic logs a failed TLS handshake, which it does at debug level.
const HANDSHAKE_FAILURES: &str = "tonic::transport::server::io_stream";

const EXAMPLES: &str = "\
Examples:
  skyplumb serve europe.oracle world=all-regions.oracle
  skyplumb serve europe.oracle --listen 0.0.0.0:50051 --tls-cert cert.pem \\
    --tls-key key.pem --token-file tokens

The address goes to standard output once calls are taken, and the log to standard error.";

#[derive(Clone, Copy, Default, ValueEnum)]
enum LogFormat {
    #[default]
    Json,
    Text,
}

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Oracle files, each named by its stem or as NAME=FILE. Replacing one takes effect without a restart
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Where to listen, for gRPC and for /metrics. Port 0 takes any that is free
    #[arg(long, value_name = "HOST:PORT", default_value_t = ServerOptions::default().listen)]
    listen: String,
    #[command(flatten)]
    token: TokenArgs,
    #[command(flatten)]
    tls: TlsArgs,
    /// Require a client certificate that this authority signed, in PEM form
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    client_ca: Option<PathBuf>,
    /// Listen beyond loopback with neither tokens nor client certificates
    #[arg(long)]
    allow_unauthenticated: bool,
    /// The requests that may be queued or under way, by size; any more are refused
    #[arg(long, value_name = "SIZE", default_value_t = ServerOptions::default().max_queue)]
    max_queue: Bytes,
    /// Seconds that open calls get to end after SIGTERM
    #[arg(long, value_name = "N", default_value_t = ServerOptions::default().drain_time.as_secs())]
    drain_seconds: u64,
    /// Seconds that a stream may stall while it holds part of the queue
    #[arg(long, value_name = "N", default_value_t = ServerOptions::default().stall_time.as_secs(), value_parser = clap::value_parser!(u64).range(1..=86_400))]
    stall_seconds: u64,
    /// The form of the log
    #[arg(long, value_name = "FORMAT", value_enum, ignore_case = true, default_value_t)]
    log_format: LogFormat,
    /// Log every call, and not only those with bad input, bad credentials or a failure
    #[arg(long)]
    log_calls: bool,
    #[command(flatten)]
    engine: EngineArgs,
}

pub(crate) fn run(args: &Args, threads: usize, quiet: bool) -> Result<()> {
    let mut options = ServerOptions::default();
    options.oracles = args.files.iter().map(|file| name_and_path(file)).collect();
    (options.listen, options.allow_unauthenticated) = (args.listen.clone(), args.allow_unauthenticated);
    (options.identity, options.tokens) = (args.tls.files().map(identity), args.token.tokens()?);
    options.client_authority = args.client_ca.clone();
    (options.threads, options.max_queue) = (threads, args.max_queue);
    options.stall_time = Duration::from_secs(args.stall_seconds);
    options.drain_time = Duration::from_secs(args.drain_seconds);
    (options.isa, options.engine) = (args.engine.isa(), args.engine.apply(options.engine));
    start_log(args, quiet);

    // Nobody need be reading standard output.
    until_stopped(threads.div_ceil(COMPUTE_THREADS_PER_ASYNC), async |stop| {
        serve(options, |address| _ = print(&format!("{address}\n")), stop).await
    })
}

fn name_and_path(argument: &Path) -> (String, PathBuf) {
    match argument.to_str().and_then(|text| text.split_once('=')).filter(|_| !argument.exists()) {
        Some((name, path)) => (name.into(), path.into()),
        None => (argument.file_stem().unwrap_or_default().to_string_lossy().into(), argument.into()),
    }
}

fn start_log(args: &Args, quiet: bool) {
    let level = if args.log_calls {
        Level::DEBUG
    } else if quiet {
        Level::WARN
    } else {
        Level::INFO
    };
    let lines =
        tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false).log_internal_errors(false);
    let lines = match args.log_format {
        LogFormat::Json => lines.json().flatten_event(true).boxed(),
        LogFormat::Text => lines.boxed(),
    };
    tracing_subscriber::registry()
        .with(lines)
        .with(
            Targets::new()
                .with_target("skyplumb", level)
                .with_target(HANDSHAKE_FAILURES, if quiet { Level::WARN } else { Level::DEBUG })
                .with_default(Level::WARN),
        )
        .init();
    std::panic::set_hook(Box::new(|panic| tracing::error!(%panic, "this is a bug in skyplumb")));
}
