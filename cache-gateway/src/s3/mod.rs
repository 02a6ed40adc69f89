//! The S3 endpoint. s3s checks signatures and decodes chunked bodies. Calls then go on as they came, so that keys,
//! headers and the origin's documents pass through unchanged.

mod call;
mod conditions;
mod read;
mod upload;
mod write;

use std::ops::Range;
use std::sync::Arc;

use futures_util::stream;
use http::{Extensions, HeaderMap, HeaderValue, Method, Request, Response, Uri, header};
use http_body::Body as _;
use http_body_util::{BodyExt, StreamBody};
use hyper::body::Incoming;
use s3s::auth::{S3Auth, SecretKey};
use s3s::dto::{Bucket, ListBucketsOutput};
use s3s::host::{S3Host, VirtualHost};
use s3s::service::{S3Service, S3ServiceBuilder};
use s3s::{Body, S3Error, S3ErrorCode, S3Request, S3Response, S3Result, xml};
use skyplumb_cache_control::Op;

use self::call::{Call, Operation};
use self::upload::Buffered;
use crate::cache::{Cache, Fence};
use crate::fault::Fault;
use crate::options::Options;
use crate::origin::{self, Outgoing, error_body};
use crate::trace::Trace;

pub(crate) type Reply = Response<Body>;

/// The headers that concern one connection.
const HOP: [&str; 6] = ["connection", "keep-alive", "transfer-encoding", "upgrade", "trailer", "server"];

pub(crate) struct Endpoint {
    service: S3Service,
    cache: Arc<Cache>,
}

/// Takes every request whose signature holds.
struct Front {
    cache: Arc<Cache>,
    buckets: Vec<String>,
    domain: Domain,
    trace: Option<Arc<Trace>>,
    started: std::time::SystemTime,
}

/// The calls that s3s would answer by itself, of which there are none.
struct Nothing;
impl s3s::S3 for Nothing {}

/// The one key that clients sign with.
struct Key(String, SecretKey);

#[async_trait::async_trait]
impl S3Auth for Key {
    async fn get_secret_key(&self, id: &str) -> S3Result<SecretKey> {
        let unknown = || {
            Fault::new(
                S3ErrorCode::InvalidAccessKeyId,
                "sign with the gateway's SKYPLUMB_ACCESS_KEY, and not the origin's key",
            )
        };
        Ok((id == self.0).then(|| self.1.clone()).ok_or_else(unknown)?)
    }
}

#[derive(Clone)]
struct Domain(Option<String>);

impl Domain {
    fn bucket<'a>(&self, host: &'a str) -> Option<&'a str> {
        host.split(':').next()?.strip_suffix(self.0.as_ref()?)?.strip_suffix('.')
    }
}

impl S3Host for Domain {
    fn parse_host_header<'a>(&'a self, host: &'a str) -> S3Result<VirtualHost<'a>> {
        Ok(self.bucket(host).into_iter().fold(VirtualHost::new(host), VirtualHost::with_bucket))
    }
}

fn refusal(fault: Fault) -> Reply {
    let status = fault.status;
    let mut reply = S3Error::from(fault).to_http_response().unwrap_or_default();
    *reply.status_mut() = status;
    reply
}

impl Endpoint {
    pub(crate) fn new(cache: Arc<Cache>, trace: Option<Arc<Trace>>, options: &Options) -> Self {
        let (mut builder, domain) = (
            S3ServiceBuilder::new(Nothing),
            Domain(options.domain.as_ref().map(|domain| domain.trim().to_lowercase())),
        );
        builder.set_auth(Key(options.credentials.0.clone(), options.credentials.1.as_str().into()));
        builder.set_host(domain.clone());
        builder.set_route(Front {
            cache: cache.clone(),
            buckets: options.buckets.clone(),
            domain,
            trace,
            started: std::time::SystemTime::now(),
        });
        Self { service: builder.build(), cache }
    }

    pub(crate) async fn answer(&self, request: Request<Incoming>) -> Reply {
        let (mut head, body) = request.into_parts();
        let is_form = |kind: &HeaderValue| kind.as_bytes().to_ascii_lowercase().starts_with(b"multipart/form-data");
        let (expects, is_empty) = (head.headers.contains_key(header::EXPECT), body.is_end_stream());
        let mut reply = if head.headers.get(header::VIA) == Some(&self.cache.origin.via) {
            refusal(Fault::new(
                S3ErrorCode::InvalidRequest,
                "the gateway is its own origin; name the real one with --origin-endpoint",
            ))
        } else if head.method == Method::POST && head.headers.get(header::CONTENT_TYPE).is_some_and(is_form) {
            refusal(Fault::new(S3ErrorCode::NotImplemented, "the gateway does not implement uploads by form"))
        } else {
            let body = if is_empty {
                Body::empty()
            } else {
                let buffered = head.extensions.get_or_insert_default::<Buffered>().clone();
                let frames = http_body_util::BodyStream::new(body);
                let counted = futures_util::StreamExt::map(frames, move |frame| {
                    buffered.add(frame?).map_err(std::io::Error::other).map_err(s3s::StdError::from)
                });
                Body::http_body_unsync(StreamBody::new(counted))
            };
            let reply = self.service.call(Request::from_parts(head, body)).await;
            reply.unwrap_or_else(|_| refusal(Fault::new(S3ErrorCode::InternalError, "the reply cannot be written")))
        };
        // botocore misreads the next reply on a connection where it expected "100 Continue" and got none.
        if expects && (is_empty || !reply.status().is_success()) {
            reply.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
        }
        self.cache.count(|counts| counts.add_reply(reply.status()));
        reply
    }
}

