//! A small S3 in memory, which counts what reaches it and fails on demand. It serves as origin and as the cache's bucket.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::{HeaderMap, Method, Request, Response};
use http_body_util::{BodyExt, StreamBody};
use hyper::body::{Frame, Incoming};
use s3s::{Body, S3Request, S3Response, S3Result};

use super::{ORIGIN_KEY, RUNTIME};

pub(super) const MODIFIED: &str = "Tue, 01 Sep 2026 10:00:00 GMT";
const PIECE: u64 = 1 << 18;
static ZEROS: [u8; PIECE as usize] = [0; PIECE as usize];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Trouble {
    /// It does nothing, and replies with this status.
    Refuse(u16),
    /// It does as it is asked, and then replies 500.
    Disown,
    /// It replies 500, and carries a write out 20 ms later.
    Late,
    /// The reply's body breaks off half way.
    Cut,
    /// A byte of the body is wrong.
    Garble,
    /// It waits so many milliseconds between acting and replying.
    Linger(u64),
}

/// With no bytes, it is `size` zeros.
#[derive(Clone)]
pub(super) struct Object {
    pub(super) bytes: Option<Bytes>,
    pub(super) size: u64,
    pub(super) headers: HeaderMap,
}

type Troubles = Box<dyn FnMut(&Method, &str) -> Option<Trouble> + Send>;

#[derive(Default)]
pub(super) struct State {
    pub(super) objects: BTreeMap<String, Object>,
    /// Each request for an object: its method, and the bytes that a GET was to be sent.
    pub(super) log: Vec<(Method, u64)>,
    troubles: Option<Troubles>,
}

#[derive(Clone)]
pub(super) struct Store {
    pub(super) url: String,
    state: Arc<Mutex<State>>,
}

struct Nothing;
impl s3s::S3 for Nothing {}

fn error(status: u16, code: &str) -> Response<Body> {
    Response::builder()
        .status(status)
        .body(format!("<Error><Code>{code}</Code><Message>Oh dear</Message><Token-0>private</Token-0></Error>").into())
        .unwrap()
}

impl State {
    pub(super) fn put(&mut self, name: &str, bytes: Option<Bytes>, size: u64, mut headers: HeaderMap) -> HeaderMap {
        let etag = format!("\"{:x}-{size}\"", twox_hash::XxHash3_64::oneshot(bytes.as_deref().unwrap_or_default()));
        headers.insert("etag", etag.parse().unwrap());
        headers.insert("last-modified", MODIFIED.parse().unwrap());
        self.objects.insert(name.into(), Object { bytes, size, headers: headers.clone() });
        headers
    }

    fn get(&mut self, name: &str, method: &Method, asked: &HeaderMap, trouble: Option<Trouble>) -> Response<Body> {
        let Some(Object { bytes, size, headers }) = self.objects.get(name).cloned() else {
            return error(404, "NoSuchKey");
        };
        if asked.get("if-match").is_some_and(|etag| etag != headers["etag"]) {
            return error(412, "PreconditionFailed");
        }
        let mut reply = Response::builder();
        reply.headers_mut().unwrap().extend(headers);
        let range = match asked
            .get("range")
            .map(|range| s3s::dto::Range::parse(range.to_str().unwrap()).unwrap().check(size))
        {
            None => 0..size,
            Some(Err(_)) => return error(416, "InvalidRange"),
            Some(Ok(range)) => {
                reply = reply
                    .status(206)
                    .header("content-range", format!("bytes {}-{}/{size}", range.start, range.end - 1));
                range
            }
        };
        let length = range.end - range.start;
        self.log.last_mut().unwrap().1 = if method == Method::GET { length } else { 0 };
        let (end, start) =
            (if trouble == Some(Trouble::Cut) { range.start + length / 2 } else { range.end }, range.start);
        let piece = move |at: u64| {
            let length = PIECE.min(end - at) as usize;
            let piece = bytes
                .as_ref()
                .map_or(Bytes::from_static(&ZEROS[..length]), |bytes| bytes.slice(at as usize..at as usize + length));
            Ok(Frame::data(if trouble == Some(Trouble::Garble) && at == start {
                [&[!piece[0]], &piece[1..]].concat().into()
            } else {
                piece
            }))
        };
        let cut = stream::iter((end < range.end).then_some(())).then(|()| async {
            tokio::time::sleep(Duration::from_millis(2)).await;
            Err(std::io::Error::other("cut"))
        });
        let body = StreamBody::new(stream::iter((start..end).step_by(PIECE as usize).map(piece)).chain(cut));
        reply.header("content-length", length).body(Body::http_body_unsync(body)).unwrap()
    }

