//! Fetches a block, or a part of one, once for all who want it.
//!
//! A run of missing blocks takes one GET. Between blocks its body waits where any reader of the object can go on with
//! it, so that a slow client holds up no other.

use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use http::HeaderMap;

use super::index::Index;
use super::{Cache, Version};
use crate::fault::Fault;
use crate::lock;
use crate::origin::Pipe;

/// A fetch that breaks, or meets a passing error, is tried again after each of these.
const PAUSES: [Duration; 2] = [Duration::from_millis(20), Duration::from_millis(300)];

/// Where one request's body from the origin waits. It is closed when that request ends.
pub(crate) type PipeSlot = Mutex<Option<Pipe>>;
pub(super) type Arrival = Shared<BoxFuture<'static, Result<Bytes, Fault>>>;

/// A fetch that is under way.
pub(super) struct Flight {
    tick: u64,
    pub(super) range: Range<u64>,
    /// The class to cache it in, if it is a whole block that is to be cached.
    pub(super) class: Option<u8>,
    pub(super) arrival: Arrival,
}

pub(super) struct Order {
    pub(super) version: Arc<Version>,
    pub(super) range: Range<u64>,
    /// Where the run of missing bytes ends.
    pub(super) run_end: u64,
    pub(super) slot: Arc<PipeSlot>,
    pub(super) headers: HeaderMap,
}

impl Index {
    pub(super) fn fetched(&mut self, requests: u64, bytes: u64) {
        self.live.fetched(requests, bytes);
        (self.counts.origin_requests, self.counts.origin_bytes) =
            (self.counts.origin_requests + requests, self.counts.origin_bytes + bytes);
    }
}

impl Cache {
    /// Starts a fetch, which goes on even if its client leaves.
    pub(super) fn start_flight(self: &Arc<Self>, index: &mut Index, mut order: Order, class: Option<u8>) -> Arrival {
        let (tick, id, range) = (index.tick(), order.version.id, order.range.clone());
        let mut object = index.objects.get_mut(&id);
        if let Some(object) = &mut object {
            object.pipes.retain(|slot| slot.strong_count() > 0);
            let waits_here = |slot: &Arc<PipeSlot>| lock(slot).as_ref().is_some_and(|pipe| covers(pipe, &range));
            order.slot = object.pipes.iter().filter_map(|slot| slot.upgrade()).find(waits_here).unwrap_or(order.slot);
            let own = Arc::downgrade(&order.slot);
            object.pipes.extend(object.pipes.iter().all(|slot| !slot.ptr_eq(&own)).then_some(own));
        }
        let (cache, busy) = (self.clone(), self.jobs.begin());
        let task = tokio::spawn(async move {
            let (_busy, fetched) = (busy, cache.fetch(&order).await);
            cache.land(&order, tick, &fetched).await;
            fetched
        });
        let arrival = task
            .map(|ended| ended.unwrap_or_else(|e| Err(Fault::unavailable("the fetch was stopped", &e))))
            .boxed()
            .shared();
        object.into_iter().for_each(|object| {
            object.flights.push(Flight { tick, range: range.clone(), class, arrival: arrival.clone() })
        });
        arrival
    }

    async fn fetch(&self, Order { version, range, run_end, slot, headers }: &Order) -> Result<Bytes, Fault> {
        let (mut pauses, length) = (PAUSES.into_iter(), range.end - range.start);
        let attempt = || async {
            let waiting = lock(slot).take().filter(|pipe| covers(pipe, range));
            let mut pipe = match waiting {
                Some(pipe) => pipe,
                None => {
                    self.index().fetched(1, 0);
                    Pipe::open(
                        &self.origin,
                        &version.name,
                        (&version.etag, version.size),
                        range.start..*run_end,
                        headers.clone(),
                    )
                    .await?
                }
            };
            let bytes = pipe.read(length as usize, self.origin.timeout).await?;
            *lock(slot) = Some(pipe).filter(|pipe| !pipe.rest.is_empty());
            Ok::<_, Fault>(bytes)
        };
        loop {
            match (attempt().await, pauses.next()) {
                (Err(fault), Some(pause)) if fault.status.is_server_error() => tokio::time::sleep(pause).await,
                (outcome, _) => return outcome,
            }
        }
    }

    /// Ends a flight, and caches its block if any of its readers was advised to.
    async fn land(&self, Order { version, range, .. }: &Order, tick: u64, fetched: &Result<Bytes, Fault>) {
        let class = self
            .index()
            .objects
            .get(&version.id)
            .and_then(|object| object.flights.iter().find(|flight| flight.tick == tick)?.class);
        let room = if class.is_some() && fetched.is_ok() { self.room(range.end - range.start).await } else { None };
        let mut index = self.index();
        index
            .objects
            .get_mut(&version.id)
            .into_iter()
            .for_each(|object| object.flights.retain(|flight| flight.tick != tick));
        match fetched {
            Ok(bytes) => {
                index.fetched(0, bytes.len() as u64);
                class.zip(room).into_iter().for_each(|(class, room)| {
                    index.admit(version.id, range.start / self.block_size, bytes, class, room)
                });
            }
            Err(fault) if fault.is_change() => index.end(version.id),
            Err(_) => {}
        }
    }
}

fn covers(pipe: &Pipe, range: &Range<u64>) -> bool {
    pipe.rest.start == range.start && pipe.rest.end >= range.end
}
