//! Counts a request's entries before it is decoded.
//!
//! An empty object takes two bytes on the wire and over a hundred once decoded, so a limit on bytes
//! alone would not bound memory.

use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use tonic::Status;

use crate::MAX_BATCH_OBJECTS;

/// No message of this size or less can hold too many entries.
pub(super) const HARMLESS_BYTES: usize = 2 * MAX_BATCH_OBJECTS;
/// About as many real rows as fit in a message.
const MAX_INNER_ENTRIES: usize = 1_200_000;

/// The field number and contents of each string or message in `message`, up to the first fault.
fn entries(mut message: &[u8]) -> impl Iterator<Item = (u32, &[u8])> {
    std::iter::from_fn(move || {
        loop {
            match decode_key(&mut message).ok()? {
                (field, WireType::LengthDelimited) => {
                    let length = decode_varint(&mut message).ok()?.try_into().ok()?;
                    return Some((field, message.split_off(..length)?));
                }
                (field, other) => skip_field(other, field, &mut message, DecodeContext::default()).ok()?,
            }
        }
    })
}

/// In every form of request, objects and options are fields 2 and 3.
pub(super) fn check(message: &[u8]) -> Result<(), Status> {
    let (mut outer, mut inner) = (0, 0);
    for (field, contents) in entries(message) {
        outer += 1;
        inner += if matches!(field, 2 | 3) { entries(contents).take(MAX_INNER_ENTRIES + 1).count() } else { 0 };
        // A few fields come beside the objects, and the exact count is checked after decoding.
        if outer > MAX_BATCH_OBJECTS + 16 {
            return Err(Status::invalid_argument(format!(
                "the batch has too many objects: the limit is {MAX_BATCH_OBJECTS}; split it"
            )));
        }
        if inner > MAX_INNER_ENTRIES {
            return Err(Status::invalid_argument(format!(
                "the batch has too many rows: the limit is {MAX_INNER_ENTRIES}; split it"
            )));
        }
    }
    Ok(())
}
