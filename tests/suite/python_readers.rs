//! The oracle file as other programs read it: with pyarrow, numpy and xxhash alone.

use crate::support::{HEADER, Sandbox, assert_close, project, python};

#[test]
fn the_documented_example_agrees_with_place() {
    let (sandbox, example) = (Sandbox::new(), project("examples/query_oracle.py"));
    let source = std::fs::read_to_string(&example).unwrap();
    let page = std::fs::read_to_string(project("docs/oracle-file.md")).unwrap();
    assert!(
        page.contains(&source[source.find("size, days =").unwrap()..]),
        "the page shows other code than the example"
    );

    sandbox
        .write("w.csv", format!("{HEADER},lifetime_days\na,5e9,aws:us-east-1,40,1,inf\na,5e9,aws:us-west-2,25,0,\n"));
    // The second has several record batches, and every kind of column.
    sandbox.run("build --regions aws:us-*,aws:eu-* --allow restore --prune none -o large.oracle").ok();
    for oracle in [project("oracles/aws-us.oracle"), sandbox.path("large.oracle")] {
        let printed = python(&[example.as_ref(), oracle.as_ref()]);
        let (usd, stores) = printed.trim().split_once(' ').unwrap();
        let row = &sandbox.place(&format!("w.csv --oracle {}", oracle.display()))[0];
        assert_close(usd.parse().unwrap(), row["monthly_usd"].as_f64().unwrap(), oracle.display());
        assert_eq!(row["stores"], stores);
    }
}

/// Rewrites the sample with one change, and seals it by the rule that the docs give.
const FORGE: &str = r#"
import sys, xxhash, pyarrow as pa
source, target, change = sys.argv[1:]
table = pa.ipc.open_file(source).read_all()
metadata, blank = dict(table.schema.metadata), b"xxh3-128:" + b"0" * 32
metadata[b"skyplumb.checksum"] = blank
def replace(name, value):
    global table
    field = table.field(name)
    table = table.set_column(table.schema.get_field_index(name), field, pa.array([value] * len(table), field.type))
exec(change)
sink, table = pa.BufferOutputStream(), table.replace_schema_metadata(metadata)
with pa.ipc.new_file(sink, table.schema) as writer:
    writer.write_table(table)
data = sink.getvalue().to_pybytes()
open(target, "wb").write(data.replace(blank, b"xxh3-128:" + xxhash.xxh3_128_hexdigest(data).encode()))
"#;

/// Writes the changed copy of `source` as `x`.
fn forge(sandbox: &Sandbox, source: &str, change: &str) {
    python(&["-c".as_ref(), FORGE.as_ref(), project(source).as_ref(), sandbox.path("x").as_ref(), change.as_ref()]);
}

#[test]
fn verify_passes_a_true_oracle_and_fails_a_false_one() {
    let sandbox = Sandbox::new();
    let verify = |change: &str, status| {
        forge(&sandbox, "oracles/aws-us.oracle", change);
        let run = sandbox.run("verify x --objects 5000 --ilp-objects 5 --seed 1 --format json");
        assert_eq!(run.status, Some(status), "{change}: {}", run.stderr);
        serde_json::from_slice::<serde_json::Value>(&run.stdout).unwrap()
    };
    let report = verify("pass", 0);
    assert_eq!((&report["passed"], &report["scan_against_search"]), (&true.into(), &5000.into()));
    assert!(verify("table = table.slice(1)", 1)["wrong_answers"].as_u64() > Some(0));
    assert_eq!(
        verify("replace('plane', table['plane'][0].as_py())", 1)["wrong_planes"],
        report["planes"].as_u64().unwrap() - 1
    );
    let cheaper = "metadata[b'skyplumb.scenario'] = metadata[b'skyplumb.scenario'].replace(b':0.023,', b':0.022,')";
    assert!(verify(cheaper, 1)["wrong_planes"].as_u64() > Some(0));

    sandbox.run("build --regions aws:us-* --no-planes -o bare.oracle").ok();
    let seed = || sandbox.run("verify bare.oracle --ilp-objects 3 --format json").json()["seed"].clone();
    assert_ne!(seed(), seed());
}

#[test]
fn a_file_with_a_good_checksum_is_still_checked() {
    let sandbox = Sandbox::new();
    sandbox.write("w.csv", format!("{HEADER}\na,1,acme:east,1,0\n"));
    let place = |change: &str| {
        forge(&sandbox, "tests/samples/format-1.oracle", change);
        sandbox.run("place w.csv --oracle x --engine scan")
    };
    assert!(place("pass").ok().contains("acme:"));
    place("metadata[b'skyplumb.format_version'] = b'2'").refuses(&["has format 2", "upgrade"]);
    place("metadata[b'skyplumb.scenario'] = b'{}'").refuses(&["malformed"]);
    place("replace('stores', [99])").refuses(&["malformed", "constraints"]);
    place("replace('plane', [float('nan')] * table.field('plane').type.list_size)").refuses(&["malformed", "NaN"]);
    place("table = table.drop_columns('reads')").refuses(&["malformed", "columns"]);
    place("metadata.clear()").refuses(&["not an oracle"]);
}
