//! GET and HEAD.

use std::ops::Range;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use http::{HeaderMap, HeaderName, HeaderValue, Method, Response, StatusCode, header};
use http_body::Frame;
use http_body_util::StreamBody;
use hyper::body::Incoming;
use s3s::{Body, S3ErrorCode};
use skyplumb_cache_control::Op;

use super::call::Call;
use super::conditions::{Verdict, judge};
use super::{Front, Reply};
use crate::cache::{Lookup, Question, Reading, Version, is_checksum};
use crate::fault::Fault;
use crate::origin::content_length;

const PAYER: &str = "x-amz-request-payer";
const CHECKSUM_MODE: &str = "x-amz-checksum-mode";
/// An object that changes under this many tries is read past the cache.
const TRIES: usize = 3;

impl Front {
    pub(super) async fn read(&self, call: &Call) -> Result<Reply, Fault> {
        let is_special = call.has_customer_key()
            || call.headers.contains_key("x-amz-expected-bucket-owner")
            || call.query.iter().any(|(name, _)| !name.starts_with("response-"));
        let headers: HeaderMap = call
            .headers
            .iter()
            .filter(|(name, _)| *name == PAYER)
            .map(|(name, value)| (name.clone(), value.clone()))
            .collect();
        let is_plain = call.query.is_empty()
            && !call.headers.keys().any(|name| name == header::RANGE || name.as_str().starts_with("if-"));
        let insists = call
            .headers
            .get(header::CACHE_CONTROL)
            .is_some_and(|value| value.to_str().is_ok_and(|value| value.contains("no-cache")));
        let mut question = Question {
            name: &call.name,
            insists,
            wants_all: is_plain && call.method == Method::GET,
            headers: &headers,
        };
        for _ in 0..if is_special { 0 } else { TRIES } {
            let (version, is_fresh, slot) = match self.cache.look_up(&question).await? {
                Lookup::Found(version, is_fresh, slot) => (version, is_fresh, slot),
                Lookup::Reply(method, reply) if is_plain && method == call.method => {
                    return Ok(self.relay_read(call, reply, 0).await);
                }
                _ => break,
            };
            question.insists = true;
            let verdict = match judge(&call.headers, &version.headers, version.size) {
                // The client may know of a version that the cache does not.
                Err(_) if !is_fresh => continue,
                verdict => verdict?,
            };
            let (mut reply, range) = head(call, &version, verdict)?;
            let range = range.filter(|_| call.method == Method::GET);
            if let Some(range) = range.clone() {
                let length = range.end - range.start;
                let mut reading = Reading::new(self.cache.clone(), version.clone(), range, slot, headers.clone());
                // While nothing has been sent, a fault can still be told as one.
                *reply.body_mut() = match reading.next().await {
                    Err(fault) if fault.is_change() => continue,
                    first => body(first?.unwrap_or_default(), length, reading),
                };
            }
            self.cache.count_read(None);
            self.record(
                if range.is_some() { Op::Get } else { Op::Head },
                &call.name,
                version.size,
                range.unwrap_or_default(),
            );
            return Ok(reply);
        }
        Ok(self.relay_read(call, self.send(call, None).await?, 1).await)
    }

    /// `requests` is 0 if the request for `reply` has been counted.
    async fn relay_read(&self, call: &Call, mut reply: Response<Incoming>, requests: u64) -> Reply {
        if call.headers.contains_key(header::RANGE) {
            let checksums: Vec<_> = reply.headers().keys().filter(|name| is_checksum(name)).cloned().collect();
            checksums.into_iter().for_each(|name| _ = reply.headers_mut().remove(name));
        }
        let length = content_length(reply.headers()).filter(|_| reply.status().is_success());
        let sent = length.filter(|_| call.method == Method::GET);
        self.cache.count_read(Some((requests, sent.unwrap_or(0))));
        let part = reply.headers().get(header::CONTENT_RANGE).and_then(|range| {
            let (bounds, size) = range.to_str().ok()?.strip_prefix("bytes ")?.split_once('/')?;
            bounds.split_once('-')?.0.parse::<u64>().ok().zip(size.parse().ok())
        });
        if let Some(length) = length.filter(|_| call.parameter("versionId").is_none()) {
            let (start, size) = part.unwrap_or((0, length));
            self.record(
                if sent.is_some() { Op::Get } else { Op::Head },
                &call.name,
                size,
                start..start.saturating_add(sent.unwrap_or(0)),
            );
        }
        self.relay(reply, None).await
    }
}

/// The reply without its body, and the bytes that belong in that.
fn head(call: &Call, version: &Version, verdict: Verdict) -> Result<(Reply, Option<Range<u64>>), Fault> {
    let mut reply = Response::new(Body::empty());
    // A checksum is of the whole object, and a client would hold a part against it.
    let has_checksums = verdict == Verdict::Whole && call.headers.contains_key(CHECKSUM_MODE);
    let own = version.headers.iter().filter(|(name, _)| has_checksums || !is_checksum(name));
    let mut headers: HeaderMap = own.map(|(name, value)| (name.clone(), value.clone())).collect();
    for (name, value) in &call.query {
        let header = name
            .strip_prefix("response-")
            .and_then(|name| HeaderName::try_from(name).ok())
            .zip(HeaderValue::from_bytes(value.as_bytes()).ok());
        let (name, value) =
            header.ok_or_else(|| Fault::new(S3ErrorCode::InvalidArgument, format!("{name} cannot be a header")))?;
        headers.insert(name, value);
    }
    let range = match verdict {
        Verdict::Whole => Some(0..version.size),
        Verdict::Part(range) => {
            *reply.status_mut() = StatusCode::PARTIAL_CONTENT;
            headers.insert(
                header::CONTENT_RANGE,
                format!("bytes {}-{}/{}", range.start, range.end - 1, version.size).parse().expect("it is ASCII"),
            );
            Some(range)
        }
        Verdict::NotModified => {
            *reply.status_mut() = StatusCode::NOT_MODIFIED;
            None
        }
    };
    headers.extend(range.as_ref().map(|range| (header::CONTENT_LENGTH, HeaderValue::from(range.end - range.start))));
    headers.insert(header::ACCEPT_RANGES, HeaderValue::from_static("bytes"));
    *reply.headers_mut() = headers;
    Ok((reply, range))
}

/// A fault after the `first` bytes breaks the connection, short of the length that the client was told.
fn body(first: Bytes, length: u64, reading: Reading) -> Body {
    if first.len() as u64 == length {
        return first.into();
    }
    let rest = stream::try_unfold(reading, |mut reading| async {
        Ok::<_, Fault>(reading.next().await?.map(|bytes| (bytes, reading)))
    });
    Body::http_body_unsync(StreamBody::new(stream::iter([Ok(first)]).chain(rest).map_ok(Frame::data)))
}
