//! The configuration: one TOML file, read into values that are known to be valid.

mod access;
mod file;
mod keys;
mod services;
mod zone;

use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

pub use access::{Grants, Networks, Peer, server_address};
pub use keys::TsigKey;
pub use services::{Epp, Http, Iris, Log, LogFormat, Tls, ValidationPolicy};
pub use zone::{DnssecAlgorithm, UNSIGNED_SECONDARIES, ZoneConfig};

use crate::name::Name;
use crate::number::{Key, Origin, Target};
use crate::rules::Plan;

const USUAL_FILES: [&str; 2] = ["enumd.toml", "/etc/enumd/enumd.toml"];

/// The standard library seeds its hashers from the system's randomness.
static OWN_COOKIE_SECRET: LazyLock<[u8; 16]> = LazyLock::new(|| {
    let hasher = RandomState::new();
    (u128::from(hasher.hash_one(0)) << 64 | u128::from(hasher.hash_one(1))).to_be_bytes()
});

#[derive(Debug)]
pub struct Config {
    /// The file that this was read from.
    pub file: Option<PathBuf>,
    pub database: PathBuf,
    key_directory: Option<PathBuf>,
    pub dns: Dns,
    pub tls: Option<Tls>,
    pub epp: Epp,
    pub iris: Iris,
    pub http: Http,
    pub log: Log,
    pub history: History,
    keys: access::Keys,
    /// The defaults, as far as they hold for a zone without a section.
    unlisted: ZoneConfig,
    zones: foldhash::HashMap<Name, ZoneConfig>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Dns {
    pub listen: Vec<SocketAddr>,
    /// One for each core unless given.
    pub workers: Option<NonZeroUsize>,
    pub batch: bool,
    /// How long a busy worker lets queries gather.
    pub gather: Duration,
    pub udp_size: u16,
    pub tcp_connections: usize,
    pub tcp_idle: Duration,
    pub tls_listen: Vec<SocketAddr>,
    pub https_listen: Vec<SocketAddr>,
    pub quic_listen: Vec<SocketAddr>,
    pub encrypted_connections: usize,
    /// UDP responses a second to one client network; 0 is any number.
    pub rate_limit: u32,
    /// The first makes cookies, and each is accepted. There is one at least.
    pub cookie_secrets: Vec<[u8; 16]>,
    pub nsid: Option<String>,
    pub signature_cache: usize,
}

/// How much of the journal is kept.
#[derive(Clone, Copy, Debug)]
pub struct History {
    pub keep_days: u32,
    pub max_entries: u32,
}

#[derive(Debug, thiserror::Error)]
pub enum ConfigError {
    #[error("can't read the configuration {}: {cause}", file.display())]
    Read { file: PathBuf, cause: std::io::Error },
    #[error("{}:{line}: {}", file.display(), crate::text::OneLine(message))]
    Invalid { file: PathBuf, line: usize, message: String },
}

impl Default for Config {
    fn default() -> Self {
        Self {
            file: None,
            database: "enumd.db".into(),
            key_directory: None,
            dns: Dns {
                listen: vec![(Ipv4Addr::LOCALHOST, 5300).into()],
                workers: None,
                batch: true,
                gather: Duration::from_micros(50),
                udp_size: 1232,
                tcp_connections: 512,
                tcp_idle: Duration::from_secs(10),
                tls_listen: Vec::new(),
                https_listen: Vec::new(),
                quic_listen: Vec::new(),
                encrypted_connections: 4096,
                rate_limit: 0,
                cookie_secrets: vec![*OWN_COOKIE_SECRET],
                nsid: None,
                signature_cache: 500_000,
            },
            tls: None,
            epp: Epp::default(),
            iris: Iris::default(),
            http: Http::default(),
            log: Log::default(),
            history: History { keep_days: 90, max_entries: 10_000_000 },
            keys: access::Keys::default(),
            unlisted: ZoneConfig::default(),
            zones: foldhash::HashMap::default(),
        }
    }
}

impl Config {
    /// Reads `file`, or else the first of the usual files that exists, or else takes the defaults.
    pub fn load(file: Option<&Path>) -> Result<Self, ConfigError> {
        match file.or_else(|| USUAL_FILES.iter().map(Path::new).find(|file| file.exists())) {
            Some(file) => file::read(file),
            None => Ok(Self::default()),
        }
    }

    pub fn zone(&self, name: &Name) -> &ZoneConfig {
        self.zones.get(name).unwrap_or(&self.unlisted)
    }

    /// The longest zone with a section of its own that `name` is within, or else the root.
    pub fn zone_around(&self, name: &Name) -> Name {
        name.ancestry().find(|name| self.zones.contains_key(name)).unwrap_or(Name::ROOT)
    }

    pub fn key_directory(&self) -> PathBuf {
        self.key_directory.clone().unwrap_or_else(|| self.database.with_added_extension("keys"))
    }

    pub fn key(&self, name: &Name) -> Option<&Arc<TsigKey>> {
        self.keys.get(name)
    }

    pub fn secondaries(&self) -> impl Iterator<Item = &Name> {
        self.zones.iter().filter(|(_, zone)| !zone.primaries.is_empty()).map(|(name, _)| name)
    }

    /// The address to reach another server from. It knows us by one that we listen on.
    pub fn source_for(&self, peer: SocketAddr) -> Option<IpAddr> {
        let fits = |ours: &IpAddr| {
            ours.is_ipv4() == peer.is_ipv4()
                && !ours.is_unspecified()
                && ours.is_loopback() == peer.ip().is_loopback()
        };
        self.dns.listen.iter().map(SocketAddr::ip).find(fits)
    }

    /// How an operator would name `key`.
    pub fn target(&self, origin: &Origin, key: &Key) -> Target {
        Target::of(origin, key, self.zone(origin.name()).policy.plan == Plan::E164)
    }

    /// Takes from `running` what a running server can't change, and tells whether that differed.
    pub fn keep_what_needs_a_restart(&mut self, running: &Self) -> bool {
        let Dns { listen, tls_listen, https_listen, quic_listen, workers, batch, signature_cache, .. } =
            running.dns.clone();
        let dns = Dns {
            listen,
            tls_listen,
            https_listen,
            quic_listen,
            workers,
            batch,
            signature_cache,
            ..self.dns.clone()
        };
        let Epp { listen, client_ca, sessions, .. } = running.epp.clone();
        let epp = Epp { listen, client_ca, sessions, ..self.epp.clone() };
        let differs = dns != self.dns
            || epp != self.epp
            || self.iris.listen != running.iris.listen
            || self.http != running.http
            || self.log.format != running.log.format
            || self.database != running.database;
        (self.http, self.log.format) = (running.http.clone(), running.log.format);
        self.iris.listen.clone_from(&running.iris.listen);
        (self.dns, self.epp, self.database) = (dns, epp, running.database.clone());
        differs
    }

    /// The zones that have a section of their own, in order.
    pub fn zones(&self) -> Vec<(&Name, &ZoneConfig)> {
        let mut zones: Vec<_> = self.zones.iter().collect();
        zones.sort_by_key(|zone| zone.0);
        zones
    }
}
