//! A zone's keys, which `[defaults]` may give for all zones.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml::Spanned;

use super::Networks;
use super::file::Fault;
use crate::rules::{Level, Plan, Policy};

#[derive(Clone, Debug, Default)]
pub struct ZoneConfig {
    pub seed: Option<PathBuf>,
    /// Everyone unless given.
    allow_query: Option<Networks>,
    pub policy: Policy,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Section {
    seed: Option<PathBuf>,
    allow_query: Option<Networks>,
    private: Option<bool>,
    plan: Option<Plan>,
    #[serde(default)]
    rules: BTreeMap<Spanned<String>, Level>,
}

impl ZoneConfig {
    pub fn may_query(&self, client: IpAddr) -> bool {
        self.allow_query.as_ref().is_none_or(|networks| networks.contains(client))
    }

    /// These settings with those of `section` on top, which stands at the offset `at`.
    pub(super) fn with(&self, section: Section, at: usize, folder: &Path) -> Result<Self, Fault> {
        let mut zone = self.clone();
        zone.seed = section.seed.map(|seed| folder.join(seed)).or(zone.seed);
        zone.allow_query = section.allow_query.or(zone.allow_query);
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
