//! What a signed request asks for. Only what is listed here reaches the origin.

use std::borrow::Cow;

use http::{HeaderMap, HeaderName, HeaderValue, Method, Uri, header};
use percent_encoding::percent_decode_str;
use s3s::S3ErrorCode::{self, AccessDenied, InvalidArgument, NotImplemented};

use crate::cache::CONTENT_HEADERS;
use crate::fault::Fault;
use crate::origin::encode_path;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operation {
    ListBuckets,
    CreateBucket,
    /// A listing, or another call that changes no object.
    Forward,
    /// GET or HEAD.
    Read,
    Put,
    UploadPart,
    Copy,
    Complete,
    Delete,
    DeleteMany,
}

const READ: &str = "versionId partNumber response-cache-control response-content-disposition response-content-encoding response-content-language response-content-type response-expires";
const LIST: &str =
    "list-type prefix delimiter marker max-keys encoding-type continuation-token start-after fetch-owner";

/// The parts of a path, the method, the parameters that a call must have, and those that it may.
const CALLS: [(u8, Method, &str, &str, Operation); 16] = [
    (2, Method::GET, "", READ, Operation::Read),
    (2, Method::HEAD, "", READ, Operation::Read),
    (2, Method::PUT, "", "", Operation::Put),
    (2, Method::DELETE, "", "versionId", Operation::Delete),
    (2, Method::POST, "uploads", "", Operation::Forward),
    (2, Method::PUT, "uploadId partNumber", "", Operation::UploadPart),
    (2, Method::POST, "uploadId", "", Operation::Complete),
    (2, Method::DELETE, "uploadId", "", Operation::Forward),
    (2, Method::GET, "uploadId", "max-parts part-number-marker", Operation::Forward),
    (1, Method::GET, "", LIST, Operation::Forward),
    (
        1,
        Method::GET,
        "uploads",
        "prefix delimiter encoding-type key-marker upload-id-marker max-uploads",
        Operation::Forward,
    ),
    (1, Method::GET, "location", "", Operation::Forward),
    (1, Method::HEAD, "", "", Operation::Forward),
    (1, Method::POST, "delete", "", Operation::DeleteMany),
    (1, Method::PUT, "", "", Operation::CreateBucket),
    (0, Method::GET, "", "prefix max-buckets bucket-region continuation-token", Operation::ListBuckets),
];

/// Those that concern the client's own signature and framing, without their `x-amz-`.
const OWN: [&str; 11] = [
    "algorithm",
    "credential",
    "date",
    "expires",
    "signedheaders",
    "signature",
    "security-token",
    "content-sha256",
    "decoded-content-length",
    "trailer",
    "user-agent",
];
const OTHER_HEADERS: [&str; 7] =
    ["range", "if-match", "if-none-match", "if-modified-since", "if-unmodified-since", "if-range", "content-md5"];
const COPY_SOURCE: &str = "x-amz-copy-source";

pub(super) struct Call {
    pub(super) operation: Operation,
    pub(super) method: Method,
    /// `bucket/key`, `bucket` or nothing.
    pub(super) name: String,
    pub(super) query: Vec<(String, String)>,
    /// Those for the origin.
    pub(super) headers: HeaderMap,
}

/// The headers that a signature covers; all that matter, if it is of the older kind.
fn signed_headers<'a>(
    query: &'a [(Cow<'_, str>, Cow<'_, str>)],
    headers: &'a HeaderMap,
) -> Result<Option<&'a str>, Fault> {
    let parameter = |wanted: &str| query.iter().find(|(name, _)| name == wanted).map(|(_, value)| value.as_ref());
    let is_presigned = parameter("Signature").or(parameter("X-Amz-Signature")).is_some();
    match headers.get(header::AUTHORIZATION).map(|value| value.to_str().unwrap_or_default()) {
        Some(value) if is_presigned || !value.starts_with("AWS4-") => {
            Err(Fault::new(AccessDenied, "sign each request once, with Signature Version 4"))
        }
        Some(value) => Ok(Some(
            value.split_once("SignedHeaders=").and_then(|(_, rest)| rest.split(',').next()).unwrap_or_default(),
        )),
        // boto3 still presigns with Version 2 by default.
        None if parameter("Signature").is_some() => Ok(None),
        None => Ok(Some(parameter("X-Amz-SignedHeaders").unwrap_or_default())),
    }
}

fn check_name(name: &str, buckets: &[String]) -> Result<(), Fault> {
    let (bucket, key) = name.split_once('/').unwrap_or((name, ""));
    if !buckets.iter().any(|own| own == bucket) {
        return Err(Fault::new(AccessDenied, "the gateway does not serve this bucket"));
    }
    // To S3 these are letters like any other, but some origins follow them.
    let step = |depth: u32, part: &str| match part {
        ".." => depth.checked_sub(1),
        "" | "." => Some(depth),
        _ => Some(depth + 1),
    };
    key.split(['/', '\\'])
        .try_fold(0, step)
        .map(drop)
        .ok_or(Fault::new(AccessDenied, "the key's `..` could lead out of its bucket"))
}

