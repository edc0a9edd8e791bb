//! TSIG keys. No message and no `Debug` output has a secret in it.

use std::fmt;
use std::path::{Path, PathBuf};

use ring::hmac;
use serde::Deserialize;
use toml::{Spanned, Value};

use super::file::Fault;
use crate::name::Name;

const ALGORITHMS: [(&str, &hmac::Algorithm); 4] = [
    ("hmac-sha256", &hmac::HMAC_SHA256),
    ("hmac-sha384", &hmac::HMAC_SHA384),
    ("hmac-sha512", &hmac::HMAC_SHA512),
    ("hmac-sha1", &hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY),
];

pub struct TsigKey {
    pub name: Name,
    pub algorithm: Name,
    pub secret: hmac::Key,
}

/// The values are read by hand, since serde would quote a secret of the wrong type.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Section {
    algorithm: Option<String>,
    secret: Option<Value>,
    secret_file: Option<PathBuf>,
}

impl TsigKey {
    pub(super) fn read(name: &Spanned<String>, section: Value, folder: &Path) -> Result<Self, Fault> {
        let fault = |why: &dyn fmt::Display| {
            Fault::new(name.span().start, format_args!("the key {:?} {why}", name.get_ref()))
        };
        let section: Section = section
            .try_into()
            .map_err(|_| fault(&"must be a table of algorithm, and secret or secret_file"))?;
        let wanted = section.algorithm.unwrap_or_else(|| ALGORITHMS[0].0.to_owned());
        let known =
            ALGORITHMS.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted.trim_end_matches('.')));
        let (algorithm, digest) = known.ok_or_else(|| {
            fault(&"needs the algorithm hmac-sha256, hmac-sha384, hmac-sha512 or hmac-sha1")
        })?;
        let encoded = match (section.secret, section.secret_file.map(|file| folder.join(file))) {
            (Some(Value::String(secret)), None) => secret,
            (None, Some(file)) => std::fs::read_to_string(file)
                .map_err(|error| fault(&format_args!("has a secret_file that can't be read: {error}")))?,
            _ => return Err(fault(&"needs either secret, in quotes, or secret_file")),
        };
        let encoded: Vec<u8> = encoded
            .trim_start_matches('\u{feff}')
            .bytes()
            .filter(|byte| !byte.is_ascii_whitespace())
            .collect();
        let secret = data_encoding::BASE64.decode(&encoded).ok().filter(|secret| !secret.is_empty());
        let secret = secret
            .ok_or_else(|| fault(&"has a secret that isn't base64: `openssl rand -base64 32` makes one"))?;
        let parse =
            |text: &str| text.parse().map_err(|error| fault(&format_args!("isn't a domain name: {error}")));
        Ok(Self {
            name: parse(name.get_ref())?,
            algorithm: parse(algorithm)?,
            secret: hmac::Key::new(**digest, &secret),
        })
    }
}

impl fmt::Debug for TsigKey {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "key {}", self.name)
    }
}
