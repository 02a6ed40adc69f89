//! Connecting to a server.

mod pack;
mod remote_engine;

use std::path::PathBuf;
use std::time::Duration;

pub use pack::pack;
pub use remote_engine::{RemoteEngine, RemoteSource};
use skyplumb_oracle_core::{Error, Result};
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, ClientTlsConfig, Endpoint};
use tonic::{Request, Status};

use crate::pem::{self, Identity, with_causes};
use crate::proto::oracle_client::OracleClient;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// How often a silent server is pinged during a call, so that a dead one is an error and not a hang.
const KEEPALIVE: Duration = Duration::from_secs(20);
/// No reply to a request within the limits is larger.
const MAX_REPLY_BYTES: usize = 256 << 20;

/// How to reach a server.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ClientOptions {
    /// The bearer token to send.
    pub token: Option<String>,
    /// The authority that signed the server's certificate; the system's if unset.
    pub authority: Option<PathBuf>,
    /// The client's own certificate and key.
    pub identity: Option<Identity>,
}

/// Adds the token to each call.
#[derive(Clone)]
pub struct Bearer(Option<AsciiMetadataValue>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

/// An async client with a method for each of the service's. Clones share one connection.
pub type Client = OracleClient<InterceptedService<Channel, Bearer>>;

/// Connects to `http://HOST:PORT`, `https://HOST:PORT` or `HOST:PORT`. The last uses TLS if
/// `options` has a certificate in it.
pub async fn connect(url: &str, options: &ClientOptions) -> Result<Client> {
    let has_certificates = options.authority.is_some() || options.identity.is_some();
    let bad_url = |problem: &str| Error::Input(format!("cannot use the server address {url:?}: {problem}"));
    let (uses_tls, host) = match url.split_once("://") {
        None => (has_certificates, url),
        Some(("https" | "grpcs", host)) => (true, host),
        Some(("http" | "grpc", host)) if !has_certificates => (false, host),
        Some(("http" | "grpc", _)) => return Err(bad_url("certificates need https://")),
        Some(_) => return Err(bad_url("it must start with http:// or https://")),
    };
    let endpoint = Endpoint::from_shared(format!("{}://{host}", if uses_tls { "https" } else { "http" }))
        .map_err(|e| bad_url(&with_causes(&e)))?;
    let mut endpoint = endpoint.connect_timeout(CONNECT_TIMEOUT).http2_keep_alive_interval(KEEPALIVE);
    if uses_tls {
        let tls = ClientTlsConfig::new().timeout(CONNECT_TIMEOUT);
        let mut tls = match &options.authority {
            Some(path) => tls.ca_certificate(pem::read_authority(path)?),
            None => tls.with_native_roots(),
        };
        if let Some(identity) = &options.identity {
            tls = tls.identity(identity.read()?);
        }
        endpoint = endpoint.tls_config(tls).map_err(pem::unusable)?;
    }
    let token = options.token.as_ref().map(|token| format!("Bearer {token}").parse::<AsciiMetadataValue>()).transpose();
    let mut token = token.map_err(|_| Error::Input("the token has characters that a header cannot hold".into()))?;
    token.iter_mut().for_each(|value| value.set_sensitive(true));
    let channel =
        endpoint.connect().await.map_err(|e| Error::Engine(format!("cannot reach {url}: {}", with_causes(&e))))?;
    Ok(OracleClient::with_interceptor(channel, Bearer(token)).max_decoding_message_size(MAX_REPLY_BYTES))
}
