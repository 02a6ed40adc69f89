//! JSON Lines: one flat object on each line. A key that is absent or null is an empty cell.

use std::borrow::Cow;
use std::fmt;

use serde::Deserialize;
use serde::de::{Deserializer, Error as _, MapAccess, Visitor};
use serde_json::value::RawValue;
use skyplumb_oracle_core::Result;

use super::Format;
use super::cells::{RawBatch, TextBatch};
use super::columns::Columns;
use crate::rejects::Rejects;
use crate::text::{Lines, NOT_UTF8};

pub(super) struct JsonLines {
    lines: Lines,
    checked_columns: bool,
}

impl JsonLines {
    pub(super) fn new(lines: Lines) -> Self {
        Self { lines, checked_columns: false }
    }
}

impl Format for JsonLines {
    fn next_batch(&mut self, columns: &mut Columns, rejects: &Rejects) -> Result<Option<RawBatch>> {
        let mut batch = TextBatch::new(columns.wanted().iter().map(|_| true));
        while !batch.is_full() && self.lines.advance()? {
            let line = str::from_utf8(self.lines.line()).map_err(|_| self.lines.error(NOT_UTF8))?;
            if line.trim().is_empty() {
                continue;
            }
            let repaired;
            let cells = match parse(line, columns) {
                Ok(cells) => cells,
                Err(_) => {
                    repaired = quote_non_finite(line);
                    match parse(&repaired, columns) {
                        Ok(cells) => cells,
                        Err(e) => {
                            rejects.skip(self.lines.number, self.lines.error(describe(&e)))?;
                            continue;
                        }
                    }
                }
            };
            if !std::mem::replace(&mut self.checked_columns, true) {
                columns.check_required().map_err(|problem| self.lines.error(problem))?;
            }
            batch.push(self.lines.number, |column| cells[column].as_deref().unwrap_or_default().as_bytes());
        }
        batch.finish(&self.lines.name, columns)
    }
}

fn parse<'a>(line: &'a str, columns: &mut Columns) -> serde_json::Result<Vec<Option<Cow<'a, str>>>> {
    let mut deserializer = serde_json::Deserializer::from_str(line);
    let cells = deserializer.deserialize_map(Object(columns))?;
    deserializer.end().map(|()| cells)
}

fn describe(error: &serde_json::Error) -> String {
    let text = error.to_string();
    let cause = text.rsplit_once(" at line ").map_or(text.as_str(), |(cause, _)| cause);
    if error.is_data() {
        cause.to_owned()
    } else {
        format!("is not one whole JSON object: {cause} at character {}", error.column())
    }
}

/// Puts quotes around the bare `NaN` and `Infinity` that Python writes, which JSON lacks.
fn quote_non_finite(line: &str) -> String {
    let (mut out, mut rest, mut in_string) = (String::new(), line, false);
    while let Some(first) = rest.chars().next() {
        let bare = ["NaN", "Infinity", "-Infinity"].into_iter().find(|word| !in_string && rest.starts_with(word));
        let escaped = rest.strip_prefix('\\').and_then(|after| after.chars().next()).map_or(0, char::len_utf8);
        let (token, after) = rest.split_at(bare.map_or(first.len_utf8() + escaped, str::len));
        out.extend(if bare.is_some() { ["\"", token, "\""] } else { ["", token, ""] });
        in_string ^= first == '"';
        rest = after;
    }
    out
}

/// A JSON string, borrowed unless it has escapes.
#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// Picks the wanted cells out of an object, each as text.
struct Object<'c>(&'c mut Columns);

impl<'a> Visitor<'a> for Object<'_> {
    type Value = Vec<Option<Cow<'a, str>>>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON object")
    }

    fn visit_map<M: MapAccess<'a>>(self, mut map: M) -> Result<Self::Value, M::Error> {
        let mut cells = vec![None; self.0.wanted().len()];
        while let Some((Text(key), value)) = map.next_entry::<Text<'a>, &'a RawValue>()? {
            let Some(column) = self.0.find(&key) else { continue };
            let name = self.0.wanted()[column].name;
            let cell = match value.get() {
                "null" => Cow::Borrowed(""),
                text if text.starts_with('"') => serde_json::from_str::<Text<'a>>(text).map_err(M::Error::custom)?.0,
                text if text.starts_with(['[', '{']) => {
                    return Err(M::Error::custom(format!("column {name} holds a list or an object, not one value")));
                }
                text => Cow::Borrowed(text),
            };
            if cells[column].replace(cell).is_some() {
                return Err(M::Error::custom(format!("has the column {name} twice")));
            }
        }
        Ok(cells)
    }
}
