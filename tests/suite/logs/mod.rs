//! `workload`: S3 server access logs and inventories. Every fixture is written here.

mod access;
mod damage;
mod inventory;
mod rates;

use serde_json::Value;

use crate::support::{Run, Sandbox};

/// A record, whose fields the tests change.
#[derive(Clone)]
struct Record {
    second: u32,
    address: &'static str,
    requester: &'static str,
    id: u64,
    operation: &'static str,
    key: String,
    uri: String,
    /// The status, the error, the bytes sent and the object's size.
    outcome: String,
    agent: &'static str,
    tail: &'static str,
}

const TAIL: &str = " - hostid= SigV4 TLS_AES_128_GCM_SHA256 AuthHeader data.s3.us-east-1.amazonaws.com TLSv1.3 - -";

fn record(second: u32, operation: &'static str, key: &str, outcome: &str) -> Record {
    let (address, requester, agent, uri) =
        ("192.0.2.3", "arn:aws:iam::111122223333:role/app", "aws-cli/2", format!("\"GET /{key} HTTP/1.1\""));
    Record {
        second,
        address,
        requester,
        id: second.into(),
        operation,
        key: key.into(),
        uri,
        outcome: outcome.into(),
        agent,
        tail: TAIL,
    }
}

fn get(second: u32, key: &str, size: u64) -> Record {
    record(second, "REST.GET.OBJECT", key, &format!("200 - {size} {size}"))
}

fn put(second: u32, key: &str, size: u64) -> Record {
    record(second, "REST.PUT.OBJECT", key, &format!("200 - - {size}"))
}

/// The records as a log of September 2026.
fn log(records: &[Record]) -> String {
    let line = |Record { second, address, requester, id, operation, key, uri, outcome, agent, tail }: &Record| {
        let time = format!(
            "{:02}/Sep/2026:{:02}:{:02}:{:02}",
            1 + second / 86_400,
            second / 3600 % 24,
            second / 60 % 60,
            second % 60
        );
        format!(
            "owner data [{time} +0000] {address} {requester} {id:016X} {operation} {key} {uri} {outcome} 9 8 \"-\" \"{agent}\"{tail}\n"
        )
    };
    records.iter().map(line).collect()
}

const MONTH: &str = "--region aws:us-east-1 --days 30";

fn run(records: &[Record], options: &str) -> Run {
    Sandbox::new().write("log", log(records)).run(&format!("workload log --format jsonl {options}"))
}

/// These fields of each row, joined by spaces.
#[track_caller]
fn cells(run: &Run, fields: &str) -> Vec<String> {
    let cell = |value: &Value| match value {
        Value::String(text) => text.clone(),
        Value::Number(number) => ((number.as_f64().unwrap() * 1e6).round() / 1e6).to_string(),
        _ => "-".into(),
    };
    run.rows()
        .iter()
        .map(|row| fields.split(' ').map(|field| cell(&row[field])).collect::<Vec<_>>().join(" "))
        .collect()
}
