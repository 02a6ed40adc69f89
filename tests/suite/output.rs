//! What `place` writes.

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;

use crate::support::{HEADER, Sandbox, assert_close};

const COLUMNS: &str = "object,monthly_usd,stores,reads,storage_usd,requests_usd,transfer_usd,retrieval_usd";

/// Enough objects for several windows of output, with their rows far apart and in falling order.
fn many_objects() -> String {
    let rows = |region: &'static str, scale: u32| {
        (0..20_000u32).rev().map(move |at| format!("o{at},{},{region},{},0.1\n", at * at, at % 7 * scale))
    };
    format!("{HEADER}\n{}", rows("aws:us-east-1", 1).chain(rows("aws:eu-west-1", 3)).collect::<String>())
}

#[test]
fn the_cost_is_itemised_and_reads_are_routed() {
    let sandbox = Sandbox::new();
    let rows = "a,1073741824,aws:us-east-1,2,0,,10\na,1073741824,aws:us-east-2,4,0,1073741824,\na,1073741824,aws:us-west-2,0,1,,\n";
    sandbox.write("w.csv", format!("{HEADER},bytes_read,count\n{rows}"));
    let row = &sandbox.place("w.csv --prices 2025-12 --stores aws:us-east-1:standard-ia")[0];
    assert_eq!(row["reads"], "aws:us-east-1=aws:us-east-1:standard-ia aws:us-east-2=aws:us-east-1:standard-ia");
    let parts = [
        ("storage_usd", 0.0125),
        ("requests_usd", 6e-6 + 1e-5),
        ("transfer_usd", 0.01 + 0.02),
        ("retrieval_usd", 0.03),
    ];
    parts.iter().for_each(|(column, usd)| assert_close(row[column].as_f64().unwrap(), 10.0 * usd, column));
    assert_close(row["monthly_usd"].as_f64().unwrap(), 0.72516, "total");
}

#[test]
fn formats_and_thread_counts_agree_to_the_bit() {
    let sandbox = Sandbox::new();
    let csv = sandbox.write("w.csv", many_objects()).run("place w.csv --format csv --threads 1");
    assert_eq!(sandbox.run("place w.csv --format csv --threads 5").ok(), csv.ok());
    assert_eq!(csv.ok().lines().next(), Some(COLUMNS));
    let expected: Vec<(String, f64)> = csv
        .ok()
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect::<Vec<_>>())
        .map(|cells| (cells[0].into(), cells[1].parse().unwrap()))
        .collect();
    assert!(
        expected.iter().map(|(name, _)| name.clone()).eq((0..20_000).rev().map(|at| format!("o{at}"))),
        "objects keep their order"
    );

    let json = sandbox
        .place("w.csv")
        .into_iter()
        .map(|row| (row["object"].as_str().unwrap().to_owned(), row["monthly_usd"].as_f64().unwrap()));
    assert!(json.eq(expected.clone()));
    assert_eq!(sandbox.run("place w.csv -o out.parquet").ok(), "");
    let mut parquet = Vec::new();
    for batch in ParquetRecordBatchReader::try_new(std::fs::File::open(sandbox.path("out.parquet")).unwrap(), 1000)
        .unwrap()
        .map(Result::unwrap)
    {
        let names = batch["object"].as_string::<i32>().iter().flatten().map(str::to_owned);
        parquet.extend(names.zip(batch["monthly_usd"].as_primitive::<Float64Type>().values().iter().copied()));
    }
    assert!(parquet == expected);
}

#[test]
fn names_stay_text() {
    let names = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1", "a;=1", "say \"hi\", twice", "\u{1b}[2J"];
    let rows = names.map(|name| {
        format!(
            "{}\n",
            serde_json::json!({"object": name, "size_bytes": 1, "region": "aws:us-east-1", "gets": 0, "puts": 0})
        )
    });
    let sandbox = Sandbox::new();
    sandbox.write("w", rows.concat());
    let cells = |options: &str| -> Vec<String> {
        let run = sandbox.run(&format!("place w --format csv {options}"));
        run.ok().lines().skip(1).map(|line| line.rsplitn(8, ',').last().unwrap().to_owned()).collect()
    };
    assert_eq!(
        cells("")[..8],
        ["'=1+1", "'+1", "'-1", "'@SUM(A1)", "\"'\t=1\"", "\"' =1\"", "\"a;=1\"", "\"say \"\"hi\"\", twice\""]
    );
    assert_eq!(cells("--raw-names")[..2], ["=1+1", "+1"]);
    assert!(sandbox.place("w").iter().map(|row| &row["object"]).eq(names));
    let table = sandbox.run("place w");
    assert!(table.ok().contains("\\u{1b}[2J") && !table.ok().contains('\u{1b}'));
}

#[test]
fn a_failed_run_leaves_no_file_and_spares_an_old_one() {
    let sandbox = Sandbox::new();
    sandbox.write("w.csv", many_objects() + "late,1,aws:us-east-1,-1,0\n").write("old.csv", "old");
    for name in ["new.csv", "new.parquet", "old.csv"] {
        sandbox.run(&format!("place w.csv -o {name}")).refuses(&["line 40002"]);
    }
    assert_eq!(
        (sandbox.files(), sandbox.read("old.csv")),
        (vec!["old.csv".to_owned(), "w.csv".to_owned()], b"old".to_vec())
    );
    sandbox.run("place w.csv -o nowhere/out.csv").refuses(&["folder does not exist"]);
    sandbox.run("place w.csv -o ./w.csv").refuses(&["both an input and the output"]);
    sandbox.run("place w.csv -o out.xlsx").refuses(&["--format"]);
}

