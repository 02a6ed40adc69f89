//! Options for reaching a server, and the credentials that both ends take in the same way.

use std::path::{Path, PathBuf};

use skyplumb_ingest::{ReadOptions, read_text};
use skyplumb_oracle_core::{Error, Result};
use skyplumb_oracle_serve::{ClientOptions, Identity};

const TOKEN_VARIABLE: &str = "SKYPLUMB_TOKEN";

#[derive(clap::Args)]
pub(crate) struct CredentialArgs {
    /// File of bearer tokens, one on each line; a client sends the first [default: $SKYPLUMB_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// This end's TLS certificate, in PEM form
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM form
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

impl CredentialArgs {
    pub(crate) fn identity(&self) -> Option<Identity> {
        Some(Identity { certificate: self.tls_cert.clone()?, key: self.tls_key.clone()? })
    }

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
#[command(group = clap::ArgGroup::new("client").multiple(true).requires("server").args(["tls_ca", "token_file", "tls_cert", "tls_key"]))]
pub(crate) struct ServerArgs {
    /// Ask the `skyplumb serve` at this address, such as http://127.0.0.1:50051
    #[arg(id = "server", long, value_name = "URL")]
    pub(crate) url: Option<String>,
    /// The authority that signed the server's certificate, in PEM form [default: the system's]
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    #[command(flatten)]
    credentials: CredentialArgs,
}

impl ServerArgs {
    pub(crate) fn options(&self) -> Result<ClientOptions> {
        let mut options = ClientOptions::default();
        options.token = self.credentials.tokens()?.into_iter().next();
        (options.authority, options.identity) = (self.tls_ca.clone(), self.credentials.identity());
        Ok(options)
    }
}
