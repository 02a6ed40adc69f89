//! Who may ask for what, and what comes back.

use base64::prelude::{BASE64_STANDARD, Engine};
use s3s::crypto::{Checksum, Crc64Nvme};

use super::*;

#[test]
fn only_signed_calls_for_the_gateways_buckets_reach_the_origin() {
    let scene = Scene::new();
    let (_server, client) = scene.start("");
    scene.origin.put("secret/a", &noise(0, 9));
    let (mut unsigned, mut stranger) = (client.signed("GET /data/a", &[], Bytes::new()), client.clone());
    unsigned.headers_mut().remove("authorization");
    client.send(unsigned).is_error(403, "AccessDenied");
    stranger.secret = "wrong";
    stranger.get("a").is_error(403, "SignatureDoesNotMatch");
    let mut altered = client.signed("PUT /data/a", &[], Bytes::new());
    altered.headers_mut().insert("x-amz-acl", "public-read".parse().unwrap());
    client.send(altered).is_error(403, "AccessDenied");
    for line in ["GET /secret/a", "GET /secret", "PUT /other", "GET /data/../secret/a", "GET /data/x/../../secret/a"] {
        client.ask(line, &[]).is_error(403, "AccessDenied");
    }
    for source in
        ["secret/a", "/secret%2Fa", "data/../secret/a", "arn:aws:s3:us-east-1:111122223333:accesspoint/data/object/a"]
    {
        client.ask("PUT /data/b", &[("x-amz-copy-source", source)]).is_error(403, "AccessDenied");
    }
    for line in [
        "GET /data/a?acl=",
        "PUT /data/a?tagging=",
        "PUT /data/a?renameObject=",
        "GET /data?versions=",
        "DELETE /data",
        "POST /data/a?restore=",
    ] {
        client.ask(line, &[]).is_error(501, "NotImplemented");
    }
    client.ask("POST /data", &[("content-type", "multipart/form-data; boundary=x")]).is_error(501, "NotImplemented");
    client
        .send(client.signed(
            "POST /data?delete=",
            &[],
            "<Delete><Object><Key>a<![CDATA[b]]></Key></Object></Delete>".into(),
        ))
        .is_error(400, "MalformedXML");
    client.ask("PUT /data", &[]).is_error(409, "BucketAlreadyOwnedByYou");
    let listing = String::from_utf8(client.ask("GET /", &[]).ok().to_vec()).unwrap();
    assert_eq!(
        (listing.matches("<Name>").count(), listing.contains("<Name>data<"), scene.origin.state().log.len()),
        (1, true, 0)
    );
}

#[test]
fn keys_and_headers_pass_unchanged_and_hits_heed_conditions() {
    let scene = Scene::new();
    let ((_server, client), body) = (scene.start("--domain s3.test"), noise(1, 100));
    for (sent, key) in
        [("a//b", "a//b"), ("dir/", "dir/"), ("/a/./b/../c", "/a/./b/../c"), ("a%2Bb%20%25%3F%C3%A9", "a+b %?é")]
    {
        let described = [("content-type", "text/x-odd;  a=B"), ("x-amz-meta-colour", "deep  blue")];
        let written = client.send(client.signed(&format!("PUT /data/{sent}"), &described, body.clone()));
        assert_eq!(written.headers["etag"], scene.origin.state().objects[&format!("data/{key}")].headers["etag"]);
        for reply in
            [client.get(sent), client.get(sent), client.ask(&format!("GET /{sent}"), &[("host", "data.s3.test:80")])]
        {
            assert!(
                *reply.ok() == body
                    && reply.headers["etag"] == written.headers["etag"]
                    && described.iter().all(|(name, value)| reply.headers[*name] == value)
            );
        }
    }
    let (etag, _) = (client.get("dir/").headers["etag"].to_str().unwrap().to_owned(), scene.origin.take_counts());
    let status = |headers: &[(&str, &str)]| client.ask("GET /data/dir/", headers).status;
    assert_eq!(
        [
            status(&[("if-none-match", &etag)]),
            status(&[("if-modified-since", store::MODIFIED)]),
            status(&[("if-match", &etag), ("range", "bytes=-5")])
        ],
        [304, 304, 206]
    );
    assert_eq!(client.ask("GET /data/dir/?response-content-type=a%2Fb", &[]).headers["content-type"], "a/b");
    assert_eq!(
        (client.ask("HEAD /data/dir/", &[]).headers["content-length"].to_str().unwrap(), scene.origin.take_counts()),
        ("100", [0; 4])
    );
    client.ask("GET /data/dir/", &[("if-match", "\"other\"")]).is_error(412, "PreconditionFailed");
    client.get_range("dir/", 100..101).is_error(416, "InvalidRange");
    client.ask("GET /data/dir/?response-content-type=a%0D%0Ab", &[]).is_error(400, "InvalidArgument");
    assert_eq!(client.ask("PUT /data/empty", &[("expect", "100-continue")]).headers["connection"], "close");
    assert!(client.get("empty").ok().is_empty() && client.get("empty").ok().is_empty());
}

