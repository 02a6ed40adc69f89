//! Signed requests to the origin. Keys go out exactly as they came, which clients that take a URL cannot promise.

mod credentials;
mod pipe;
mod signature;

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
pub(crate) use credentials::{check_credentials, store_settings};
use http::{HeaderMap, HeaderValue, Method, Request, Response, Uri, header};
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, Limited};
use hyper::body::Incoming;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use object_store::aws::AwsCredentialProvider;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
pub(crate) use pipe::Pipe;
use s3s::{S3ErrorCode, StdError};
use skyplumb_oracle_core::{Error, Result};

use crate::fault::Fault;
use crate::options::Options;

const IN_QUERY: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
const IN_PATH: &AsciiSet = &IN_QUERY.remove(b'/');
const EMPTY_SHA256: &str = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
const CONNECT_TIME: Duration = Duration::from_secs(10);
/// S3 closes an idle connection after about 20 s.
const IDLE_TIME: Duration = Duration::from_secs(15);
const MAX_ERROR_BYTES: usize = 1 << 16;

pub(crate) type Body = UnsyncBoxBody<Bytes, StdError>;

/// A request that is yet to be signed.
pub(crate) struct Outgoing<'a> {
    pub(crate) method: Method,
    /// `bucket/key`, `bucket` or nothing.
    pub(crate) name: &'a str,
    pub(crate) query: &'a [(String, String)],
    pub(crate) headers: HeaderMap,
    /// With what stands for it in the signature.
    pub(crate) body: Option<(String, Body)>,
}

pub(crate) struct Origin {
    client: Client<HttpsConnector<HttpConnector>, Body>,
    pub(crate) endpoint: String,
    region: String,
    credentials: AwsCredentialProvider,
    pub(crate) timeout: Duration,
    /// Marks this gateway's requests, so that it can tell if it is its own origin.
    pub(crate) via: HeaderValue,
}

pub(crate) fn encode_path(name: &str) -> String {
    utf8_percent_encode(name, IN_PATH).to_string()
}

pub(crate) fn content_length(headers: &HeaderMap) -> Option<u64> {
    headers.get(header::CONTENT_LENGTH)?.to_str().ok()?.parse().ok()
}

/// The body of a reply that is an error.
pub(crate) async fn error_body(body: Incoming, timeout: Duration) -> Bytes {
    let read = tokio::time::timeout(timeout, Limited::new(body, MAX_ERROR_BYTES).collect()).await;
    read.ok().and_then(|body| body.ok()).map(|body| body.to_bytes()).unwrap_or_default()
}

impl Origin {
    pub(crate) fn new(options: &Options) -> Result<Self> {
        let region = options.origin_region().to_owned();
        let stated = options
            .endpoint
            .as_deref()
            .or(options.variable("AWS_ENDPOINT_URL_S3"))
            .or(options.variable("AWS_ENDPOINT_URL"));
        let endpoint = stated.map_or_else(
            || format!("https://s3.{region}.amazonaws.com"),
            |url| url.trim().trim_end_matches('/').into(),
        );
        let is_plain =
            |uri: &Uri| uri.query().is_none() && uri.authority().is_some_and(|host| !host.as_str().contains('@'));
        let is_secure = match endpoint.parse().ok().filter(is_plain).as_ref().and_then(Uri::scheme_str) {
            Some(scheme @ ("http" | "https")) => scheme == "https",
            _ => {
                return Err(Error::Input(format!(
                    "the origin's endpoint must be an address such as https://host:9000, not {endpoint:?}"
                )));
            }
        };
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_connect_timeout(Some(CONNECT_TIME));
        tcp.set_keepalive(Some(IDLE_TIME));
        let (provider, tls) = (Arc::new(crate::tls_provider()), HttpsConnectorBuilder::new());
        let no_tls =
            |cause: &dyn std::fmt::Display| Error::Engine(format!("cannot set up TLS for the origin: {cause}"));
        // A machine with no certificates can still reach an origin that needs none.
        let tls = if is_secure {
            tls.with_provider_and_platform_verifier(provider).map_err(|e| no_tls(&e))?
        } else {
            let config = rustls::ClientConfig::builder_with_provider(provider)
                .with_safe_default_protocol_versions()
                .map_err(|e| no_tls(&e))?;
            tls.with_tls_config(config.with_root_certificates(rustls::RootCertStore::empty()).with_no_client_auth())
        };
        let mut client = Client::builder(TokioExecutor::new());
        let client = client
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(IDLE_TIME)
            .build(tls.https_or_http().enable_http1().wrap_connector(tcp));
        let via = format!("1.1 skyplumb-{:016x}", crate::random()).parse().expect("it is ASCII");
        Ok(Self {
            client,
            endpoint,
            region,
            credentials: credentials::of_origin(options)?,
            timeout: options.timeout,
            via,
        })
    }

    /// Any reply is `Ok`. A write may take as long as its client will wait.
    pub(crate) async fn send(&self, outgoing: Outgoing<'_>) -> Result<Response<Incoming>, Fault> {
        let is_read = outgoing.method.is_safe();
        let reply = self.client.request(self.signed(outgoing).await?);
        let reply = if is_read { tokio::time::timeout(self.timeout, reply).await } else { Ok(reply.await) };
        reply
            .map_err(|e| Fault::unavailable("the origin did not answer", &e))?
            .map_err(|e| Fault::unavailable("cannot reach the origin", &e))
    }

    pub(crate) async fn head(&self, name: &str) -> Result<Response<Incoming>, Fault> {
        self.send(Outgoing { method: Method::HEAD, name, query: &[], headers: HeaderMap::new(), body: None }).await
    }

    async fn signed(
        &self,
        Outgoing { method, name, query, mut headers, body }: Outgoing<'_>,
    ) -> Result<Request<Body>, Fault> {
        let key = self
            .credentials
            .get_credential()
            .await
            .map_err(|e| Fault::unavailable("the gateway has no credentials for the origin", &e))?;
        let encode = |text| utf8_percent_encode(text, IN_QUERY).to_string();
        let (mut url, mut pairs) = (
            format!("{}/{}", self.endpoint, encode_path(name)),
            Vec::from_iter(query.iter().map(|(name, value)| (encode(name), encode(value)))),
        );
        pairs.sort();
        for (at, (name, value)) in pairs.iter().enumerate() {
            url += &format!("{}{name}={value}", if at == 0 { '?' } else { '&' });
        }
        let (digest, body) = body.unwrap_or_else(|| (EMPTY_SHA256.into(), Body::default()));
        if matches!(method, Method::PUT | Method::POST) {
            headers.entry(header::CONTENT_LENGTH).or_insert(HeaderValue::from(0));
        }
        let unfit =
            |cause| Fault::new(S3ErrorCode::InvalidArgument, format!("the request cannot be passed on: {cause}"));
        let mut request = Request::builder().method(method).uri(url).body(body).map_err(unfit)?;
        *request.headers_mut() = headers;
        signature::sign(&mut request, &digest, &key, &self.region).map_err(unfit)?;
        request.headers_mut().insert(header::VIA, self.via.clone());
        Ok(request)
    }
}
