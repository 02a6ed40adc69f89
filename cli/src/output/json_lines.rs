//! JSON Lines: one object for each row, at full precision.

use arrow_array::RecordBatch;
use serde_json::Value;

use super::cell::{self, Cell, push_number};

pub(super) fn rows(batch: &RecordBatch) -> Vec<u8> {
    let (columns, mut out) = (cell::columns(batch), cell::buffer(batch, 40));
    let keys: Vec<_> =
        batch.schema_ref().fields().iter().map(|field| format!("{}:", Value::from(field.name().as_str()))).collect();
    for row in 0..batch.num_rows() {
        out.push(b'{');
        for (key, column) in keys.iter().zip(&columns) {
            out.extend_from_slice(key.as_bytes());
            match column.cell(row) {
                // Writing a string to memory cannot fail.
                Cell::Text(text) => _ = serde_json::to_writer(&mut out, text),
                Cell::Number(number) => push_number(&mut out, number),
                Cell::Flag(flag) => out.extend_from_slice(flag.to_string().as_bytes()),
                Cell::Empty => out.extend_from_slice(b"null"),
            }
            out.push(b',');
        }
        out.pop();
        out.extend_from_slice(b"}\n");
    }
    out
}
