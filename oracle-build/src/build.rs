//! The build: enumerate, prune, keep.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use rayon::prelude::*;
use skyplumb_oracle_core::{BuildRecord, Bytes, Error, Gpu, Prune, Result, Scenario, Shard};

use crate::estimate::{estimate_with, too_large};
use crate::highs_cpu;
use crate::plane_set::{Kept, PlaneSet, plane_bytes};
use crate::prune::Pruner;
use crate::rates::Rates;
use crate::read_choices::ReadChoices;
use crate::write_choices::{Group, WriteChoices};

/// Groups in flight for each thread. It bounds memory, and is enough to keep threads level.
const GROUPS_PER_THREAD: usize = 256;

/// How to build.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BuildOptions {
    /// How hard to try to drop candidates.
    pub prune: Prune,
    /// A scenario whose file would be larger is refused. The default is 8 GiB.
    pub max_size: Bytes,
    /// Build only this part, for a [`Merger`](crate::Merger) to join with the others.
    pub shard: Option<Shard>,
    /// Run the witness pass on this GPU. The result is the same.
    pub gpu: Option<&'static Gpu>,
    /// Setting this calls the build off.
    pub halt: Option<Arc<AtomicBool>>,
}

impl Default for BuildOptions {
    fn default() -> Self {
        Self { prune: Prune::default(), max_size: Bytes(8.0 * Bytes::GB.0), shard: None, gpu: None, halt: None }
    }
}

/// How far a build has come.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Progress {
    /// Write choices done, of [`Estimate::write_choices`](crate::Estimate::write_choices).
    pub write_choices: u64,
    /// Candidates found.
    pub candidates: u64,
    /// Candidates kept.
    pub planes: u64,
}

/// Builds the planes of `scenario` on all of rayon's threads, calling `report` as it goes.
///
/// A scenario that [`estimate`](crate::estimate()) refuses is refused here too, before any work.
/// The result is the same at any thread count.
pub fn build(scenario: &Scenario, options: &BuildOptions, report: &(dyn Fn(&Progress) + Sync)) -> Result<PlaneSet> {
    let (rates, choices) = (Rates::new(scenario), WriteChoices::new(scenario));
    estimate_with(&rates, &choices, options)?;

    if options.prune == Prune::Lp && !highs_cpu::is_supported() {
        log::warn!("{}; the oracle will be as exact, but larger", highs_cpu::TOO_OLD);
    }
    let progress = Mutex::new(Progress::default());
    let advance = |step: Progress| {
        let mut total = progress.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        total.write_choices += step.write_choices;
        total.candidates += step.candidates;
        total.planes += step.planes;
        report(&total);
        *total
    };
    let (mut kept, mut waiting) = (Vec::new(), Vec::new());
    let mut work_off = |waiting: &mut Vec<Group>| {
        let worker = || (ReadChoices::default(), Pruner::new(&rates, options.prune, options.gpu));
        let done = waiting.par_drain(..).with_max_len(8).map_init(worker, |(reads, pruner), group| {
            if options.halt.as_ref().is_some_and(|halt| halt.load(Relaxed)) {
                return Err(Error::Halted);
            }
            let (kept, step) = sift(&rates, &choices, &group, reads, pruner)?;
            advance(step);
            Ok(kept)
        });
        kept.extend(done.collect::<Result<Vec<Kept>>>()?.into_iter().filter(|kept| kept.len() > 0));
        // The estimate is a sample, and can miss when few write choices meet the SLOs.
        let size = Bytes(advance(Progress::default()).planes as f64 * plane_bytes(scenario));
        if size > options.max_size { Err(too_large(scenario, &format!("has reached {size}"), options)) } else { Ok(()) }
    };
    // Groups are dealt out in turn, since neighbours are about equally hard.
    let mut turns = options.shard.map(|shard| (1..=shard.count()).cycle().map(move |turn| turn == shard.number()));
    choices.for_each_group(&mut |group| {
        if turns.as_mut().and_then(Iterator::next).unwrap_or(true) {
            waiting.push(group.clone());
        }
        if waiting.len() < GROUPS_PER_THREAD * rayon::current_num_threads() { Ok(()) } else { work_off(&mut waiting) }
    })?;
    work_off(&mut waiting)?;

    let mut record = BuildRecord::default();
    record.candidates = advance(Progress::default()).candidates;
    (record.prune, record.shard) = (Some(options.prune), options.shard);
    if record.candidates == 0 && options.shard.is_none() {
        let advice = "raise --replicas, or relax --slo or --distinct";
        return Err(Error::Infeasible(format!("no write choice has a copy within the SLOs of every region; {advice}")));
    }
    Ok(PlaneSet { scenario: scenario.clone(), record, groups: kept })
}

/// Enumerates one group's candidates, and keeps those that the pruner cannot drop.
fn sift(
    rates: &Rates<'_>,
    choices: &WriteChoices<'_>,
    group: &Group,
    reads: &mut ReadChoices,
    pruner: &mut Pruner<'_>,
) -> Result<(Kept, Progress)> {
    let (mut kept, mut step) = (Kept::default(), Progress::default());
    choices.for_each_choice(group, &mut |stores| {
        step.write_choices += 1;
        reads.for_each(rates, stores, &mut |candidate| {
            step.candidates += 1;
            if pruner.judge(candidate)?.keeps() {
                kept.push(candidate);
            }
            Ok(())
        })
    })?;
    step.planes = kept.len() as u64;
    Ok((kept, step))
}
