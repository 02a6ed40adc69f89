//! A client that signs whatever it is given, and never tries again.

use aws_sigv4::http_request::{
    PayloadChecksumKind, PercentEncodingMode, SignableBody, SignableRequest, SigningSettings, UriPathNormalizationMode,
    sign,
};
use bytes::Bytes;
use http::{HeaderMap, Request};
use http_body_util::{BodyExt, Full};
use hyper_util::client::legacy::connect::HttpConnector;

use super::{CLIENT_KEY, RUNTIME};
use crate::support::PATIENCE;

#[derive(Clone)]
pub(super) struct Client {
    pub(super) url: String,
    pub(super) secret: &'static str,
    http: hyper_util::client::legacy::Client<HttpConnector, Full<Bytes>>,
}

/// The status is 0 if no reply came.
#[derive(Debug, Default)]
pub(super) struct Reply {
    pub(super) status: u16,
    pub(super) headers: HeaderMap,
    pub(super) body: Bytes,
    pub(super) is_whole: bool,
}

impl Reply {
    #[track_caller]
    pub(super) fn ok(&self) -> &Bytes {
        assert!(
            self.is_whole && (200..300).contains(&self.status),
            "{} {:.300}",
            self.status,
            String::from_utf8_lossy(&self.body)
        );
        &self.body
    }

    #[track_caller]
    pub(super) fn is_error(&self, status: u16, code: &str) {
        let text = String::from_utf8_lossy(&self.body);
        assert!(self.status == status && text.contains(&format!("<Code>{code}</Code>")), "{} {text:.300}", self.status);
    }
}

impl Client {
    pub(super) fn new(url: &str) -> Self {
        let mut tcp = HttpConnector::new();
        tcp.set_nodelay(true);
        Self {
            url: url.into(),
            secret: CLIENT_KEY.1,
            http: hyper_util::client::legacy::Client::builder(hyper_util::rt::TokioExecutor::new()).build(tcp),
        }
    }

    /// `line` is the method and the target. `x-amz-content-sha256` among the `headers` stands for the body.
    pub(super) fn signed(&self, line: &str, headers: &[(&str, &str)], body: Bytes) -> Request<Full<Bytes>> {
        let ((method, target), mut settings) = (line.split_once(' ').unwrap(), SigningSettings::default());
        (settings.percent_encoding_mode, settings.uri_path_normalization_mode) =
            (PercentEncodingMode::Single, UriPathNormalizationMode::Disabled);
        settings.payload_checksum_kind = PayloadChecksumKind::XAmzSha256;
        let (url, identity) = (
            format!("{}{target}", self.url),
            aws_credential_types::Credentials::new(CLIENT_KEY.0, self.secret, None, None, "test").into(),
        );
        let parameters = aws_sigv4::sign::v4::SigningParams::builder()
            .identity(&identity)
            .region("us-east-1")
            .name("s3")
            .time(std::time::SystemTime::now());
        let (stated, mut headers): (Vec<_>, Vec<_>) =
            headers.iter().copied().partition(|(name, _)| *name == "x-amz-content-sha256");
        let length = body.len().to_string();
        headers.extend(matches!(method, "PUT" | "POST").then_some(("content-length", length.as_str())));
        let digest = stated
            .first()
            .map_or(SignableBody::Bytes(&body), |(_, digest)| SignableBody::Precomputed(digest.to_string()));
        let signable = SignableRequest::new(method, &url, headers.iter().copied(), digest).unwrap();
        let signature = sign(signable, &parameters.settings(settings).build().unwrap().into()).unwrap().into_parts().0;
        let request = headers
            .iter()
            .fold(Request::builder().method(method).uri(url), |request, (name, value)| request.header(*name, *value));
        let mut request = request.body(body.into()).unwrap();
        signature.apply_to_request_http1x(&mut request);
        request
    }

    pub(super) fn send(&self, request: Request<Full<Bytes>>) -> Reply {
        let exchange = async {
            let Ok((head, mut body)) = self.http.request(request).await.map(|reply| reply.into_parts()) else {
                return Reply::default();
            };
            let mut bytes = Vec::new();
            let is_whole = loop {
                match body.frame().await {
                    Some(Ok(frame)) => bytes.extend_from_slice(frame.data_ref().unwrap()),
                    end => break end.is_none(),
                }
            };
            Reply { status: head.status.as_u16(), headers: head.headers, body: bytes.into(), is_whole }
        };
        RUNTIME.block_on(async { tokio::time::timeout(PATIENCE, exchange).await.expect("the request hangs") })
    }

    pub(super) fn ask(&self, line: &str, headers: &[(&str, &str)]) -> Reply {
        self.send(self.signed(line, headers, Bytes::new()))
    }

    pub(super) fn get(&self, key: &str) -> Reply {
        self.ask(&format!("GET /data/{key}"), &[])
    }

    pub(super) fn get_range(&self, key: &str, range: std::ops::Range<u64>) -> Reply {
        self.ask(&format!("GET /data/{key}"), &[("range", &format!("bytes={}-{}", range.start, range.end - 1))])
    }

    pub(super) fn put(&self, key: &str, body: &Bytes) -> Reply {
        self.send(self.signed(&format!("PUT /data/{key}"), &[], body.clone()))
    }
}
