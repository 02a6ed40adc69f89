//! The latency table: how long a client in `src` takes to read from `dest`.

use std::path::Path;

use skyplumb_oracle_core::{Latencies, Result};

use crate::Loaded;
use crate::input::ReadOptions;
use crate::table::{Column, Record, Table, excerpt};

const COLUMNS: &[Column] = &[
    Column::text("src_vendor").optional(),
    Column::text("src_region"),
    Column::text("dest_vendor").optional(),
    Column::text("dest_region"),
    Column::text("dest_class").optional(),
    Column::text("percentile").optional(),
    Column::number("latency"),
];
const SRC: [usize; 2] = [0, 1];
const DEST: [usize; 2] = [2, 3];
const DEST_CLASS: usize = 4;
const PERCENTILE: usize = 5;
const LATENCY: usize = 6;

/// Reads latencies, in seconds. A row is one sample of its path, or the `percentile` that it names.
pub fn read_latencies(path: &Path, options: &ReadOptions) -> Result<Loaded<Latencies>> {
    let mut latencies = Latencies::default();
    let warnings = Table::open(path, COLUMNS, options)?.for_each_row(|record| {
        let (client, mut target) = (region(record, SRC)?, region(record, DEST)?);
        if let Some(class) = record.optional_text(DEST_CLASS) {
            target = format!("{target}:{}", class.trim());
        }
        let percentile = record.optional_text(PERCENTILE).map(|text| percentile(record, text)).transpose()?;
        latencies.add(&client, &target, percentile, record.number(LATENCY)?).map_err(|e| record.error(LATENCY, e))
    })?;
    Ok(Loaded { value: latencies, warnings })
}

/// `vendor:region`, from a column for each part or from the second alone.
pub(crate) fn region(record: Record<'_>, [vendor, region]: [usize; 2]) -> Result<String> {
    let name = record.text(region)?.trim();
    let is_odd = |c: char| !(c.is_ascii_alphanumeric() || "-_.:".contains(c));
    for column in [vendor, region] {
        if let Some(odd) = record.optional_text(column).filter(|text| text.trim().contains(is_odd)) {
            return Err(
                record.error(column, format!("{} is not a name: use letters, digits, -, _ and .", excerpt(odd)))
            );
        }
    }
    match (record.optional_text(vendor), name.contains(':')) {
        (_, true) => Ok(name.to_lowercase()),
        (Some(vendor), false) => Ok(format!("{}:{name}", vendor.trim()).to_lowercase()),
        (None, false) => Err(record.error(
            region,
            format!("{} names no vendor; write it as aws:us-east-1, or fill in the vendor's column", excerpt(name)),
        )),
    }
}

fn percentile(record: Record<'_>, text: &str) -> Result<f64> {
    let digits = text.trim().trim_start_matches(['p', 'P']).trim_end_matches('%').replace(',', ".");
    // Below 1 it is far more likely a quantile, such as 0.99, than a percentile.
    let found = digits.parse().ok().filter(|percentile| (1.0..=100.0).contains(percentile));
    found.ok_or_else(|| {
        record.error(PERCENTILE, format!("{} is not a percentile from 1 to 100, such as 50 or p99", excerpt(text)))
    })
}
