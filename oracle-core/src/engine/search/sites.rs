//! The root of an object that many regions use, built from sites and not stores.
//!
//! The stores of one site share its network prices, and most are beaten by a sibling class. With
//! whole-object reads, a store that serves `g` gets costs `hold + g × (get + size × retrieval)` on
//! top of the network. If a sibling is no dearer at both the least and the greatest possible `g`,
//! then in any placement the store can give way:
//!
//! - to that sibling, if the store serves some region and the sibling is not in use;
//! - otherwise to one of the stores that are cheapest to hold, since one of the two is then a copy
//!   that nobody reads. The sites of those stores are therefore kept whole.
//!
//! On real prices that leaves about a third of the stores, before any matrix is filled.

use super::node::Node;
use super::tables::lanes_of;
use super::vectors::{LANES, Lane, Selection, add_scaled, argmin, flat, flat_mut, min, set_scaled};
use crate::demand::{Access, Demand};
use crate::scenario::Scenario;
use crate::units::StoreId;

/// With fewer rows than this, the whole matrix is quicker to fill than to thin.
const MIN_ROWS: usize = 8;
/// Siblings further apart in the order of names are not compared.
const MAX_DISTANCE: usize = 7;

pub(super) struct Sites {
    /// For each store: its site, as a position and as a value for vectors; and its own fees.
    site: Vec<u32>,
    site_lanes: Vec<Lane>,
    get: Vec<Lane>,
    retrieval: Vec<Lane>,
    upload: Vec<Lane>,
    /// For each region, the network's price from each site, in one table, and to it.
    outbound: Vec<Lane>,
    inbound: Vec<Vec<Lane>>,
    /// The most stores in one site.
    classes: usize,
    copies: usize,
}

/// One thread's buffers.
#[derive(Default)]
pub(super) struct Buffers {
    by_site: Vec<Lane>,
    /// For each store: its cost at the least and the greatest `g`, and its hold once thinned.
    light: Vec<Lane>,
    heavy: Vec<Lane>,
    thinned: Vec<Lane>,
    open: Selection,
    /// All the stores, before thinning.
    pub(super) all: Node,
}

impl Sites {
    /// `None` where the argument does not hold, or has nothing to remove.
    pub(super) fn new(scenario: &Scenario) -> Option<Self> {
        let ids: Vec<StoreId> = scenario.store_ids().collect();
        let sites: Vec<&[StoreId]> = ids.chunk_by(|&a, &b| scenario.site(a) == scenario.site(b)).collect();
        let classes = sites.iter().map(|stores| stores.len()).max()?;
        let by_store = |padding, value: &dyn Fn(StoreId) -> f64| lanes_of(padding, ids.iter().map(|&id| value(id)));
        let by_site = |value: &dyn Fn(StoreId) -> f64| lanes_of(0.0, sites.iter().map(|stores| value(stores[0])));
        (classes > 1 && scenario.slos().is_empty() && scenario.pinned().is_empty()).then(|| Self {
            site: ids.iter().map(|&id| scenario.site(id) as u32).collect(),
            site_lanes: by_store(-1.0, &|id| scenario.site(id) as f64),
            get: by_store(0.0, &|id| scenario.store(id).prices.get.0),
            retrieval: by_store(0.0, &|id| scenario.store(id).prices.retrieval.0),
            upload: by_store(0.0, &|id| scenario.store(id).prices.upload.0),
            outbound: scenario
                .region_ids()
                .flat_map(|region| by_site(&|id| scenario.path(id, region).outbound))
                .collect(),
            inbound: scenario.region_ids().map(|region| by_site(&|id| scenario.path(id, region).inbound)).collect(),
            classes,
            copies: scenario.replicas().max,
        })
    }

    #[inline(always)]
    pub(super) fn suits(object: &Demand<'_>) -> bool {
        object.access.len() >= MIN_ROWS && object.reads_whole_objects()
    }

    /// Adds the cost of the bytes written to each hold of `buffers.all`.
    #[inline(always)]
    pub(super) fn add_writes(&self, object: &Demand<'_>, buffers: &mut Buffers) {
        let Buffers { by_site, all, .. } = buffers;
        by_site.clear();
        by_site.resize(self.inbound[0].len(), Lane([0.0; LANES]));
        let mut written = 0.0;
        for access in object.access.iter().filter(|access| access.puts > 0.0) {
            written += access.puts * object.size.gb();
            add_scaled(by_site, access.puts * object.size.gb(), &self.inbound[access.region.index()]);
        }
        add_scaled(&mut all.hold, written, &self.upload);
        flat_mut(&mut all.hold)
            .iter_mut()
            .zip(&self.site)
            .for_each(|(hold, &site)| *hold += flat(by_site)[site as usize]);
    }