#[test]
fn a_body_is_checked_before_the_origin_has_all_of_it() {
    let scene = Scene::new();
    let (_server, client) = scene.start(EAGER);
    for size in [0, 10, MIB, 2 * MIB + 7] {
        let (old, new, length) = (noise(1, 5), noise(size, size), size.to_string());
        client.put("a", &old).ok();
        let sum = BASE64_STANDARD.encode(Crc64Nvme::checksum(&new));
        let chunked = |data: &[u8], trailer: &str| {
            let chunks = data
                .chunks(70_000)
                .flat_map(|chunk| [format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat());
            let headers = [
                ("x-amz-content-sha256", "STREAMING-UNSIGNED-PAYLOAD-TRAILER"),
                ("content-encoding", "aws-chunked"),
                ("x-amz-decoded-content-length", &length),
                ("x-amz-trailer", "x-amz-checksum-crc64nvme"),
            ];
            client.send(client.signed(
                "PUT /data/a",
                &headers,
                chunks.chain(format!("0\r\n{trailer}\r\n").bytes()).collect(),
            ))
        };
        let (trailer, plain) = (format!("x-amz-checksum-crc64nvme:{sum}\r\n"), |header| {
            client.send(client.signed("PUT /data/a", &[header], new.clone()))
        });
        chunked(&new, "x-amz-checksum-crc64nvme:AAAAAAAAAAE=\r\n").is_error(400, "BadDigest");
        chunked(&new, "").is_error(400, "InvalidRequest");
        chunked(&[&new[..], b"x"].concat(), &trailer).is_error(400, "IncompleteBody");
        plain(("x-amz-checksum-crc32", "AAAAAQ==")).is_error(400, "BadDigest");
        plain(("content-md5", "AAAAAAAAAAAAAAAAAAAAAA==")).is_error(400, "BadDigest");
        if size > 0 {
            chunked(&new[1..], &trailer).is_error(400, "IncompleteBody");
            plain(("x-amz-content-sha256", &"0".repeat(64))).is_error(400, "BadDigest");
        }
        assert!(*client.get("a").ok() == old && scene.origin.state().objects["data/a"].size == 5, "{size}");

        chunked(&new, &trailer).ok();
        let mode = ("x-amz-checksum-mode", "ENABLED");
        let (whole, part) =
            (client.ask("GET /data/a", &[mode]), client.ask("GET /data/a", &[mode, ("range", "bytes=0-4")]));
        assert!(*whole.ok() == new && scene.origin.state().objects["data/a"].bytes == Some(new), "{size}");
        assert!(
            whole.headers["x-amz-checksum-crc64nvme"] == sum && !part.headers.contains_key("x-amz-checksum-crc64nvme")
        );
    }
}

#[test]
fn bad_options_and_a_second_gateway_are_refused() {
    let mut scene = Scene::new();
    let refuses =
        |scene: &Scene, options: &str, phrase: &str| scene.sandbox.run(&Scene::command(options)).refuses(&[phrase]);
    scene.sandbox.write("notes.csv", "mine");
    for (options, phrase) in [
        ("--origin s3://data/prefix", "no prefix"),
        ("--origin data", "s3://BUCKET"),
        ("--origin-endpoint 127.0.0.1:1", "endpoint must be"),
        ("--block-size none", "16MiB"),
        ("--cache s3://cache", "--region"),
        ("--cache gs://cache --region aws:eu-west-1", "another vendor"),
        ("--region aws:eu-wst-1", "aws:eu-west-1"),
        ("--tls-cert notes.csv --tls-key notes.csv", "PEM"),
        ("--trace notes.csv", "not a gateway's trace"),
    ] {
        refuses(&scene, options, phrase);
    }
    let (first, client) = scene.start("");
    refuses(&scene, "", "another gateway is using state");
    client.put("a", &noise(0, 1)).ok();
    stop(first);
    scene.sandbox.write("state/gateway.json", r#"{"format": 2}"#);
    refuses(&scene, "", "upgrade");
    scene.set_environment(&[("AWS_ACCESS_KEY_ID", "")]);
    refuses(&scene, "", "no credentials for the origin");
    scene.set_environment(&[("SKYPLUMB_SECRET_KEY", "")]);
    refuses(&scene, "", "SKYPLUMB_SECRET_KEY");
}
