//! One module for each subcommand.

pub(crate) mod build;
pub(crate) mod completions;
pub(crate) mod explain;
pub(crate) mod gateway;
pub(crate) mod generate;
pub(crate) mod inspect;
pub(crate) mod merge;
pub(crate) mod place;
pub(crate) mod plan;
pub(crate) mod prices;
pub(crate) mod serve;
pub(crate) mod simulate;
pub(crate) mod verify;
pub(crate) mod workload;
