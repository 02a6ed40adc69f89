//! Walks the size axis to find a write choice's read choices (SkyPIE, section 4.2).
//!
//! A whole-object read costs `per_request + size × per_gb`: a line for each store. Each region
//! follows the lowest line, and the read choice changes wherever some region changes lines.

use skyplumb_oracle_core::{Bytes, Candidate, Rate, Result, StoreId};

use crate::rates::{Rates, TOLERANCE};

/// From `gb` up, `region` reads from `store`.
struct Switch {
    gb: f64,
    region: usize,
    store: StoreId,
}

/// Buffers for the walk, kept from one write choice to the next.
#[derive(Default)]
pub(crate) struct ReadChoices {
    reads: Vec<StoreId>,
    switches: Vec<Switch>,
}

impl ReadChoices {
    /// Visits the candidates of `stores` in order of size; none if a region has no copy in its SLOs.
    pub(crate) fn for_each(
        &mut self,
        rates: &Rates<'_>,
        stores: &[StoreId],
        visit: &mut dyn FnMut(&Candidate<'_>) -> Result<()>,
    ) -> Result<()> {
        if !rates.scenario.admits(stores) {
            return Ok(());
        }
        self.reads.clear();
        self.switches.clear();
        for region in 0..rates.regions {
            self.follow_lowest_line(
                region,
                stores.iter().filter_map(|&store| Some((store, rates.reads(store)[region]?))),
            );
        }
        // The sort is stable, so a region's switches at one size stay in order.
        self.switches.sort_by(|a, b| a.gb.total_cmp(&b.gb));

        let bytes = |gb: f64| Bytes(gb * Bytes::GB.0);
        let mut from = 0.0;
        for switch in &self.switches {
            if switch.gb > from * (1.0 + TOLERANCE) {
                visit(&Candidate::new(stores, &self.reads, bytes(from), bytes(switch.gb)))?;
                from = switch.gb;
            }
            self.reads[switch.region] = switch.store;
        }
        visit(&Candidate::new(stores, &self.reads, bytes(from), Bytes(f64::INFINITY)))
    }

    fn follow_lowest_line(&mut self, region: usize, lines: impl Iterator<Item = (StoreId, Rate)> + Clone) {
        let lower = |a: &(f64, StoreId, Rate), b: &(f64, StoreId, Rate)| {
            a.0.total_cmp(&b.0).then(a.2.per_gb.total_cmp(&b.2.per_gb))
        };
        let at_zero = lines.clone().map(|(store, rate)| (rate.per_request, store, rate));
        let Some((_, store, mut current)) = at_zero.min_by(lower) else { return };
        self.reads.push(store);
        let mut reached = 0.0;
        loop {
            let flatter = lines.clone().filter(|(_, rate)| rate.per_gb < current.per_gb);
            let crossings = flatter.map(|(store, rate)| {
                ((rate.per_request - current.per_request) / (current.per_gb - rate.per_gb), store, rate)
            });
            let Some((gb, store, rate)) = crossings.min_by(lower) else { return };
            (reached, current) = (gb.max(reached), rate);
            self.switches.push(Switch { gb: reached, region, store });
        }
    }
}
