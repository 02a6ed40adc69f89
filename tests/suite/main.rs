//! Tests that span crates, or go through the binary. One target, so that they link once.

mod build;
mod cache;
mod conformance;
mod cuda;
mod docs;
mod engines;
mod gateway;
mod known_answers;
mod logs;
mod oracle_file;
mod output;
mod planning;
mod prices;
mod python_readers;
mod scenarios;
mod service;
mod shards;
mod support;
mod workloads;
