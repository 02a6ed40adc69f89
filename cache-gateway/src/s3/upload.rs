//! A client's body on its way to the origin. Its last bytes are held back until its length, signature and checksums
//! have been checked, so the origin never has the whole of a bad one.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use http::{HeaderMap, HeaderValue, header};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use s3s::S3ErrorCode::{self, BadDigest, IncompleteBody};
use s3s::checksum::ChecksumHasher;
use s3s::crypto::{Checksum, Md5};
use s3s::{S3Request, StdError, TrailingHeaders};

use crate::cache::Filling;
use crate::fault::Fault;
use crate::{lock, origin};

/// S3's own limit for one PUT.
const MAX_BYTES: u64 = 5 << 30;
/// A chunk of an `aws-chunked` body is held in memory until it is whole.
const MAX_CHUNK_BYTES: u64 = 64 << 20;
/// The size of the chunks that go to the origin.
const CHUNK_BYTES: u64 = 1 << 20;
/// Each checksum's header, and the length of its value.
const CHECKSUMS: [(&str, usize); 5] = [
    ("x-amz-checksum-crc32", 8),
    ("x-amz-checksum-crc32c", 8),
    ("x-amz-checksum-crc64nvme", 12),
    ("x-amz-checksum-sha1", 28),
    ("x-amz-checksum-sha256", 44),
];

/// The bytes that have come from a client and have not been passed on.
#[derive(Clone, Default)]
pub(super) struct Buffered(Arc<AtomicU64>);

impl Buffered {
    pub(super) fn add(&self, frame: Frame<Bytes>) -> Result<Frame<Bytes>, StdError> {
        match self.0.fetch_add(frame.data_ref().map_or(0, |data| data.len() as u64), Relaxed) {
            ..=MAX_CHUNK_BYTES => Ok(frame),
            _ => Err("a chunk is larger than the limit of 64 MiB".into()),
        }
    }
}

