//! One version of an object, as the origin described it.

use std::ops::Range;
use std::sync::Arc;

use http::{HeaderMap, HeaderName, HeaderValue, header};
use twox_hash::XxHash3_64;

/// The headers that describe an object, besides those that start with `x-amz-`.
pub(crate) const CONTENT_HEADERS: [HeaderName; 6] = [
    header::CONTENT_TYPE,
    header::CONTENT_ENCODING,
    header::CONTENT_LANGUAGE,
    header::CONTENT_DISPOSITION,
    header::CACHE_CONTROL,
    header::EXPIRES,
];
/// Those that describe one reply.
const PASSING: [&str; 3] = ["x-amz-request-id", "x-amz-id-2", "x-amz-request-charged"];

pub(crate) fn is_checksum(name: &HeaderName) -> bool {
    name.as_str().starts_with("x-amz-checksum-")
}

pub(crate) struct Version {
    /// No other version has it. Blocks are kept under it, so two versions can never share one.
    pub(super) id: u64,
    /// `bucket/key`.
    pub(crate) name: Arc<str>,
    pub(crate) size: u64,
    pub(crate) etag: HeaderValue,
    /// With the ETag among them.
    pub(crate) headers: HeaderMap,
}

impl Version {
    /// `None` unless the headers have a strong ETag.
    pub(super) fn new(id: u64, name: Arc<str>, size: u64, reply: &HeaderMap) -> Option<Self> {
        let etag = reply.get(header::ETAG).filter(|etag| !etag.is_empty() && !etag.as_bytes().starts_with(b"W/"))?;
        let lasts = |name: &HeaderName| {
            CONTENT_HEADERS.contains(name)
                || [header::ETAG, header::LAST_MODIFIED].contains(name)
                || name.as_str().starts_with("x-amz-") && !PASSING.contains(&name.as_str())
        };
        // For an upload in parts, some origins' HEAD gives the checksum of the parts' checksums as if it were the bytes'.
        let is_doubtful = |name: &HeaderName, value: &HeaderValue| {
            is_checksum(name)
                && etag.as_bytes().contains(&b'-')
                && !value.as_bytes().contains(&b'-')
                && name != "x-amz-checksum-crc64nvme"
                && !reply.contains_key("x-amz-checksum-type")
        };
        // A value from a reply keeps its connection's whole buffer alive.
        let copy = |value: &HeaderValue| HeaderValue::from_bytes(value.as_bytes()).ok();
        let headers = reply
            .iter()
            .filter(|(name, value)| lasts(name) && !is_doubtful(name, value))
            .filter_map(|(name, value)| Some((name.clone(), copy(value)?)))
            .collect();
        Some(Self { id, name, size, etag: copy(etag)?, headers })
    }

    /// One that is still being uploaded.
    pub(super) fn draft(id: u64, name: Arc<str>, size: u64) -> Self {
        Self { id, name, size, etag: HeaderValue::from_static(""), headers: HeaderMap::new() }
    }

    /// Whether its headers change with no write, as while it is being restored from an archive.
    pub(super) fn is_volatile(&self) -> bool {
        let class = self.headers.get("x-amz-storage-class");
        class.is_some_and(|class| class == "GLACIER" || class == "DEEP_ARCHIVE")
            || self.headers.contains_key("x-amz-archive-status")
    }

    /// The bytes of the block at `position`.
    pub(super) fn block(&self, position: u64, block_size: u64) -> Range<u64> {
        position * block_size..self.size.min((position + 1) * block_size)
    }

    /// What the controller calls that block, in every version and every run.
    pub(super) fn block_key(&self, position: u64) -> u64 {
        XxHash3_64::oneshot_with_seed(position, self.name.as_bytes())
    }
}
