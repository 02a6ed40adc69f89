//! S3 server access logs. Files are read in the order of their names, and their lines are parsed on all threads.

mod key;
mod record;

use std::collections::BTreeMap;
use std::ops::Range;

use foldhash::HashSet;
use rayon::prelude::*;
use skyplumb_cache_control::Op;
use skyplumb_oracle_core::{Error, RegionId, Result};
use twox_hash::XxHash3_64;

use self::record::Record;
use super::{Entry, Key, MAX_SIZE, Pass, Role};
use crate::clients::Attribution;
use crate::input::{Name, Source};
use crate::rejects::Rejects;
use crate::text::Lines;

/// A record is known for a duplicate if at most this many lie between it and its twin.
const DUPLICATE_WINDOW: usize = 1_000_000;
const CHUNK_LINES: usize = 1024;
const BATCH_BYTES: usize = 4 << 20;
/// The addresses whose requests are counted, of those that cannot be attributed.
const MAX_STRANGERS: usize = 10_000;

pub(super) fn recognises(mut line: &[u8]) -> bool {
    record::start(&mut line).is_some()
}

/// What the logs held besides requests for objects.
#[derive(Default)]
pub(crate) struct Leftovers {
    duplicates: u64,
    failed: u64,
    /// Listings, and requests for buckets, tags and the like.
    others: u64,
    /// The requests of each address that has no region.
    pub(crate) strangers: BTreeMap<String, u64>,
}

/// Some lines of one file.
struct Chunk {
    name: Name,
    /// How many lines of all files come before its file.
    before: u64,
    text: Vec<u8>,
    /// Each line's number, and where it ends.
    lines: Vec<(u64, usize)>,
}

enum Line {
    /// With an entry that lacks its key, and where that key and the address are among the chunk's names.
    Request {
        id: Option<u64>,
        entry: Entry<'static>,
        key: Range<usize>,
        address: Range<usize>,
    },
    Failed,
    Other,
    Malformed(&'static str),
}

struct Files<'a> {
    waiting: std::slice::Iter<'a, Source>,
    open: Option<Lines>,
    before: u64,
    pass: &'a Pass<'a>,
}

impl Files<'_> {
    fn next_batch(&mut self) -> Result<Vec<Chunk>> {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        while bytes < BATCH_BYTES {
            let Some(lines) = &mut self.open else {
                let Some(source) = self.waiting.next() else { break };
                self.open = Some(Lines::open(source.open()?, self.pass.options.encoding)?);
                continue;
            };
            let (mut chunk, mut more) =
                (Chunk { name: lines.name.clone(), before: self.before, text: Vec::new(), lines: Vec::new() }, true);
            while more && chunk.lines.len() < CHUNK_LINES && chunk.text.len() < BATCH_BYTES {
                more = lines.advance()?;
                if more && !matches!(lines.line().trim_ascii(), b"" | b"\x1a") {
                    chunk.text.extend_from_slice(lines.line().trim_ascii());
                    chunk.lines.push((lines.number, chunk.text.len()));
                }
            }
            if !more {
                (self.before, self.open) = (self.before + lines.number, None);
            }
            bytes += chunk.text.len() + size_of::<Chunk>();
            batch.push(chunk);
        }
        Ok(batch)
    }
}

