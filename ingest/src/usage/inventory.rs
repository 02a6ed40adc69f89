//! S3 Inventory: a manifest, and files of CSV with no header, or of Parquet.

use std::path::{Component, Path, PathBuf};

use percent_encoding::percent_decode_str;
use serde::Deserialize;
use skyplumb_oracle_core::{Bytes, Error, Result};

use crate::input::{Input, ReadOptions, Source};
use crate::table::{Column, DecimalMark, Record, Table};
use crate::text::read_text_of;

const COLUMNS: &[Column] = &[
    Column::text("bucket"),
    Column::text("key"),
    Column::number("size"),
    Column::time("last_modified_date").optional(),
    Column::text("storage_class").optional(),
    Column::text("is_latest").optional(),
    Column::text("is_delete_marker").optional(),
];
const BUCKET: usize = 0;
const KEY: usize = 1;
const SIZE: usize = 2;
const MODIFIED: usize = 3;
const CLASS: usize = 4;
const IS_LATEST: usize = 5;
const IS_MARKER: usize = 6;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Manifest {
    /// In milliseconds since 1970.
    creation_timestamp: Option<String>,
    file_format: String,
    file_schema: String,
    files: Vec<Listed>,
}

#[derive(Deserialize)]
struct Listed {
    key: String,
    size: Option<u64>,
}

/// The current version of one object.
pub(super) struct Stocked<'a> {
    /// `bucket/key`.
    pub(super) name: &'a [u8],
    pub(super) size: u64,
    pub(super) modified: Option<f64>,
    /// When the inventory was taken.
    pub(super) taken: Option<f64>,
    pub(super) class: Option<&'a str>,
}

pub(super) fn recognises(head: &[u8]) -> bool {
    let text: Vec<u8> = head.iter().copied().filter(|byte| byte.is_ascii_graphic()).collect();
    text.starts_with(b"{")
        && [&b"\"sourceBucket\""[..], b"\"fileSchema\"", b"\"fileFormat\""]
            .iter()
            .any(|key| memchr::memmem::find(&text, key).is_some())
}

/// Visits each object, and returns warnings.
pub(super) fn read(
    manifest: &Source,
    options: &ReadOptions,
    mut visit: impl FnMut(Stocked<'_>) + Send,
) -> Result<Vec<String>> {
    let (name, mut warnings) = (manifest.name(), Vec::new());
    let Manifest { creation_timestamp, file_format, file_schema, files } =
        serde_json::from_str(&read_text_of(manifest.open()?, options)?)
            .map_err(|e| Error::Input(format!("{name} is not the manifest of an S3 Inventory: {e}")))?;
    let is_csv = file_format.eq_ignore_ascii_case("csv");
    if !is_csv && !file_format.eq_ignore_ascii_case("parquet") {
        return Err(Error::Input(format!(
            "{name} lists files of {file_format}; have the inventory made as CSV or Parquet"
        )));
    }
    let taken = creation_timestamp.and_then(|millis| millis.parse::<u64>().ok()).map(|millis| millis as f64 / 1e3);
    let (mut options, mut path, mut older) = (*options, Vec::new(), (0, 0.0));
    options.decimal = Some(DecimalMark::Point);
    let mut add = |record: Record<'_>| {
        let says = |column, word| record.optional_text(column).is_some_and(|flag| flag.eq_ignore_ascii_case(word));
        if says(IS_MARKER, "true") {
            return Ok(());
        }
        let size = record.number(SIZE)?;
        if !(0.0..=crate::trace::MAX_SIZE as f64).contains(&size) {
            return Err(record.error(SIZE, format!("is {size}; it must be from 0 to 64 TiB")));
        }
        if says(IS_LATEST, "false") {
            older = (older.0 + 1, older.1 + size);
            return Ok(());
        }
        path.clear();
        path.extend(record.text(BUCKET)?.bytes().chain([b'/']));
        match record.text(KEY)? {
            key if is_csv => path.extend(percent_decode_str(&key.replace('+', " "))),
            key => path.extend(key.bytes()),
        }
        visit(Stocked {
            name: &path,
            size: size as u64,
            modified: record.optional_number(MODIFIED),
            taken,
            class: record.optional_text(CLASS),
        });
        Ok(())
    };
    for listed in &files {
        let file = locate(manifest.path(), &listed.key).ok_or_else(|| {
            Error::Input(format!(
                "{name} lists {}, which is neither beside it nor in a folder `data` or under that path above it",
                listed.key
            ))
        })?;
        let length = file.metadata().map_err(|e| Error::reading(&file, e))?.len();
        if let Some(stated) = listed.size.filter(|&stated| stated != length) {
            warnings.push(format!("{} has {length} bytes, but its manifest says {stated}", file.display()));
        }
        let input = Input::open(&file)?;
        let table = if is_csv {
            Table::headless(input, &file_schema, COLUMNS, &options)
        } else {
            Table::of(input, COLUMNS, &options)
        };
        let typos = table?.for_each_good_row(&Default::default(), &mut add)?;
        warnings.extend(typos.into_iter().filter(|_| listed.key == files[0].key));
    }
    warnings.extend((older.0 > 0).then(|| {
        format!("{name}: versions that are not the latest are left out ({}, with {})", older.0, Bytes(older.1))
    }));
    Ok(warnings)
}

/// A copy of a bucket may start at any folder above the manifest, and people also put the files side by side.
fn locate(manifest: &Path, key: &str) -> Option<PathBuf> {
    let (manifest, key) = (std::path::absolute(manifest).ok()?, Path::new(key));
    let name = key.file_name().filter(|_| key.components().all(|part| matches!(part, Component::Normal(_))))?;
    let folder = manifest.parent()?;
    let near = [folder.join(name), folder.join("data").join(name), folder.join("../data").join(name)];
    near.into_iter().chain(folder.ancestors().map(|above| above.join(key))).find(|path| path.is_file())
}
