//! The threads that compute.
//!
//! A large request is cut into slices, of which only a few are queued at a time, so requests take
//! turns. Small requests wait in a list of their own; the first thread that is free takes all that
//! are there as one batch, so a lone one waits for nothing.
//!
//! Whoever waits for a result holds its channel. When a call is cancelled or runs out of time its
//! future is dropped, the channel closes, and the work stops at the next object.

use std::collections::VecDeque;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use futures_util::{StreamExt, TryStreamExt, stream};
use skyplumb_oracle_core::{Demand, Engine, Error, Halt, Placed};
use tokio::sync::oneshot;
use tonic::Status;

use super::batch::Batch;
use super::metrics::Metrics;
use super::rows::Rows;
use crate::proto;
use crate::wire::to_status;

/// A request with at most this many objects may be joined with others.
const SMALL_REQUEST: usize = 32;
/// A slice has about this many rows for each object of its engine's share: some milliseconds' work.
const SLICE_ROWS_PER_SHARE: usize = 24;

/// Several objects may hold a thread for this long. Only hard ones, or the ILP, take so much.
const TURN: Duration = Duration::from_millis(100);

type Task = Box<dyn FnOnce() + Send>;

struct SmallRequest {
    batch: Arc<Rows>,
    /// `None` asks the caller to place it alone.
    reply: oneshot::Sender<Result<Option<Vec<proto::Placement>>, Status>>,
}

#[derive(Clone)]
pub(super) struct Pool {
    /// It needs no bound of its own, since each admitted call has only a few tasks in it.
    tasks: crossbeam_channel::Sender<Task>,
    small: Arc<Mutex<VecDeque<SmallRequest>>>,
    threads: usize,
    metrics: Arc<Metrics>,
}

pub(super) fn lost() -> Status {
    Status::internal("the work was lost to a bug in skyplumb; the server's log has more")
}

impl Pool {
    /// The threads end when the last clone of the pool is dropped.
    pub(super) fn start(threads: usize, metrics: Arc<Metrics>) -> Result<Self, Error> {
        let (tasks, queue) = crossbeam_channel::unbounded::<Task>();
        for _ in 0..threads.max(1) {
            let queue = queue.clone();
            let work = move || queue.into_iter().for_each(|task| _ = catch_unwind(AssertUnwindSafe(task)));
            let started = std::thread::Builder::new().name("compute".into()).spawn(work);
            started.map_err(|source| Error::Io { context: "cannot start a thread".into(), source })?;
        }
        Ok(Self { tasks, small: Arc::default(), threads: threads.max(1), metrics })
    }

    /// Runs `work` on a compute thread, unless the caller has gone by then.
    pub(super) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(Halt<'_>) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let (reply, result) = oneshot::channel();
        let task = move || {
            if !reply.is_closed() {
                let outcome = work(Halt(&|| reply.is_closed()));
                _ = reply.send(outcome);
            }
        };
        self.tasks.send(Box::new(task)).map_err(|_| lost())?;
        result.await.map_err(|_| lost())?
    }

    /// The parts of the reply to `batch`, in order.
    pub(super) async fn place<B: Batch>(&self, batch: Arc<B>) -> Result<Vec<B::Part>, Status> {
        let is_slow = AtomicBool::new(batch.target().is_slow);
        let slices = slices(batch.as_ref()).into_iter().map(|range| self.place_slice(&batch, range, &is_slow));
        // Enough that no thread idles while a result travels back and the next slice comes.
        let parts: Vec<Vec<B::Part>> = stream::iter(slices).buffered(3 * self.threads).try_collect().await?;
        Ok(parts.into_iter().flatten().collect())
    }

    /// Tries the slice in one go. Once a request has proved slow, its objects go one at a time.
    async fn place_slice<B: Batch>(
        &self,
        batch: &Arc<B>,
        range: Range<usize>,
        is_slow: &AtomicBool,
    ) -> Result<Vec<B::Part>, Status> {
        let attempt = |range: Range<usize>| {
            let (batch, metrics) = (batch.clone(), self.metrics.clone());
            self.run(move |halt| place_range(batch.as_ref(), range, halt, &metrics))
        };
        if !is_slow.load(Relaxed) {
            match attempt(range.clone()).await? {
                Some(part) => return Ok(vec![part]),
                None => is_slow.store(true, Relaxed),
            }
        }
        let singles = stream::iter(range).map(|index| attempt(index..index + 1)).buffered(self.threads);
        singles.map(|part| part?.ok_or_else(lost)).try_collect().await
    }