pub(super) struct Upload {
    body: s3s::Body,
    buffered: Buffered,
    patience: Duration,
    pub(super) length: u64,
    /// What stands for the body in the signature for the origin.
    digest: String,
    hasher: ChecksumHasher,
    md5: Option<Md5>,
    /// The checksums that the client has stated.
    stated: HeaderMap,
    /// The one that it will state at the end, and where.
    trailer: Option<(&'static str, Option<TrailingHeaders>)>,
    pub(super) filling: Option<Filling>,
    received: u64,
    ready: VecDeque<Bytes>,
    /// What becomes ready when more has come, or all has been checked.
    held: Vec<Bytes>,
    is_done: bool,
}

fn chunk_header(size: u64) -> Bytes {
    format!("{size:x}\r\n").into()
}

impl Upload {
    /// Sets `headers`, which are for the origin, to fit the body that it will get. With `is_data`, checksums are of the body.
    pub(super) fn new(
        request: S3Request<s3s::Body>,
        headers: &mut HeaderMap,
        is_data: bool,
        patience: Duration,
    ) -> Result<Self, Fault> {
        let given = |name: &str| request.headers.get(name).and_then(|value| value.to_str().ok());
        let mut digest = given("x-amz-content-sha256").unwrap_or_default();
        let is_chunked = digest.starts_with("STREAMING-");
        let length = given(if is_chunked { "x-amz-decoded-content-length" } else { "content-length" })
            .and_then(|length| length.parse().ok());
        let length: u64 = length
            .ok_or(Fault::new(S3ErrorCode::MissingContentLength, "You must provide the Content-Length HTTP header"))?;
        if length > MAX_BYTES {
            return Err(Fault::new(S3ErrorCode::EntityTooLarge, "one request may have 5 GiB; use a multipart upload"));
        }
        let known = |name: &str| CHECKSUMS.into_iter().find(|(own, _)| own.eq_ignore_ascii_case(name.trim()));
        let unknown = || {
            Fault::new(
                S3ErrorCode::NotImplemented,
                "a trailer must be a checksum by CRC32, CRC32C, CRC64NVME, SHA1 or SHA256",
            )
        };
        let trailer =
            given("x-amz-trailer").filter(|_| is_chunked).map(|name| known(name).ok_or_else(unknown)).transpose()?;
        let stated: HeaderMap = headers
            .iter()
            .filter(|(name, _)| *name == "content-md5" || is_data && known(name.as_str()).is_some())
            .map(|(name, value)| (name.clone(), value.clone()))
            .collect();
        let [crc32, crc32c, crc64nvme, sha1, sha256] =
            CHECKSUMS.map(|(name, _)| stated.contains_key(name) || trailer.is_some_and(|(own, _)| own == name));
        let hasher = ChecksumHasher {
            crc32: crc32.then(Checksum::new),
            crc32c: crc32c.then(Checksum::new),
            crc64nvme: crc64nvme.then(Checksum::new),
            sha1: sha1.then(Checksum::new),
            sha256: sha256.then(Checksum::new),
        };

        let mut on_wire = length;
        if is_chunked {
            let all = headers
                .get_all(header::CONTENT_ENCODING)
                .iter()
                .flat_map(|value| value.to_str().unwrap_or_default().split(','));
            let own = all
                .filter(|encoding| !matches!(encoding.trim(), "" | "aws-chunked"))
                .chain(trailer.map(|_| "aws-chunked"));
            let encodings =
                HeaderValue::from_str(own.collect::<Vec<_>>().join(",").trim()).ok().filter(|value| !value.is_empty());
            headers.remove(header::CONTENT_ENCODING);
            headers.extend(encodings.map(|value| (header::CONTENT_ENCODING, value)));
        }
        if let Some((name, width)) = trailer {
            let framing = |size: u64| if size > 0 { chunk_header(size).len() as u64 + 2 } else { 0 };
            on_wire += length / CHUNK_BYTES * framing(CHUNK_BYTES)
                + framing(length % CHUNK_BYTES)
                + ("0\r\n:\r\n\r\n".len() + name.len() + width) as u64;
            headers.insert("x-amz-trailer", HeaderValue::from_static(name));
            headers.insert("x-amz-decoded-content-length", length.into());
            digest = "STREAMING-UNSIGNED-PAYLOAD-TRAILER";
        } else if is_chunked || digest.is_empty() {
            digest = "UNSIGNED-PAYLOAD";
        }
        headers.insert(header::CONTENT_LENGTH, on_wire.into());
        Ok(Self {
            digest: digest.into(),
            buffered: request.extensions.get().cloned().unwrap_or_default(),
            md5: stated.contains_key("content-md5").then(Md5::new),
            trailer: trailer.map(|(name, _)| (name, request.trailing_headers)),
            body: request.input,
            filling: None,
            received: 0,
            ready: VecDeque::new(),
            held: Vec::new(),
            is_done: false,
            patience,
            length,
            hasher,
            stated,
        })
    }

    async fn next(&mut self) -> Result<Option<Bytes>, Fault> {
        while self.ready.is_empty() && !self.is_done {
            let next = tokio::time::timeout(self.patience, self.body.frame()).await;
            let next = next.map_err(|_| Fault::new(S3ErrorCode::RequestTimeout, "the body stalled"))?.transpose();
            match next
                .map_err(|cause| unreadable(&cause.to_string()))?
                .map(|frame| frame.into_data().unwrap_or_default())
            {
                Some(bytes) if bytes.is_empty() => {}
                Some(bytes) => self.take(bytes).await?,
                None => self.finish()?,
            }
        }
        Ok(self.ready.pop_front())
    }

