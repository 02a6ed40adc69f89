//! Calls that change objects. Each goes through to the origin, whose reply the client gets.

use std::sync::Arc;

use http::{Method, Response};
use hyper::body::Incoming;
use s3s::xml::{Deserialize, Deserializer};
use s3s::{Body, S3ErrorCode, S3Request};
use skyplumb_cache_control::Op;

use super::call::{Call, Operation};
use super::upload::Upload;
use super::{Front, Reply};
use crate::cache::Fence;
use crate::fault::Fault;
use crate::lock;
use crate::origin::content_length;

/// Enough for 1,000 keys of 1,024 bytes with every byte escaped, or for 10,000 parts.
const MAX_DOCUMENT_BYTES: u64 = 8 << 20;
const MAX_KEYS: usize = 1000;

impl Front {
    /// A whole object, or a part.
    pub(super) async fn upload(&self, mut call: Call, request: S3Request<Body>) -> Result<Reply, Fault> {
        let mut upload = Upload::new(request, &mut call.headers, true, self.cache.origin.timeout)?;
        let (length, refusal, mut fence) = (upload.length, Arc::default(), None);
        if call.operation == Operation::Put {
            let fence = fence.insert(self.cache.fence(vec![call.name.as_str().into()]).await?);
            let is_whole = !call.has_customer_key() && !call.headers.contains_key("x-amz-write-offset-bytes");
            upload.filling = is_whole.then(|| fence.fill(length));
        }
        let body = upload.start(Arc::clone(&refusal)).await?;
        fence.iter_mut().for_each(|fence| fence.is_open = true);
        let reply = self.send(&call, Some(body)).await;
        if let Some(refusal) = lock(&refusal).take() {
            fence.iter_mut().for_each(|fence| fence.is_open = false);
            return Err(refusal);
        }
        let reply = reply?;
        if let Some(fence) = fence.as_mut().filter(|_| reply.status().is_success()) {
            fence.confirm(reply.headers());
            self.record(Op::Put, &call.name, length, 0..length);
        }
        Ok(self.relay(reply, fence).await)
    }

    /// A copy, a completed upload, or deletes.
    pub(super) async fn change(&self, mut call: Call, request: S3Request<Body>) -> Result<Reply, Fault> {
        let (mut names, mut body) = (vec![Arc::from(call.name.as_str())], None);
        if call.method == Method::POST {
            let is_batch = call.operation == Operation::DeleteMany;
            let (document, whole) = Upload::new(request, &mut call.headers, is_batch, self.cache.origin.timeout)?
                .document(MAX_DOCUMENT_BYTES)
                .await?;
            (names, body) = (if is_batch { doomed(&call.name, &document)? } else { names }, Some(whole));
        }
        let mut fence: Fence = self.cache.fence(names.clone()).await?;
        fence.is_open = true;
        let reply = self.send(&call, body).await?;
        if self.trace.is_some() && reply.status().is_success() {
            return self.traced(&call, &names, reply, fence).await;
        }
        Ok(self.relay(reply, Some(fence)).await)
    }

    /// The size of a copy or of a completed upload is known only to the origin, and only once its reply has ended.
    async fn traced(
        &self,
        call: &Call,
        names: &[Arc<str>],
        reply: Response<Incoming>,
        fence: Fence,
    ) -> Result<Reply, Fault> {
        let mut reply = self.relay(reply, Some(fence)).await;
        let op = match call.operation {
            Operation::Copy => Op::Copy,
            Operation::Complete => Op::Put,
            _ => {
                names.iter().for_each(|name| self.record(Op::Delete, name, 0, 0..0));
                return Ok(reply);
            }
        };
        reply
            .body_mut()
            .store_all_limited(MAX_DOCUMENT_BYTES as usize)
            .await
            .map_err(|e| Fault::unavailable("the origin's reply broke off", &*e))?;
        let head = self.cache.origin.head(&call.name).await;
        let size = head.ok().filter(|head| head.status().is_success()).and_then(|head| content_length(head.headers()));
        size.into_iter().for_each(|size| self.record(op, &call.name, size, 0..size));
        Ok(reply)
    }
}

/// The names that a batch delete is for.
fn doomed(bucket: &str, document: &[u8]) -> Result<Vec<Arc<str>>, Fault> {
    // s3s passes over CDATA, and would miss the key that the origin deletes.
    if document.windows(2).any(|pair| pair == b"<!") {
        return Err(Fault::new(
            S3ErrorCode::MalformedXML,
            "the gateway takes no CDATA, comment or document type; escape the keys",
        ));
    }
    let batch = s3s::dto::Delete::deserialize(&mut Deserializer::new(document))
        .ok()
        .filter(|batch| batch.objects.len() <= MAX_KEYS);
    let batch =
        batch.ok_or(Fault::new(S3ErrorCode::MalformedXML, "the document is not a Delete of at most 1,000 keys"))?;
    // An XML parser may or may not turn a bare CR into LF, and the origin's is unknown.
    let readings =
        |key: &str| [Some(key.to_owned()), key.contains('\r').then(|| key.replace("\r\n", "\n").replace('\r', "\n"))];
    Ok(batch
        .objects
        .iter()
        .flat_map(|object| readings(&object.key))
        .flatten()
        .map(|key| format!("{bucket}/{key}").into())
        .collect())
}
