//! Reads users' files into skyplumb's types.
//!
//! Every table goes through one reader, which takes CSV, TSV, JSON Lines and Parquet, compressed
//! or not, as people really save them. What it cannot read with certainty is an error that names
//! the file, line and column. `docs/workloads.md` lists the forms.

mod clients;
mod input;
mod latency;
mod prices;
mod regions;
mod rejects;
mod table;
mod text;
mod trace;
mod usage;
mod workload;

pub use clients::Clients;
pub use input::{ReadOptions, check_input, refuse_as_input};
pub use latency::read_latencies;
pub use prices::{FetchOptions, Imported, Vendor, fetch_prices, import_prices, import_skypie, read_snapshot};
pub use table::DecimalMark;
pub use text::{Encoding, read_text};
pub use trace::Trace;
pub use usage::{GroupBy, Usage, UsageOptions, read_usage};
pub use workload::{read_workload, workload_in_parts, workload_of_batches};

/// What was read, with anything about it that the user should see.
#[derive(Debug)]
#[non_exhaustive]
pub struct Loaded<T> {
    /// The result.
    pub value: T,
    /// What was ignored, dropped or looks wrong.
    pub warnings: Vec<String>,
}