    async fn take(&mut self, mut bytes: Bytes) -> Result<(), Fault> {
        if self.received + bytes.len() as u64 > self.length {
            return Err(Fault::new(IncompleteBody, "the body is longer than its stated length"));
        }
        self.buffered.0.store(0, Relaxed);
        self.hasher.update(&bytes);
        self.md5.iter_mut().for_each(|md5| md5.update(&bytes));
        if let Some(filling) = &mut self.filling {
            filling.push(&bytes).await;
        }
        self.ready.extend(self.held.drain(..));
        while !bytes.is_empty() {
            let (within, frames) = (self.received % CHUNK_BYTES, self.trailer.is_some());
            self.held
                .extend((frames && within == 0).then(|| chunk_header(CHUNK_BYTES.min(self.length - self.received))));
            let own = bytes.split_to(bytes.len().min((CHUNK_BYTES - within) as usize));
            self.received += own.len() as u64;
            self.held.push(own);
            self.held.extend(
                (frames && (self.received.is_multiple_of(CHUNK_BYTES) || self.received == self.length))
                    .then_some(Bytes::from_static(b"\r\n")),
            );
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Fault> {
        if self.received != self.length {
            return Err(Fault::new(IncompleteBody, "the body is shorter than its stated length"));
        }
        if let Some((name, trailers)) = &self.trailer {
            let value =
                trailers.as_ref().and_then(TrailingHeaders::take).and_then(|mut trailers| trailers.remove(*name));
            let value = value
                .ok_or_else(|| Fault::new(S3ErrorCode::InvalidRequest, format!("the body lacks its trailer {name}")))?;
            self.held.push([b"0\r\n", name.as_bytes(), b":", value.as_bytes(), b"\r\n\r\n"].concat().into());
            self.stated.append(*name, value);
        }
        let sums = std::mem::take(&mut self.hasher).finalize();
        let sums = CHECKSUMS.into_iter().map(|(name, _)| name).zip([
            sums.checksum_crc32,
            sums.checksum_crc32c,
            sums.checksum_crc64nvme,
            sums.checksum_sha1,
            sums.checksum_sha256,
        ]);
        for (name, sum) in
            sums.chain([("content-md5", self.md5.take().map(|md5| BASE64_STANDARD.encode(md5.finalize())))])
        {
            if self.stated.get_all(name).iter().any(|stated| sum.as_ref().is_none_or(|sum| stated != sum)) {
                return Err(Fault::new(BadDigest, format!("the body does not have the {name} that you specified")));
            }
        }
        self.is_done = true;
        self.ready.extend(self.held.drain(..));
        Ok(())
    }

    /// The body for the origin. If it breaks off, `refusal` says why. A short one has been checked by the time this returns.
    pub(super) async fn start(mut self, refusal: Arc<Mutex<Option<Fault>>>) -> Result<(String, origin::Body), Fault> {
        let (first, digest) = (self.next().await?, std::mem::take(&mut self.digest));
        let rest =
            stream::try_unfold(self, |mut upload| async { Ok(upload.next().await?.map(|bytes| (bytes, upload))) });
        let rest = rest.inspect_err(move |fault: &Fault| *lock(&refusal) = Some(fault.clone()));
        Ok((
            digest,
            StreamBody::new(stream::iter(first.map(Ok)).chain(rest).map_ok(Frame::data).err_into()).boxed_unsync(),
        ))
    }

    /// The whole of a document of at most `limit` bytes, and the same as the body for the origin.
    pub(super) async fn document(mut self, limit: u64) -> Result<(Bytes, (String, origin::Body)), Fault> {
        if self.length > limit || self.trailer.is_some() {
            return Err(Fault::new(
                S3ErrorCode::MaxMessageLengthExceeded,
                "the request's document is too long, or has a trailer",
            ));
        }
        let mut bytes = Vec::new();
        while let Some(more) = self.next().await? {
            bytes.extend_from_slice(&more);
        }
        let bytes = Bytes::from(bytes);
        Ok((bytes.clone(), (self.digest, s3s::Body::from(bytes).boxed_unsync())))
    }
}

/// The decoders' errors are known only by their texts.
fn unreadable(cause: &str) -> Fault {
    let lower = cause.to_lowercase();
    let code = match () {
        () if lower.contains("signature") => S3ErrorCode::SignatureDoesNotMatch,
        () if lower.contains("sha256") => BadDigest,
        () => IncompleteBody,
    };
    Fault::new(code, format!("cannot read the body: {cause}"))
}
