//! `replicate`: each version of each object is copied whole as soon as it exists, whether or not it is read.

use super::ttl::Stay;
use super::{Ledger, Local, Place};
use crate::blocks::{Kind, Step};
use crate::latency::LatencyModel;
use crate::queues::slot;
use crate::site::Tariff;

pub(super) struct Replica {
    store: Tariff,
    stays: Vec<Option<Stay>>,
    /// The bytes copied for each that the trace touches.
    inflation: f64,
    /// The cost of copying and keeping, which dark data inflates.
    upkeep: Ledger,
}

impl Replica {
    pub(super) fn new(store: &Tariff, dark_share: f64) -> Self {
        let upkeep = Ledger::new(LatencyModel::default());
        Self { store: store.clone(), stays: Vec::new(), inflation: 1.0 / (1.0 - dark_share), upkeep }
    }
}

impl Local for Replica {
    #[inline]
    fn step(&mut self, step: &Step, place: &Place<'_>, ledger: &mut Ledger) {
        match step.kind {
            Kind::Read => ledger.hit(step, Some(&self.store), 0.0),
            Kind::Write => {}
            Kind::Drop => {
                slot(&mut self.stays, step.block)
                    .take()
                    .inspect(|stay| stay.end(step.time, &self.store, &mut self.upkeep));
            }
            Kind::Found | Kind::Changed | Kind::Uploaded => {
                // It is copied in parts of a block each.
                if step.kind != Kind::Uploaded || step.site != place.position {
                    self.upkeep.fetch(&place.site.origin, step.span.into(), step.size);
                }
                self.upkeep.bill.write(&self.store, step.span.into(), step.size);
                ledger.counts.cache_puts += u64::from(step.span);
                let since = if step.kind == Kind::Found { 0.0 } else { step.time };
                *slot(&mut self.stays, step.block) =
                    Some(Stay { since, expires: f64::INFINITY, ready: since, size: step.size });
            }
        }
    }

    fn finish(&mut self, end: f64, _: &Place<'_>, ledger: &mut Ledger) {
        self.stays.drain(..).flatten().for_each(|stay| stay.finish(end, &self.store, &mut self.upkeep));
        ledger.bill.add(&self.upkeep.bill, self.inflation);
        ledger.counts.fetches += self.upkeep.counts.fetches;
        ledger.counts.fetched.0 += self.upkeep.counts.fetched.0 * self.inflation;
    }
}
