//! Tokens, TLS and client certificates.

use futures_util::stream;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use skyplumb_oracle_serve::Identity;
use skyplumb_oracle_serve::proto::{DescribeOracleRequest, ListOraclesRequest};
use tonic::transport::Endpoint;
use tonic::{Code, Request, Status};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;

use super::*;
use crate::support::HEADER;

/// The status of a good call of each method.
async fn call_every_method(mut client: Client) -> [Code; 5] {
    fn code<T>(outcome: Result<T, Status>) -> Code {
        outcome.map_or_else(|status| status.code(), |_| Code::Ok)
    }
    [
        code(client.place(batch(1)).await),
        code(client.place_stream(stream::iter([streamed(batch(1))])).await),
        code(client.place_packed(packed(&batch(1))).await),
        code(client.list_oracles(ListOraclesRequest::default()).await),
        code(client.describe_oracle(DescribeOracleRequest::default()).await),
    ]
}

#[test]
fn a_token_guards_every_method_that_returns_data() {
    let mut sandbox = with_us_oracle();
    sandbox
        .write("tokens", "\u{feff}first-secret\r\n\r\nsecond-secret\r\n")
        .write("w.csv", format!("{HEADER}\na,1,aws:us-east-1,1,0\n"));
    let server = Server::start(&sandbox, "us.oracle --token-file tokens --log-calls");
    block_on(async {
        let channel = Endpoint::from_shared(server.url()).unwrap().connect().await.unwrap();
        for (token, code) in [
            (None, Code::Unauthenticated),
            (Some(""), Code::Unauthenticated),
            (Some("first-secre"), Code::Unauthenticated),
            (Some("first-secret"), Code::Ok),
            (Some("second-secret"), Code::Ok),
        ] {
            let mut options = ClientOptions::default();
            options.token = token.map(String::from);
            assert_eq!(
                call_every_method(connect(&server.url(), &options).await.unwrap()).await,
                [code; 5],
                "{token:?}"
            );

            let list = ServerReflectionRequest {
                host: String::new(),
                message_request: Some(MessageRequest::ListServices(String::new())),
            };
            let mut list = Request::new(stream::iter([list]));
            if let Some(token) = token {
                list.metadata_mut().insert("authorization", format!("bearer {token}").parse().unwrap());
            }
            let listed = ServerReflectionClient::new(channel.clone()).server_reflection_info(list).await;
            assert_eq!(listed.map_or_else(|status| status.code(), |_| Code::Ok), code);
            let page =
                server.scrape(&token.map(|token| format!("Authorization: Bearer {token}\r\n")).unwrap_or_default());
            assert_eq!(
                (page.starts_with("HTTP/1.1 401"), page.contains("skyplumb_")),
                (code != Code::Ok, code == Code::Ok)
            );
        }
        HealthClient::new(channel).check(HealthCheckRequest::default()).await.unwrap();
    });
    assert!(!server.log().contains("-secre"), "tokens stay out of the log");
    sandbox.run(&format!("place w.csv --server {}", server.url())).refuses(&["Bearer"]);
    sandbox.run(&format!("place w.csv --server {} --token-file tokens", server.url())).ok();
    sandbox
        .write("empty", "\n")
        .run("serve us.oracle --token-file empty --listen 127.0.0.1:0")
        .refuses(&["empty must hold a token"]);
    sandbox.set_environment(&[("SKYPLUMB_TOKEN", "second-secret")]);
    sandbox.run(&format!("place w.csv --server {}", server.url())).ok();
}

/// Writes `NAME-ca.pem`, and `NAME.pem` and `NAME.key` for a certificate that it signed.
fn issue(sandbox: &Sandbox, name: &str) -> Identity {
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let (authority, key) =
        (CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap(), KeyPair::generate().unwrap());
    let certificate = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap().signed_by(&key, &authority).unwrap();
    sandbox.write(&format!("{name}-ca.pem"), authority.pem());
    sandbox.write(&format!("{name}.pem"), certificate.pem()).write(&format!("{name}.key"), key.serialize_pem());
    Identity { certificate: sandbox.path(&format!("{name}.pem")), key: sandbox.path(&format!("{name}.key")) }
}

#[test]
fn only_a_certificate_from_the_right_authority_gets_in() {
    let sandbox = with_us_oracle();
    let [_, friend, stranger] = ["server", "friend", "stranger"].map(|name| issue(&sandbox, name));
    let server =
        Server::start(&sandbox, "us.oracle --tls-cert server.pem --tls-key server.key --client-ca friend-ca.pem");
    for (authority, identity, gets_in) in [
        (Some("server-ca.pem"), Some(&friend), true),
        (Some("server-ca.pem"), Some(&stranger), false),
        (Some("server-ca.pem"), None, false),
        (Some("stranger-ca.pem"), Some(&friend), false),
        (None, None, false),
    ] {
        let mut options = ClientOptions::default();
        (options.authority, options.identity) = (authority.map(|name| sandbox.path(name)), identity.cloned());
        let answered = block_on(async {
            let Ok(client) = connect(&server.address, &options).await else { return [false; 5] };
            call_every_method(client).await.map(|code| code == Code::Ok)
        });
        assert_eq!(answered, [gets_in; 5], "{options:?}");
    }
    assert!(!server.scrape("").contains("skyplumb_") && server.log().contains("tls accept error"));

    sandbox.write("w.csv", format!("{HEADER}\na,1,aws:us-east-1,1,0\n"));
    sandbox
        .run(&format!(
            "place w.csv --server https://{} --tls-ca server-ca.pem --client-cert friend.pem --client-key friend.key",
            server.address
        ))
        .ok();
    let serve = |files: &str| sandbox.run(&format!("serve us.oracle --listen 127.0.0.1:0 {files}"));
    serve("--tls-cert server.key --tls-key server.pem").refuses(&["server.key holds no certificate"]);
    serve("--tls-cert server.pem --tls-key friend.key").refuses(&["cannot use the TLS certificates and key"]);
}
