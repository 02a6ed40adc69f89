//! CSV (RFC 4180, with LF line ends), at full precision.

use std::sync::Once;

use arrow_array::RecordBatch;
use arrow_schema::Schema;

use super::cell::{self, Cell, push_number};
use crate::console;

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

#[cold]
fn warn_of_renaming() {
    static WARNED: Once = Once::new();
    let warning =
        "names that a spreadsheet would run get a leading '; --raw-names or another --format keeps them as they are";
    WARNED.call_once(|| console::warn(&[warning.into()]));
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
    if defuse {
        warn_of_renaming();
        out.push(b'\'');
    }
    if special {
        out.extend_from_slice(text.replace('"', "\"\"").as_bytes());
    } else {
        out.extend_from_slice(text.as_bytes());
    }
    out.extend_from_slice(quote);
}
