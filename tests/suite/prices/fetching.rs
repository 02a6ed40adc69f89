//! `prices fetch`, against a server on the loopback address that plays each vendor.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use serde_json::json;

use super::vendors::{offer, store, written};
use super::{SKYPIE_NETWORK, SKYPIE_STORAGE};
use crate::docs::blocks;
use crate::support::{Run, Sandbox, project};

fn reply(status: u16, body: &str) -> String {
    format!(
        "HTTP/1.1 {status} X\r\nretry-after: 0\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}",
        body.len()
    )
}

fn fetch(sandbox: &Sandbox, arguments: &str, script: impl FnOnce(&str) -> Vec<String>) -> (Run, Vec<String>) {
    run_against(sandbox, &format!("prices fetch {arguments} -o new.toml"), script)
}

/// Runs a command against a server that gives the script's replies in turn, and stays silent for an empty one.
/// Returns the heads of the requests too.
fn run_against(sandbox: &Sandbox, command: &str, script: impl FnOnce(&str) -> Vec<String>) -> (Run, Vec<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (url, heads) = (format!("http://{}", listener.local_addr().unwrap()), Arc::new(Mutex::new(Vec::new())));
    let (replies, seen) = (script(&url), heads.clone());
    std::thread::spawn(move || {
        let mut silent = Vec::new();
        for (reply, stream) in replies.into_iter().zip(listener.incoming()) {
            let mut stream = stream.unwrap();
            let head: Vec<_> =
                BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
            seen.lock().unwrap().push(head.join("\n"));
            _ = stream.write_all(reply.as_bytes());
            silent.extend(reply.is_empty().then_some(stream));
        }
    });
    let run = sandbox.run(&format!("{command} --endpoint {url}"));
    (run, heads.lock().unwrap().clone())
}

pub(crate) fn google_page(class: &str, next: &str) -> String {
    let rates = json!([{ "unitPrice": { "currencyCode": "USD" } }, { "startUsageAmount": 5, "unitPrice": { "currencyCode": "USD", "units": "1", "nanos": 250_000_000 } }]);
    let pricing = json!([{ "effectiveTime": "2026-10-01T00:00:00Z", "pricingExpression": { "usageUnit": "GiBy.mo", "tieredRates": rates } }]);
    let sku = json!({ "skuId": class, "description": format!("{class} Storage Iowa"), "serviceRegions": ["us-central1"], "pricingInfo": pricing });
    reply(200, &json!({ "skus": [sku], "nextPageToken": next }).to_string())
}

pub(crate) fn azure_page(meter: &str, usd: f64, next: Option<String>) -> String {
    let item = json!({
        "currencyCode": "USD", "retailPrice": usd, "tierMinimumUnits": 0, "armRegionName": "westus2", "location": "US West 2",
        "effectiveStartDate": "2026-10-01T00:00:00Z", "meterId": meter, "meterName": format!("Hot ZRS {meter}"), "skuName": "Hot ZRS",
        "productName": "General Block Blob v2", "unitOfMeasure": if meter == "Data Stored" { "1 GB/Month" } else { "10K" }, "type": "Consumption",
    });
    reply(200, &json!({ "Items": [item], "NextPageLink": next }).to_string())
}

