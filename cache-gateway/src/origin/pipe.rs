//! A body from the origin that is read a block at a time.

use std::ops::Range;
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method, header};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use s3s::S3ErrorCode;

use super::{Origin, Outgoing, error_body};
use crate::fault::Fault;

pub(crate) struct Pipe {
    /// The bytes of the object that are still to come.
    pub(crate) rest: Range<u64>,
    body: Incoming,
    spare: Bytes,
}

impl Pipe {
    pub(crate) fn new(rest: Range<u64>, body: Incoming) -> Self {
        Self { rest, body, spare: Bytes::new() }
    }

    /// Asks for `range` of the version with this ETag and size, and checks that the reply is just that.
    pub(crate) async fn open(
        origin: &Origin,
        name: &str,
        (etag, size): (&HeaderValue, u64),
        range: Range<u64>,
        mut headers: HeaderMap,
    ) -> Result<Self, Fault> {
        let (is_whole, bounds) = (range == (0..size), format!("{}-{}", range.start, range.end - 1));
        headers.insert(header::IF_MATCH, etag.clone());
        if !is_whole {
            headers.insert(header::RANGE, format!("bytes={bounds}").parse().expect("it is ASCII"));
        }
        let (head, body) =
            origin.send(Outgoing { method: Method::GET, name, query: &[], headers, body: None }).await?.into_parts();
        if !head.status.is_success() {
            return Err(Fault::of_origin(head.status, &error_body(body, origin.timeout).await));
        }
        let says = |name, value: &[u8]| head.headers.get(name).is_some_and(|own| own == value);
        let has_range = is_whole || says(header::CONTENT_RANGE, format!("bytes {bounds}/{size}").as_bytes());
        if says(header::ETAG, etag.as_bytes())
            && says(header::CONTENT_LENGTH, (range.end - range.start).to_string().as_bytes())
            && has_range
        {
            return Ok(Self::new(range, body));
        }
        Err(Fault::new(S3ErrorCode::PreconditionFailed, "the origin sent another version or range than was asked for"))
    }

    /// The next `length` bytes.
    pub(crate) async fn read(&mut self, length: usize, patience: Duration) -> Result<Bytes, Fault> {
        let (mut bytes, broken) = (Vec::with_capacity(length), "the origin's reply broke off");
        while bytes.len() < length {
            if self.spare.is_empty() {
                let frame = tokio::time::timeout(patience, self.body.frame())
                    .await
                    .map_err(|e| Fault::unavailable(broken, &e))?;
                let frame = frame
                    .ok_or(Fault::new(S3ErrorCode::ServiceUnavailable, broken))?
                    .map_err(|e| Fault::unavailable(broken, &e))?;
                self.spare = frame.into_data().unwrap_or_default();
            }
            bytes.extend_from_slice(&self.spare.split_to(self.spare.len().min(length - bytes.len())));
        }
        self.rest.start += length as u64;
        Ok(bytes.into())
    }
}
