//! How far an object's reads or size can go before another placement is cheaper.
//!
//! Along either axis, and between the stores' minimum sizes, each placement's cost is concave, and so is the optimum.
//! Where the present placement's cost is also linear, its excess over the optimum is convex. So if it is the cheapest at
//! both ends of such a stretch it is throughout, and otherwise the first crossing can be found from the far end.

use skyplumb_oracle_core::{Access, Bytes, Demand, Engine, Error, Halt, Placement, Result, WriteChoice};

use crate::ties::nearest_of_the_cheapest;

/// The most gets a month that are tried, and the largest size, unless the object is beyond a tenth of them.
const MOST_GETS: f64 = 1e12;
const LARGEST: f64 = 1e14;
/// Neither goes so far that a month's reads move more bytes than this.
const MOST_READ: f64 = 1e23;
/// Another placement counts as cheaper only by more than the engines' tolerance.
const TOLERANCE: f64 = 2e-9;

/// Where the answer changes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Threshold {
    /// Gets a month from all regions together, or bytes.
    pub value: f64,
    /// What is cheapest just beyond it.
    pub stores: WriteChoice,
}

/// An object's placement, and the nearest change in each direction, if there is one.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Drift {
    /// The cheapest placement as things are. Of equals it prefers one in the regions that the object lists.
    pub placement: Placement,
    /// All regions' reads fall in proportion.
    pub fewer_reads: Option<Threshold>,
    /// They rise in proportion. An object with no reads gets whole ones, evenly from the regions that it lists.
    pub more_reads: Option<Threshold>,
    /// The size falls, and the bytes read with it.
    pub smaller: Option<Threshold>,
    /// Both rise.
    pub larger: Option<Threshold>,
}

/// Finds where `object`'s answer changes, in a few dozen queries.
pub fn drift(engine: &dyn Engine, object: &Demand<'_>, halt: Halt<'_>) -> Result<Drift> {
    let placement = nearest_of_the_cheapest(engine, object, halt)?;
    let (scenario, stores, size) = (engine.scenario(), placement.answer.stores, object.size.0);
    let gets: f64 = object.access.iter().map(|access| access.gets).sum();
    let by_reads = |all: f64, access: &Access| match gets {
        0.0 => (size, all / object.access.len() as f64, all / object.access.len() as f64 * size),
        _ => (size, access.gets / gets * all, access.bytes_read.0 / gets * all),
    };
    let part = |access: &Access| if size > 0.0 { access.bytes_read.0 / size } else { access.gets };
    let by_size = |size: f64, access: &Access| (size, access.gets, part(access) * size);

    // The sizes at which some store's floor ends, or a region turns to another of the present copies.
    let mut bends: Vec<f64> = scenario.stores().iter().map(|store| store.rule.min_size_bytes.0).collect();
    for access in object.access {
        let rates: Vec<_> = stores.iter().filter_map(|&store| scenario.read_rate(store, access.region)).collect();
        let pairs = rates
            .iter()
            .flat_map(|a| rates.iter().map(move |b| (a.per_request - b.per_request) / (b.per_gb - a.per_gb)));
        bends.extend(pairs.map(|gb| gb * Bytes::GB.0 * access.gets / part(access)));
    }
    let largest = LARGEST.min(MOST_READ / gets).max(10.0 * size);
    bends.retain(|&bend| bend > 0.0 && bend < largest);
    bends.extend([0.0, largest]);
    bends.sort_by(f64::total_cmp);
    bends.dedup();
    let (below, above) = bends.split_at(bends.partition_point(|&bend| bend < size));

    let reads = Axis { engine, halt, object, stores, is_size: false, at: &by_reads };
    let sizes = Axis { is_size: true, at: &by_size, ..reads };
    Ok(Drift {
        placement,
        fewer_reads: reads.first_change(gets, [0.0])?,
        more_reads: reads.first_change(gets, [MOST_GETS.min(MOST_READ / size).max(10.0 * gets)])?,
        smaller: sizes.first_change(size, below.iter().rev().copied())?,
        larger: sizes.first_change(size, above.iter().copied())?,
    })
}

#[derive(Clone, Copy)]
struct Axis<'a> {
    engine: &'a dyn Engine,
    halt: Halt<'a>,
    object: &'a Demand<'a>,
    stores: WriteChoice,
    is_size: bool,
    /// A row's size, gets and bytes read at a point.
    at: &'a dyn Fn(f64, &Access) -> (f64, f64, f64),
}

impl Axis<'_> {
    fn with<T>(&self, point: f64, ask: impl FnOnce(&Demand<'_>) -> T) -> Result<T> {
        let invalid = |fault| Error::TooLarge(format!("object {:?} is too large to vary: {fault}", self.object.name));
        let row = |access: &Access| {
            let (size, gets, bytes) = (self.at)(point, access);
            Access::new(
                access.region,
                Bytes(size),
                gets,
                access.puts,
                Some(Bytes(if gets > 0.0 { bytes.min(1e24) } else { 0.0 })),
            )
        };
        let mut rows = self.object.access.iter().map(row).collect::<Result<Vec<_>, _>>().map_err(invalid)?;
        let size = if self.is_size { Bytes(point) } else { self.object.size };
        let varied = Demand::new(self.object.name, size, &mut rows, None, Some(self.object.lifetime_days));
        varied
            .and_then(|varied| varied.with_extra_puts(self.object.extra_puts))
            .map(|varied| ask(&varied))
            .map_err(invalid)
    }

    /// Whether `rival` costs less than the present stores, by more than `margin` of their cost.
    fn beats(&self, rival: WriteChoice, point: f64, margin: f64) -> Result<bool> {
        let cost = |stores: WriteChoice, object: &Demand<'_>| {
            self.engine.scenario().cost(&stores, object).map_or(f64::INFINITY, |cost| cost.total().0)
        };
        self.with(point, |object| cost(rival, object) < cost(self.stores, object) * (1.0 - margin))
    }

    fn rival(&self, point: f64) -> Result<Option<WriteChoice>> {
        let best =
            self.with(point, |object| self.engine.place_objects(&[*object], self.halt))??.placements[0].answer.stores;
        Ok(self.beats(best, point, TOLERANCE)?.then_some(best))
    }

    /// Goes from `near` through each of `stops`, between which the present stores' cost is linear.
    fn first_change(&self, mut near: f64, stops: impl IntoIterator<Item = f64>) -> Result<Option<Threshold>> {
        for mut far in stops {
            let mut found = None;
            while let Some(rival) = self.rival(far)?.filter(|_| far != near) {
                // Numbers that are not negative sort like their bits, so this halves the gap in any range.
                let (mut inside, mut outside) = (near.to_bits(), far.to_bits());
                while inside.abs_diff(outside) > 1 {
                    let middle = inside.midpoint(outside);
                    *if self.beats(rival, f64::from_bits(middle), 1e-14)? { &mut outside } else { &mut inside } =
                        middle;
                }
                far = f64::from_bits(inside);
                found = Some(Threshold { value: far, stores: rival });
            }
            if found.is_some() {
                return Ok(found);
            }
            near = far;
        }
        Ok(None)
    }
}
