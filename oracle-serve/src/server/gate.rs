//! What every request meets first: authentication, admission and its deadline.

use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, ready};
use http::header::{AUTHORIZATION, CONTENT_TYPE, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderValue, Request, Response, StatusCode};
use subtle::ConstantTimeEq;
use tokio::time::Instant;
use tonic::Status;
use tonic::body::Body;
use tonic::service::Routes;
use tower::ServiceExt;

use super::ServerOptions;
use super::call::{Budget, Call};
use super::metrics::Metrics;

/// A call that names no deadline must have its first reply, or its headers, in this time.
const DEFAULT_DEADLINE: Duration = Duration::from_secs(300);
const METHODS: [&str; 6] = ["Place", "PlaceStream", "PlacePacked", "Drift", "ListOracles", "DescribeOracle"];

#[derive(Clone)]
pub(super) struct Gate {
    routes: Routes,
    tokens: Arc<[String]>,
    budget: Arc<Budget>,
    metrics: Arc<Metrics>,
}

impl Gate {
    pub(super) fn new(routes: Routes, options: &ServerOptions, metrics: Arc<Metrics>) -> Self {
        Self {
            routes,
            tokens: options.tokens.as_slice().into(),
            budget: Arc::new(Budget::new(options.max_queue, &metrics)),
            metrics,
        }
    }

    fn authenticate(&self, headers: &HeaderMap) -> Result<(), Status> {
        let value = headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok());
        let offered =
            value.and_then(|value| value.split_once(' ')).filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        match offered.map(|(_, token)| token.trim().as_bytes()) {
            _ if self.tokens.is_empty() => Ok(()),
            None => Err(Status::unauthenticated("this server needs the header `authorization: Bearer TOKEN`")),
            Some(offered)
                if self.tokens.iter().fold(false, |any, token| any | bool::from(token.as_bytes().ct_eq(offered))) =>
            {
                Ok(())
            }
            Some(_) => Err(Status::unauthenticated("the bearer token is not one of this server's")),
        }
    }

    fn metrics_page(&self, headers: &HeaderMap) -> Response<Body> {
        let (status, header, text) = match self.authenticate(headers) {
            Ok(()) => (
                StatusCode::OK,
                (CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8"),
                self.metrics.to_text(),
            ),
            Err(refusal) => {
                (StatusCode::UNAUTHORIZED, (WWW_AUTHENTICATE, "Bearer"), format!("{}\n", refusal.message()))
            }
        };
        let mut response = Response::new(Body::new(text));
        *response.status_mut() = status;
        response.headers_mut().insert(header.0, HeaderValue::from_static(header.1));
        response
    }
}

impl tower::Service<Request<Body>> for Gate {
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Self::Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let path = request.uri().path();
        if path == "/metrics" {
            return ready(Ok(self.metrics_page(request.headers()))).boxed();
        }
        // Load balancers carry no token, and must hear from a server that is merely busy.
        if path.starts_with("/grpc.health.v1.Health/") {
            return self.routes.clone().oneshot(request).boxed();
        }
        let method = METHODS.into_iter().find(|&method| path.strip_prefix("/skyplumb.v1.Oracle/") == Some(method));
        let mut call = Call::begin(method.unwrap_or("other"), self.metrics.clone());
        let deadline = timeout(request.headers()).map(|timeout| Instant::now() + timeout);
        if let Err(refusal) = self.authenticate(request.headers()).and_then(|()| call.admit(&self.budget)) {
            return ready(Ok(call.respond(refusal.into_http(), None))).boxed();
        }
        // Dropping the handler's future is what stops the work.
        let handled = self.routes.clone().oneshot(call.meter(request, self.budget.clone()));
        let timed = tokio::time::timeout_at(deadline.unwrap_or_else(|| Instant::now() + DEFAULT_DEADLINE), handled);
        timed
            .map(move |outcome| {
                Ok(call.respond(outcome.unwrap_or_else(|_| Ok(Call::too_late().into_http()))?, deadline))
            })
            .boxed()
    }
}

/// The client's timeout, less a moment: when tonic's own timer is first, it says CANCELLED.
fn timeout(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get("grpc-timeout")?.to_str().ok()?;
    let (digits, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let units = [
        ("n", 1),
        ("u", 1_000),
        ("m", 1_000_000),
        ("S", 1_000_000_000),
        ("M", 60_000_000_000),
        ("H", 3_600_000_000_000),
    ];
    let nanos = units.into_iter().find(|&(name, _)| name == unit)?.1;
    let timeout = Duration::from_nanos(digits.parse::<u64>().ok()?.saturating_mul(nanos));
    Some(timeout - (timeout / 2).min(Duration::from_millis(2)))
}