#[test]
fn azures_pages_are_followed_through_throttling_silence_and_a_broken_body() {
    let sandbox = Sandbox::new();
    let (run, heads) = fetch(&sandbox, "azure --regions azure:westus2 --timeout 2s", |url| {
        let (first, last) = (
            azure_page("Data Stored", 0.5, Some(format!("{url}/next?$skip=1000"))),
            azure_page("Read Operations", 0.3, None),
        );
        vec![
            reply(429, ""),
            first,
            String::new(),
            last[..last.len() - 9].into(),
            last,
            reply(200, r#"{"Items":[],"NextPageLink":null}"#),
        ]
    });
    run.ok();
    assert!(
        heads[0].contains("armRegionName%20eq%20%27westus2%27")
            && heads[2..5].iter().all(|head| head.starts_with("GET /next?$skip=1000 "))
    );
    let prices = store(&written(&sandbox), "azure:westus2:hot-zrs").prices;
    assert_eq!([prices.storage.0, prices.get.0], [0.5, 3e-5]);
}

#[test]
fn googles_pages_are_followed_by_token_and_its_key_stays_out_of_addresses() {
    let mut sandbox = Sandbox::new();
    sandbox.set_environment(&[("GOOGLE_API_KEY", "sesame")]);
    let (run, heads) = fetch(&sandbox, "gcp", |_| vec![google_page("Standard", "a+b="), google_page("Nearline", "")]);
    run.ok();
    assert!(
        heads[1].contains("&pageToken=a%2Bb%3D ")
            && heads[1].contains("x-goog-api-key: sesame")
            && !run.stderr.contains("sesame")
    );
    let new = written(&sandbox);
    assert_eq!(
        ["standard", "nearline"].map(|class| store(&new, &format!("gcp:us-central1:{class}")).prices.storage.0),
        [1.25; 2]
    );
}

#[test]
fn aws_files_are_found_through_the_index_of_regions() {
    let sandbox = Sandbox::new();
    let index = reply(
        200,
        r#"{"regions":{"us-east-2":{"currentVersionUrl":"/offers/7/us-east-2/index.json"},"eu-west-1":{"currentVersionUrl":"/no"}}}"#,
    );
    let (none, file) =
        (reply(200, r#"{"regions":{}}"#), reply(200, &offer(&[("us-east-2", "USE2-TimedStorage-ByteHrs", "0.5")])));
    let (run, heads) = fetch(&sandbox, "aws --regions aws:us-east-2", |_| vec![index, none.clone(), none, file]);
    run.ok();
    assert!(
        heads[0].starts_with("GET /offers/v1.0/aws/AmazonS3/current/region_index.json")
            && heads[3].starts_with("GET /offers/7/us-east-2/")
    );
    assert_eq!(store(&written(&sandbox), "aws:us-east-2:standard").prices.storage.0, 0.5);
}

#[test]
fn the_manuals_refresh_takes_a_price_from_each_vendor() {
    let (sandbox, skus) = (Sandbox::new(), google_page("Standard", ""));
    sandbox.write("skus.json", skus.split_once("\r\n\r\n").unwrap().1);
    sandbox.write("storage_pricing.csv", SKYPIE_STORAGE).write("network_cost_v2.csv", SKYPIE_NETWORK);
    let file = reply(200, &offer(&[("us-east-2", "USE2-TimedStorage-ByteHrs", "0.5")]));
    let aws = vec![file; 3];
    let azure = [azure_page("Data Stored", 0.5, None), reply(200, r#"{"Items":[],"NextPageLink":null}"#)];
    let mut printed = String::new();
    for line in blocks(&project("docs/prices.md"), "sh").concat().lines().filter(|line| !line.is_empty()) {
        let command = line.strip_prefix("skyplumb ").unwrap();
        let replies = |_: &str| if command.contains("aws") { aws.clone() } else { azure.to_vec() };
        let run =
            if command.contains("fetch") { run_against(&sandbox, command, replies).0 } else { sandbox.run(command) };
        printed += run.ok();
    }
    for store in ["aws:us-east-2:standard", "azure:westus2:hot-zrs", "gcp:us-central1:standard"] {
        assert!(printed.contains(store), "{printed}");
    }
    assert!(sandbox.run("prices show skypie.toml").ok().contains("az:a:blob-storage-hot"));
}

#[test]
fn a_fetch_that_fails_leaves_the_old_file() {
    let sandbox = Sandbox::new();
    sandbox.write("new.toml", "old");
    let fails = |phrase: &str, tries: usize, script: &dyn Fn(&str) -> Vec<String>| {
        let (run, heads) = fetch(&sandbox, "azure --retries 2", script);
        assert_eq!(
            (run.says(&[phrase]).status, heads.len(), sandbox.read("new.toml")),
            (Some(1), tries, b"old".into())
        );
    };
    fails("at try 3", 3, &|_| vec![reply(503, "busy"); 4]);
    fails("forbidden", 1, &|_| vec![reply(403, "forbidden"); 2]);
    fails("not whole JSON", 1, &|_| vec![reply(200, "<html>")]);
    fails("circle", 2, &|url| vec![azure_page("Data Stored", 0.5, Some(format!("{url}/again"))); 3]);
    let elsewhere = TcpListener::bind("127.0.0.1:0").unwrap();
    fails("a reply links to it", 1, &|_| {
        vec![azure_page("Data Stored", 0.5, Some(format!("http://{}/", elsewhere.local_addr().unwrap())))]
    });
}
