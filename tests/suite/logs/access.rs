//! What S3 really writes in its access logs.

use super::*;

const BASIC: &str = "object size_bytes gets puts bytes_read";

#[test]
fn quotes_spaces_stray_bytes_and_dashes_do_not_shift_a_field() {
    let records = [
        Record { uri: r#""GET /a?x=" 404 - 1 1 1 1 "y" HTTP/1.1""#.into(), ..get(1, "a", 100) },
        Record { agent: r#"say "hi" 200 - 5 5 "there" "#, ..get(2, "a", 100) },
        Record { requester: "arn:aws:sts::111122223333:assumed-role/a b/c d", ..get(3, "a", 100) },
        Record { agent: "caf\u{1}", ..get(4, "a", 100) },
        Record { uri: "-".into(), address: "-", requester: "-", ..record(5, "REST.GET.OBJECT", "a", "- - - -") },
        record(6, "REST.HEAD.OBJECT", "a", "200 - - 100"),
    ];
    let bytes: Vec<u8> = log(&records).bytes().map(|byte| if byte == 1 { 0xe9 } else { byte }).collect();
    let run = Sandbox::new().write("log", bytes).run(&format!("workload log --format jsonl {MONTH}"));
    assert_eq!(cells(&run, BASIC), ["data/a 100 6 0 400"]);
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
}

#[test]
fn rejected_lines_are_counted_and_located() {
    let good = log(&Vec::from_iter((0..20).map(|second| get(second, "a", 1))));
    let (sandbox, cut) = (Sandbox::new(), &good[..140]);
    let run =
        sandbox.write("log", format!("{good}{cut}\nnonsense\n")).run(&format!("workload log --format jsonl {MONTH}"));
    assert_eq!(
        cells(run.says(&["log, line 21: has no status", "log, line 22: does not start", "2 of 22 lines"]), "gets"),
        ["20"]
    );
    sandbox
        .write("log", good + &"nonsense\n".repeat(6))
        .run(&format!("workload log {MONTH}"))
        .refuses(&["too many", "line 21"]);
    sandbox.write("log", "").run(&format!("workload log {MONTH}")).refuses(&["no request"]);
    sandbox
        .write("log", "hello\n")
        .run(&format!("workload log {MONTH}"))
        .refuses(&["log has no header", "S3 server access log"]);
}

#[test]
fn old_lines_end_early_and_new_ones_name_their_region() {
    let newer = " - h= SigV4 C AuthHeader data.s3.us-east-1.amazonaws.com TLSv1.3 - Yes eu-west-1 more fields";
    let records =
        ["", " -", TAIL, newer].into_iter().zip(0..).map(|(tail, second)| Record { tail, ..get(second, "a", 1) });
    let run = run(&Vec::from_iter(records), MONTH);
    assert_eq!(
        cells(run.says(&["3 of 4 requests", "192.0.2.3 (3)"]), "region gets"),
        ["aws:eu-west-1 1", "aws:us-east-1 3"]
    );
}

#[test]
fn regions_come_from_the_users_map_and_then_from_awss_ranges() {
    let addresses = ["10.1.2.3", "10.9.9.9", "198.51.100.7", "198.51.100.200", "2001:db8::1", "203.0.113.9"];
    let records = Vec::from_iter(
        addresses.into_iter().zip(0..).map(|(address, second)| Record { address, ..get(second, "a", 1) }),
    );
    let ranges = r#"{"prefixes": [{"ip_prefix": "198.51.100.0/24", "region": "us-west-2"}, {"ip_prefix": "203.0.113.0/24", "region": "GLOBAL"}],
        "ipv6_prefixes": [{"ipv6_prefix": "2001:db8::/32", "region": "sa-east-1"}]}"#;
    let sandbox = Sandbox::new();
    sandbox.write("log", log(&records)).write("ranges.json", ranges);
    sandbox.write(
        "map.csv",
        "cidr,region\n10.0.0.0/8,aws:eu-west-1\n10.1.0.0/16,gcp:us-east1\n198.51.100.200,aws:eu-west-1\n",
    );
    let maps = "--cidr-map map.csv --ip-ranges ranges.json";
    let run = sandbox.run(&format!("workload log --days 30 --format jsonl {maps}"));
    run.says(&["1 of 6 requests", "bucket's own region", "203.0.113.9"]);
    assert_eq!(
        cells(&run, "region gets"),
        ["aws:eu-west-1 2", "aws:sa-east-1 1", "aws:us-east-1 1", "aws:us-west-2 1", "gcp:us-east1 1"]
    );
    sandbox
        .write("old", log(&[Record { tail: "", ..get(0, "a", 1) }]))
        .run("workload old --days 30")
        .refuses(&["1 of 1 requests", "--region"]);
    let simulated = sandbox.run(&format!(
        "simulate log --origin aws:us-east-1:standard --region aws:eu-west-1 --policy remote --format json {maps}"
    ));
    assert_eq!(simulated.says(&["1 requests cannot be attributed"]).json()["regions"].as_array().unwrap().len(), 4);
    sandbox
        .write("map.csv", "cidr,region\n10.0.0.0/33,aws:eu-west-1\n")
        .run(&format!("workload log {maps}"))
        .refuses(&["line 2, column cidr"]);
}

#[test]
fn keys_are_decoded_twice_but_once_in_batch_deletes_and_expiries() {
    // The keys are `é x+y` and `50%25`.
    let sent =
        |second, key: &str, path: &str| Record { uri: format!("\"PUT /{path} HTTP/1.1\""), ..put(second, key, 7) };
    let gone = |second, operation, key| Record { uri: "-".into(), ..record(second, operation, key, "204 - - -") };
    let records = [
        sent(0, "%25C3%25A9%2520x%252By", "%C3%A9%20x%2By"),
        sent(0, "50%252525", "50%2525"),
        gone(86_400, "BATCH.DELETE.OBJECT", "%C3%A9%20x%2By"),
        gone(2 * 86_400, "S3.EXPIRE.OBJECT", "50%2525"),
    ];
    // Each was stored for so many days of the 30.
    assert_eq!(cells(&run(&records, MONTH), "object count"), ["data/50%25 0.066667", "data/é x+y 0.033333"]);
}

#[test]
fn a_multipart_upload_bills_each_request_and_its_bytes_once() {
    let upload = |at: u32| {
        let steps = [
            ("REST.POST.UPLOADS", "200 - 300 -"),
            ("REST.PUT.PART", "200 - - 600"),
            ("REST.PUT.PART", "200 - - 400"),
            ("REST.POST.UPLOAD", "200 - 250 1000"),
        ];
        steps.into_iter().zip(at..).map(|((operation, outcome), second)| record(second, operation, "a", outcome))
    };
    let records = Vec::from_iter([get(0, "a", 1000)].into_iter().chain(upload(10)).chain(upload(20)));
    assert_eq!(cells(&run(&records, MONTH), &format!("{BASIC} extra_puts")), ["data/a 1000 1 2 1000 6"]);
    let sandbox = Sandbox::new();
    sandbox.write("log", log(&records)).run(&format!("workload log {MONTH} -o w.csv")).ok();
    for engine in ["search", "scan", "ilp"] {
        let placed = &sandbox.place(&format!("w.csv --engine {engine}"))[0];
        crate::support::assert_close(placed["requests_usd"].as_f64().unwrap(), 8.0 * 5e-6 + 4e-7, engine);
    }
}

#[test]
fn a_copy_is_a_read_and_a_write_where_the_bucket_is_and_failures_move_nothing() {
    let records = [
        get(0, "new", 50),
        Record { id: 77, uri: "-".into(), ..record(5, "REST.COPY.OBJECT_GET", "old", "200 - - 50") },
        Record { id: 77, ..record(5, "REST.COPY.OBJECT", "new", "200 - 234 50") },
        record(6, "REST.GET.OBJECT", "old", "403 AccessDenied 243 -"),
        record(7, "REST.PUT.OBJECT", "old", "503 SlowDown 200 999"),
        record(8, "REST.GET.OBJECT", "absent", "404 NoSuchKey 280 -"),
        record(9, "REST.GET.BUCKET", "-", "200 - 900 -"),
    ];
    let run = run(&records, "--region aws:eu-west-1 --days 30");
    assert_eq!(
        cells(run.says(&["3 failed requests, 1 that"]), &format!("region {BASIC}")),
        ["aws:eu-west-1 data/new 50 1 0 50", "aws:us-east-1 data/new 50 0 1 0", "aws:us-east-1 data/old 50 1 0 50"]
    );
}

#[test]
fn a_ranged_get_sends_its_range_of_an_object_that_is_stored_whole() {
    let records = ["206 - 100 5000", "206 - 300 5000", "304 - - 5000"]
        .into_iter()
        .zip(0..)
        .map(|(outcome, second)| record(second, "REST.GET.OBJECT", "a", outcome));
    let records = Vec::from_iter(records);
    assert_eq!(cells(&run(&records, MONTH), BASIC), ["data/a 5000 3 0 400"]);
    let run = Sandbox::new()
        .write("log", log(&records))
        .run("simulate log --origin aws:us-east-1:standard --region aws:eu-west-1 --format json");
    let trace = &run.says(&["no offset for ranged reads (2)"]).json()["trace"];
    assert_eq!((&trace["format"], &trace["bytes_read"], &trace["heads"]), (&"s3".into(), &400.0.into(), &1.into()));
}

#[test]
fn records_may_come_late_and_twice_in_thousands_of_files() {
    let records = Vec::from_iter((0..3000).map(|at| {
        if at % 10 == 9 { put(at * 800, "k", at.into()) } else { get(at * 800, &format!("k{}", at % 7), 10) }
    }));
    let sandbox = Sandbox::new();
    std::fs::create_dir_all(sandbox.path("logs/deep")).unwrap();
    for at in 0..3000 {
        let name = format!("logs/{}{at}", if at % 2 == 0 { "deep/" } else { "" });
        sandbox.write(&name, log(&[records[at * 7 % 3000].clone(), records[at * 11 % 3000].clone()]));
    }
    sandbox.write("logs/.DS_Store", [0; 9]).write("logs/empty", "");
    let scattered = sandbox.run(&format!("workload logs --format jsonl {MONTH}"));
    assert_eq!(scattered.says(&["3000 duplicate records"]).ok(), run(&records, &format!("{MONTH} --threads 1")).ok());
    assert_eq!(cells(&scattered, "object size_bytes puts")[0], "data/k 2999 299");
    let simulated = sandbox
        .run("simulate logs --origin aws:us-east-1:standard --region aws:eu-west-1 --policy remote --format json");
    assert_eq!(simulated.json()["trace"]["requests"], 3000);
}
