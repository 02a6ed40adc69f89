//! An error that a client is to get, in S3's terms.

use std::borrow::Cow;
use std::fmt;

use http::StatusCode;
use s3s::{S3Error, S3ErrorCode};

#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub(crate) status: StatusCode,
    pub(crate) code: S3ErrorCode,
    pub(crate) message: Cow<'static, str>,
}

impl Fault {
    pub(crate) fn new(code: S3ErrorCode, message: impl Into<Cow<'static, str>>) -> Self {
        Self { status: code.status_code().unwrap_or(StatusCode::BAD_REQUEST), code, message: message.into() }
    }

    /// Clients try again after this one.
    pub(crate) fn unavailable(what: &str, cause: &dyn std::error::Error) -> Self {
        Self::new(S3ErrorCode::ServiceUnavailable, format!("{what}: {}", with_causes(cause)))
    }

    /// What the origin meant by a reply of `status`, whose body starts with `body`.
    pub(crate) fn of_origin(status: StatusCode, body: &[u8]) -> Self {
        let text = String::from_utf8_lossy(body);
        let element = |name: &str| Some(text.split_once(&format!("<{name}>"))?.1.split_once("</")?.0.to_owned());
        let code = element("Code").and_then(|code| S3ErrorCode::from_bytes(code.as_bytes())).unwrap_or(
            match status.as_u16() {
                401 | 403 => S3ErrorCode::AccessDenied,
                429 => S3ErrorCode::SlowDown,
                500.. => S3ErrorCode::ServiceUnavailable,
                _ => S3ErrorCode::InvalidRequest,
            },
        );
        let message = element("Message").unwrap_or_else(|| status.to_string());
        Self { status, code, message: format!("the origin said: {message}").into() }
    }

    /// Whether it says that the object is no longer the version that was asked for.
    pub(crate) fn is_change(&self) -> bool {
        matches!(self.status.as_u16(), 404 | 412 | 416)
    }
}

pub(crate) fn with_causes(error: &dyn std::error::Error) -> String {
    let mut text = error.to_string();
    for cause in std::iter::successors(error.source(), |error| error.source()).map(ToString::to_string) {
        if !text.contains(&cause) {
            text.extend([": ", &cause]);
        }
    }
    text
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.code.as_str(), self.message)
    }
}

impl std::error::Error for Fault {}

impl From<Fault> for S3Error {
    fn from(fault: Fault) -> Self {
        let mut error = Self::with_message(fault.code, fault.message);
        error.set_status_code(fault.status);
        error
    }
}
