//! Seeded random catalogues and objects, made to be awkward.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyplumb_oracle_core::prices::{Class, NetworkRule, PriceList, StorePrices};
use skyplumb_oracle_core::{
    Bytes, Distinct, RegionId, Replicas, Result, Row, Scenario, ScenarioSpec, Snapshot, Usd, Workload, WorkloadBuilder,
};

/// How prices are drawn.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Prices {
    /// From a few round values, zero among them, so that most things tie.
    Tied,
    /// Within rounding of those values, so that ties are not quite ties.
    NearlyTied,
    /// Evenly over a narrow range, with no geography, so that bounds are loose.
    NonMetric,
    /// Over six decades.
    Wild,
}

/// A catalogue as plain facts, which the brute force reads without the library's help.
pub(crate) struct Catalogue {
    pub(crate) list: PriceList,
    pub(crate) regions: Vec<String>,
    /// `[client][store's region]`, in seconds; empty without an SLO.
    pub(crate) latency: Vec<Vec<f64>>,
    pub(crate) replicas: Replicas,
    pub(crate) distinct: Distinct,
    pub(crate) rng: ChaCha8Rng,
}

pub(crate) const SLO_SECONDS: f64 = 1.0;

/// One object as its rows state it: `(region, gets, puts, bytes_read)` for each.
#[derive(Clone, Debug)]
pub(crate) struct Object {
    pub(crate) size: f64,
    pub(crate) count: Option<f64>,
    pub(crate) lifetime_days: Option<f64>,
    pub(crate) rows: Vec<(usize, f64, f64, Option<f64>)>,
}

fn log_uniform(rng: &mut ChaCha8Rng, low: f64, high: f64) -> f64 {
    rng.random_range(low.ln()..high.ln()).exp()
}

impl Prices {
    fn draw(self, rng: &mut ChaCha8Rng, typical: f64) -> Usd {
        let round = typical * [0.0, 1.0, 1.0, 1.0, 2.0, 2.0, 3.0, 9.0].choose(rng).unwrap();
        Usd(match self {
            Self::Tied => round,
            Self::NearlyTied => {
                round
                    * (1.0
                        + [0.0, 1e-16, 1e-14, 4e-13, 1e-12, 1e-10, 1e-8].choose(rng).unwrap()
                            * f64::from(rng.random_range(0..4)))
            }
            Self::NonMetric => typical * rng.random_range(1.0..9.0),
            Self::Wild => typical * log_uniform(rng, 1e-3, 1e3),
        })
    }
}

impl Catalogue {
    /// A catalogue small enough for brute force, of a kind that the seed picks.
    pub(crate) fn small(seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let prices = [Prices::Tied, Prices::NearlyTied, Prices::NonMetric, Prices::Wild][seed as usize % 4];
        let (regions, classes, min) = (rng.random_range(1..=6), rng.random_range(1..=3), rng.random_range(1..=3));
        let replicas = Replicas { min, max: rng.random_range(min..=4) };
        let distinct = *[Distinct::Store, Distinct::Store, Distinct::Region, Distinct::Region, Distinct::Vendor]
            .choose(&mut rng)
            .unwrap();
        let mut catalogue = Self::new(rng.random(), prices, regions, classes, replicas, distinct);
        if rng.random_bool(0.35) {
            catalogue.add_slo(0.45);
        }
        catalogue
    }

    pub(crate) fn new(
        seed: u64,
        prices: Prices,
        regions: usize,
        classes: usize,
        replicas: Replicas,
        distinct: Distinct,
    ) -> Self {
        let (mut rng, mut list) = (ChaCha8Rng::seed_from_u64(seed), PriceList::default());
        list.date = "2026-01-01".into();
        let mut regions: Vec<String> = (0..regions).map(|at| format!("v{}:r{at}", at % 3)).collect();
        regions.sort();
        let has_rules = rng.random_bool(0.6);
        for (vendor, class) in (0..3).flat_map(|vendor| (0..classes).map(move |class| (vendor, class))) {
            let mut rules = Class::default();
            if has_rules && class > 0 {
                rules.min_size_bytes = Bytes(*[0.0, 131_072.0, 1e7].choose(&mut rng).unwrap());
                rules.overhead_bytes = Bytes(*[0.0, 0.0, 32_768.0].choose(&mut rng).unwrap());
                rules.min_days = *[0.0, 30.0, 90.0, 365.0].choose(&mut rng).unwrap();
                (rules.index_bytes, rules.index_class) =
                    (Bytes(*[0.0, 0.0, 8192.0].choose(&mut rng).unwrap()), Some("c0".into()));
            }
            list.classes.insert(format!("v{vendor}:c{class}"), rules);
        }
        for region in &regions {
            list.regions.insert(region.clone(), String::new());
            for class in 0..classes {
                let mut store = StorePrices::new(
                    prices.draw(&mut rng, 0.01),
                    prices.draw(&mut rng, 4e-7),
                    prices.draw(&mut rng, 5e-6),
                );
                if class > 0 {
                    (store.retrieval, store.upload) = (prices.draw(&mut rng, 0.01), prices.draw(&mut rng, 0.0025));
                }
                list.stores.insert(format!("{region}:c{class}"), store);
            }
            let charges_itself = rng.random_bool(0.2);
            for to in regions.iter().filter(|&to| to != region || charges_itself) {
                list.network.push(NetworkRule::new(
                    vec![region.clone()],
                    vec![to.clone()],
                    prices.draw(&mut rng, 0.01),
                ));
            }
        }
        Self { list, regions, latency: Vec::new(), replicas, distinct, rng }
    }

