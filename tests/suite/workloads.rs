//! Workload files as people save them: the same answer as a clean file, or a message with the cause.

use std::io::Write;
use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::{
    ArrayRef, DictionaryArray, DurationSecondArray, Float32Array, Int64Array, LargeStringArray, RecordBatch,
    StringArray,
};
use parquet::arrow::ArrowWriter;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyplumb_ingest::{ReadOptions, read_workload};

use crate::support::{HEADER, Run, Sandbox};

const CLEAN: &str = "object,size_bytes,region,gets,puts
café,1234567,aws:us-east-1,12.5,1
b,2000,aws:eu-west-1,1500,0
café,1234567,aws:eu-west-1,0.25,0
";
const JSON_LINES: &str = r#"{"object":"caf\u00e9","size_bytes":1234567,"region":"aws:us-east-1","gets":12.5,"puts":1,"tags":{"a":[1]}}

{"Puts":0,"gets":"1500","region":"aws:eu-west-1","sizeBytes":2e3,"object":"b","count":null,"lifetime_days":Infinity}
{"object":"café","size_bytes":1234567,"region":"aws:eu-west-1","gets":0.25,"puts":0}"#;

fn place(bytes: impl AsRef<[u8]>, options: &str) -> Run {
    Sandbox::new().write("w", bytes).run(&format!("place w --format csv {options}"))
}

fn parquet() -> Vec<u8> {
    parquet_with(("note", Arc::new(Int64Array::from(vec![None, Some(1), None]))))
}

fn parquet_with(extra: (&str, ArrayRef)) -> Vec<u8> {
    let regions: DictionaryArray<Int32Type> = ["aws:us-east-1", "aws:eu-west-1", "aws:eu-west-1"].into_iter().collect();
    let columns: [(&str, ArrayRef); 6] = [
        ("puts", Arc::new(StringArray::from(vec!["1", "0", "0"]))),
        extra,
        ("Object", Arc::new(LargeStringArray::from(vec!["café", "b", "café"]))),
        ("size_bytes", Arc::new(Int64Array::from(vec![1_234_567, 2000, 1_234_567]))),
        ("region", Arc::new(regions)),
        ("gets", Arc::new(Float32Array::from(vec![12.5, 1500.0, 0.25]))),
    ];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn compressed() -> [(&'static str, Vec<u8>); 4] {
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    bzip2.write_all(CLEAN.as_bytes()).unwrap();
    [
        ("gzip", [gzip(&CLEAN.as_bytes()[..50]), gzip(&CLEAN.as_bytes()[50..])].concat()),
        ("zstd", zstd::encode_all(CLEAN.as_bytes(), 1).unwrap()),
        ("bzip2", bzip2.finish().unwrap()),
        ("xz", liblzma::encode_all(CLEAN.as_bytes(), 1).unwrap()),
    ]
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

#[test]
fn every_form_gives_the_same_answer_from_a_file_or_a_pipe() {
    let european = CLEAN.replace(',', ";").replace("12.5", "12,5").replace("0.25", "0,25");
    let texts = [
        ("bom", format!("\u{feff}{CLEAN}")),
        ("crlf", CLEAN.replace('\n', "\r\n")),
        ("cr", CLEAN.replace('\n', "\r")),
        ("no last line end", CLEAN.trim_end().into()),
        ("tabs", CLEAN.replace(',', "\t")),
        ("bars", CLEAN.replace(',', "|")),
        ("spaces", CLEAN.replace(',', " , ")),
        ("quotes", CLEAN.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\", \""))).collect()),
        ("decimal commas", european.clone()),
        ("grouped thousands", european.replace("1234567", "1.234.567").replace("1500", "1.500")),
        ("quoted thousands", CLEAN.replace("1234567", "\"1,234,567\"").replace("1500", "\"1,500\"")),
        (
            "letter case",
            CLEAN.replace(HEADER, "OBJECT,Size Bytes,Region,GETS,Puts").replace("aws:eu-west-1", "AWS:EU-West-1"),
        ),
        ("blank rows", CLEAN.replace('\n', "\n\n , ,,,\n  \n")),
        ("title", format!("Storage review, \"Q3\nExported:,today\n\n{CLEAN}")),
        ("sep line", format!("sep=;\n{european}")),
        ("trailing separator", CLEAN.replace('\n', ",\n")),
        (
            "unknown column",
            CLEAN.lines().map(|line| format!("\"x\ny\",{line}\n")).collect::<String>().replacen("\"x\ny\"", "owner", 1),
        ),
        ("json lines", JSON_LINES.into()),
    ];
    let binary = [
        ("utf-16", utf16(&format!("\u{feff}{}", CLEAN.replace(',', "\t")), u16::to_le_bytes)),
        ("utf-16 without a mark", utf16(CLEAN, u16::to_be_bytes)),
        ("utf-16 json lines", utf16(&format!("\u{feff}{JSON_LINES}"), u16::to_le_bytes)),
        ("code page in the title", [b"Co\xfbts\n", CLEAN.as_bytes()].concat()),
        ("parquet", parquet()),
        ("gzipped parquet", gzip(&parquet())),
    ];
    let expected = place(CLEAN, "");
    assert!(expected.ok().lines().nth(1).unwrap().starts_with("café,") && expected.ok().lines().count() == 3);
    for (form, bytes) in
        texts.map(|(form, text)| (form, text.into_bytes())).into_iter().chain(binary).chain(compressed())
    {
        assert_eq!(place(&bytes, "").ok(), expected.ok(), "{form}");
        assert_eq!(Sandbox::new().pipe("place - --format csv", &bytes).ok(), expected.ok(), "{form}, piped");
    }
}