fn decode(text: &str) -> Result<Cow<'_, str>, Fault> {
    percent_decode_str(text).decode_utf8().map_err(|_| Fault::new(S3ErrorCode::InvalidURI, "a name is not UTF-8"))
}

impl Call {
    /// `hosted` is the bucket that the host names, if it names one.
    pub(super) fn new(
        method: Method,
        uri: &Uri,
        given: &HeaderMap,
        hosted: Option<&str>,
        buckets: &[String],
    ) -> Result<Self, Fault> {
        let path = decode(uri.path().strip_prefix('/').unwrap_or_default())?;
        let mut name = hosted.map_or_else(|| path.to_string(), |bucket| format!("{bucket}/{path}"));
        let parts = match name.find('/') {
            Some(at) if at + 1 < name.len() => 2,
            end => {
                name.truncate(end.unwrap_or(name.len()));
                u8::from(!name.is_empty())
            }
        };
        let parameters: Vec<_> = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes()).collect();
        let (signed, mut headers, mut query) =
            (signed_headers(&parameters, given)?, HeaderMap::new(), Vec::<(String, String)>::new());
        for (header, value) in given {
            let passes = match header.as_str().strip_prefix("x-amz-") {
                Some(rest) if OWN.contains(&rest) => false,
                Some(_) if signed.is_some_and(|signed| !signed.split(';').any(|name| header == name.trim())) => {
                    return Err(Fault::new(AccessDenied, format!("the header {header} is not signed")));
                }
                Some(_) => true,
                None => CONTENT_HEADERS.contains(header) || OTHER_HEADERS.contains(&header.as_str()),
            };
            if passes {
                headers.append(header, value.clone());
            }
        }
        for (parameter, value) in &parameters {
            let lower = parameter.to_ascii_lowercase();
            match lower.strip_prefix("x-amz-") {
                // Presigners put the checksum of an empty body there.
                Some(rest) if signed.is_none() || OWN.contains(&rest) || rest.contains("checksum") => {}
                Some(_) => {
                    let header = HeaderName::try_from(lower).ok().zip(HeaderValue::from_bytes(value.as_bytes()).ok());
                    headers
                        .extend([header
                            .ok_or_else(|| Fault::new(InvalidArgument, format!("{parameter} cannot be a header")))?]);
                }
                None if ["x-id", "awsaccesskeyid", "signature", "expires", "content-type", "content-md5"]
                    .contains(&lower.as_str()) => {}
                None if query.iter().any(|(other, _)| other == parameter) => {
                    return Err(Fault::new(InvalidArgument, format!("{parameter} is given twice")));
                }
                None => query.push((parameter.to_string(), value.to_string())),
            }
        }
        let has = |wanted: &str| query.iter().any(|(name, _)| name == wanted);
        let fits = |(own_parts, own_method, needed, optional, _): &(u8, Method, &str, &str, Operation)| {
            let is_known = |(name, _): &(String, String)| {
                needed.split_whitespace().chain(optional.split_whitespace()).any(|known| known == name)
            };
            *own_parts == parts
                && *own_method == method
                && needed.split_whitespace().all(has)
                && query.iter().all(is_known)
        };
        let operation = CALLS
            .into_iter()
            .find(fits)
            .ok_or(Fault::new(NotImplemented, "the gateway does not implement this call; make it to the origin"))?
            .4;
        if parts > 0 {
            check_name(&name, buckets)?;
        }
        Self { operation, method, name, query, headers }.with_source_checked(buckets)
    }

    fn with_source_checked(mut self, buckets: &[String]) -> Result<Self, Fault> {
        let Some(source) = self.headers.remove(COPY_SOURCE) else { return Ok(self) };
        self.operation = match self.operation {
            Operation::Put => Operation::Copy,
            Operation::UploadPart => Operation::Forward,
            _ => return Err(Fault::new(InvalidArgument, "only a PUT can have a source to copy")),
        };
        let source = String::from_utf8_lossy(source.as_bytes());
        let (path, version) = source.split_at(source.find("?versionId=").unwrap_or(source.len()));
        let path = decode(path)?;
        let name = path.strip_prefix('/').unwrap_or(&path);
        check_name(name, buckets)?;
        // It is written anew, so that the origin cannot read it otherwise than it was checked.
        let source = (encode_path(name) + version)
            .parse()
            .map_err(|_| Fault::new(InvalidArgument, "the source to copy is malformed"))?;
        self.headers.insert(COPY_SOURCE, source);
        Ok(self)
    }

    pub(super) fn parameter(&self, wanted: &str) -> Option<&str> {
        self.query.iter().find(|(name, _)| name == wanted).map(|(_, value)| value.as_str())
    }

    /// Whether the object is encrypted with the client's own key, so that no other client may be given it.
    pub(super) fn has_customer_key(&self) -> bool {
        self.headers.keys().any(|name| name.as_str().starts_with("x-amz-server-side-encryption-customer"))
    }
}
