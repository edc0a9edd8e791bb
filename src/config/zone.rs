//! A zone's keys, which `[defaults]` may give for all zones.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use toml::Spanned;

use super::access::Keys;
use super::file::Fault;
use super::{Grants, Networks, Peer, ValidationPolicy};
use crate::rules::{Level, Plan, Policy};

#[derive(Clone, Debug, Default)]
pub struct ZoneConfig {
    pub seed: Option<PathBuf>,
    /// Everyone unless given.
    allow_query: Option<Networks>,
    pub allow_transfer: Grants,
    pub allow_update: Grants,
    pub notify: Vec<Peer>,
    /// A zone with any is a secondary.
    pub primaries: Vec<Peer>,
    pub registrars: Vec<String>,
    pub validation: ValidationPolicy,
    pub policy: Policy,
    pub dnssec: Dnssec,
}

pub const UNSIGNED_SECONDARIES: &str = "transfers carry no signatures, so a secondary would serve this zone unsigned: give each the key file and dnssec = true, and then set secondaries_sign = true";

#[derive(Clone, Copy, Debug, Default)]
pub struct Dnssec {
    pub is_on: bool,
    /// That of the next key to be made.
    pub algorithm: DnssecAlgorithm,
    secondaries_sign: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DnssecAlgorithm {
    #[default]
    EcdsaP256,
    Ed25519,
}

type Entries = Option<Vec<Spanned<toml::Value>>>;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Section {
    seed: Option<PathBuf>,
    allow_query: Option<Networks>,
    allow_transfer: Entries,
    allow_update: Entries,
    notify: Entries,
    primaries: Entries,
    registrars: Option<Vec<String>>,
    validation: Option<ValidationPolicy>,
    private: Option<bool>,
    dnssec: Option<bool>,
    dnssec_algorithm: Option<DnssecAlgorithm>,
    secondaries_sign: Option<bool>,
    plan: Option<Plan>,
    #[serde(default)]
    rules: BTreeMap<Spanned<String>, Level>,
}

impl ZoneConfig {
    pub fn may_query(&self, client: IpAddr) -> bool {
        self.allow_query.as_ref().is_none_or(|networks| networks.contains(client))
    }

    pub fn leaves_secondaries_unsigned(&self) -> bool {
        self.dnssec.is_on && !self.dnssec.secondaries_sign && !self.allow_transfer.is_empty()
    }

    /// Only a zone's own section makes it exist.
    pub(super) fn for_unlisted(self) -> Self {
        Self { seed: None, primaries: Vec::new(), ..self }
    }

    /// These settings with those of `section` on top, which stands at the offset `at`.
    pub(super) fn with(
        &self,
        section: Section,
        at: usize,
        folder: &Path,
        keys: &Keys,
    ) -> Result<Self, Fault> {
        let mut zone = self.clone();
        zone.seed = section.seed.map(|seed| folder.join(seed));
        zone.allow_query = section.allow_query.or(zone.allow_query);
        for (grants, entries) in [
            (&mut zone.allow_transfer, section.allow_transfer),
            (&mut zone.allow_update, section.allow_update),
        ] {
            if let Some(entries) = entries {
                *grants = Grants::read(&entries, keys)?;
            }
        }
        for (peers, entries) in [(&mut zone.notify, section.notify), (&mut zone.primaries, section.primaries)]
        {
            if let Some(entries) = entries {
                *peers = Peer::read(&entries, keys)?;
            }
        }
        if zone.seed.is_some() && !zone.primaries.is_empty() {
            return Err(Fault::new(at, "a zone with primaries comes from them, and can't have a seed"));
        }
        zone.registrars = section.registrars.unwrap_or(zone.registrars);
        zone.validation = section.validation.unwrap_or(zone.validation);
        zone.dnssec = Dnssec {
            is_on: section.dnssec.unwrap_or(zone.dnssec.is_on),
            algorithm: section.dnssec_algorithm.unwrap_or(zone.dnssec.algorithm),
            secondaries_sign: section.secondaries_sign.unwrap_or(zone.dnssec.secondaries_sign),
        };
        zone.policy.private = section.private.unwrap_or(zone.policy.private);
        zone.policy.plan = section.plan.unwrap_or(zone.policy.plan);
        for (rule, level) in section.rules {
            zone.policy
                .levels
                .set(rule.get_ref(), level)
                .map_err(|error| Fault::new(rule.span().start, error))?;
        }
        if zone.policy.private && zone.allow_query.as_ref().is_none_or(Networks::is_open) {
            return Err(Fault::new(at, "private = true needs allow_query, with the private networks only"));
        }
        Ok(zone)
    }
}
