//! Drives one `PlaceStream` call.
//!
//! It is a task of its own, since nothing polls the replies of a client that has stopped reading,
//! and that client must not hold its share of the queue for ever.

use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use prost::Message;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tonic::{Status, Streaming};

use super::call::Charges;
use super::service::Service;
use crate::proto::{PlaceStreamRequest, PlaceStreamResponse};

/// A reply ends once it is this large, well under the 4 MiB that clients take by default.
const REPLY_BYTES: usize = 1 << 20;

pub(super) type Replies = BoxStream<'static, Result<PlaceStreamResponse, Status>>;

pub(super) struct Session {
    pub(super) service: Service,
    pub(super) batches: Streaming<PlaceStreamRequest>,
    pub(super) charges: Charges,
    pub(super) stall_time: Duration,
}

impl Session {
    pub(super) fn start(mut self) -> Replies {
        let (sender, mut receiver) = mpsc::channel(1);
        let task = tokio::spawn(async move {
            // When the call ends, for whatever reason, the receiver is dropped and the work with it.
            let outcome = tokio::select! {
                outcome = self.answer_all(&sender) => outcome,
                () = sender.closed() => Ok(()),
            };
            self.charges.release();
            outcome
        });
        let ending = stream::once(task)
            .filter_map(async |outcome| outcome.unwrap_or_else(|_| Err(super::pool::lost())).err().map(Err));
        stream::poll_fn(move |context| receiver.poll_recv(context)).map(Ok).chain(ending).boxed()
    }

    /// The next batch is read only once this one's replies are taken, so flow control paces the client.
    async fn answer_all(&mut self, sender: &mpsc::Sender<PlaceStreamResponse>) -> Result<(), Status> {
        while let Some(batch) = self.next_batch().await? {
            let (target, placements) = self.service.place_rows(&batch.oracle, batch.objects, batch.options).await?;
            let (mut rest, mut more) = (placements.into_iter(), true);
            while more {
                let (mut reply, mut bytes) = (PlaceStreamResponse::default(), 0);
                (reply.oracle, reply.checksum, reply.price_date) = target.stamp();
                while let Some(placement) = (bytes < REPLY_BYTES).then(|| rest.next()).flatten() {
                    bytes += placement.encoded_len();
                    reply.placements.push(placement);
                }
                more = rest.len() > 0;
                reply.more = more;
                sender
                    .send_timeout(reply, self.stall_time)
                    .await
                    .map_err(|_| stalled(self.stall_time, "read its replies"))?;
            }
            self.charges.release();
        }
        Ok(())
    }

    /// A stream may be idle for as long as it likes, but not in the middle of a message.
    async fn next_batch(&mut self) -> Result<Option<PlaceStreamRequest>, Status> {
        loop {
            let had_begun = self.charges.is_held();
            match timeout(self.stall_time, self.batches.message()).await {
                Ok(batch) => return batch,
                Err(_) if had_begun => return Err(stalled(self.stall_time, "finish its message")),
                Err(_) => {}
            }
        }
    }
}

fn stalled(time: Duration, duty: &str) -> Status {
    Status::aborted(format!("the client did not {duty} for {} s", time.as_secs_f64()))
}
