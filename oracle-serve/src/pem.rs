//! Certificates and keys in PEM files.

use std::path::{Path, PathBuf};

use skyplumb_oracle_core::{Error, Result};
use tonic::transport::Certificate;

/// The files with which one side proves who it is.
#[derive(Clone, Debug)]
pub struct Identity {
    /// The certificate, followed by any intermediate ones.
    pub certificate: PathBuf,
    /// Its private key.
    pub key: PathBuf,
}

impl Identity {
    pub(crate) fn read(&self) -> Result<tonic::transport::Identity> {
        Ok(tonic::transport::Identity::from_pem(
            read(&self.certificate, "CERTIFICATE")?,
            read(&self.key, "PRIVATE KEY")?,
        ))
    }
}

pub(crate) fn read_authority(path: &Path) -> Result<Certificate> {
    read(path, "CERTIFICATE").map(Certificate::from_pem)
}

fn read(path: &Path, label: &str) -> Result<Vec<u8>> {
    let bytes = std::fs::read(path).map_err(|e| Error::reading(path, e))?;
    if !String::from_utf8_lossy(&bytes).contains(&format!("{label}-----")) {
        return Err(Error::Input(format!("{} holds no {} in PEM form", path.display(), label.to_lowercase())));
    }
    Ok(bytes)
}

/// The error for files that TLS refuses, at either end.
pub(crate) fn unusable(error: tonic::transport::Error) -> Error {
    Error::Input(format!("cannot use the TLS certificates and key: {}", with_causes(&error)))
}

/// An error with its causes. The transport's own text is only "transport error".
pub(crate) fn with_causes(error: &dyn std::error::Error) -> String {
    let mut texts: Vec<String> =
        std::iter::successors(Some(error), |error| error.source()).map(ToString::to_string).collect();
    texts.retain(|text| text != "transport error");
    texts.dedup();
    let text = texts.join(": ");
    let hints = [
        ("CaUsedAsEndEntity", "the certificate is an authority's own; issue one with CA:FALSE"),
        ("broken pipe", "if the server uses TLS, write https://"),
    ];
    hints.iter().find(|(sign, _)| text.contains(sign)).map_or(text.clone(), |(_, hint)| format!("{text} ({hint})"))
}