    /// Strikes out the stores of `buffers.all` that can always give way.
    #[inline(always)]
    pub(super) fn thin(&self, object: &Demand<'_>, buffers: &mut Buffers) {
        let Buffers { light, heavy, thinned, all, .. } = buffers;
        let (mut least, mut total) = (f64::INFINITY, 0.0);
        for access in object.access.iter().filter(|access| access.reads()) {
            (least, total) = (min(least, access.gets), total + access.gets);
        }
        for (costs, gets) in [(&mut *light, min(least, total)), (&mut *heavy, total)] {
            costs.resize(all.hold.len(), Lane([0.0; LANES]));
            set_scaled(costs, gets, &self.get, gets * object.size.gb(), &self.retrieval);
            add_scaled(costs, 1.0, &all.hold);
        }
        thinned.clone_from(&all.hold);
        for distance in 1..self.classes.min(MAX_DISTANCE + 1) {
            strike_beaten(flat_mut(thinned), flat(light), flat(heavy), flat(&self.site_lanes), distance);
        }
        // `light` is free now, and holds what is left to choose the cheapest from.
        light.clone_from(&all.hold);
        for _ in 0..self.copies {
            let Some(store) = argmin(light) else { break };
            flat_mut(light)[all.domain_of(store)].fill(f64::INFINITY);
            let near = store.saturating_sub(self.classes)..self.site.len().min(store + self.classes);
            for sibling in near.filter(|&sibling| self.site[sibling] == self.site[store]) {
                flat_mut(thinned)[sibling] = flat(&all.hold)[sibling];
            }
        }
        std::mem::swap(thinned, &mut all.hold);
    }

    /// Makes `root` of the open stores of `buffers.all`, with a row for each region that reads.
    #[inline(always)]
    pub(super) fn fill_reads(
        &self,
        object: &Demand<'_>,
        dearest: impl Fn(&Access) -> f64,
        buffers: &mut Buffers,
        root: &mut Node,
    ) {
        let Buffers { light: get, heavy: retrieval, by_site, open, all, .. } = buffers;
        root.copy_open(all, open);
        root.make_room(object.access.len());
        let lanes = root.hold.len();
        for (fees, of_all) in [(&mut *get, &self.get), (&mut *retrieval, &self.retrieval)] {
            fees.truncate(lanes);
            open.gather(of_all, of_all.len(), fees);
        }
        open.columns.iter_mut().for_each(|store| *store = self.site[*store as usize]);
        let readers = object.access.iter().filter(|access| access.reads());
        let site_lanes = self.inbound[0].len();
        if readers.clone().count() == self.inbound.len() {
            open.gather(&self.outbound, site_lanes, &mut root.reads);
        } else {
            by_site.clear();
            readers.clone().for_each(|access| {
                by_site.extend_from_slice(&self.outbound[access.region.index() * site_lanes..][..site_lanes])
            });
            open.gather(by_site, site_lanes, &mut root.reads);
        }
        for access in readers {
            price_row(
                flat_mut(root.push_row(dearest(access))),
                access.gets,
                flat(get),
                access.bytes_read.gb(),
                flat(retrieval),
            );
        }
    }
}

/// Turns a row of network prices into the cost of reads.
#[inline(always)]
fn price_row(row: &mut [f64], gets: f64, get: &[f64], gb: f64, retrieval: &[f64]) {
    for ((cost, get), retrieval) in row.iter_mut().zip(get).zip(retrieval) {
        *cost = gets * get + gb * (*cost + retrieval);
    }
}

/// Compares each store with the one `distance` after it. Of two equal siblings the first stays.
#[inline(always)]
fn strike_beaten(hold: &mut [f64], light: &[f64], heavy: &[f64], site: &[f64], distance: usize) {
    let pairs = hold.len() - distance;
    let (light_a, heavy_a, site_a) = (&light[..pairs], &heavy[..pairs], &site[..pairs]);
    let (light_b, heavy_b, site_b) =
        (&light[distance..][..pairs], &heavy[distance..][..pairs], &site[distance..][..pairs]);
    let first_wins = |at: usize| (light_a[at] <= light_b[at]) & (heavy_a[at] <= heavy_b[at]);
    let later = &mut hold[distance..][..pairs];
    for at in 0..pairs {
        later[at] = if (site_a[at] == site_b[at]) & first_wins(at) { f64::INFINITY } else { later[at] };
    }
    let earlier = &mut hold[..pairs];
    for at in 0..pairs {
        let second_wins = (light_b[at] <= light_a[at]) & (heavy_b[at] <= heavy_a[at]) & !first_wins(at);
        earlier[at] = if (site_a[at] == site_b[at]) & second_wins { f64::INFINITY } else { earlier[at] };
    }
}