#[test]
fn what_is_ambiguous_names_the_option_that_settles_it() {
    let cp1252 = encoding_rs::WINDOWS_1252.encode(CLEAN).0;
    place(&cp1252, "").refuses(&["w, line 2, column object", "--encoding windows-1252"]);
    assert_eq!(place(&cp1252, "--encoding cp1252").ok(), place(CLEAN, "").ok());
    let japanese = CLEAN.replace("café", "表ソ");
    assert_eq!(place(encoding_rs::SHIFT_JIS.encode(&japanese).0, "--encoding cp932").ok(), place(&japanese, "").ok());

    let doubtful = "object;size_bytes;region;gets;puts\na;2.000;aws:us-east-1;1;0\n";
    place(doubtful, "").refuses(&["line 2, column size_bytes", "could be 2 or 2000", "--decimal"]);
    place(doubtful.replace(';', "\t"), "").refuses(&["could be 2 or 2000"]);
    assert_eq!(place(doubtful, "--decimal comma").ok(), place(doubtful.replace("2.000", "2000"), "").ok());
}

#[test]
fn bad_values_name_file_line_and_column() {
    let header = format!("{HEADER},bytes_read,count,lifetime_days,current\na,10,aws:us-east-1,1,0,,2,5,x\n\n");
    for (row, phrases) in [
        ("b,-1,aws:us-east-1,1,0,,,,", ["column size_bytes", "negative"]),
        ("b,1,aws:us-east-1,NaN,0,,,,", ["column gets", "NaN"]),
        ("b,1,aws:us-east-1,1,inf,,,,", ["column puts", "at most"]),
        ("b,1,aws:us-east-1,,0,,,,", ["column gets", "empty"]),
        ("b,1 GB,aws:us-east-1,1,0,,,,", ["column size_bytes", "\"1 GB\" is not a number"]),
        (",1,aws:us-east-1,1,0,,,,", ["column object", "empty"]),
        ("b,1,aws:us-esat-1,1,0,,,,", ["column region", "nearest is aws:us-east-1"]),
        ("b,1,eu-west-3,1,0,,,,", ["column region", "nearest is aws:eu-west-3"]),
        ("b,1,aws:us-east-1,0,0,5,,,", ["column bytes_read", "gets is 0"]),
        ("b,1,aws:us-east-1,1,0,,-2,,", ["column count", "negative"]),
        ("b,1,aws:us-east-1,1,0,,,0,", ["column lifetime_days", "above zero"]),
        ("a,11,aws:us-east-2,1,0,,,,", ["column size_bytes", "earlier row of object \"a\" says 10"]),
        ("a,10,aws:us-east-2,1,0,,3,,", ["column count", "says 2"]),
        ("a,10,aws:us-east-2,1,0,,,6,", ["column lifetime_days", "says 5"]),
        ("a,10,aws:us-east-2,1,0,,,,y", ["column current", "says x"]),
        ("a,10,aws:us-east-1,1,0,,,,", ["column region", "repeats aws:us-east-1"]),
        ("b,1,aws:us-east-1,1,5,0,,,,", ["has 10 fields", "needs quotes"]),
        ("b,1,aws:us-east-1,1", ["has 4 fields", "the header has 9"]),
        ("\"b,1,aws:us-east-1,1,0,,,,\nc", ["quote", "never closed"]),
    ] {
        place(format!("{header}{row}\n"), "").refuses(&["w, line 4", phrases[0], phrases[1]]);
    }
    place(JSON_LINES.replace("0.25", "NaN"), "").refuses(&["w, line 4, column gets", "NaN"]);
}

