//! The reference: the cost model restated from its definition, and every write choice tried.

use skyplumb_oracle_core::Distinct;

use super::catalogue::{Catalogue, Object, SLO_SECONDS};

const GB: f64 = 1_073_741_824.0;

pub(crate) struct BruteForce<'a> {
    catalogue: &'a Catalogue,
    /// Each store's name and region, in the order of the names.
    stores: Vec<(&'a str, usize)>,
    network: Vec<Vec<f64>>,
    /// Every valid write choice.
    pub(crate) choices: Vec<Vec<usize>>,
}

impl<'a> BruteForce<'a> {
    pub(crate) fn new(catalogue: &'a Catalogue) -> Self {
        let region = |name: &str| catalogue.regions.iter().position(|region| region == name).unwrap();
        let stores = catalogue
            .list
            .stores
            .keys()
            .map(|name| (name.as_str(), region(name.rsplit_once(':').unwrap().0)))
            .collect();
        let mut network = vec![vec![0.0; catalogue.regions.len()]; catalogue.regions.len()];
        for rule in &catalogue.list.network {
            network[region(&rule.from[0])][region(&rule.to[0])] = rule.usd_per_gb.0;
        }
        let mut reference = Self { catalogue, stores, network, choices: Vec::new() };
        reference.enumerate(&mut Vec::new());
        reference
    }

    fn enumerate(&mut self, choice: &mut Vec<usize>) {
        let covered = (0..self.network.len()).all(|region| choice.iter().any(|&store| self.is_near(store, region)));
        if choice.len() >= self.catalogue.replicas.min && covered {
            self.choices.push(choice.clone());
        }
        let parts = match self.catalogue.distinct {
            Distinct::Vendor => 1,
            Distinct::Region => 2,
            _ => 3,
        };
        for store in choice.last().map_or(0, |last| last + 1)..self.stores.len() {
            let domain = |store: usize| self.stores[store].0.split(':').take(parts);
            if choice.len() < self.catalogue.replicas.max && choice.iter().all(|&other| domain(other).ne(domain(store)))
            {
                choice.push(store);
                self.enumerate(choice);
                choice.pop();
            }
        }
    }

    fn is_near(&self, store: usize, region: usize) -> bool {
        self.catalogue.latency.get(region).is_none_or(|times| times[self.stores[store].1] <= SLO_SECONDS)
    }

    /// A function from a write choice to what `object` costs there.
    pub(crate) fn pricer(&self, object: &Object) -> impl Fn(&[usize]) -> f64 + use<> {
        let list = &self.catalogue.list;
        let lifetime = object.lifetime_days.unwrap_or(30.0 / object.rows.iter().fold(0.0, |puts, row| puts + row.2));
        let (mut hold, mut read) = (Vec::new(), Vec::new());
        for (store, &(name, site)) in self.stores.iter().enumerate() {
            let parts: Vec<_> = name.split(':').collect();
            let (prices, class) = (list.stores[name], &list.classes[&format!("{}:{}", parts[0], parts[2])]);
            let billed = object.size.max(class.min_size_bytes.0) + class.overhead_bytes.0;
            let index = class.index_bytes.0 / GB * list.stores[&format!("{}:{}:c0", parts[0], parts[1])].storage.0;
            let writes = object.rows.iter().map(|&(from, _, puts, _)| {
                puts * (prices.put.0 + object.size / GB * (self.network[from][site] + prices.upload.0))
            });
            hold.push(
                prices.storage.0 * billed / GB * (class.min_days / lifetime).max(1.0) + index + writes.sum::<f64>(),
            );
            let reads = object.rows.iter().map(|&(to, gets, _, bytes)| match self.is_near(store, to) {
                true => {
                    gets * prices.get.0
                        + bytes.unwrap_or(gets * object.size) / GB * (self.network[site][to] + prices.retrieval.0)
                }
                false => f64::INFINITY,
            });
            read.push(reads.collect::<Vec<_>>());
        }
        let (rows, count) = (object.rows.len(), object.count.unwrap_or(1.0));
        move |choice| {
            let reads = (0..rows).map(|row| choice.iter().map(|&store| read[store][row]).fold(f64::INFINITY, f64::min));
            count * (choice.iter().map(|&store| hold[store]).sum::<f64>() + reads.sum::<f64>())
        }
    }

    pub(crate) fn optimum(&self, object: &Object) -> f64 {
        let cost = self.pricer(object);
        self.choices.iter().map(|choice| cost(choice)).fold(f64::INFINITY, f64::min)
    }
}
