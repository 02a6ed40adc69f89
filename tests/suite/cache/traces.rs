//! The trace formats, and the generator.

use std::collections::{HashMap, HashSet};
use std::io::Write;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray, TimestampMillisecondArray};
use rand::{RngExt, SeedableRng};
use skyplumb_cache_control::{Generator, GeneratorOptions, Op, Request};
use skyplumb_ingest::{ReadOptions, Trace};
use skyplumb_oracle_core::RegionId;

use super::{AWS, figure, sandbox, simulate};
use crate::support::shared;

/// Seconds, key and size.
const READS: [(u32, u64, u32); 9] = [
    (0, 1, 5000),
    (7, 2, 9_000_000),
    (60, 1, 5000),
    (61, 3, 70),
    (3000, 2, 9_000_000),
    (3000, 1, 5000),
    (3001, 4, 1),
    (3002, 4, 1),
    (3599, 3, 70),
];

fn each_format() -> Vec<(&'static str, Vec<u8>)> {
    let lines = |header: &str, line: &dyn Fn(u32, u64, u32) -> String| {
        (header.to_owned() + &READS.map(|(time, key, size)| line(time, key, size) + "\n").concat()).into_bytes()
    };
    let record = |(time, key, size): (u32, u64, u32)| {
        [&time.to_le_bytes()[..], &key.to_le_bytes(), &size.to_le_bytes(), &[0xff; 8]].concat()
    };
    let columns: [(&str, ArrayRef); 4] = [
        (
            "time",
            Arc::new(TimestampMillisecondArray::from_iter_values(
                READS.map(|read| 1_700_000_000_000 + 1000 * i64::from(read.0)),
            )),
        ),
        ("op", Arc::new(StringArray::from(vec!["GET"; READS.len()]))),
        ("key", Arc::new(Int64Array::from_iter_values(READS.map(|read| read.1 as i64)))),
        ("size_bytes", Arc::new(Int64Array::from_iter_values(READS.map(|read| read.2.into())))),
    ];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let mut parquet = parquet::arrow::ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    parquet.write(&batch).unwrap();
    let header = "time,op,key,size_bytes\n";
    vec![
        ("table", lines(header, &|time, key, size| format!("{time},get,dir/{key},{size}"))),
        (
            "table",
            lines(header, &|t, key, size| {
                format!("2026-03-01T{}:{:02}:{:02}+0{}:00,read,{key},{size}", 10 + key, t / 60, t % 60, key)
            }),
        ),
        (
            "table",
            lines("", &|time, key, size| {
                format!(r#"{{"time":{time}.0,"op":"GET","key":"k{key}","size_bytes":{size}}}"#)
            }),
        ),
        ("table", parquet.into_inner().unwrap()),
        (
            "ibm",
            lines("", &|time, key, size| format!("{} REST.GET.OBJECT ab{key}f {size} 0 {}", 5 + time * 1000, size - 1)),
        ),
        (
            "uber",
            lines("x\tPARQUETOPEN:1,1,1,1\n", &|time, key, size| {
                format!("x\tINFO stdout\tPARQUETREAD:{time}000000000,{key},9,9,0,0,{size}")
            }),
        ),
        ("oracle-general", READS.map(record).concat()),
    ]
}

#[test]
fn one_trace_costs_the_same_in_every_format_compressed_or_not() {
    let (sandbox, mut first) = (sandbox(), None);
    for (format, bytes) in each_format() {
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        gzip.write_all(&bytes).unwrap();
        sandbox
            .write("plain", &bytes)
            .write("gzip", gzip.finish().unwrap())
            .write("zstd", zstd::encode_all(&bytes[..], 1).unwrap());
        for file in ["plain", "gzip", "zstd", "-"] {
            let input = if file == "-" { &bytes[..] } else { &[] };
            let report = sandbox
                .pipe(&format!("simulate {file} {AWS} --policy remote,ttl:5m,clairvoyant --format json"), input)
                .json();
            assert_eq!(
                (&report["trace"]["format"], &report["trace"]["requests"], &report["trace"]["objects"]),
                (&format.into(), &9.into(), &4.into())
            );
            assert_eq!(&report["policies"], first.get_or_insert(report["policies"].clone()), "{format} {file}");
        }
    }
}

#[test]
fn the_real_traces_have_their_published_counts() {
    let Some(shared) = shared("the real traces") else { return };
    let sandbox = sandbox();
    sandbox.link("traces", shared.join("data/traces"));
    for (file, requests, objects, bytes) in [
        ("uber-presto-01-14.txt.gz", 116_832, 6909, 55.197_536_416),
        ("ibm-object-store-sample.txt", 2000, 543, 3.720_954_209),
        ("cloudphysics.oracleGeneral.bin", 113_872, 48_974, 4.068_054_676),
    ] {
        let report = simulate(&sandbox, &format!("traces/{file} {AWS} --policy all"));
        let trace = &report["trace"];
        assert_eq!([&trace["requests"], &trace["objects"], &trace["malformed_lines"]], [requests, objects, 0]);
        assert!((trace["bytes_read"].as_f64().unwrap() / super::GIB as f64 - bytes).abs() < 1e-8);
        let total = |policy| figure(&report, policy, "total_usd");
        assert!(total("auto") <= 1.02 * total("macaron").min(total("skystore")).min(total("remote")), "{file}");
        let without_fees = |policy| total(policy) - figure(&report, policy, "requests_usd");
        assert!(without_fees("t-even") <= 2.0 * without_fees("clairvoyant"), "{file}");
    }
}

#[test]
fn malformed_lines_are_located_counted_and_left_out() {
    let sandbox = sandbox();
    let run = |text: &str| sandbox.write("t", text).run(&format!("simulate t {AWS} --policy remote --format json"));
    let table = "time,op,key,size_bytes,offset\n1,get,a,5,\n2,fetch,a,5,\nsoon,get,a,5,\n3,get,a\n4,get,a,5.5,\n5,get,a,5,5\n6,get,a,5,\n";
    let table = table.to_owned() + &"6,get,a,5,\n".repeat(3);
    let ibm = "1 REST.GET.OBJECT a 5\n2 REST.GET.OBJECT a\n3 REST.GET.OBJECT a 5 4 3\n4 REST.DELETE.OBJECT a\n";
    let uber = "PARQUETREAD:1,f,1,1,0,0,5\nPARQUETREAD:2,f,1,1,0\nrestarted\nPARQUETREAD:3,f,1,1,0,0,5\n";
    let jsonl = "{\"time\":1,\"op\":\"get\",\"key\":\"a\",\"size_bytes\":5}\n".repeat(2) + "{\"time\":2,\"op\"";
    for (text, counts, phrases) in [
        (
            table.as_str(),
            [5, 5],
            &["line 3, column op: \"fetch\"", "line 4, column time", "line 5: has 3 fields", "5 of 10 lines"][..],
        ),
        (ibm, [2, 2], &["line 2: ends before its size", "line 3: has a range that ends before it starts"]),
        (uber, [2, 2], &["line 2: ends before its length", "line 3: has neither"]),
        (&jsonl, [2, 1], &["line 3: is not one whole JSON object", "1 of 3 lines is malformed"]),
    ] {
        let trace = &run(text).says(phrases).json()["trace"];
        assert_eq!([&trace["requests"], &trace["malformed_lines"]], counts);
    }
    run(&format!("{table}7,get,,5,\n")).refuses(&["6 of 11 lines are malformed", "line 3"]);
    run("").refuses(&["is empty"]);
    run("time,op,key,size_bytes\n").refuses(&["has no requests"]);
    run("time,op,key,size_bytes\n1700000000000,get,a,5\n").refuses(&["line 2", "milliseconds"]);
    run("time,op,key,size_bytes\n01/02/2026 10:00,get,a,5\n").refuses(&["line 2", "ISO 8601"]);
    run("time,op,key,size_bytes\n5,get,a,5\n2026-01-01T00:00:00Z,get,a,5\n").refuses(&["more than 30 years"]);
    run("time,op,key,size_bytes,region\n1,get,a,5,aws:us-est-1\n").refuses(&["line 2", "the nearest is aws:us-east-1"]);
    let (_, records) = each_format().pop().unwrap();
    sandbox
        .write("t", &records[..records.len() - 1])
        .run(&format!("simulate t {AWS}"))
        .refuses(&["cut short in record 9"]);
}

#[test]
fn a_trace_that_is_out_of_order_costs_what_it_would_in_order() {
    let sandbox = sandbox();
    let sorted = sandbox.run("generate ibm-83 --requests 9000").ok().to_owned();
    let mut lines: Vec<_> = sorted.lines().collect();
    let cost = |lines: &[&str]| {
        sandbox
            .write("t", lines.join("\n"))
            .run(&format!("simulate t {AWS} --policy ttl:1h --stretch 0.7 --format json"))
    };
    let expected = figure(&cost(&lines).json(), "ttl:1h", "total_usd");
    for stretch in [50, 9000] {
        lines[1..].chunks_mut(stretch).for_each(<[&str]>::reverse);
        crate::support::assert_close(
            figure(&cost(&lines).says(&["out of order by up to"]).json(), "ttl:1h", "total_usd"),
            expected,
            stretch,
        );
    }
}

#[test]
fn damaged_traces_never_panic() {
    let (sandbox, rng) = (sandbox(), &mut rand_chacha::ChaCha8Rng::seed_from_u64(0));
    let mut opened = 0;
    for (_, whole) in each_format().into_iter().filter(|(_, bytes)| !bytes.starts_with(b"PAR1")).cycle().take(1800) {
        let mut bytes = whole[..rng.random_range(whole.len() / 2..=whole.len())].to_vec();
        for _ in 0..rng.random_range(1..6) {
            let at = rng.random_range(0..bytes.len());
            bytes[at] = if rng.random() { rng.random() } else { b"0999,-:. \n\""[rng.random_range(0..11)] };
        }
        sandbox.write("t", &bytes);
        let Ok(trace) = Trace::open(&sandbox.path("t"), &[], &Default::default(), &ReadOptions::default()) else {
            continue;
        };
        let mut times = Vec::new();
        trace
            .value
            .replay(&[], RegionId(0), 1.0, |requests| {
                times.extend(requests.iter().map(|request| request.time.0));
                Ok(())
            })
            .unwrap();
        assert!(times.is_sorted() && times[0] == 0.0 && times.len() as u64 == trace.value.requests());
        opened += 1;
    }
    assert!(opened > 500, "{opened}");
}

fn generate(shape: &str, change: impl FnOnce(&mut GeneratorOptions)) -> Vec<Request> {
    let mut options = GeneratorOptions::default();
    change(&mut options);
    Generator::new(shape.parse().unwrap(), options).unwrap().collect()
}

#[test]
fn the_shapes_have_the_proportions_of_macarons_table() {
    // The share of puts, and the bytes read over the size of all objects.
    for (shape, puts, reads) in [
        ("ibm-9", 0.0, 34.0 / 6.0),
        ("ibm-12", 0.01, 603.0 / 5.0),
        ("ibm-18", 0.02, 14.0 / 4.0),
        ("ibm-55", 0.55, 10.0 / 13.0),
        ("ibm-83", 0.4, 94.0 / 64.0),
        ("ibm-96", 0.58, 36.0 / 78.0),
        ("uber", 0.0, 941.0 / 324.0),
        ("vmware", 0.0, 71.0 * 1024.0 / 215.0),
    ] {
        let requests = generate(shape, |_| {});
        let gets = requests.iter().filter(|request| request.op == Op::Get).count() as f64;
        let objects = requests.iter().map(|request| request.key).collect::<HashSet<_>>().len() as f64;
        assert!(requests.len() == 100_000 && requests.is_sorted_by_key(|request| request.time), "{shape}");
        assert!(
            (1.0 - gets / 1e5 - puts).abs() < 1e-9 && (gets / objects / reads - 1.0).abs() < 0.15,
            "{shape}: {}",
            gets / objects
        );
        (1..5).for_each(|count| assert_eq!(generate(shape, |options| options.requests = count).len() as u64, count));
    }
    let mut first = HashMap::new();
    assert!(
        generate("ibm-9", |_| {})
            .iter()
            .all(|r| r.time.0 % 3600.0 <= 900.0 && r.time.0 - *first.entry(r.key).or_insert(r.time.0) < 780.0)
    );
    assert!(
        generate("uber", |_| {}) == generate("uber", |_| {})
            && generate("uber", |_| {}) != generate("uber", |options| options.seed = 1)
    );
}

#[test]
fn the_layouts_are_skystores_types() {
    // Whether several regions write one object, the most that read one, whether its writer reads it, and all that read.
    for (layout, expected) in
        [("a", (true, 3, true, 3)), ("b", (false, 1, false, 3)), ("c", (true, 1, true, 1)), ("d", (false, 2, false, 3))]
    {
        let mut objects: HashMap<u64, [HashSet<RegionId>; 2]> = HashMap::new();
        let requests = generate("ibm-96", |options| (options.regions, options.layout) = (3, layout.parse().unwrap()));
        let more = generate("ibm-12", |options| {
            (options.regions, options.layout, options.requests) = (3, layout.parse().unwrap(), 20_000)
        });
        for (offset, request) in requests.iter().map(|r| (0, r)).chain(more.iter().map(|r| (1 << 32, r))) {
            objects.entry(offset + request.key).or_default()[usize::from(request.op == Op::Get)].insert(request.region);
        }
        let most = |side: usize| objects.values().map(|regions| regions[side].len()).max().unwrap();
        let readers: HashSet<_> = objects.values().flat_map(|[_, readers]| readers).collect();
        let found = (
            most(0) > 1,
            most(1),
            objects.values().any(|[writers, readers]| !writers.is_disjoint(readers)),
            readers.len(),
        );
        assert_eq!(found, expected, "{layout}");
    }
}
