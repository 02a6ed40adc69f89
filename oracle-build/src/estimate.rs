//! Sizes a build before it starts, from an exact count of write choices and a sample of them.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use skyplumb_oracle_core::{Bytes, Error, Prune, Result, Scenario, StoreId};

use crate::build::BuildOptions;
use crate::plane_set::plane_bytes;
use crate::prune::Pruner;
use crate::rates::Rates;
use crate::read_choices::ReadChoices;
use crate::write_choices::WriteChoices;

/// Enumerating more would take days, even if nothing were kept.
const MAX_WRITE_CHOICES: f64 = 1e10;
/// Write choices drawn to count candidates, and how many of them are also pruned if need be.
const SAMPLE: usize = 2000;
const PRUNED_SAMPLE: usize = 100;

/// The size of a build.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The number of write choices, SLOs aside: exact for a whole build, an even share for a shard.
    pub write_choices: u64,
    /// About how many candidates they have.
    pub candidates: u64,
    /// About how large the file would be with no pruning.
    pub unpruned_size: Bytes,
}

/// Sizes the build of `scenario`. One that cannot fit gets an error that says what to narrow.
pub fn estimate(scenario: &Scenario, options: &BuildOptions) -> Result<Estimate> {
    estimate_with(&Rates::new(scenario), &WriteChoices::new(scenario), options)
}

pub(crate) fn estimate_with(rates: &Rates<'_>, choices: &WriteChoices<'_>, options: &BuildOptions) -> Result<Estimate> {
    if rates.scenario.is_limited() {
        return Err(Error::Input(
            "limits belong to a query and not to an oracle; build from the scenario without them".into(),
        ));
    }
    let census = Census::new(rates.scenario, choices);
    let whole: f64 = census.by_copies().map(|(_, count)| count).sum();
    let total = whole / options.shard.map_or(1.0, |shard| f64::from(shard.count()));
    if total > MAX_WRITE_CHOICES {
        let problem =
            format!("the scenario has {total:.1e} write choices, and a build can take {MAX_WRITE_CHOICES:.0e}");
        return Err(Error::TooLarge(format!("{problem}; {}", advice(rates.scenario))));
    }
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let sample: Vec<_> = (0..SAMPLE).map(|_| census.draw(whole, &mut rng)).collect();
    let planes = |sample: &[Vec<StoreId>], prune| {
        let worker = || (ReadChoices::default(), Pruner::new(rates, prune, None));
        let counts = sample.par_iter().map_init(worker, |(reads, pruner), stores| {
            let mut kept = 0;
            reads.for_each(rates, stores, &mut |candidate| {
                pruner.judge(candidate).map(|verdict| kept += usize::from(verdict.keeps()))
            })?;
            Ok(kept)
        });
        counts.sum::<Result<usize>>().map(|kept| kept as f64 * total / sample.len() as f64)
    };
    let candidates = planes(&sample, Prune::None)?;
    let unpruned_size = Bytes(candidates * plane_bytes(rates.scenario));
    if unpruned_size > options.max_size {
        let planes =
            if options.prune == Prune::None { candidates } else { planes(&sample[..PRUNED_SAMPLE], options.prune)? };
        let size = Bytes(planes * plane_bytes(rates.scenario));
        if size > options.max_size {
            return Err(too_large(rates.scenario, &format!("would hold about {planes:.0} planes in {size}"), options));
        }
    }
    Ok(Estimate { write_choices: total.ceil() as u64, candidates: candidates as u64, unpruned_size })
}

pub(crate) fn too_large(scenario: &Scenario, size: &str, options: &BuildOptions) -> Error {
    Error::TooLarge(format!(
        "the oracle {size}, and the limit (--max-size) is {}; {}",
        options.max_size,
        advice(scenario)
    ))
}

fn advice(scenario: &Scenario) -> String {
    format!(
        "planes grow as stores to the power of copies, so lower --replicas (now {}), or narrow --stores (now {}) or --regions (now {}); \
         or use --no-planes, which answers just as exactly at any size",
        scenario.replicas(),
        scenario.stores().len(),
        scenario.regions().len()
    )
}

/// Counts write choices, and draws them evenly.
struct Census<'a> {
    scenario: &'a Scenario,
    choices: &'a WriteChoices<'a>,
    /// `[domain][copies]`: the ways to put that many copies in this domain and the later ones.
    ways: Vec<Vec<f64>>,
}

impl<'a> Census<'a> {
    fn new(scenario: &'a Scenario, choices: &'a WriteChoices<'a>) -> Self {
        let most = scenario.replicas().max;
        let mut ways =
            vec![(0..=most).map(|copies| f64::from(copies == 0)).collect::<Vec<_>>(); choices.domains.len() + 1];
        for (domain, stores) in choices.domains.iter().enumerate().rev() {
            for copies in 1..=most {
                ways[domain][copies] = ways[domain + 1][copies] + stores.len() as f64 * ways[domain + 1][copies - 1];
            }
        }
        Self { scenario, choices, ways }
    }

    fn by_copies(&self) -> impl Iterator<Item = (usize, f64)> {
        self.ways[0].iter().copied().enumerate().skip(self.scenario.replicas().min)
    }

    fn draw(&self, total: f64, rng: &mut ChaCha8Rng) -> Vec<StoreId> {
        let mut ticket = rng.random::<f64>() * total;
        let drawn = self.by_copies().find(|(_, count)| {
            ticket -= count;
            ticket < 0.0
        });
        let copies = drawn.map_or(self.scenario.replicas().max, |(copies, _)| copies);
        let mut choice = Vec::with_capacity(copies);
        for (domain, stores) in self.choices.domains.iter().enumerate() {
            let missing = copies - choice.len();
            if missing > 0 && rng.random::<f64>() * self.ways[domain][missing] >= self.ways[domain + 1][missing] {
                choice.push(StoreId(rng.random_range(stores.clone())));
            }
        }
        choice
    }
}
