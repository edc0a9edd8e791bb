//! The sections of the services besides DNS.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;
use toml::Spanned;

use super::file::{Fault, addresses, within};

const DAY: Duration = Duration::from_secs(86_400);

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tls {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Epp {
    pub listen: Vec<SocketAddr>,
    pub client_ca: Option<PathBuf>,
    pub sessions: usize,
    pub idle: Duration,
    /// How long a transfer waits for the sponsor, and an expired domain for its renewal.
    pub transfer: Duration,
    pub grace: Duration,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct EppSection {
    #[serde(default)]
    listen: Vec<Spanned<String>>,
    client_ca: Option<PathBuf>,
    sessions: Option<Spanned<usize>>,
    idle_seconds: Option<Spanned<u64>>,
    transfer_days: Option<Spanned<u32>>,
    grace_days: Option<Spanned<u32>>,
}

impl Default for Epp {
    fn default() -> Self {
        Self {
            listen: Vec::new(),
            client_ca: None,
            sessions: 256,
            idle: Duration::from_secs(600),
            transfer: 5 * DAY,
            grace: 30 * DAY,
        }
    }
}

/// Reads the addresses of a service that needs `[tls]`.
pub(super) fn secure_addresses(listen: &[Spanned<String>], has_tls: bool) -> Result<Vec<SocketAddr>, Fault> {
    match listen.first() {
        Some(first) if !has_tls => {
            Err(Fault::new(first.span().start, "this needs [tls], with a certificate and a key"))
        }
        _ => addresses(listen),
    }
}

impl EppSection {
    pub(super) fn read(self, has_tls: bool, folder: &Path) -> Result<Epp, Fault> {
        let usual = Epp::default();
        Ok(Epp {
            listen: secure_addresses(&self.listen, has_tls)?,
            client_ca: self.client_ca.map(|file| folder.join(file)),
            sessions: within(self.sessions, 1..=100_000)?.unwrap_or(usual.sessions),
            idle: within(self.idle_seconds, 1..=86_400)?.map_or(usual.idle, Duration::from_secs),
            transfer: within(self.transfer_days, 0..=365)?.map_or(usual.transfer, |days| days * DAY),
            grace: within(self.grace_days, 0..=3650)?.map_or(usual.grace, |days| days * DAY),
        })
    }
}

/// What a zone demands of validation tokens.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct ValidationPolicy {
    pub required: bool,
    pub max_age_days: u32,
    /// With this, a token must have an expiry.
    pub max_validity_days: Option<u32>,
    pub allow_sha1: bool,
    pub min_key_bits: usize,
}

impl Default for ValidationPolicy {
    fn default() -> Self {
        Self {
            required: false,
            max_age_days: 30,
            max_validity_days: None,
            allow_sha1: false,
            min_key_bits: 2048,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Iris {
    pub listen: Vec<SocketAddr>,
    /// Requests a second from one client network; 0 is any number.
    pub rate_limit: u32,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct IrisSection {
    #[serde(default)]
    listen: Vec<Spanned<String>>,
    rate_limit: Option<u32>,
}

impl Default for Iris {
    fn default() -> Self {
        Self { listen: Vec::new(), rate_limit: 100 }
    }
}

impl IrisSection {
    pub(super) fn read(self) -> Result<Iris, Fault> {
        Ok(Iris {
            listen: addresses(&self.listen)?,
            rate_limit: self.rate_limit.unwrap_or(Iris::default().rate_limit),
        })
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Http {
    pub listen: Vec<SocketAddr>,
    /// A proxy provides TLS, so plain HTTP is taken beyond loopback.
    pub tls_proxy: bool,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct HttpSection {
    listen: Vec<Spanned<String>>,
    tls_proxy: bool,
}

impl Http {
    pub fn takes_plain(&self, listen: SocketAddr) -> bool {
        self.tls_proxy || listen.ip().to_canonical().is_loopback()
    }
}

impl HttpSection {
    pub(super) fn read(self, has_tls: bool) -> Result<Http, Fault> {
        let http = Http { listen: addresses(&self.listen)?, tls_proxy: self.tls_proxy };
        match http.listen.iter().position(|address| !has_tls && !http.takes_plain(*address)) {
            Some(at) => Err(Fault::new(
                self.listen[at].span().start,
                "beyond loopback, HTTP needs TLS: add [tls], or set tls_proxy = true if a proxy provides it",
            )),
            None => Ok(http),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Log {
    pub format: LogFormat,
    pub queries: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}
