//! A read's conditions and range, against one version, by RFC 9110.

use std::ops::Range;

use http::{HeaderMap, HeaderName, header};
use s3s::S3ErrorCode;

use crate::fault::Fault;

#[derive(Debug, PartialEq)]
pub(super) enum Verdict {
    Whole,
    Part(Range<u64>),
    NotModified,
}

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok().map(str::trim)
}

/// `object` is the version's headers. As in S3, a malformed date or range is ignored.
pub(super) fn judge(request: &HeaderMap, object: &HeaderMap, size: u64) -> Result<Verdict, Fault> {
    let date = |headers, name| httpdate::parse_http_date(text(headers, name)?).ok();
    let is_later = |name| date(request, name).and_then(|then| Some(date(object, header::LAST_MODIFIED)? > then));
    let matches = |name, may_be_weak: bool| {
        let own = text(object, header::ETAG).unwrap_or_default().trim_matches('"');
        let is_own = |tag: &str| {
            tag == "*" || tag.strip_prefix("W/").filter(|_| may_be_weak).unwrap_or(tag).trim_matches('"') == own
        };
        text(request, name).map(|tags| tags.split(',').map(str::trim).any(is_own))
    };
    if matches(header::IF_MATCH, false).map(|matches| !matches).or_else(|| is_later(header::IF_UNMODIFIED_SINCE))
        == Some(true)
    {
        return Err(Fault::new(
            S3ErrorCode::PreconditionFailed,
            "At least one of the pre-conditions you specified did not hold",
        ));
    }
    if matches(header::IF_NONE_MATCH, true).or_else(|| is_later(header::IF_MODIFIED_SINCE).map(|later| !later))
        == Some(true)
    {
        return Ok(Verdict::NotModified);
    }
    let is_same = matches(header::IF_RANGE, false) != Some(false)
        || text(request, header::IF_RANGE) == text(object, header::LAST_MODIFIED);
    match text(request, header::RANGE)
        .filter(|_| is_same)
        .and_then(|range| s3s::dto::Range::parse(range).ok())
        .map(|range| range.check(size))
    {
        None => Ok(Verdict::Whole),
        Some(Ok(range)) => Ok(if range.is_empty() { Verdict::Whole } else { Verdict::Part(range) }),
        Some(Err(_)) => Err(Fault::new(S3ErrorCode::InvalidRange, "The requested range is not satisfiable")),
    }
}

#[cfg(test)]
mod tests {
    use super::Verdict::*;
    use super::*;

    const THEN: &str = "Tue, 01 Sep 2026 10:00:00 GMT";
    const BEFORE: &str = "Tue, 01 Sep 2026 09:59:59 GMT";

    #[test]
    fn conditions_count_in_their_order_and_ranges_are_cut_to_the_object() {
        let map = |pairs: &[(&'static str, &str)]| {
            pairs.iter().map(|(name, value)| (HeaderName::from_static(name), value.parse().unwrap())).collect()
        };
        for (request, verdict) in [
            (&[("if-match", "\"x\", \"e\"")][..], Ok(Whole)),
            (&[("if-match", "e"), ("if-unmodified-since", BEFORE)], Ok(Whole)),
            (&[("if-match", "W/\"e\"")], Err(412)),
            (&[("if-match", "\"x\""), ("if-none-match", "*")], Err(412)),
            (&[("if-unmodified-since", BEFORE)], Err(412)),
            (&[("if-unmodified-since", THEN)], Ok(Whole)),
            (&[("if-none-match", "W/\"e\""), ("if-modified-since", BEFORE)], Ok(NotModified)),
            (&[("if-none-match", "\"x\""), ("if-modified-since", THEN)], Ok(Whole)),
            (&[("if-modified-since", THEN), ("range", "bytes=99-")], Ok(NotModified)),
            (&[("if-modified-since", "yesterday")], Ok(Whole)),
            (&[("range", "bytes=2-99")], Ok(Part(2..10))),
            (&[("range", "bytes=-3"), ("if-range", THEN)], Ok(Part(7..10))),
            (&[("range", "bytes=-3"), ("if-range", "\"x\"")], Ok(Whole)),
            (&[("range", "bytes=0-1,4-5")], Ok(Whole)),
            (&[("range", "bytes=10-")], Err(416)),
        ] {
            let found = judge(&map(request), &map(&[("etag", "\"e\""), ("last-modified", THEN)]), 10);
            assert_eq!(found.map_err(|fault| fault.status.as_u16()), verdict, "{request:?}");
        }
    }
}
