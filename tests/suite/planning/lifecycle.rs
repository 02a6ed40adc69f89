//! Lifecycle rules, and the moves that none can make.

use serde_json::{Value, json};

use super::{GIB, with_workload};
use crate::support::python;

const VALIDATE: &str = "
import json, sys, botocore.session, botocore.validate
model = botocore.session.get_session().get_service_model('s3')
shape = model.operation_model('PutBucketLifecycleConfiguration').input_shape
for path in sys.argv[1:]:
    rules = json.load(open(path))
    botocore.validate.validate_parameters({'Bucket': 'data', 'LifecycleConfiguration': rules}, shape)
    for rule in rules['Rules']:
        assert rule['Transitions'][0]['StorageClass'] in model.shape_for('TransitionStorageClass').enum
    print(len(rules['Rules']))
";

#[test]
fn a_rule_is_written_only_where_it_moves_just_what_the_plan_does() {
    let sandbox = with_workload(&[
        ("data/logs/* (size 256MiB..4GiB, never read, standard)", GIB, 0.0, "standard", "900,,"),
        ("data/logs/* (size 0..16KiB, never read, standard)", 99, 0.0, "standard", "900,,"),
        ("data/report é.pdf", 8 * GIB, 0.7, "standard", ",,"),
        ("whole/* (size 4GiB.., never read, standard)", 6 * GIB, 0.0, "standard", "5,,"),
        ("data/mixed/* (size 4GiB.., never read, standard)", 5 * GIB, 0.0, "standard", "4,,"),
        ("data/mixed/hot", 5 * GIB, 50.0, "standard", ",,"),
        ("data/thawed", GIB, 9.0, "glacier-ir", ",400,"),
        ("data/rolling/* (size 4GiB.., never read, standard)", 100 * GIB, 0.0, "standard", "30,,35"),
        ("data/some/* (size 4GiB.., never read, standard)", 5 * GIB, 0.0, "standard", "4,,"),
        ("data/some/tiered", 5 * GIB, 0.0, "intelligent-tiering", ",,"),
        ("data/deleted", 5 * GIB, 0.0, "standard", "0,,"),
        ("../escape/x", GIB, 0.0, "standard", ",,"),
    ]);
    std::fs::create_dir(sandbox.path("rules")).unwrap();
    let run = sandbox.write("rules/old.json", "{}").run("plan w.csv --lifecycle rules --moves moves.jsonl");
    assert!(
        run.says(&["replaces the bucket's whole one", "old.json in rules is not of this plan"])
            .ok()
            .contains("3 of the 8 moves")
    );
    assert!(run.ok().contains("leave out 1 object in Intelligent-Tiering"));
    assert_eq!(sandbox.files(), ["moves.jsonl", "rules", "w.csv"]);
    let paths = ["rules/data.json", "rules/whole.json"].map(|name| sandbox.path(name));
    assert_eq!(python(&["-c".as_ref(), VALIDATE.as_ref(), paths[0].as_ref(), paths[1].as_ref()]), "2\n1\n");

    let rules = serde_json::from_slice::<Value>(&sandbox.read("rules/data.json")).unwrap()["Rules"].take();
    let within = |prefix, least: u64, below: u64| json!({ "And": { "Prefix": prefix, "ObjectSizeGreaterThan": least - 1, "ObjectSizeLessThan": below } });
    assert_eq!(
        [&rules[0]["Filter"], &rules[1]["Filter"]],
        [&within("logs/", GIB / 4, 4 * GIB), &within("report é.pdf", 8 * GIB, 8 * GIB + 1)]
    );
    assert_eq!([0, 1].map(|at| &rules[at]["Transitions"][0]["StorageClass"]), ["GLACIER_IR", "STANDARD_IA"]);
    let moves = String::from_utf8(sandbox.read("moves.jsonl")).unwrap();
    for reason in [
        "other objects too: data/mixed/hot",
        "no transition between these classes",
        "not bucket/key",
        "under a year",
        "too: data/some/tiered",
    ] {
        assert_eq!(moves.matches(reason).count(), 1, "{reason}: {moves}");
    }
}