    fn act(&mut self, request: &S3Request<Bytes>, name: &str, trouble: Option<Trouble>) -> Response<Body> {
        let query: BTreeMap<_, _> =
            form_urlencoded::parse(request.uri.query().unwrap_or_default().as_bytes()).collect();
        let (mut reply, bucket) = (Response::new(Body::empty()), name.trim_end_matches('/'));
        match request.method {
            Method::HEAD if !bucket.contains('/') => {}
            Method::GET if !bucket.contains('/') => {
                let own = self
                    .objects
                    .iter()
                    .filter_map(|(name, object)| Some((name.strip_prefix(&format!("{bucket}/"))?, object.size)));
                let own = own.filter(|(key, _)| query.get("prefix").is_none_or(|prefix| key.starts_with(&**prefix)));
                let entry = |(key, size)| {
                    format!(
                        "<Contents><Key>{key}</Key><Size>{size}</Size><LastModified>2026-09-01T10:00:00Z</LastModified></Contents>"
                    )
                };
                *reply.body_mut() =
                    format!("<ListBucketResult>{}</ListBucketResult>", own.map(entry).collect::<String>()).into();
            }
            Method::GET | Method::HEAD => reply = self.get(name, &request.method, &request.headers, trouble),
            Method::PUT => {
                let lasts = |name: &&http::HeaderName| {
                    [
                        "x-amz-meta-",
                        "x-amz-storage-class",
                        "x-goog-storage-class",
                        "x-ms-access-tier",
                        "content-type",
                        "content-encoding",
                    ]
                    .iter()
                    .any(|start| name.as_str().starts_with(start))
                };
                let mut headers: HeaderMap = request
                    .headers
                    .keys()
                    .filter(lasts)
                    .map(|name| (name.clone(), request.headers[name].clone()))
                    .collect();
                headers
                    .extend(request.trailing_headers.as_ref().and_then(|trailers| trailers.take()).unwrap_or_default());
                *reply.headers_mut() = self.put(name, Some(request.input.clone()), request.input.len() as u64, headers);
            }
            Method::POST => {
                let keys = str::from_utf8(&request.input)
                    .unwrap()
                    .split("<Key>")
                    .skip(1)
                    .map(|rest| rest.split_once('<').unwrap().0);
                keys.for_each(|key| _ = self.objects.remove(&format!("{bucket}/{key}")));
                *reply.body_mut() = String::from("<DeleteResult/>").into();
            }
            _ => _ = self.objects.remove(name),
        }
        reply
    }
}

impl s3s::route::S3Route for Store {
    fn is_match(&self, _: &Method, _: &http::Uri, _: &HeaderMap, _: &mut http::Extensions) -> bool {
        true
    }

    fn call<'a: 'b, 'b>(
        &'a self,
        mut request: S3Request<Body>,
    ) -> futures_util::future::BoxFuture<'b, S3Result<S3Response<Body>>> {
        Box::pin(async move {
            let body = BodyExt::collect(std::mem::take(&mut request.input))
                .await
                .map_err(|_| s3s::s3_error!(IncompleteBody))?;
            let (head, body) = self.answer(request.map_input(|_| body.to_bytes())).await.into_parts();
            Ok(S3Response {
                output: body,
                status: Some(head.status),
                headers: head.headers,
                extensions: head.extensions,
            })
        })
    }
}

impl Store {
    /// It checks S3's signatures, and takes other vendors' requests on trust.
    pub(super) fn start() -> Self {
        let listener = RUNTIME.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let store = Self { url: format!("http://{}", listener.local_addr().unwrap()), state: Arc::default() };
        let (mut builder, own) = (s3s::service::S3ServiceBuilder::new(Nothing), store.clone());
        builder.set_auth(s3s::auth::SimpleAuth::from_single(ORIGIN_KEY.0, ORIGIN_KEY.1));
        builder.set_route(store.clone());
        let s3 = builder.build();
        let service = hyper::service::service_fn(move |request: Request<Incoming>| {
            let (s3, store) = (s3.clone(), own.clone());
            async move {
                if !request.uri().path().starts_with("/abroad") {
                    return s3.call(request.map(Body::from)).await;
                }
                let (head, body) = request.into_parts();
                let (input, http::request::Parts { method, uri, headers, extensions, .. }) =
                    (body.collect().await.unwrap().to_bytes(), head);
                Ok(store
                    .answer(S3Request {
                        input,
                        method,
                        uri,
                        headers,
                        extensions,
                        credentials: None,
                        region: None,
                        service: None,
                        trailing_headers: None,
                    })
                    .await)
            }
        });
        RUNTIME.spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                _ = stream.set_nodelay(true);
                tokio::spawn(
                    hyper::server::conn::http1::Builder::new()
                        .serve_connection(hyper_util::rt::TokioIo::new(stream), service.clone()),
                );
            }
        });
        store
    }

    async fn answer(&self, request: S3Request<Bytes>) -> Response<Body> {
        let name = percent_encoding::percent_decode_str(&request.uri.path()[1..]).decode_utf8().unwrap().into_owned();
        let trouble = self.state().troubles.as_mut().and_then(|troubles| troubles(&request.method, &name));
        let reply = {
            let mut state = self.state();
            state.log.extend(name.trim_end_matches('/').contains('/').then(|| (request.method.clone(), 0)));
            match trouble {
                Some(Trouble::Refuse(status)) => {
                    return error(status, if status == 403 { "AccessDenied" } else { "SlowDown" });
                }
                Some(Trouble::Late) => error(500, "InternalError"),
                _ => state.act(&request, &name, trouble),
            }
        };
        match trouble {
            Some(Trouble::Disown) => return error(500, "InternalError"),
            Some(Trouble::Linger(millis)) => tokio::time::sleep(Duration::from_millis(millis)).await,
            Some(Trouble::Late) if !request.method.is_safe() => {
                let store = self.clone();
                tokio::spawn(async move {
                    tokio::time::sleep(Duration::from_millis(20)).await;
                    store.state().act(&request, &name, None);
                });
            }
            _ => {}
        }
        reply
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub(super) fn put(&self, name: &str, bytes: &Bytes) {
        self.state().put(name, Some(bytes.clone()), bytes.len() as u64, HeaderMap::new());
    }

    pub(super) fn trouble(&self, troubles: impl FnMut(&Method, &str) -> Option<Trouble> + Send + 'static) {
        self.state().troubles = Some(Box::new(troubles));
    }

    /// The GETs, their bytes, the HEADs and the PUTs since the last call.
    pub(super) fn take_counts(&self) -> [u64; 4] {
        let log = std::mem::take(&mut self.state().log);
        let count = |method| log.iter().filter(|request| request.0 == method).count() as u64;
        [count(Method::GET), log.iter().map(|request| request.1).sum(), count(Method::HEAD), count(Method::PUT)]
    }
}
