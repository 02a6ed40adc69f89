//! The status in the OpenMetrics text format.

use std::fmt;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, MetricEncoder, NoLabelSet, text};
use prometheus_client::metrics::MetricType::{self, Counter, Gauge};
use prometheus_client::registry::Registry;
use skyplumb_cache_control::Reason;

use super::{LEVELS, Status};

type Sample = (Vec<(&'static str, String)>, f64);

/// Each metric's kind, name, help and samples.
#[derive(Debug)]
struct Metrics(Vec<(MetricType, &'static str, &'static str, Vec<Sample>)>);

impl Collector for Metrics {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        for (kind, name, help, samples) in &self.0 {
            let mut metric = encoder.encode_descriptor(name, help, None, *kind)?;
            let encode = |sample: &mut MetricEncoder<'_>, value: &f64| match kind {
                Counter => sample.encode_counter::<NoLabelSet, _, u64>(value, None),
                _ => sample.encode_gauge(value),
            };
            match &samples[..] {
                [(labels, value)] if labels.is_empty() => encode(&mut metric, value)?,
                _ => {
                    samples.iter().try_for_each(|(labels, value)| encode(&mut metric.encode_family(labels)?, value))?
                }
            }
        }
        Ok(())
    }
}

fn by<T: ToString>(label: &'static str, values: impl IntoIterator<Item = (T, f64)>) -> Vec<Sample> {
    values.into_iter().map(|(name, value)| (vec![(label, name.to_string())], value)).collect()
}

impl Status {
    pub(crate) fn metrics(&self) -> String {
        let (Self { counts, decision, holdings, .. }, bill, one) =
            (self, self.spending.bill, |value: f64| vec![(Vec::new(), value)]);
        let levels = || LEVELS.iter().map(|(label, _)| label).zip(counts.reads);
        let reason = match decision.reason {
            Reason::Observing => "observing",
            Reason::MoveDoesNotPay => "move-does-not-pay",
            Reason::CachingDoesNotPay => "caching-does-not-pay",
            Reason::OracleFailed(_) => "oracle-failed",
            _ => "cheapest",
        };
        let chosen =
            vec![("store", self.store.clone()), ("reason", reason.into()), ("price_date", self.price_date.clone())];
        let store = [("get", counts.store_gets), ("put", counts.store_puts), ("delete", counts.store_deletes)];
        let limits =
            decision.capacity.map(|capacity| ("store", capacity.0)).into_iter().chain([("dram", decision.dram.0)]);
        let ttls = self
            .ttls()
            .into_iter()
            .flat_map(|(least, most)| [("shortest", least), ("longest", most)])
            .filter(|(_, ttl)| ttl.is_finite());
        let metrics = vec![
            (
                Counter,
                "replies",
                "Replies to clients",
                by("status", counts.replies.iter().map(|(status, &count)| (status, count as f64))),
            ),
            (
                Counter,
                "reads",
                "Reads of blocks, by where the bytes came from",
                by("level", levels().map(|(level, sum)| (level, sum.0 as f64))),
            ),
            (
                Counter,
                "read_bytes",
                "The bytes of those reads",
                by("level", levels().map(|(level, sum)| (level, sum.1 as f64))),
            ),
            (Counter, "origin_requests", "Requests to the origin for reads", one(counts.origin_requests as f64)),
            (Counter, "origin_bytes", "Bytes read from the origin", one(counts.origin_bytes as f64)),
            (
                Counter,
                "store_requests",
                "Requests to the cache's store",
                by("method", store.map(|(method, count)| (method, count as f64))),
            ),
            (Counter, "store_faults", "Those that failed", one(counts.store_faults as f64)),
            (Counter, "lost_blocks", "Blocks that could not be read back whole", one(counts.lost_blocks as f64)),
            (
                Counter,
                "spent_usd",
                "What reads have cost",
                by("part", [("egress", bill.egress.0), ("storage", bill.storage.0), ("requests", bill.requests.0)]),
            ),
            (Counter, "remote_usd", "What they would have cost with no cache", one(self.spending.remote.0)),
            (Gauge, "saved_usd", "The difference", one(self.saved())),
            (
                Gauge,
                "held_bytes",
                "What is cached",
                by(
                    "kind",
                    [("live", holdings.live.0), ("garbage", holdings.garbage.0), ("dram", self.dram_held as f64)],
                ),
            ),
            (Counter, "decisions", "Decisions taken", one(counts.decisions as f64)),
            (Gauge, "decision_info", "The decision in force", vec![(chosen, 1.0)]),
            (Gauge, "limit_bytes", "The sizes that it allows", by("level", limits)),
            (Gauge, "ttl_seconds", "The TTLs that it sets, if they end", by("class", ttls)),
            (Gauge, "problems", "Problems on the status page", one(self.problems.len() as f64)),
        ];
        let (mut registry, mut page) = (Registry::with_prefix("skyplumb_gateway"), String::new());
        registry.register_collector(Box::new(Metrics(metrics)));
        _ = text::encode(&mut page, &registry);
        page
    }
}