#[async_trait::async_trait]
impl s3s::route::S3Route for Front {
    fn is_match(&self, _: &Method, _: &Uri, _: &HeaderMap, _: &mut Extensions) -> bool {
        true
    }

    async fn call(&self, request: S3Request<Body>) -> S3Result<S3Response<Body>> {
        let hosted = request.headers.get(header::HOST).and_then(|host| self.domain.bucket(host.to_str().ok()?));
        let call = Call::new(request.method.clone(), &request.uri, &request.headers, hosted, &self.buckets)?;
        let (head, body) = match call.operation {
            Operation::Read => self.read(&call).await?,
            Operation::Put | Operation::UploadPart => Box::pin(self.upload(call, request)).await?,
            Operation::Copy | Operation::Complete | Operation::Delete | Operation::DeleteMany => {
                Box::pin(self.change(call, request)).await?
            }
            Operation::Forward => self.relay(self.send(&call, None).await?, None).await,
            Operation::ListBuckets => self.list_buckets(&call)?,
            // rclone makes sure of its bucket in this way before an upload.
            Operation::CreateBucket => refusal(Fault::new(
                S3ErrorCode::BucketAlreadyOwnedByYou,
                "the gateway serves this bucket, and creates none",
            )),
        }
        .into_parts();
        Ok(S3Response { output: body, status: Some(head.status), headers: head.headers, extensions: head.extensions })
    }
}

impl Front {
    async fn send(&self, call: &Call, body: Option<(String, origin::Body)>) -> Result<Response<Incoming>, Fault> {
        let outgoing = Outgoing {
            method: call.method.clone(),
            name: &call.name,
            query: &call.query,
            headers: call.headers.clone(),
            body,
        };
        Box::pin(self.cache.origin.send(outgoing)).await
    }

    /// The origin's reply, for the client. A write's `fence` stays up until it has ended, since a copy or a completion
    /// sends its status before it is done.
    async fn relay(&self, reply: Response<Incoming>, mut fence: Option<Fence>) -> Reply {
        let (mut head, body) = reply.into_parts();
        HOP.iter().for_each(|name| _ = head.headers.remove(*name));
        if body.is_end_stream() || head.status.as_u16() >= 400 {
            fence.iter_mut().for_each(|fence| fence.is_open = head.status.is_server_error());
        }
        if head.status.as_u16() >= 400 {
            let text = error_body(body, self.cache.origin.timeout).await;
            let fault = Fault::of_origin(head.status, &text);
            // A refusal of the gateway's own credentials may quote them.
            let is_private =
                head.status == 403 || ["Token", "Authorization"].iter().any(|word| fault.code.as_str().contains(word));
            let is_s3s = text.windows(6).any(|window| window == b"<Code>");
            return if is_s3s && !is_private { Response::from_parts(head, text.into()) } else { refusal(fault) };
        }
        if body.is_end_stream() {
            return Response::from_parts(head, Body::empty());
        }
        let patience = self.cache.origin.timeout;
        let frames = stream::try_unfold((body, fence), move |(mut body, mut fence)| async move {
            let frame = tokio::time::timeout(patience, body.frame()).await?.transpose()?;
            if let Some(mut fence) = fence.take_if(|_| frame.is_none() || body.is_end_stream()) {
                fence.is_open = false;
            }
            Ok::<_, s3s::StdError>(frame.map(|frame| (frame, (body, fence))))
        });
        Response::from_parts(head, Body::http_body_unsync(StreamBody::new(frames)))
    }

    /// The origin is not asked, since it would name others too and its key may lack the right.
    fn list_buckets(&self, call: &Call) -> Result<Reply, Fault> {
        let own = self.buckets.iter().filter(|name| name.starts_with(call.parameter("prefix").unwrap_or_default()));
        let bucket = |name: &String| Bucket {
            name: Some(name.clone()),
            creation_date: Some(self.started.into()),
            ..Bucket::default()
        };
        let (listing, mut text) =
            (ListBucketsOutput { buckets: Some(own.map(bucket).collect()), ..Default::default() }, Vec::new());
        let mut writer = xml::Serializer::new(&mut text);
        writer
            .decl()
            .and_then(|()| xml::Serialize::serialize(&listing, &mut writer))
            .map_err(|e| Fault::unavailable("cannot write the listing", &e))?;
        let mut reply = Response::new(Body::from(text));
        reply.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("application/xml"));
        Ok(reply)
    }

    fn record(&self, op: Op, name: &str, size: u64, range: Range<u64>) {
        if let Some(trace) = &self.trace {
            trace.record((self.cache.clock)().0, op, name, size, range);
        }
    }
}
