//! Uber's Presto traces. After `PARQUETREAD:` come a clock in nanoseconds, file, thread, latency, position, a zero
//! and length. They give no file's size. The lines for opening a file move no data.

use memchr::memmem;
use skyplumb_cache_control::Op;

use super::entry::{Entry, Key, MAX_SIZE, whole_number};

const READ: &[u8] = b"PARQUETREAD:";
const OPEN: &[u8] = b"PARQUETOPEN:";

pub(super) fn recognises(line: &[u8]) -> bool {
    [READ, OPEN]
        .into_iter()
        .filter_map(|mark| memmem::find(line, mark).map(|at| at + mark.len()))
        .any(|at| line.get(at).is_some_and(u8::is_ascii_digit))
}

pub(super) fn parse(line: &[u8]) -> Result<Option<Entry<'_>>, String> {
    let Some(at) = memmem::find(line, READ) else {
        return memmem::find(line, OPEN)
            .map(|_| None)
            .ok_or_else(|| "has neither PARQUETREAD: nor PARQUETOPEN:".into());
    };
    let mut fields = line[at + READ.len()..].split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
    let time = whole_number(fields.next(), "clock")? as f64 / 1e9;
    let key = Key::Text(fields.next().filter(|file| !file.is_empty()).ok_or("ends before its file")?);
    let (offset, length) = (whole_number(fields.nth(2), "position")?, whole_number(fields.nth(1), "length")?);
    if offset.saturating_add(length) > MAX_SIZE {
        return Err("reads past the limit of 64 TiB".into());
    }
    Ok(Some(Entry { range: Some((offset, length)), ..Entry::new(time, Op::Get, key) }))
}
