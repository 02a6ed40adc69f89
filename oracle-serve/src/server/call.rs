//! One call from start to end: the memory that it may hold, and the record of how it went.
//!
//! A message is charged to the budget when its length arrives, before any of it is buffered. So an
//! overloaded server refuses at once, and its memory does not grow with the load.

use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::{HeaderMap, Request, Response};
use http_body::Frame;
use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, Sleep};
use tonic::body::Body;
use tonic::{Code, Status};

use super::census;
use super::metrics::{Metrics, code_name};
use crate::MAX_MESSAGE_BYTES;

/// The most calls, streams included, that may be open at once.
const MAX_CALLS: usize = 8192;
/// A message is charged at least this, which bounds the number of small ones.
const MIN_CHARGE_BYTES: usize = 16 << 10;
/// A flag and a length come before each gRPC message.
const PREFIX_BYTES: usize = 5;

/// What all calls together may hold.
pub(super) struct Budget {
    calls: Arc<Semaphore>,
    bytes: Arc<Semaphore>,
    /// The largest message that can ever be taken.
    largest: usize,
    queued: Gauge,
}

impl Budget {
    pub(super) fn new(max_queue: skyplumb_oracle_core::Bytes, metrics: &Metrics) -> Self {
        let bytes = (max_queue.0 as usize).min(Semaphore::MAX_PERMITS);
        let (calls, largest) = (Arc::new(Semaphore::new(MAX_CALLS)), bytes.min(MAX_MESSAGE_BYTES));
        Self { calls, bytes: Arc::new(Semaphore::new(bytes)), largest, queued: metrics.queued_bytes.clone() }
    }

    fn charge(&self, length: usize) -> Result<Charge, Status> {
        if length > self.largest {
            return Err(Status::resource_exhausted(format!(
                "the message has {length} bytes, and the limit is {}; split the batch",
                self.largest
            )));
        }
        let permit =
            self.bytes.clone().try_acquire_many_owned(length.max(MIN_CHARGE_BYTES) as u32).map_err(|_| overloaded())?;
        self.queued.inc_by(permit.num_permits() as i64);
        Ok(Charge { permit, queued: self.queued.clone() })
    }
}

fn overloaded() -> Status {
    Status::resource_exhausted("the server is overloaded; try again after a pause, or on another replica")
}

struct Charge {
    permit: OwnedSemaphorePermit,
    queued: Gauge,
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.queued.dec_by(self.permit.num_permits() as i64);
    }
}

/// The charges for the messages that a call holds. What is left goes back when the call ends.
#[derive(Clone, Default)]
pub(super) struct Charges(Arc<Mutex<Vec<Charge>>>);

impl Charges {
    fn list(&self) -> MutexGuard<'_, Vec<Charge>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn is_held(&self) -> bool {
        !self.list().is_empty()
    }

    /// Gives the charges back, once a stream is done with a message and before it reads the next.
    pub(super) fn release(&self) {
        self.list().clear();
    }
}

pub(super) struct Call {
    method: &'static str,
    began: Instant,
    /// Until a status is sent, the call counts as one that the client gave up.
    status: Option<Status>,
    place: Option<OwnedSemaphorePermit>,
    charges: Charges,
    metrics: Arc<Metrics>,
}

impl Call {
    pub(super) fn begin(method: &'static str, metrics: Arc<Metrics>) -> Self {
        Self { method, began: Instant::now(), status: None, place: None, charges: Charges::default(), metrics }
    }

    pub(super) fn too_late() -> Status {
        Status::deadline_exceeded("the deadline passed before the work was done")
    }

    pub(super) fn admit(&mut self, budget: &Budget) -> Result<(), Status> {
        self.place = Some(budget.calls.clone().try_acquire_owned().map_err(|_| overloaded())?);
        Ok(())
    }

    /// Makes the request charge each of its messages, and lets the handler find the charges.
    pub(super) fn meter(&self, mut request: Request<Body>, budget: Arc<Budget>) -> Request<Body> {
        request.extensions_mut().insert(self.charges.clone());
        let charges = self.charges.clone();
        request.map(|body| {
            Body::new(Metered { body, budget, charges, unread: Bytes::new(), message: Vec::new(), length: None })
        })
    }

