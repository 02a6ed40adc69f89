//! GETs with a time limit, and retries that back off.

use std::time::Duration;

use skyplumb_oracle_core::{Error, Result};
use ureq::http::Uri;
use ureq::tls::{RootCerts, TlsConfig};

use super::MAX_BYTES;

const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(120);

pub(super) struct Http {
    agent: ureq::Agent,
    /// The only scheme, host and port that are asked, whatever a reply links to.
    origin: (String, String, u16),
    retries: u32,
    header: Option<(&'static str, String)>,
}

enum Failure {
    /// With the pause that the server asks for, if it does.
    Passing(String, Option<Duration>),
    Final(String),
}

fn origin(url: &str) -> Option<(String, String, u16)> {
    let uri: Uri = url.parse().ok()?;
    let usual = [("http", 80), ("https", 443)].into_iter().find(|(scheme, _)| uri.scheme_str() == Some(scheme))?;
    Some((usual.0.into(), uri.host()?.to_lowercase(), uri.port_u16().unwrap_or(usual.1)))
}

impl Http {
    pub(super) fn new(
        endpoint: &str,
        timeout: Duration,
        retries: u32,
        header: Option<(&'static str, String)>,
    ) -> Result<Self> {
        let origin =
            origin(endpoint).ok_or_else(|| Error::Input(format!("{endpoint:?} is not an http or https address")))?;
        let is_local = origin.1 == "localhost"
            || origin.1.trim_matches(['[', ']']).parse().is_ok_and(|ip: std::net::IpAddr| ip.is_loopback());
        let config = ureq::Agent::config_builder()
            .timeout_global(Some(timeout))
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(ureq::Proxy::try_from_env().filter(|_| !is_local))
            .tls_config(TlsConfig::builder().root_certs(RootCerts::PlatformVerifier).build())
            .user_agent(concat!("skyplumb/", env!("CARGO_PKG_VERSION")));
        Ok(Self { agent: config.build().into(), origin, retries, header })
    }

    /// The whole body. Broken connections, time-outs and the statuses 408, 429 and 5xx are tried again.
    pub(super) fn get(&self, url: &str) -> Result<Vec<u8>> {
        let failed = |cause| Error::Io { context: format!("cannot fetch {url}"), source: std::io::Error::other(cause) };
        if origin(url).as_ref() != Some(&self.origin) {
            return Err(failed(format!("a reply links to it, but it is not on {}", self.origin.1)));
        }
        let (mut pause, mut tries) = (FIRST_PAUSE, 1);
        loop {
            match self.try_once(url) {
                Ok(body) => return Ok(body),
                Err(Failure::Passing(cause, asked)) if tries <= self.retries => {
                    let wait = asked.unwrap_or(pause).min(LONGEST_PAUSE);
                    log::info!("{url}: {cause}; trying again in {wait:?}");
                    std::thread::sleep(wait);
                    (pause, tries) = ((2 * pause).min(LONGEST_PAUSE), tries + 1);
                }
                Err(Failure::Passing(cause, _)) => return Err(failed(format!("{cause}, at try {tries}"))),
                Err(Failure::Final(cause)) => return Err(failed(cause)),
            }
        }
    }

    fn try_once(&self, url: &str) -> Result<Vec<u8>, Failure> {
        let broken = |error: ureq::Error| Failure::Passing(error.to_string(), None);
        let request =
            self.header.iter().fold(self.agent.get(url), |request, (name, value)| request.header(*name, value));
        let (head, body) = request.call().map_err(broken)?.into_parts();
        let (mut bytes, limit) = (Vec::new(), if head.status.is_success() { MAX_BYTES } else { 300 });
        let read = std::io::Read::read_to_end(&mut std::io::Read::take(body.into_reader(), limit), &mut bytes);
        let refusal = || format!("the server said {}: {}", head.status, String::from_utf8_lossy(&bytes).trim());
        match head.status.as_u16() {
            200 => read.map_err(|error| broken(error.into())).map(|_| bytes),
            408 | 429 | 500.. => {
                let asked =
                    head.headers.get("retry-after").and_then(|seconds| seconds.to_str().ok()?.trim().parse().ok());
                Err(Failure::Passing(refusal(), asked.map(Duration::from_secs)))
            }
            _ => Err(Failure::Final(refusal())),
        }
    }
}