#[test]
fn links_pipes_and_full_disks_behave() {
    let sandbox = Sandbox::new();
    sandbox
        .write("w.csv", many_objects())
        .write("real.csv", "")
        .link("link.csv", "real.csv")
        .run("place w.csv -o link.csv")
        .ok();
    assert!(sandbox.read("real.csv").starts_with(COLUMNS.as_bytes()) && sandbox.path("link.csv").is_symlink());

    sandbox.link("early.csv", "later.csv").run("place w.csv -o early.csv").ok();
    assert!(sandbox.read("later.csv") == sandbox.read("real.csv") && sandbox.path("early.csv").is_symlink());
    let log = std::fs::File::options().append(true).open(sandbox.write("log", "hi\n").path("log")).unwrap();
    assert!(sandbox.command("place w.csv --format csv -o /dev/stdout").stdout(log).output().unwrap().status.success());
    assert!(sandbox.read("log").starts_with(b"hi\nobject,"));

    let mut child = sandbox.command("place w.csv --format csv").spawn().unwrap();
    drop(child.stdout.take());
    let closed = child.wait_with_output().unwrap();
    assert!(closed.status.success() && !String::from_utf8_lossy(&closed.stderr).contains("error"));

    if cfg!(target_os = "linux") {
        let full = sandbox.command("place w.csv").stdout(std::fs::File::create("/dev/full").unwrap()).output().unwrap();
        assert_eq!(full.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&full.stderr).contains("cannot write standard output"));
    }
}

#[test]
fn an_input_is_spared_however_it_is_reached() {
    let sandbox = Sandbox::new();
    let example = |name: &str| std::fs::read(crate::support::project("examples").join(name)).unwrap();
    std::fs::create_dir(sandbox.path("in")).unwrap();
    sandbox
        .write("in/t.csv", "time,op,key,size_bytes\n0,get,a,5\n9999,get,a,5\n")
        .write("w.csv", example("workload.csv"));
    sandbox
        .write("manifest.json", example("inventory/manifest.json"))
        .write("objects.csv", example("inventory/objects.csv"));
    sandbox.write("ours.toml", "overlay = 1\nbase = \"base.toml\"\n").run("prices show --toml -o base.toml").ok();
    sandbox.run("build --regions aws:us-east-1 -o o.oracle").ok();
    for (command, input) in [
        ("workload manifest.json --region aws:us-east-1 -o", "objects.csv"),
        ("workload in --region aws:us-east-1 -o", "in/t.csv"),
        ("simulate in --origin aws:sa-east-1:standard --region aws:us-east-1 --report", "in/t.csv"),
        ("prices show ours.toml --toml -o", "base.toml"),
        ("prices import gcp w.csv --prices ours.toml -o", "base.toml"),
        ("prices import gcp w.csv -o", "w.csv"),
        ("build --prices ours.toml --no-planes -o", "base.toml"),
        ("place w.csv --oracle o.oracle --format csv -o", "o.oracle"),
    ] {
        let before = sandbox.read(input);
        sandbox.run(&format!("{command} {input}")).refuses(&["both an input and the output"]);
        assert!(sandbox.read(input) == before, "{command}");
    }
    sandbox.run("plan w.csv --moves ./in/../same.csv --report same.csv").refuses(&["the same file"]);
    sandbox.run("plan w.csv --moves -").refuses(&["give --moves a file"]);
    sandbox.run("build --no-planes -o -").refuses(&["cannot go to standard output"]);
}

#[test]
fn options_take_the_same_forms_in_every_command_and_name_their_mistakes() {
    let sandbox = Sandbox::new();
    sandbox.write("w.csv", "object,size_bytes,region,gets,puts\n-a,1,aws:us-east-1,1,0\n-a,1,aws:eu-west-1,1,0\n");
    for both in ["aws:eu-west-1:standard+aws:us-east-1:standard", "aws:eu-west-1:standard,aws:us-east-1:standard"] {
        assert_eq!(sandbox.place(&format!("w.csv --pin {both}"))[0]["stores"], both.replace(',', "+"));
        let plan = sandbox.run(&format!("plan w.csv --current {both} --replicas 1 --format json")).json();
        assert_eq!(plan["largest_moves"][0]["from"], both.replace(',', "+"));
    }
    sandbox.run("place w.csv --format csv").says(&["get a leading '", "--raw-names"]).ok();
    let trace = sandbox.run("generate ibm-12 --requests 200 --regions aws:us-east-*");
    assert!(["aws:us-east-1\n", "aws:us-east-2\n"].iter().all(|region| trace.ok().contains(region)));
    for (command, phrase) in [
        ("generate ibm-12 --regions foo", "no region matches"),
        ("prices show --regions aws", "the nearest is aws:*"),
        ("place w.csv --prices 2026", "the embedded snapshots are"),
        ("place w.csv --regions aws:us-*", "whose regions are aws:us-east-1"),
        ("plan w.csv --current aws:bogus", "--current: "),
        ("plan w.csv --months 0", "--months is 0"),
        ("simulate w.csv --origin-store aws:us-west-2 --region aws:us-east-1", "nearest is aws:us-west-2:standard"),
        ("simulate w.csv --origin s3://lake --region aws:us-east-1", "is an address"),
    ] {
        sandbox.run(command).refuses(&[phrase]);
    }
}