    /// Puts about `share` of the paths between regions within an SLO.
    pub(crate) fn add_slo(&mut self, share: f64) {
        let count = self.regions.len();
        let mut seconds = |is_local| {
            if self.rng.random_bool(if is_local { 0.95 } else { share }) { SLO_SECONDS } else { 2.0 * SLO_SECONDS }
        };
        self.latency = (0..count).map(|client| (0..count).map(|site| seconds(client == site)).collect()).collect();
    }

    pub(crate) fn scenario(&self) -> Result<Scenario> {
        Scenario::new(&Snapshot::new(self.list.clone())?, &self.spec()?)
    }

    pub(crate) fn spec(&self) -> Result<ScenarioSpec> {
        let mut spec = ScenarioSpec::default();
        (spec.replicas, spec.distinct) = (self.replicas, self.distinct);
        for (client, times) in self.regions.iter().zip(&self.latency) {
            self.regions
                .iter()
                .zip(times)
                .try_for_each(|(site, &seconds)| spec.latencies.add(client, site, None, seconds))?;
            spec.slos = vec![format!("{SLO_SECONDS}s").parse()?];
        }
        Ok(spec)
    }

    /// Objects from 0 bytes to 10 TB: idle, sparse and dense, and a fifth of them read in part.
    pub(crate) fn objects(&mut self, count: usize) -> Vec<Object> {
        let (rng, regions) = (&mut self.rng, self.regions.len());
        let object = |_| {
            let size = if rng.random_bool(0.15) {
                *[0.0, 1.0, 131_072.0, 1e7].choose(rng).unwrap()
            } else {
                log_uniform(rng, 1.0, 1e13).round()
            };
            let (density, level, ranged) =
                (*[0.0, 0.3, 1.0, 1.0].choose(rng).unwrap(), log_uniform(rng, 1e-3, 1e4), rng.random_bool(0.2));
            let (writers, spread, always) = (
                *[0.0, 0.2, 1.0].choose(rng).unwrap(),
                *[1.5, 100.0].choose(rng).unwrap(),
                rng.random_range(0..regions),
            );
            let mut rows = Vec::new();
            for region in 0..regions {
                let gets = f64::from(rng.random_bool(density)) * level * log_uniform(rng, 1.0 / spread, spread);
                let puts = f64::from(rng.random_bool(writers)) * log_uniform(rng, 1e-3, 10.0);
                if gets + puts > 0.0 || region == always {
                    rows.push((region, gets, puts, ranged.then(|| gets * size * log_uniform(rng, 1e-5, 1.0))));
                }
            }
            let lifetime_days =
                *[None, None, None, Some(f64::INFINITY), Some(0.01), Some(30.0), Some(45.0), Some(200.0)]
                    .choose(rng)
                    .unwrap();
            Object { size, count: rng.random_bool(0.2).then_some(1000.0), lifetime_days, rows }
        };
        (0..count).map(object).collect()
    }

    pub(crate) fn workload(&self, objects: &[Object]) -> Workload {
        let mut builder = WorkloadBuilder::new(&self.regions);
        for (number, object) in objects.iter().enumerate() {
            let name = format!("o{number}");
            for &(region, gets, puts, bytes_read) in &object.rows {
                let mut row = Row::new(&name, Bytes(object.size), RegionId(region as u16), gets, puts);
                (row.bytes_read, row.count, row.lifetime_days) =
                    (bytes_read.map(Bytes), object.count, object.lifetime_days);
                builder.push(&row).unwrap();
            }
        }
        builder.finish()
    }
}