    /// Keeps the call open until `response` has been sent, or until `deadline`.
    pub(super) fn respond(mut self, response: Response<Body>, deadline: Option<Instant>) -> Response<Body> {
        self.status = Status::from_header_map(response.headers());
        if self.status.is_some() {
            return response;
        }
        let expiry = deadline
            .filter(|_| self.method == "PlaceStream")
            .map(|deadline| Box::pin(tokio::time::sleep_until(deadline)));
        response.map(|body| Body::new(Reply { body, expiry, call: self }))
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        let (code, cause) =
            self.status.as_ref().map_or((Code::Cancelled, ""), |status| (status.code(), status.message()));
        self.metrics.count_call(self.method, code, self.began.elapsed());
        let (method, status, seconds) = (self.method, code_name(code), self.began.elapsed().as_secs_f64());
        match code {
            Code::Internal | Code::Unknown => tracing::error!(method, status, seconds, cause, "call failed"),
            // These come in floods, and the metrics count them.
            Code::Ok | Code::Cancelled | Code::DeadlineExceeded | Code::ResourceExhausted => {
                tracing::debug!(method, status, seconds, "call")
            }
            _ => tracing::info!(method, status, seconds, cause, "call refused"),
        }
    }
}

/// A request's body, handed on a whole message at a time.
struct Metered {
    body: Body,
    budget: Arc<Budget>,
    charges: Charges,
    /// Bytes that have arrived and are not yet in `message`.
    unread: Bytes,
    /// The current message so far, with its prefix; and its whole length, once that is known.
    message: Vec<u8>,
    length: Option<usize>,
}

impl Metered {
    /// Moves unread bytes to the current message, and returns it if that completes it.
    fn advance(&mut self) -> Result<Option<Bytes>, Status> {
        let wanted = self.length.unwrap_or(PREFIX_BYTES) - self.message.len();
        self.message.extend_from_slice(&self.unread.split_to(wanted.min(self.unread.len())));
        if let (None, &[_, a, b, c, d]) = (self.length, self.message.as_slice()) {
            let content = u32::from_be_bytes([a, b, c, d]) as usize;
            self.charges.list().push(self.budget.charge(content)?);
            self.message.reserve_exact(content);
            self.length = Some(PREFIX_BYTES + content);
        }
        if self.length.take_if(|length| *length == self.message.len()).is_none() {
            return Ok(None);
        }
        if self.message.len() > census::HARMLESS_BYTES {
            census::check(&self.message[PREFIX_BYTES..])?;
        }
        Ok(Some(std::mem::take(&mut self.message).into()))
    }
}

impl http_body::Body for Metered {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        loop {
            if self.unread.is_empty() {
                match ready!(Pin::new(&mut self.body).poll_frame(context)) {
                    Some(Ok(frame)) if frame.is_data() => self.unread = frame.into_data().unwrap_or_default(),
                    None if !self.message.is_empty() => {
                        self.message.clear();
                        return Poll::Ready(Some(Err(Status::invalid_argument(
                            "the request ends in the middle of a message",
                        ))));
                    }
                    other => return Poll::Ready(other),
                }
            }
            if let Some(message) = self.advance().transpose() {
                return Poll::Ready(Some(message.map(Frame::data)));
            }
        }
    }
}

/// A response's body, which notes its status and ends at the deadline.
struct Reply {
    body: Body,
    expiry: Option<Pin<Box<Sleep>>>,
    call: Call,
}

impl http_body::Body for Reply {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let frame = if self.expiry.as_mut().is_some_and(|expiry| expiry.as_mut().poll(context).is_ready()) {
            (self.body, self.expiry) = (Body::empty(), None);
            let mut trailers = HeaderMap::new();
            Some(Call::too_late().add_header(&mut trailers).map(|()| Frame::trailers(trailers)))
        } else {
            ready!(Pin::new(&mut self.body).poll_frame(context))
        };
        if let Some(trailers) = frame.iter().flatten().find_map(Frame::trailers_ref) {
            self.call.status = Status::from_header_map(trailers);
        }
        Poll::Ready(frame)
    }
}
