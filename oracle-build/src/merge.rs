//! Joins the shards of a split build into the very bytes that one build would have written.

use std::io::{self, BufWriter, Seek, Write};

use itertools::Itertools;
use skyplumb_oracle_core::{BuildRecord, Candidate, Error, Oracle, Result, Shard, write_oracle};

/// All the shards of one build, each once.
#[derive(Debug)]
pub struct Merger {
    shards: Vec<Oracle>,
}

impl Merger {
    /// Takes shards in any order, each with the name that errors call it by. It refuses a set with
    /// one missing or repeated, or one from another scenario, level of pruning or split.
    pub fn new(shards: Vec<(String, Oracle)>) -> Result<Self> {
        let refuse = |problem: String| Err(Error::Input(problem));
        let mut numbered: Vec<(Shard, String, Oracle)> = Vec::new();
        for (name, oracle) in shards {
            let Some(shard) = oracle.record().shard else {
                return refuse(format!("{name} is a whole oracle, not a shard; `build --shard I/N` makes those"));
            };
            if let Some((first, first_name, first_oracle)) = numbered.first() {
                let difference = difference(first_oracle, &oracle)
                    .or((first.count() != shard.count()).then_some("number of shards"));
                if let Some(difference) = difference {
                    return refuse(format!(
                        "{name} and {first_name} are not from the same build: they differ in their {difference}"
                    ));
                }
            }
            numbered.push((shard, name, oracle));
        }
        numbered.sort_by_key(|(shard, ..)| shard.number());
        if let Some([(shard, first, _), (_, second, _)]) = numbered.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return refuse(format!("shard {shard} is repeated: it is in both {first} and {second}"));
        }
        let Some(count) = numbered.first().map(|(shard, ..)| shard.count()) else {
            return refuse("there are no shards to merge".into());
        };
        let missing: Vec<u32> = (1..=count)
            .filter(|number| numbered.binary_search_by_key(number, |(shard, ..)| shard.number()).is_err())
            .collect();
        if !missing.is_empty() {
            let shown = missing.iter().take(10).map(|number| format!("{number}/{count}")).join(", ");
            return refuse(format!(
                "{} of {count} shards missing: {shown}{}",
                missing.len(),
                if missing.len() > 10 { ", ..." } else { "" }
            ));
        }
        Ok(Self { shards: numbered.into_iter().map(|(.., oracle)| oracle).collect() })
    }

    /// The number of planes in all the shards.
    pub fn plane_count(&self) -> usize {
        self.shards.iter().map(Oracle::plane_count).sum()
    }

    /// Writes the whole oracle to an empty `sink`. Memory use does not grow with its size.
    pub fn write(&self, sink: impl Write + Seek) -> io::Result<()> {
        let (scenario, mut record) = (self.shards[0].scenario(), BuildRecord::default());
        record.prune = self.shards[0].record().prune;
        record.candidates = self.shards.iter().fold(0, |sum, shard| shard.record().candidates.saturating_add(sum));
        // The order of groups in a build. Each group lies whole in one shard.
        let precedes = |a: &Candidate<'_>, b: &Candidate<'_>| {
            let [left, right] = [a, b].map(|candidate| candidate.stores.iter().map(|&store| scenario.site(store)));
            left.len().cmp(&right.len()).then_with(|| left.cmp(right)).is_lt()
        };
        write_oracle(
            BufWriter::new(sink),
            scenario,
            &record,
            self.shards.iter().map(Oracle::candidates).kmerge_by(precedes),
        )
    }
}

fn difference(a: &Oracle, b: &Oracle) -> Option<&'static str> {
    let (left, right) = (a.scenario(), b.scenario());
    let checks = [
        ("price dates", left.price_date() == right.price_date()),
        ("regions", left.regions() == right.regions()),
        ("stores or prices", left.stores() == right.stores()),
        ("copies or fault domains", (left.replicas(), left.distinct()) == (right.replicas(), right.distinct())),
        ("SLOs, latencies, transfer prices or snapshots", left == right),
        ("levels of pruning", a.record().prune == b.record().prune),
    ];
    checks.into_iter().find_map(|(what, same)| (!same).then_some(what))
}
