//! The `skyplumb` command: arguments in, tables and reports out.

mod cache_options;
mod commands;
mod console;
mod daemon;
mod engines;
mod options;
mod output;
mod remote;

use std::num::NonZeroUsize;
use std::panic::{self, AssertUnwindSafe};
use std::process::ExitCode;
use std::sync::Mutex;

use clap::{CommandFactory, Parser, Subcommand};
use skyplumb_oracle_core::{Error, MAX_THREADS, Result};

use crate::commands::{
    build, completions, explain, gateway, generate, inspect, merge, place, plan, prices, serve, simulate, verify,
    workload,
};

/// It keeps freed buffers and asks for huge pages, where the system's allocator spends a tenth of a
/// large run in page faults.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const EXAMPLES: &str = "\
Examples:
  skyplumb place workload.csv --replicas 2..3
  skyplumb workload logs/ --region aws:us-east-1 -o workload.csv
  skyplumb plan workload.csv --report plan.html
  skyplumb help simulate

Exit status: 0 on success, 2 for bad input or usage, 1 for any other failure.";

/// The cheapest valid way to keep objects across clouds, and to cache those that must stay remote
#[derive(Parser)]
#[command(name = "skyplumb", version, max_term_width = 110)]
#[command(after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Threads to use [default: one for each core]
    #[arg(long, global = true, value_name = "N", help_heading = "General")]
    threads: Option<NonZeroUsize>,
    /// Print no progress or notes; warnings and errors still appear
    #[arg(short, long, global = true, help_heading = "General")]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Find the cheapest valid placement of each object in a workload
    Place(Box<place::Args>),
    /// Turn access logs, inventories and traces into a workload
    Workload(workload::Args),
    /// Set today's placement against the optimum, with the cost of moving counted
    Plan(Box<plan::Args>),
    /// Itemise one object's cost, with its runners-up and how firm the answer is
    Explain(Box<explain::Args>),
    /// Turn prices and constraints into an oracle file
    Build(build::Args),
    /// Answer from oracle files over gRPC
    Serve(serve::Args),
    /// Price cache policies on a trace, for data that must stay remote
    Simulate(Box<simulate::Args>),
    /// Serve S3 from a cache that the controller sizes and the oracle places
    Gateway(Box<gateway::Args>),
    /// Write a seeded synthetic trace
    Generate(generate::Args),
    /// Join the shards of a split build
    Merge(merge::Args),
    /// Check an oracle's answers against an independent engine, on random workloads
    Verify(verify::Args),
    /// Describe an oracle file, and check that it is whole
    Inspect(inspect::Args),
    /// List, show, compare and refresh price snapshots
    #[command(
        subcommand,
        after_help = "Examples:\n  skyplumb prices list\n  skyplumb prices show --regions aws:us-east-1"
    )]
    Prices(prices::Command),
    /// Print completions for a shell
    Completions(completions::Args),
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    console::set_quiet(cli.quiet);
    match report_panics(|| run(cli)) {
        Ok(()) => ExitCode::SUCCESS,
        // The reader has what it wanted, as with `| head`.
        Err(Error::Io { source, .. }) if source.kind() == std::io::ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(error) => {
            console::error(&error);
            ExitCode::from(if error.is_bad_input() { 2 } else { 1 })
        }
    }
}

fn run(cli: Cli) -> Result<()> {
    let threads = cli.threads.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
    if threads > MAX_THREADS {
        return Err(Error::Input(format!("--threads is {threads}; it must be at most {MAX_THREADS}")));
    }
    let mut pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
    // A server's main thread waits for a signal, so it cannot be one of the pool's.
    if !matches!(cli.command, Command::Serve(_) | Command::Gateway(_)) {
        pool = pool.use_current_thread();
    }
    if !matches!(cli.command, Command::Serve(_)) {
        console::take_library_messages();
    }
    pool.build_global().map_err(|e| Error::Engine(format!("cannot start {threads} threads: {e}")))?;
    match cli.command {
        Command::Place(args) => place::run(&args),
        Command::Workload(args) => workload::run(&args),
        Command::Plan(args) => plan::run(&args),
        Command::Explain(args) => explain::run(&args),
        Command::Build(args) => build::run(&args),
        Command::Serve(args) => serve::run(&args, threads, cli.quiet),
        Command::Simulate(args) => simulate::run(&args),
        Command::Gateway(args) => gateway::run(&args, threads),
        Command::Generate(args) => generate::run(&args),
        Command::Merge(args) => merge::run(&args),
        Command::Verify(args) => verify::run(&args),
        Command::Inspect(args) => inspect::run(&args),
        Command::Prices(command) => prices::run(&command),
        Command::Completions(args) => completions::run(&args, Cli::command()),
    }
}

/// Keeps panics quiet until it is known that nothing caught them. The readers catch those that
/// the Arrow and Parquet decoders raise on damaged files, and report the file instead.
fn report_panics(work: impl FnOnce() -> Result<()>) -> Result<()> {
    static LAST: Mutex<String> = Mutex::new(String::new());
    panic::set_hook(Box::new(|info| _ = LAST.lock().map(|mut last| *last = info.to_string())));
    panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        Err(Error::Engine(format!(
            "this is a bug in skyplumb, which {}",
            LAST.lock().map(|last| last.clone()).unwrap_or_default()
        )))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn examples(command: &clap::Command) -> String {
        let own = command.get_after_help().map(|help| format!("{help}\n").replace("\\\n", ""));
        own.into_iter().chain(command.get_subcommands().map(examples)).collect()
    }

    #[test]
    fn the_examples_in_the_help_are_well_formed() {
        let text = examples(&Cli::command());
        let lines: Vec<_> = text.lines().filter_map(|line| line.strip_prefix("  skyplumb ")).collect();
        assert!(lines.len() > 40);
        for line in lines {
            let words = line.split_whitespace().take_while(|word| *word != ">").map(|word| word.trim_matches('\''));
            let error = Cli::try_parse_from(["skyplumb"].into_iter().chain(words)).err();
            assert!(error.as_ref().is_none_or(|error| !error.use_stderr()), "{line}: {error:?}");
        }
    }
}
