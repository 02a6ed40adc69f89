//! CSV (RFC 4180, with LF line ends), at full precision.

use arrow_array::RecordBatch;
use arrow_schema::Schema;

use super::cell::{self, Cell, push_number};

pub(super) fn header(schema: &Schema) -> Vec<u8> {
    let names: Vec<_> = schema.fields().iter().map(|field| field.name().as_str()).collect();
    format!("{}\n", names.join(",")).into_bytes()
}

pub(super) fn rows(batch: &RecordBatch, raw_names: bool) -> Vec<u8> {
    let (columns, mut out) = (cell::columns(batch), cell::buffer(batch, 24));
    for row in 0..batch.num_rows() {
        for column in &columns {
            match column.cell(row) {
                Cell::Text(text) => push_text(&mut out, text, !raw_names && is_formula(text)),
                Cell::Number(number) => push_number(&mut out, number),
                Cell::Flag(flag) => out.extend_from_slice(flag.to_string().as_bytes()),
                Cell::Empty => {}
            }
            out.push(b',');
        }
        out.pop();
        out.push(b'\n');
    }
    out
}

/// Whether a spreadsheet might run `text`. Some trim it first, and some take full-width signs.
#[inline]
fn is_formula(text: &str) -> bool {
    text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

#[inline]
fn push_text(out: &mut Vec<u8>, text: &str, defuse: bool) {
    // Semicolons and tabs are quoted too: where they separate cells, `a;=1` would hide a formula.
    // The fold has no early exit, so that it vectorises.
    let special =
        text.bytes().fold(false, |any, byte| any | (byte < b' ') | (byte == b',') | (byte == b'"') | (byte == b';'));
    let quote: &[u8] = if special || text.starts_with(' ') || text.ends_with(' ') { b"\"" } else { b"" };
    out.extend_from_slice(quote);
    out.extend(defuse.then_some(b'\''));
    if special {
        out.extend_from_slice(text.replace('"', "\"\"").as_bytes());
    } else {
        out.extend_from_slice(text.as_bytes());
    }
    out.extend_from_slice(quote);
}