    pub(super) async fn place_rows(&self, batch: Rows) -> Result<Vec<proto::Placement>, Status> {
        let batch = Arc::new(batch);
        if batch.len() <= SMALL_REQUEST && !batch.target.is_slow {
            let ((reply, result), small, metrics) = (oneshot::channel(), self.small.clone(), self.metrics.clone());
            small
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .push_back(SmallRequest { batch: batch.clone(), reply });
            // One task for each request, so none is left behind. Most find that an earlier one took it.
            self.tasks.send(Box::new(move || place_joined(take_joinable(&small), &metrics))).map_err(|_| lost())?;
            if let Some(placements) = result.await.map_err(|_| lost())?? {
                return Ok(placements);
            }
        }
        Ok(self.place(batch).await?.into_iter().flatten().collect())
    }
}

/// Places `objects`; `None` if there are several, and they outlast their turn.
fn take_turn(
    engine: &dyn Engine,
    objects: &[Demand<'_>],
    halt: Halt<'_>,
    metrics: &Metrics,
) -> Result<Option<Placed>, Status> {
    let end = (objects.len() > 1).then(|| Instant::now() + TURN);
    match engine.place_objects(objects, Halt(&|| halt.0() || end.is_some_and(|end| Instant::now() > end))) {
        Err(Error::Halted) if !halt.0() => Ok(None),
        placed => placed.inspect(|placed| metrics.count_placements(&placed.placements)).map(Some).map_err(to_status),
    }
}

fn slices(batch: &impl Batch) -> Vec<Range<usize>> {
    let most_rows = batch.target().engine.share_size() * SLICE_ROWS_PER_SHARE;
    let (mut slices, mut start, mut rows) = (Vec::new(), 0, 0);
    for index in 0..batch.len() {
        // An object costs about as much as two more rows.
        rows += batch.rows(index) + 2;
        if rows > most_rows || index + 1 == batch.len() {
            slices.push(start..index + 1);
            (start, rows) = (index + 1, 0);
        }
    }
    slices
}

fn place_range<B: Batch>(
    batch: &B,
    range: Range<usize>,
    halt: Halt<'_>,
    metrics: &Metrics,
) -> Result<Option<B::Part>, Status> {
    let mut buffer = Vec::new();
    let objects = batch.read(range.clone(), &mut buffer)?;
    Ok(take_turn(batch.target().engine.as_ref(), &objects, halt, metrics)?
        .map(|placed| batch.write(range, &objects, &placed)))
}

/// The oldest waiting requests, for as long as they use one engine and fit in its share.
fn take_joinable(waiting: &Mutex<VecDeque<SmallRequest>>) -> Vec<SmallRequest> {
    let mut waiting = waiting.lock().unwrap_or_else(PoisonError::into_inner);
    let Some(engine) = waiting.front().map(|first| &first.batch.target.engine) else { return Vec::new() };
    let mut objects = 0;
    let fits = |request: &&SmallRequest| {
        objects += request.batch.len();
        objects <= engine.share_size() && Arc::ptr_eq(&request.batch.target.engine, engine)
    };
    let count = waiting.iter().take_while(fits).count().max(1);
    waiting.drain(..count).filter(|request| !request.reply.is_closed()).collect()
}

/// Places several requests with one call of their engine. Each still succeeds or fails alone.
fn place_joined(requests: Vec<SmallRequest>, metrics: &Metrics) {
    let Some(engine) = requests.first().map(|request| request.batch.target.engine.clone()) else { return };
    metrics.requests_per_batch.observe(requests.len() as f64);
    let mut buffers = vec![Vec::new(); requests.len()];
    let checked: Vec<_> = requests
        .iter()
        .zip(&mut buffers)
        .map(|(request, buffer)| request.batch.read(0..request.batch.len(), buffer))
        .collect();
    let objects: Vec<Demand<'_>> = checked.iter().flatten().flatten().copied().collect();
    let all_gone = || requests.iter().all(|request| request.reply.is_closed());
    // If some object is slow or makes the engine fail, each request starts again by itself.
    let mut rest = take_turn(engine.as_ref(), &objects, Halt(&all_gone), metrics).ok().flatten();
    let answer = |(SmallRequest { batch, .. }, objects): (&SmallRequest, Result<Vec<Demand<'_>>, Status>)| {
        objects
            .map(|objects| rest.as_mut().map(|rest| batch.write(0..batch.len(), &objects, &rest.take_first(&objects))))
    };
    let outcomes: Vec<_> = requests.iter().zip(checked).map(answer).collect();
    requests.into_iter().zip(outcomes).for_each(|(request, outcome)| _ = request.reply.send(outcome));
}
