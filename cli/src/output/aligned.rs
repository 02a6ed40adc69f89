//! The table for people: aligned and rounded, with the long text columns last.

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Schema};
use unicode_width::UnicodeWidthStr;

use super::cell::{self, Cell};
use crate::console::printable;

/// One long cell does not push the whole column out.
const MAX_PADDING: usize = 100;
/// These hold lists, so they go after the figures.
const LAST: [&str; 2] = ["stores", "reads"];

struct Slot {
    /// The position in the batch.
    column: usize,
    title: String,
    is_number: bool,
    width: usize,
}

/// Lays out batches as they come. Columns widen when a later batch needs it, and never narrow.
pub(super) struct Aligned {
    slots: Vec<Slot>,
    started: bool,
    rows: Vec<Vec<String>>,
}

impl Aligned {
    pub(super) fn new(schema: &Schema) -> Self {
        let slot = |(column, field): (usize, &arrow_schema::FieldRef)| Slot {
            column,
            title: field.name().clone(),
            is_number: *field.data_type() == DataType::Float64,
            width: 0,
        };
        let mut slots: Vec<_> = schema.fields().iter().enumerate().map(slot).collect();
        slots.sort_by_key(|slot| !slot.is_number && LAST.contains(&slot.title.as_str()));
        Self { slots, started: false, rows: Vec::new() }
    }

    pub(super) fn push(&mut self, batch: &RecordBatch) {
        let columns = cell::columns(batch);
        let header = (!std::mem::replace(&mut self.started, true))
            .then(|| self.slots.iter().map(|slot| slot.title.clone()).collect());
        let body = (0..batch.num_rows())
            .map(|row| self.slots.iter().map(|slot| show(slot, columns[slot.column].cell(row))).collect());
        self.rows.extend(header.into_iter().chain(body));
    }

    /// The rows pushed since the last call, as text.
    pub(super) fn take_lines(&mut self) -> String {
        let rows = std::mem::take(&mut self.rows);
        for (at, slot) in self.slots.iter_mut().enumerate() {
            slot.width = rows
                .iter()
                .map(|row| row[at].width())
                .filter(|&width| width <= MAX_PADDING)
                .fold(slot.width, usize::max);
        }
        let mut out = String::new();
        for row in &rows {
            for (slot, text) in self.slots.iter().zip(row) {
                let padding = " ".repeat(slot.width.saturating_sub(text.width()));
                out.extend(if slot.is_number { [&padding, text, "  "] } else { [text, &padding, "  "] });
            }
            out.truncate(out.trim_end_matches(' ').len());
            out.push('\n');
        }
        out
    }
}

fn show(slot: &Slot, cell: Cell<'_>) -> String {
    match cell {
        Cell::Text(text) => printable(text),
        Cell::Number(usd) if slot.title.ends_with("_usd") => dollars(usd),
        Cell::Number(whole) if whole.fract() == 0.0 && whole.abs() < 1e15 => whole.to_string(),
        Cell::Number(number) => format!("{number:.5e}").parse().unwrap_or(number).to_string(),
        Cell::Flag(flag) => if flag { "yes" } else { "no" }.into(),
        Cell::Empty => "-".into(),
    }
}

/// Cents from a dollar up, and three significant digits below, so that no cost shows as nothing.
pub(crate) fn dollars(usd: f64) -> String {
    match usd {
        0.0 => "0".into(),
        ..0.0 => format!("-{}", dollars(-usd)),
        1.0..1e15 => {
            let cents = (usd * 100.0).round() as u64;
            format!("{}.{:02}", indicatif::HumanCount(cents / 100), cents % 100)
        }
        1e-6..1.0 => format!("{usd:.*}", (2.0 - usd.log10().floor()) as usize),
        _ => format!("{usd:.2e}"),
    }
}

/// Three significant digits, or all of a whole number's: `0.0125`, `2.5`, `12,480`.
pub(crate) fn figure(number: f64) -> String {
    match number {
        100.0..1e15 => indicatif::HumanCount(number.round() as u64).to_string(),
        0.0 | 1e-6..100.0 => format!("{number:.2e}").parse().unwrap_or(number).to_string(),
        _ => format!("{number:.2e}"),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn dollars_keep_small_costs_visible() {
        let shown = [0.0, 2.1934e-8, 0.0175005, 0.5, 1234.567].map(super::dollars);
        assert_eq!(shown, ["0", "2.19e-8", "0.0175", "0.500", "1,234.57"]);
    }
}