pub(super) fn read(
    sources: &[Source],
    pass: &Pass<'_>,
    rejects: &Rejects,
    mut visit: impl FnMut(Entry<'_>) -> Result<()> + Send,
) -> Result<Leftovers> {
    let (mut files, mut leftovers) =
        (Files { waiting: sources.iter(), open: None, before: 0, pass }, Leftovers::default());
    let (attribution, mut seen) =
        (Attribution::new(pass.regions, pass.clients), [HashSet::default(), HashSet::default()]);
    let mut take = |(chunk, (lines, names)): (&Chunk, (Vec<Line>, Vec<u8>))| -> Result<()> {
        for (line, &(number, _)) in lines.into_iter().zip(&chunk.lines) {
            match line {
                Line::Request { id: Some(id), .. } if seen[1].contains(&id) || !seen[0].insert(id) => {
                    leftovers.duplicates += 1
                }
                Line::Request { entry, key, address, .. } => {
                    if entry.region.is_none() && entry.has_client() {
                        leftovers.note_stranger(&names[address]);
                    }
                    visit(Entry { key: Key::Text(&names[key]), ..entry })?;
                }
                Line::Failed => leftovers.failed += 1,
                Line::Other => leftovers.others += 1,
                Line::Malformed(problem) => {
                    rejects.skip(
                        chunk.before + number,
                        Error::Input(format!("{}, line {number}: {problem}", chunk.name)),
                    )?;
                }
            }
        }
        if seen[0].len() >= DUPLICATE_WINDOW {
            seen.swap(0, 1);
            seen[0].clear();
        }
        Ok(())
    };
    let mut batch = files.next_batch()?;
    while !batch.is_empty() {
        let work = || {
            batch
                .iter()
                .zip(batch.par_iter().map(|chunk| parse(chunk, &attribution)).collect::<Vec<_>>())
                .try_for_each(&mut take)
        };
        let (taken, next) = rayon::join(work, || files.next_batch());
        batch = taken.and(next)?;
    }
    Ok(leftovers)
}

impl Leftovers {
    pub(super) fn count(&self) -> u64 {
        self.duplicates + self.failed + self.others
    }

    pub(crate) fn note(&self) -> Option<String> {
        let Self { duplicates, failed, others, .. } = self;
        (self.count() > 0).then(|| format!("passed over: {duplicates} duplicate records, {failed} failed requests, {others} that read or write no object"))
    }

    fn note_stranger(&mut self, address: &[u8]) {
        let address = String::from_utf8_lossy(address);
        if let Some(count) = self.strangers.get_mut(address.as_ref()) {
            *count += 1;
        } else if self.strangers.len() < MAX_STRANGERS {
            self.strangers.insert(address.into_owned(), 1);
        }
    }
}

fn parse(chunk: &Chunk, attribution: &Attribution<'_>) -> (Vec<Line>, Vec<u8>) {
    let (mut names, mut start) = (Vec::new(), 0);
    let line = |&(_, end): &(u64, usize)| match Record::parse(&chunk.text[std::mem::replace(&mut start, end)..end]) {
        Ok(record) => interpret(&record, attribution, &mut names),
        Err(problem) => Line::Malformed(problem),
    };
    (chunk.lines.iter().map(line).collect(), names)
}

fn interpret(record: &Record<'_>, attribution: &Attribution<'_>, names: &mut Vec<u8>) -> Line {
    let (op, role) = match record.operation {
        b"REST.GET.OBJECT" | b"WEBSITE.GET.OBJECT" => (Op::Get, Role::Plain),
        b"REST.HEAD.OBJECT" | b"WEBSITE.HEAD.OBJECT" => (Op::Head, Role::Plain),
        // The completion of a multipart upload has the whole size, so its bytes are counted there.
        b"REST.PUT.OBJECT" | b"REST.POST.OBJECT" | b"REST.POST.UPLOAD" => (Op::Put, Role::Plain),
        b"REST.POST.UPLOADS" | b"REST.PUT.PART" | b"REST.COPY.PART" => (Op::Put, Role::Part),
        b"REST.COPY.OBJECT" => (Op::Copy, Role::InPlace),
        b"REST.COPY.OBJECT_GET" => (Op::Get, Role::InPlace),
        // Its size is the whole source's, and not the part's.
        b"REST.COPY.PART_GET" => (if record.sent.is_some() { Op::Get } else { Op::Head }, Role::InPlace),
        b"REST.DELETE.OBJECT" | b"BATCH.DELETE.OBJECT" | b"S3.EXPIRE.OBJECT" | b"S3.CREATE.DELETEMARKER" => {
            (Op::Delete, Role::Plain)
        }
        other if other.starts_with(b"S3.TRANSITION") => (Op::Head, Role::Transition),
        _ => return Line::Other,
    };
    let op = match record.status {
        // "Not modified" is billed, and sends no body.
        Some(304) => Op::Head,
        Some(300..) => return Line::Failed,
        _ if record.key == b"-" && !record.uri.ends_with(b"/- HTTP/1.1") => return Line::Other,
        _ => op,
    };
    let size = record.size.or(record.sent.filter(|_| op == Op::Get && record.status == Some(200)));
    let sent = if role == Role::InPlace { record.sent.or(size) } else { record.sent }.unwrap_or(0);
    if size.max(Some(sent)) > Some(MAX_SIZE) {
        return Line::Malformed("has a size past the limit of 64 TiB");
    }
    let is_ranged = op == Op::Get && record.status == Some(206) && size > Some(sent);
    let role = if is_ranged && role == Role::Plain { Role::Somewhere } else { role };
    let (host, source) = record.host_and_source().unwrap_or_default();
    let home: Option<RegionId> = attribution.of_host(host);
    let region = home.filter(|_| role == Role::InPlace).or_else(|| attribution.of_client(source, record.address));

    let start = names.len();
    names.extend_from_slice(record.bucket);
    names.push(b'/');
    key::decode(record, names);
    let key = start..names.len();
    // A copy's two records share their id, as do a batch's.
    for part in [record.address, record.request_id, record.operation, &record.time.to_le_bytes()] {
        names.extend_from_slice(part);
    }
    let id = (record.request_id != b"-").then(|| XxHash3_64::oneshot(&names[start..]));
    let address = key.end..key.end + record.address.len();
    names.truncate(address.end);
    let (size, range) = (size.filter(|_| role != Role::Part), (op == Op::Get).then_some((0, sent)));
    Line::Request {
        id,
        entry: Entry { size, range, region, role, home, ..Entry::new(record.time as f64, op, Key::Number(0)) },
        key,
        address,
    }
}
