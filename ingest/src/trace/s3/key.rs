//! An object's key, from its logged form.

use percent_encoding::percent_decode;

use super::record::Record;

/// Appends the record's key. S3 logs a request's own encoded path, encoded again; a key that came in no path, as in
/// a batch delete or an expiry, is encoded once.
pub(super) fn decode(record: &Record<'_>, out: &mut Vec<u8>) {
    let key = record.key;
    if !key.contains(&b'%') {
        return out.extend_from_slice(key);
    }
    let path = record
        .uri
        .split(|&byte| byte == b' ')
        .nth(1)
        .and_then(|target| target.split(|&byte| byte == b'?').next())
        .unwrap_or_default();
    let mut once: Vec<u8> = percent_decode(key).collect();
    if record.operation.starts_with(b"BATCH.") || record.operation.starts_with(b"S3.") || path.ends_with(key) {
        return out.append(&mut once);
    }
    // S3 takes a plus in a path for a space.
    if path.ends_with(&once) {
        once.iter_mut().filter(|byte| **byte == b'+').for_each(|byte| *byte = b' ');
    }
    out.extend(percent_decode(&once));
}