#[test]
fn bad_files_name_the_cause() {
    place("", "").refuses(&["w is empty"]);
    place(HEADER, "").refuses(&["no rows"]);
    place(CLEAN.replace("size_bytes", "size"), "").refuses(&["line 1", "no column size_bytes (is that \"size\"?)"]);
    place(CLEAN.replace("puts", "puts,Gets"), "").refuses(&["column gets twice"]);
    place("[\n {\"object\": 1}]", "").refuses(&["JSON array"]);
    place(&JSON_LINES[..JSON_LINES.len() - 3], "").refuses(&["line 4", "not one whole JSON object"]);
    place(b"PK\x03\x04....", "").refuses(&["Excel"]);
    let five_days = ("lifetime_days", Arc::new(DurationSecondArray::from(vec![432_000; 3])) as ArrayRef);
    place(parquet_with(five_days), "").refuses(&["column lifetime_days", "Duration"]);
    place(&parquet()[..300], "").refuses(&["Parquet file that is cut short"]);
    place(format!("{CLEAN}{}", "x".repeat(2 << 20)), "").refuses(&["line 5", "1 MiB"]);
    for (codec, bytes) in compressed() {
        place(&bytes[..bytes.len() - 4], "").refuses(&[codec, "cut short"]);
    }
    let padding = format!("{}\n", " ".repeat(1 << 19));
    let bomb = zstd::encode_all(CLEAN.as_bytes(), 1)
        .unwrap()
        .into_iter()
        .chain(zstd::encode_all(padding.as_bytes(), 1).unwrap().repeat(4000));
    place(bomb.collect::<Vec<_>>(), "").refuses(&["expands more than 500-fold"]);
    Sandbox::new().run("place missing.csv").refuses(&["cannot read missing.csv"]);
}

#[test]
fn likely_slips_get_a_warning() {
    place(format!("{HEADER},lifetime\na,1,aws:us-east-1,1,0,9\n"), "")
        .says(&["\"lifetime\" is ignored; did you mean lifetime_days?"])
        .ok();
    place(format!("{HEADER},bytes_read\na,10,aws:us-east-1,1,0,99\n"), "")
        .says(&["line 2, column bytes_read: is more than gets"])
        .ok();
}

#[test]
fn lines_are_counted_across_buffers_and_batches() {
    let rows: String = (0..20_000).map(|at| format!("\"o\r\n{at}\",1,aws:us-east-1,1,0\r\n")).collect();
    place(format!("{HEADER}\r\n{rows}last,1,aws:us-east-1,-1,0"), "").refuses(&["line 40002, column gets"]);
}

#[test]
fn mangled_files_never_panic() {
    let (sandbox, mut rng) = (Sandbox::new(), ChaCha8Rng::seed_from_u64(7));
    let regions = ["aws:eu-west-1".to_owned(), "aws:us-east-1".to_owned()];
    let seeds = [CLEAN.into(), JSON_LINES.into(), parquet(), utf16(CLEAN, u16::to_le_bytes), gzip(CLEAN.as_bytes())];
    let mut accepted = 0;
    for round in 0..5000 {
        let mut bytes: Vec<u8> = seeds[round % seeds.len()].clone();
        for _ in 0..rng.random_range(1..4) {
            let (at, awkward) = (rng.random_range(0..bytes.len()), b"\",;\n\r\\{}.e-\0\xff\xc3 9");
            match rng.random_range(0..3) {
                0 => bytes[at] = rng.random(),
                1 => bytes.insert(at, awkward[rng.random_range(0..awkward.len())]),
                _ => drop(bytes.remove(at)),
            }
        }
        match read_workload(&sandbox.write("w", bytes).path("w"), &regions, "the test", &ReadOptions::default()) {
            Ok(_) => accepted += 1,
            Err(error) => assert!(error.is_bad_input(), "round {round}: {error}"),
        }
    }
    assert!((100..4000).contains(&accepted), "{accepted} accepted: the mangling is too mild or too wild");
}
