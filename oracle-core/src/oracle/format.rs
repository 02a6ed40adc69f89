//! The oracle file's schema and metadata. `docs/oracle-file.md` describes them for other readers.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields, Schema};

use super::{BuildRecord, PlaneLayout, checksum};
use crate::scenario::Scenario;

/// The version of the oracle format that this release writes.
pub(super) const VERSION: u32 = 1;
/// Rows in each record batch but the last.
pub(super) const BATCH_ROWS: usize = 8192;

pub(super) const VERSION_KEY: &str = "skyplumb.format_version";
pub(super) const SCENARIO_KEY: &str = "skyplumb.scenario";
pub(super) const BUILD_KEY: &str = "skyplumb.build";
const COLUMNS_KEY: &str = "skyplumb.columns";
const CHECKSUM_KEY: &str = "skyplumb.checksum";

pub(super) fn item(data_type: DataType) -> FieldRef {
    Arc::new(Field::new_list_field(data_type, false))
}

pub(super) fn fields(scenario: &Scenario, layout: &PlaneLayout) -> Fields {
    let fixed = |data_type, len: usize| DataType::FixedSizeList(item(data_type), len as i32);
    let columns = [
        ("plane", fixed(DataType::Float64, layout.width())),
        ("stores", DataType::List(item(DataType::UInt16))),
        ("reads", fixed(DataType::UInt16, scenario.regions().len())),
        ("size_from", DataType::Float64),
        ("size_to", DataType::Float64),
    ];
    columns.into_iter().map(|(name, data_type)| Field::new(name, data_type, false)).collect()
}

/// The schema of a file whose checksum is yet to be filled in.
pub(super) fn schema(scenario: &Scenario, layout: &PlaneLayout, record: &BuildRecord) -> serde_json::Result<Schema> {
    let entries = [
        (VERSION_KEY, VERSION.to_string()),
        (CHECKSUM_KEY, checksum::placeholder()),
        (COLUMNS_KEY, checksum::disguise(&serde_json::to_string(&layout.columns())?)),
        (SCENARIO_KEY, checksum::disguise(&scenario.to_json())),
        (BUILD_KEY, serde_json::to_string(record)?),
    ];
    let metadata: HashMap<_, _> = entries.into_iter().map(|(key, value)| (key.to_owned(), value)).collect();
    Ok(Schema::new_with_metadata(fields(scenario, layout), metadata))
}
