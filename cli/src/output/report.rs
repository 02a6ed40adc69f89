//! A report: one JSON object, or the same as lines of name and value.

use arrow_array::RecordBatch;
use clap::ValueEnum;
use serde_json::Value;
use skyplumb_oracle_core::Result;

use super::cell::{self, Cell};
use super::print;
use crate::console::printable;

/// Lists wrap at this many characters.
const LIST_WIDTH: usize = 90;

#[derive(Clone, Copy, Default, ValueEnum)]
pub(crate) enum ReportFormat {
    #[default]
    Table,
    Json,
}

pub(crate) fn print_report(report: &Value, format: ReportFormat) -> Result<()> {
    let (ReportFormat::Table, Value::Object(fields)) = (format, report) else { return print(&format!("{report:#}\n")) };
    let width = fields.keys().map(String::len).max().unwrap_or_default();
    let mut out = String::new();
    for (name, value) in fields {
        for (at, line) in lines(value).iter().enumerate() {
            out += &format!("{:width$}  {line}\n", if at == 0 { name.replace('_', " ") } else { String::new() });
        }
    }
    print(&out)
}

/// A table as a list of objects.
pub(crate) fn json_rows(batch: &RecordBatch) -> Value {
    let (schema, columns) = (batch.schema(), cell::columns(batch));
    let value = |cell| match cell {
        Cell::Text(text) => Value::from(text),
        Cell::Number(number) => number.into(),
        Cell::Flag(flag) => flag.into(),
        Cell::Empty => Value::Null,
    };
    let row = |row| {
        schema
            .fields()
            .iter()
            .zip(&columns)
            .map(|(field, column)| (field.name(), value(column.cell(row))))
            .collect::<Value>()
    };
    (0..batch.num_rows()).map(row).collect()
}

fn lines(value: &Value) -> Vec<String> {
    let items = match value {
        Value::Array(items) if !items.is_empty() => items,
        Value::Array(_) | Value::Null => return vec!["none".into()],
        Value::String(text) => return vec![printable(text)],
        other => return vec![other.to_string()],
    };
    let mut wrapped: Vec<String> = Vec::new();
    for item in items.iter().flat_map(lines) {
        match wrapped.last_mut() {
            Some(line) if line.len() + item.len() < LIST_WIDTH => line.extend([" ", &item]),
            _ => wrapped.push(item),
        }
    }
    wrapped
}
