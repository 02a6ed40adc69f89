//! S3 Inventory, as CSV and as Parquet.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Int64Array, RecordBatch, StringArray, TimestampMillisecondArray};
use serde_json::json;

use super::*;
use crate::support::shared;

/// The first of October 2026.
const TAKEN: i64 = 1_790_812_800_000;
const SCHEMA: &str = "Bucket, Key, VersionId, IsLatest, IsDeleteMarker, Size, LastModifiedDate, StorageClass";
pub(super) const ROWS: &str = r#""data","cold+one%2B.bin","v2","true","false","4000","2026-09-21T00:00:00.000Z","GLACIER_IR"
"data","cold+one%2B.bin","v1","false","false","999","2026-01-01T00:00:00.000Z","STANDARD"
"data","gone","v3","true","true","","2026-01-01T00:00:00.000Z",""
"data","hot","","true","false","100","2026-08-02T00:00:00.000Z","STANDARD_IA"
"data","tiered","","true","false","7","2026-08-02T00:00:00.000Z","INTELLIGENT_TIERING"
"#;

pub(super) fn manifest(format: &str, file: &str) -> String {
    let files = json!([{ "key": format!("data/daily/data/{file}") }]);
    json!({ "sourceBucket": "data", "creationTimestamp": TAKEN.to_string(), "fileFormat": format, "fileSchema": SCHEMA, "files": files }).to_string()
}

#[test]
fn an_inventory_supplies_unread_objects_with_their_class_and_age() {
    let sandbox = Sandbox::new();
    for folder in ["data", "2026-09-30T01-00Z", "2026-10-01T01-00Z"] {
        std::fs::create_dir_all(sandbox.path(&format!("daily/{folder}"))).unwrap();
    }
    sandbox.write("daily/data/a.csv", ROWS).write("daily/2026-10-01T01-00Z/manifest.json", manifest("CSV", "a.csv"));
    sandbox
        .write("daily/2026-09-30T01-00Z/manifest.json", manifest("CSV", "expired.csv"))
        .write("log", log(&[get(0, "hot", 100)]));
    let (options, fields) =
        ("--region aws:eu-west-1 --days 30 --format jsonl", "object region size_bytes gets current age_days");
    let expected = [
        "data/cold one+.bin aws:us-east-1 4000 0 aws:us-east-1:glacier-ir 10",
        "data/hot aws:eu-west-1 100 1 aws:us-east-1:standard-ia 60",
        "data/tiered aws:us-east-1 7 0 aws:us-east-1:intelligent-tiering 60",
    ];
    let run = sandbox.run(&format!("workload log daily {options}"));
    assert_eq!(
        cells(run.says(&["not the latest are left out (1, with 999 B)", "no class intelligent-tiering"]), fields),
        expected
    );

    let texts = |cells: [&str; 3]| Arc::new(StringArray::from(cells.to_vec())) as ArrayRef;
    let columns = [
        ("bucket", texts(["data"; 3])),
        ("key", texts(["cold one+.bin", "hot", "hot"])),
        ("is_latest", Arc::new(BooleanArray::from(vec![true, true, false]))),
        ("size", Arc::new(Int64Array::from(vec![4000, 100, 5]))),
        (
            "last_modified_date",
            Arc::new(TimestampMillisecondArray::from([10, 60, 99].map(|days| TAKEN - days * 86_400_000).to_vec())),
        ),
        ("storage_class", texts(["GLACIER_IR", "STANDARD_IA", "STANDARD"])),
    ];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let mut writer = parquet::arrow::ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    sandbox.write("a.parquet", writer.into_inner().unwrap()).write("m.json", manifest("Parquet", "a.parquet"));
    assert_eq!(cells(&sandbox.run(&format!("workload m.json log {options}")), fields), expected[..2]);

    let alone = sandbox.run("workload m.json --bucket-region data=aws:sa-east-1 --format jsonl");
    assert_eq!(cells(alone.says(&["with no logs"]), "current")[0], "aws:sa-east-1:glacier-ir");
    sandbox.run("workload m.json").refuses(&["--bucket-region"]);
    sandbox.write("m.json", manifest("ORC", "a.orc")).run("workload m.json").refuses(&["ORC", "CSV or Parquet"]);
    sandbox.write("m.json", manifest("CSV", "lost.csv")).run("workload m.json").refuses(&["lost.csv"]);
}

#[test]
fn a_real_inventory_is_read_though_its_manifest_was_edited() {
    let Some(shared) = shared("a real inventory") else { return };
    let run = Sandbox::new()
        .link("i", shared.join("data/inventory"))
        .run("workload i/manifest.json --region aws:af-south-1 --format jsonl");
    let sizes: Vec<_> =
        run.says(&["its manifest says 349984"]).rows().iter().map(|row| row["size_bytes"].as_f64().unwrap()).collect();
    assert_eq!((sizes.len(), sizes.iter().sum::<f64>()), (20, 315_465_809.0));
}

#[test]
fn what_the_logs_did_not_see_is_not_passed_off_as_unread() {
    let (sandbox, options) = (Sandbox::new(), format!("m.json log {MONTH} --format jsonl"));
    let run = |text: String| sandbox.write("log", text).run(&format!("workload {options}"));
    sandbox.write("m.json", manifest("CSV", "a.csv")).write("a.csv", ROWS);
    let elsewhere = run(log(&[get(0, "x", 1)]).replace("owner data", "owner other"));
    elsewhere.says(&["no log has a request for data", "newer than the logs look as if nobody reads them (1)"]);
    assert_eq!(cells(&elsewhere, "object current")[3], "other/x -");
    let moved = run(log(&[get(0, "hot", 100), record(25 * 86_400, "S3.TRANSITION_SIA.OBJECT", "hot", "- - - 100")]));
    assert_eq!(cells(&moved, "object gets age_days")[1], "data/hot 1 5");
}
