//! libCacheSim's oracleGeneral: little-endian records of u32 seconds, u64 id, u32 size and i64 next access.
//! The last field serves only to recognise the format, since tools disagree on what it counts.

use std::io::Read;

use skyplumb_cache_control::Op;
use skyplumb_oracle_core::{Error, Result};

use super::entry::{Entry, Key};
use crate::input::Input;

const RECORD_BYTES: usize = 24;
const READ_BYTES: usize = 4096 * RECORD_BYTES;

#[inline]
fn field<const N: usize>(record: &[u8; RECORD_BYTES], at: usize) -> [u8; N] {
    std::array::from_fn(|byte| record[at + byte])
}

/// The format has no mark. But text cannot look like a request's number, and little else keeps the times in order.
pub(super) fn recognises(head: &[u8]) -> bool {
    let records = head.as_chunks().0;
    let is_number = |record| matches!(i64::from_le_bytes(field(record, 16)), -2..0x100_0000_0000 | i64::MAX);
    let in_order = records.len() >= 8 && records.is_sorted_by_key(|record| u32::from_le_bytes(field(record, 0)));
    head.iter().any(|&byte| byte != 0)
        && head.contains(&0)
        && (in_order || !records.is_empty() && records.iter().all(is_number))
}

pub(super) fn read(mut input: Input, mut visit: impl FnMut(Entry<'_>) -> Result<()>) -> Result<()> {
    let (mut buffer, mut count) = (Vec::with_capacity(READ_BYTES), 0);
    loop {
        buffer.clear();
        input.stream.by_ref().take(READ_BYTES as u64).read_to_end(&mut buffer).map_err(|e| input.name.unreadable(e))?;
        let (records, rest) = buffer.as_chunks();
        count += records.len();
        if !rest.is_empty() {
            return Err(Error::Input(format!(
                "{} is cut short in record {}, as an oracleGeneral trace",
                input.name,
                count + 1
            )));
        }
        for record in records {
            let (time, size) =
                (u32::from_le_bytes(field(record, 0)).into(), u32::from_le_bytes(field(record, 12)).into());
            let key = Key::Number(u64::from_le_bytes(field(record, 4)));
            visit(Entry { size: Some(size), ..Entry::new(time, Op::Get, key) })?;
        }
        if buffer.len() < READ_BYTES {
            return Ok(());
        }
    }
}
