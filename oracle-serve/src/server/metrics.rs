//! What the server counts, in Prometheus's text format.

use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};
use skyplumb_oracle_core::Placement;
use tonic::Code;

type Labels<V, const N: usize> = [(&'static str, V); N];

/// The names of gRPC's status codes, by number.
const CODES: [&str; 17] = [
    "OK",
    "CANCELLED",
    "UNKNOWN",
    "INVALID_ARGUMENT",
    "DEADLINE_EXCEEDED",
    "NOT_FOUND",
    "ALREADY_EXISTS",
    "PERMISSION_DENIED",
    "RESOURCE_EXHAUSTED",
    "FAILED_PRECONDITION",
    "ABORTED",
    "OUT_OF_RANGE",
    "UNIMPLEMENTED",
    "INTERNAL",
    "UNAVAILABLE",
    "DATA_LOSS",
    "UNAUTHENTICATED",
];

pub(super) fn code_name(code: Code) -> &'static str {
    CODES[code as usize]
}

pub(super) struct Metrics {
    registry: Registry,
    calls: Family<Labels<&'static str, 2>, Counter>,
    call_seconds: Family<Labels<&'static str, 1>, Histogram>,
    objects: Family<Labels<&'static str, 1>, Counter>,
    pub(super) queued_bytes: Gauge,
    pub(super) requests_per_batch: Histogram,
    /// By oracle and result.
    pub(super) reloads: Family<Labels<String, 2>, Counter>,
    /// By oracle, checksum and price date.
    pub(super) oracles: Family<Labels<String, 3>, Gauge>,
    /// By oracle.
    pub(super) stale: Family<Labels<String, 1>, Gauge>,
}

impl Metrics {
    pub(super) fn new() -> Self {
        fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
            registry.register(name, help, metric.clone());
            metric
        }
        let mut all = Registry::with_prefix("skyplumb");
        let seconds: fn() -> Histogram = || Histogram::new(exponential_buckets(25e-6, 2.5, 15));
        let joined = Histogram::new(exponential_buckets(1.0, 2.0, 9));
        Self {
            calls: add(&mut all, "calls", "Calls that have ended, by method and status", Family::default()),
            call_seconds: add(
                &mut all,
                "call_seconds",
                "The time from a call's start to its end",
                Family::new_with_constructor(seconds),
            ),
            objects: add(&mut all, "objects", "Objects placed, by the engine that answered", Family::default()),
            queued_bytes: add(
                &mut all,
                "queued_bytes",
                "The size of the requests that are queued or under way",
                Gauge::default(),
            ),
            requests_per_batch: add(
                &mut all,
                "requests_per_batch",
                "Small requests joined into one call of an engine",
                joined,
            ),
            reloads: add(&mut all, "reloads", "Changes of an oracle's file, by result", Family::default()),
            oracles: add(&mut all, "oracle_info", "The version of each oracle that is being served", Family::default()),
            stale: add(
                &mut all,
                "oracle_stale",
                "1 while an oracle's file is bad and an older version is served",
                Family::default(),
            ),
            registry: all,
        }
    }

    pub(super) fn count_call(&self, method: &'static str, code: Code, time: Duration) {
        self.calls.get_or_create(&[("method", method), ("code", code_name(code))]).inc();
        self.call_seconds.get_or_create(&[("method", method)]).observe(time.as_secs_f64());
    }

    pub(super) fn count_placements(&self, placements: &[Placement]) {
        for run in placements.chunk_by(|a, b| a.answer.engine == b.answer.engine) {
            self.objects.get_or_create(&[("engine", run[0].answer.engine)]).inc_by(run.len() as u64);
        }
    }

    pub(super) fn to_text(&self) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }
}
