//! Signature Version 4. The canonical request is made here, since the signers of aws-sigv4 and object_store refuse
//! headers in UTF-8 or fold a key's dots, and S3 takes both.

use std::time::SystemTime;

use aws_sigv4::sign::v4::{calculate_signature, generate_signing_key};
use http::{HeaderValue, Request, header};
use object_store::aws::AwsCredential;
use s3s::crypto::{Checksum, Sha256};

/// Signs every header. The path and the query must be in their canonical forms, and `digest` stands for the body.
pub(super) fn sign<B>(
    request: &mut Request<B>,
    digest: &str,
    key: &AwsCredential,
    region: &str,
) -> Result<(), http::Error> {
    let (now, host) = (SystemTime::now(), request.uri().authority().map(ToString::to_string).unwrap_or_default());
    let time = chrono::DateTime::<chrono::Utc>::from(now).format("%Y%m%dT%H%M%SZ").to_string();
    let own = [
        ("host", Some(host.as_str())),
        ("x-amz-date", Some(&time)),
        ("x-amz-content-sha256", Some(digest)),
        ("x-amz-security-token", key.token.as_deref()),
    ];
    for (name, value) in own.into_iter().filter_map(|(name, value)| Some((name, value?))) {
        request.headers_mut().insert(name, HeaderValue::from_str(value)?);
    }
    let (uri, headers) = (request.uri(), request.headers());
    let mut names: Vec<&str> = headers.keys().map(|name| name.as_str()).collect();
    names.sort_unstable();
    let mut canonical =
        format!("{}\n{}\n{}\n", request.method(), uri.path(), uri.query().unwrap_or_default()).into_bytes();
    for name in &names {
        let squeezed = |value: &HeaderValue| {
            Vec::from_iter(value.as_bytes().split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())).join(&b' ')
        };
        canonical.extend(
            [name.as_bytes(), b":", &Vec::from_iter(headers.get_all(*name).iter().map(squeezed)).join(&b','), b"\n"]
                .concat(),
        );
    }
    let (names, scope) = (names.join(";"), format!("{}/{region}/s3/aws4_request", &time[..8]));
    canonical.extend(format!("\n{names}\n{digest}").bytes());
    let hash: String = Sha256::checksum(&canonical).iter().map(|byte| format!("{byte:02x}")).collect();
    let signature = calculate_signature(
        generate_signing_key(&key.secret_key, now, region, "s3"),
        format!("AWS4-HMAC-SHA256\n{time}\n{scope}\n{hash}").as_bytes(),
    );
    let authorization =
        format!("AWS4-HMAC-SHA256 Credential={}/{scope}, SignedHeaders={names}, Signature={signature}", key.key_id);
    request.headers_mut().insert(header::AUTHORIZATION, authorization.parse()?);
    Ok(())
}
