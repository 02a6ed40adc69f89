//! Between skyplumb's types and the wire's, in both directions.

use skyplumb_oracle_build::{EngineKind, EngineOptions, OnLimit};
use skyplumb_oracle_core::{Error, Globs, Result};
use tonic::{Code, Status};

use crate::proto::{self, PlaceOptions};

const ENGINES: [(proto::Engine, EngineKind, &str); 5] = [
    (proto::Engine::Search, EngineKind::Search, "search"),
    (proto::Engine::Scan, EngineKind::Scan, "scan"),
    (proto::Engine::Cuda, EngineKind::Cuda, "cuda"),
    (proto::Engine::Ilp, EngineKind::Ilp, "ilp"),
    (proto::Engine::Auto, EngineKind::Auto, "auto"),
];
/// Clients refuse a status that is larger than their limit on headers, often 8 KiB.
const MAX_STATUS_CHARS: usize = 600;

/// The code for the engine that an answer names.
#[inline]
pub(crate) fn engine_code(name: &str) -> i32 {
    ENGINES.iter().find(|engine| engine.2 == name).map_or(proto::Engine::Unspecified, |engine| engine.0).into()
}

/// A newer server may have engines that this client has no name for.
pub(crate) fn engine_name(code: i32) -> &'static str {
    ENGINES.iter().find(|engine| i32::from(engine.0) == code).map_or("remote", |engine| engine.2)
}

/// What a request asks for, on top of the server's `defaults`.
pub(crate) fn decode_options(wire: &PlaceOptions, defaults: &EngineOptions) -> Result<EngineOptions> {
    let bad = |field: &str, problem: String| Error::Input(format!("options.{field} {problem}"));
    let unknown = |field, code: i32| bad(field, format!("is {code}, which this server does not know"));
    let globs = |field, list: &[String]| {
        (!list.is_empty())
            .then(|| list.join(",").parse::<Globs>().map_err(|e| bad(field, format!("has {e}"))))
            .transpose()
    };
    let mut options = defaults.clone();
    if wire.engine != 0 {
        options.kind = ENGINES
            .iter()
            .find(|engine| i32::from(engine.0) == wire.engine)
            .ok_or_else(|| unknown("engine", wire.engine))?
            .1;
    }
    options.on_limit = match proto::OnLimit::try_from(wire.on_limit) {
        Ok(proto::OnLimit::Unspecified) => defaults.on_limit,
        Ok(proto::OnLimit::Ilp) => OnLimit::Ilp,
        Ok(proto::OnLimit::Gap) => OnLimit::Gap,
        _ => return Err(unknown("on_limit", wire.on_limit)),
    };
    options.work_limit = wire.work_limit.unwrap_or(defaults.work_limit);
    if options.work_limit > defaults.work_limit {
        return Err(bad(
            "work_limit",
            format!("is {}; this server allows at most {}", options.work_limit, defaults.work_limit),
        ));
    }
    options.limits.exclude = globs("exclude", &wire.exclude)?.into_iter().collect();
    options.limits.only = globs("only", &wire.only)?;
    options.limits.pin.clone_from(&wire.pin);
    Ok(options)
}

pub(crate) fn encode_options(options: &EngineOptions) -> PlaceOptions {
    let mut wire = PlaceOptions::default();
    wire.engine = ENGINES.iter().find(|engine| engine.1 == options.kind).map_or(0, |engine| engine.0.into());
    wire.set_on_limit(if options.on_limit == OnLimit::Gap { proto::OnLimit::Gap } else { proto::OnLimit::Ilp });
    // Left unset, it is whatever the server allows.
    wire.work_limit = Some(options.work_limit).filter(|&limit| limit != EngineOptions::default().work_limit);
    wire.exclude = options.limits.exclude.iter().map(Globs::to_string).collect();
    wire.only = options.limits.only.iter().map(Globs::to_string).collect();
    wire.pin.clone_from(&options.limits.pin);
    wire
}

/// A status whose message is cut to a length that every client takes.
pub(crate) fn status(code: Code, message: impl ToString) -> Status {
    let mut message = message.to_string();
    if let Some((at, _)) = message.char_indices().nth(MAX_STATUS_CHARS) {
        message.replace_range(at.., "...");
    }
    Status::new(code, message)
}

pub(crate) fn to_status(error: Error) -> Status {
    let code = match error {
        Error::Gpu(_) => Code::FailedPrecondition,
        Error::Halted => Code::Cancelled,
        _ if error.is_bad_input() => Code::InvalidArgument,
        _ => Code::Internal,
    };
    status(code, error)
}
