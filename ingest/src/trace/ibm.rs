//! IBM Object Store traces: milliseconds, operation, key and size, and for a ranged read its first and last byte.

use skyplumb_cache_control::Op;

use super::entry::{Entry, Key, operation, whole_number};

fn fields(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace).filter(|field| !field.is_empty())
}

pub(super) fn recognises(line: &[u8]) -> bool {
    let mut fields = fields(line);
    whole_number(fields.next(), "").is_ok() && fields.next().is_some_and(|op| op.starts_with(b"REST."))
}

pub(super) fn parse(line: &[u8]) -> Result<Option<Entry<'_>>, String> {
    let mut fields = fields(line).peekable();
    let time = whole_number(fields.next(), "time")? as f64 / 1e3;
    let op = operation(fields.next().ok_or("ends before its operation")?)?;
    let key = Key::Text(fields.next().ok_or("ends before its key")?);
    let sizeless = matches!(op, Op::Delete | Op::Head) && fields.peek().is_none();
    let size = if sizeless { 0 } else { whole_number(fields.next(), "size")? };
    let range = match fields.next() {
        Some(first) => {
            let (first, last) = (whole_number(Some(first), "first byte")?, whole_number(fields.next(), "last byte")?);
            Some((first, last.checked_sub(first).ok_or("has a range that ends before it starts")?.saturating_add(1)))
        }
        None => None,
    };
    if fields.next().is_some() {
        return Err("has more than six fields".into());
    }
    Ok(Some(Entry { size: Some(size), range, ..Entry::new(time, op, key) }))
}
