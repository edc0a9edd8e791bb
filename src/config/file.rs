//! The TOML file as it is written, and its checks.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::Read;
use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;
use toml::Spanned;

use super::services::{EppSection, HttpSection, IrisSection, Log, secure_addresses};
use super::{Config, ConfigError, Dns, History, Tls, TsigKey, ZoneConfig, zone};
use crate::name::Name;
use crate::number::Origin;
use crate::rules::Plan;

const LARGEST_FILE: u64 = 64 << 20;
const LONGEST_NSID: usize = 64;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    database: Option<PathBuf>,
    key_directory: Option<PathBuf>,
    #[serde(default)]
    dns: DnsSection,
    #[serde(default)]
    history: HistorySection,
    tls: Option<Tls>,
    #[serde(default)]
    epp: EppSection,
    #[serde(default)]
    iris: IrisSection,
    #[serde(default)]
    http: HttpSection,
    #[serde(default)]
    log: Log,
    #[serde(default)]
    keys: BTreeMap<Spanned<String>, toml::Value>,
    defaults: Option<Spanned<zone::Section>>,
    #[serde(default)]
    zones: BTreeMap<Spanned<String>, zone::Section>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct DnsSection {
    listen: Option<Vec<Spanned<String>>>,
    workers: Option<Spanned<usize>>,
    batch: Option<bool>,
    gather_microseconds: Option<Spanned<u64>>,
    udp_size: Option<Spanned<u16>>,
    tcp_connections: Option<Spanned<usize>>,
    tcp_idle_seconds: Option<Spanned<u64>>,
    #[serde(default)]
    tls_listen: Vec<Spanned<String>>,
    #[serde(default)]
    https_listen: Vec<Spanned<String>>,
    #[serde(default)]
    quic_listen: Vec<Spanned<String>>,
    encrypted_connections: Option<Spanned<usize>>,
    rate_limit: Option<u32>,
    cookie_secrets: Option<Spanned<toml::Value>>,
    nsid: Option<Spanned<String>>,
    signature_cache: Option<Spanned<usize>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct HistorySection {
    keep_days: Option<u32>,
    max_entries: Option<Spanned<u32>>,
}

/// What is wrong, at which offset of the file.
pub(super) struct Fault {
    at: usize,
    message: String,
}

impl Fault {
    pub(super) fn new(at: usize, message: impl Display) -> Self {
        Self { at, message: message.to_string() }
    }
}

pub(super) fn read(file: &Path) -> Result<Config, ConfigError> {
    let mut text = String::new();
    let mut decoder = encoding_rs_io::DecodeReaderBytesBuilder::new();
    decoder.encoding(Some(encoding_rs::UTF_8)).bom_override(true);
    std::fs::File::open(file)
        .and_then(|opened| decoder.build(opened.take(LARGEST_FILE + 1)).read_to_string(&mut text))
        .map_err(|cause| ConfigError::Read { file: file.to_owned(), cause })?;
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    parse(&text, file).map_err(|Fault { at, message }| {
        let line = text.bytes().take(at).filter(|&byte| byte == b'\n').count() + 1;
        ConfigError::Invalid { file: file.to_owned(), line, message }
    })
}

fn parse(text: &str, path: &Path) -> Result<Config, Fault> {
    if text.len() as u64 > LARGEST_FILE {
        return Err(Fault::new(0, "the file is over 64 MiB"));
    }
    let file: File = toml::from_str(text)
        .map_err(|error| Fault::new(error.span().map_or(0, |span| span.start), error.message()))?;
    let folder = path.parent().unwrap_or(Path::new(""));
    let mut config = Config { file: Some(path.to_owned()), ..Config::default() };
    config.database = folder.join(file.database.unwrap_or(config.database));
    config.tls =
        file.tls.map(|tls| Tls { certificate: folder.join(tls.certificate), key: folder.join(tls.key) });
    config.epp = file.epp.read(config.tls.is_some(), folder)?;
    config.iris = file.iris.read()?;
    config.http = file.http.read(config.tls.is_some())?;
    config.log = file.log;
    config.dns = file.dns.over(config.dns, config.tls.is_some())?;
    config.key_directory = file.key_directory.map(|path| folder.join(path));
    config.history = History {
        keep_days: file.history.keep_days.unwrap_or(config.history.keep_days),
        max_entries: within(file.history.max_entries, 1000..=u32::MAX)?.unwrap_or(config.history.max_entries),
    };
    for (name, section) in file.keys {
        let key = TsigKey::read(&name, section, folder)?;
        if config.keys.insert(key.name, key.into()).is_some() {
            return Err(Fault::new(name.span().start, "the key has two sections"));
        }
    }
    let mut defaults = ZoneConfig::default();
    if let Some(section) = file.defaults {
        let at = section.span().start;
        defaults = defaults.with(section.into_inner(), at, folder, &config.keys)?;
    }
    config.unlisted = defaults.clone().for_unlisted();
    for (key, section) in file.zones {
        let (at, key) = (key.span().start, key.get_ref());
        let name: Name =
            key.parse().map_err(|error| Fault::new(at, format!("{key:?} isn't a zone's name: {error}")))?;
        let zone = defaults.with(section, at, folder, &config.keys)?;
        if zone.policy.plan == Plan::Private && Origin::new(name).is_e164_arpa() {
            return Err(Fault::new(
                at,
                "a zone under e164.arpa can't have a private plan (RFC 6116 section 3.7)",
            ));
        }
        if config.zones.insert(name, zone).is_some() {
            return Err(Fault::new(at, format!("the zone {name} has two sections")));
        }
    }
    Ok(config)
}

pub(super) fn within<T: PartialOrd + Display>(
    value: Option<Spanned<T>>,
    range: RangeInclusive<T>,
) -> Result<Option<T>, Fault> {
    match value {
        Some(value) if !range.contains(value.get_ref()) => Err(Fault::new(
            value.span().start,
            format!("the value must be from {} to {}", range.start(), range.end()),
        )),
        value => Ok(value.map(Spanned::into_inner)),
    }
}

pub(super) fn addresses(list: &[Spanned<String>]) -> Result<Vec<SocketAddr>, Fault> {
    list.iter().map(address).collect()
}

fn address(text: &Spanned<String>) -> Result<SocketAddr, Fault> {
    let example = "an address with a port, such as \"127.0.0.1:53\" or \"[::1]:53\"";
    text.get_ref()
        .parse()
        .or(Err(Fault::new(text.span().start, format!("{:?} isn't {example}", text.get_ref()))))
}

/// The message quotes none of it.
fn cookie_secrets(value: &Spanned<toml::Value>) -> Result<Vec<[u8; 16]>, Fault> {
    let secret = |text: &toml::Value| {
        data_encoding::HEXLOWER_PERMISSIVE.decode(text.as_str()?.as_bytes()).ok()?.try_into().ok()
    };
    let list = value.get_ref().as_array().filter(|list| (1..=2).contains(&list.len()));
    list.and_then(|list| list.iter().map(secret).collect()).ok_or_else(|| {
        Fault::new(
            value.span().start,
            "cookie_secrets is a list of one or two secrets, each of 32 hexadecimal digits",
        )
    })
}

impl DnsSection {
    fn over(self, usual: Dns, has_tls: bool) -> Result<Dns, Fault> {
        if let Some(nsid) = self.nsid.as_ref().filter(|nsid| nsid.get_ref().len() > LONGEST_NSID) {
            return Err(Fault::new(nsid.span().start, format!("an nsid has {LONGEST_NSID} bytes at most")));
        }
        Ok(Dns {
            tls_listen: secure_addresses(&self.tls_listen, has_tls)?,
            https_listen: secure_addresses(&self.https_listen, has_tls)?,
            quic_listen: secure_addresses(&self.quic_listen, has_tls)?,
            encrypted_connections: within(self.encrypted_connections, 8..=1_000_000)?
                .unwrap_or(usual.encrypted_connections),
            rate_limit: self.rate_limit.unwrap_or(usual.rate_limit),
            cookie_secrets: self.cookie_secrets.as_ref().map_or(Ok(usual.cookie_secrets), cookie_secrets)?,
            nsid: self.nsid.map(Spanned::into_inner),
            signature_cache: within(self.signature_cache, 1000..=1_000_000_000)?
                .unwrap_or(usual.signature_cache),
            listen: self.listen.map_or(Ok(usual.listen), |listen| addresses(&listen))?,
            workers: within(self.workers, 1..=1024)?.and_then(NonZeroUsize::new),
            batch: self.batch.unwrap_or(usual.batch),
            gather: within(self.gather_microseconds, 0..=1000)?.map_or(usual.gather, Duration::from_micros),
            udp_size: within(self.udp_size, 512..=4096)?.unwrap_or(usual.udp_size),
            tcp_connections: within(self.tcp_connections, 1..=1_000_000)?.unwrap_or(usual.tcp_connections),
            tcp_idle: within(self.tcp_idle_seconds, 1..=3600)?.map_or(usual.tcp_idle, Duration::from_secs),
        })
    }
}
