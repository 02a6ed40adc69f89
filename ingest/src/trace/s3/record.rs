//! One line of an S3 server access log.
//!
//! Nothing in a line is escaped: the requester may hold spaces, and the URI, referrer and user agent may hold anything.
//! So fields are found from those whose form is fixed: the time, the operation, and the numbers after the URI.

use chrono::NaiveDate;
use memchr::{memchr, memmem};

use crate::trace::entry::digits;

const MONTHS: &[u8; 36] = b"JanFebMarAprMayJunJulAugSepOctNovDec";
/// The length of `06/Feb/2019:00:00:38 +0000`.
const TIME_BYTES: usize = 26;

pub(super) struct Record<'a> {
    pub(super) bucket: &'a [u8],
    /// In seconds since 1970.
    pub(super) time: i64,
    pub(super) address: &'a [u8],
    pub(super) request_id: &'a [u8],
    pub(super) operation: &'a [u8],
    pub(super) key: &'a [u8],
    pub(super) uri: &'a [u8],
    pub(super) status: Option<u64>,
    pub(super) sent: Option<u64>,
    pub(super) size: Option<u64>,
    /// From the referrer on. Old lines end early, and new ones go on.
    rest: &'a [u8],
}

/// Takes the next field off `line`.
#[inline]
fn field<'a>(line: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (field, rest) = memchr(b' ', line).map_or((*line, &[][..]), |at| (&line[..at], &line[at + 1..]));
    *line = rest;
    (!field.is_empty() || !rest.is_empty()).then_some(field)
}

/// Takes a number or `-` off `line`.
#[inline]
fn number(line: &mut &[u8]) -> Option<Option<u64>> {
    field(line).and_then(|field| if field == b"-" { Some(None) } else { digits(field).map(Some) })
}

fn time(text: &[u8]) -> Option<i64> {
    let &[
        _,
        _,
        b'/',
        a,
        b,
        c,
        b'/',
        _,
        _,
        _,
        _,
        b':',
        _,
        _,
        b':',
        _,
        _,
        b':',
        _,
        _,
        b' ',
        sign @ (b'+' | b'-'),
        _,
        _,
        _,
        _,
    ] = text
    else {
        return None;
    };
    let part = |at: usize, length: usize| digits(&text[at..at + length]).map(|number| number as u32);
    let month = MONTHS.as_chunks().0.iter().position(|name| *name == [a, b, c])? as u32 + 1;
    let local = NaiveDate::from_ymd_opt(part(7, 4)? as i32, month, part(0, 2)?)?.and_hms_opt(
        part(12, 2)?,
        part(15, 2)?,
        part(18, 2)?,
    )?;
    Some(
        local.and_utc().timestamp()
            - i64::from(3600 * part(22, 2)? + 60 * part(24, 2)?) * if sign == b'+' { 1 } else { -1 },
    )
}

fn is_operation(field: &[u8]) -> bool {
    let Some(dot) = field.iter().take(8).position(|&byte| byte == b'.') else { return false };
    matches!(&field[..dot], b"REST" | b"WEBSITE" | b"BATCH" | b"S3" | b"SOAP")
        && field.iter().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(byte))
}

/// The status, the bytes sent and the object's size, if `line` starts with the six fields that follow the URI.
#[inline]
fn outcome(line: &mut &[u8]) -> Option<[Option<u64>; 3]> {
    let status = number(line).filter(|status| status.is_none_or(|status| (100..600).contains(&status)))?;
    field(line)?;
    let (sent, size) = (number(line)?, number(line)?);
    // The two times have been seen to be negative.
    let is_time = |field: &[u8]| field.iter().all(|byte| byte.is_ascii_digit() || *byte == b'-');
    (is_time(field(line)?) && is_time(field(line)?)).then_some([status, sent, size])
}

/// The bucket and the time, which is enough to know the format by.
pub(super) fn start<'a>(line: &mut &'a [u8]) -> Option<(&'a [u8], i64)> {
    let bucket = field(line).and(field(line))?;
    let (stamp, rest) = line.strip_prefix(b"[")?.split_at_checked(TIME_BYTES)?;
    *line = rest.strip_prefix(b"] ")?;
    Some((bucket, time(stamp)?))
}

impl<'a> Record<'a> {
    pub(super) fn parse(mut line: &'a [u8]) -> Result<Self, &'static str> {
        let (bucket, time) = start(&mut line).ok_or("does not start with an owner, a bucket and a time in brackets")?;
        let lacking = "has no operation such as REST.GET.OBJECT after its requester and request id";
        let address = field(&mut line).ok_or(lacking)?;
        let (mut request_id, mut operation) =
            field(&mut line).and(field(&mut line)).zip(field(&mut line)).ok_or(lacking)?;
        while !is_operation(operation) {
            (request_id, operation) = (operation, field(&mut line).ok_or(lacking)?);
        }
        let key = field(&mut line).ok_or("ends before its key")?;
        let ending_at = |end: usize| {
            let mut rest = &line[end + 2..];
            outcome(&mut rest).map(|numbers| (&line[..end], numbers, rest))
        };
        let quotes = || memchr::memchr_iter(b'"', line).filter(|&at| at > 0 && line.get(at + 1) == Some(&b' '));
        // A URI may hold what looks like its own end, but the true one follows the protocol's version.
        let follows_version = |&at: &usize| {
            line[..at].rsplitn(2, |&byte| byte == b' ').next().is_some_and(|last| last.starts_with(b"HTTP/"))
        };
        let found = match line {
            [b'-', b' ', ..] => ending_at(0),
            _ => quotes().filter(follows_version).find_map(ending_at).or_else(|| quotes().find_map(ending_at)),
        };
        let (uri, [status, sent, size], rest) = found.ok_or("has no status, sizes and times after its URI")?;
        Ok(Self { bucket, time, address, request_id, operation, key, uri, status, sent, size, rest })
    }

    /// The host that was asked, and the region that the request came from, where the line has them.
    pub(super) fn host_and_source(&self) -> Option<(&'a [u8], Option<&'a [u8]>)> {
        let from_version = |mut tail: &'a [u8]| {
            let [_, _, signature, _, _, host] = [(); 6].map(|()| field(&mut tail));
            let [tls, _, _, source] = [(); 4].map(|()| field(&mut tail));
            let is_typed = |field: &[u8], start: &[u8]| field == b"-" || field.starts_with(start);
            (is_typed(signature?, b"Sig") && tls.is_none_or(|tls| is_typed(tls, b"TLS"))).then_some((host?, source))
        };
        let rest = self.rest;
        let after_quotes = memmem::rfind_iter(rest, b"\" ").map(|at| &rest[at + 2..]);
        rest.strip_prefix(b"- - ").into_iter().chain(after_quotes).find_map(from_version)
    }
}
