//! Options for reaching a server, and the credentials that both ends take in the same way.

use std::path::{Path, PathBuf};

use skyplumb_ingest::{ReadOptions, read_text};
use skyplumb_oracle_core::{Error, Result};
use skyplumb_oracle_serve::{ClientOptions, Identity};

const TOKEN_VARIABLE: &str = "SKYPLUMB_TOKEN";

#[derive(clap::Args)]
pub(crate) struct TokenArgs {
    /// File of bearer tokens, one on each line; a client sends the first [default: $SKYPLUMB_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(crate) struct TlsArgs {
    /// The certificate to serve TLS with, in PEM form
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// Its private key, in PEM form
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

impl TlsArgs {
    /// The certificate and its key.
    pub(crate) fn files(&self) -> Option<(PathBuf, PathBuf)> {
        self.tls_cert.clone().zip(self.tls_key.clone())
    }
}

pub(crate) fn identity((certificate, key): (PathBuf, PathBuf)) -> Identity {
    Identity { certificate, key }
}

impl TokenArgs {
    /// A source that holds no token is an error, so that an empty secret cannot switch checks off.
    pub(crate) fn tokens(&self) -> Result<Vec<String>> {
        let (source, text) = match (&self.token_file, std::env::var_os(TOKEN_VARIABLE)) {
            (Some(path), _) => (path.as_path(), read_text(path, &ReadOptions::default())?),
            (None, Some(text)) => (Path::new(TOKEN_VARIABLE), text.to_string_lossy().into_owned()),
            (None, None) => return Ok(Vec::new()),
        };
        let tokens: Vec<String> =
            text.lines().map(str::trim).filter(|line| !line.is_empty()).map(str::to_owned).collect();
        if tokens.is_empty() || !tokens.iter().all(|token| token.bytes().all(|byte| byte.is_ascii_graphic())) {
            return Err(Error::Input(format!(
                "{} must hold a token on each line and nothing else: ASCII, with no spaces",
                source.display()
            )));
        }
        Ok(tokens)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Asking a server")]
#[command(group = clap::ArgGroup::new("client").multiple(true).requires("server").args(["tls_ca", "token_file", "client_cert", "client_key"]))]
pub(crate) struct ServerArgs {
    /// Ask the `skyplumb serve` at this address, such as http://127.0.0.1:50051
    #[arg(id = "server", long, value_name = "URL")]
    pub(crate) url: Option<String>,
    /// The authority that signed the server's certificate, in PEM form [default: the system's]
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// The certificate to show to the server, in PEM form
    #[arg(long, value_name = "FILE", requires = "client_key")]
    client_cert: Option<PathBuf>,
    /// Its private key, in PEM form
    #[arg(long, value_name = "FILE", requires = "client_cert")]
    client_key: Option<PathBuf>,
    #[command(flatten)]
    token: TokenArgs,
}

impl ServerArgs {
    pub(crate) fn options(&self) -> Result<ClientOptions> {
        let mut options = ClientOptions::default();
        options.token = self.token.tokens()?.into_iter().next();
        (options.authority, options.identity) =
            (self.tls_ca.clone(), self.client_cert.clone().zip(self.client_key.clone()).map(identity));
        Ok(options)
    }
}
