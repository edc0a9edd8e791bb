//! Decides which zone a target belongs to.

use foldhash::HashMap;

use crate::config::Config;
use crate::name::{self, Name};
use crate::number::{Digits, Key, Origin, Span, Target};
use crate::rules::Plan;
use crate::store::{StoreError, Transaction};

#[derive(Debug, thiserror::Error)]
pub enum LocateError {
    #[error("no zone holds {0}: add one with `enumd zone add`, or import a file with an SOA record")]
    Name(Box<Name>),
    #[error("no zone holds {0}: add one with `enumd zone add`, or choose one with --suffix")]
    Number(Target),
    #[error("no zone holds +{0}: if {0} is in national form, give it with + and its country code")]
    Bare(Target),
    #[error("{0} is in national form, or begins with a dialling prefix: give it with + and its country code")]
    National(Target),
    #[error("{0} could go under {1}: choose one with --suffix")]
    Several(Target, String),
    #[error("the zone {0} has too long a name to hold numbers")]
    Long(Box<Name>),
}

/// How likely a zone is to be meant for numbers. One without digits, such as `example.net`, holds
/// every number in principle.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Purpose {
    Other,
    Unknown,
    Numbers,
}

struct Candidate {
    origin: Origin,
    purpose: Purpose,
    plan: Plan,
}

#[derive(Default)]
pub struct Catalogue {
    by_name: HashMap<Name, Origin>,
    by_prefix: HashMap<Digits, Vec<Candidate>>,
    longest_prefix: usize,
    has_number_zones: bool,
    /// If so, a number with a `+` is never meant for a private plan.
    has_e164_zones: bool,
    /// The zones without digits whose purpose isn't known.
    unknown: Vec<Candidate>,
}

impl Catalogue {
    pub fn load(transaction: &Transaction, config: &Config) -> Result<Self, StoreError> {
        let mut catalogue = Self::default();
        for zone in transaction.zones()? {
            let in_use = zone.origin.prefix().is_empty() && transaction.has_numbers(&zone)?;
            catalogue.add(zone.origin, in_use, config);
        }
        Ok(catalogue)
    }

    pub fn of(origins: impl Iterator<Item = Origin>, config: &Config) -> Self {
        let mut catalogue = Self::default();
        origins.for_each(|origin| catalogue.add(origin, false, config));
        catalogue
    }

    pub(super) fn add(&mut self, origin: Origin, has_numbers: bool, config: &Config) {
        if self.by_name.insert(*origin.name(), origin).is_some() {
            return;
        }
        let plan = config.zone(origin.name()).policy.plan;
        let path = origin.name().path();
        let says_enum =
            name::labels(path).any(|label| label.starts_with(b"e164") || label.starts_with(b"enum"));
        let purpose = if path.starts_with(b"\x04arpa\x07in-addr") || path.starts_with(b"\x04arpa\x03ip6") {
            Purpose::Other
        } else if says_enum || has_numbers || plan == Plan::Private || !origin.prefix().is_empty() {
            Purpose::Numbers
        } else {
            Purpose::Unknown
        };
        self.has_number_zones |= purpose == Purpose::Numbers;
        self.has_e164_zones |= purpose == Purpose::Numbers && plan == Plan::E164;
        self.longest_prefix = self.longest_prefix.max(origin.prefix().len());
        let list = if purpose == Purpose::Unknown {
            &mut self.unknown
        } else {
            self.by_prefix.entry(origin.prefix()).or_default()
        };
        list.push(Candidate { origin, purpose, plan });
    }

    pub fn is_empty(&self) -> bool {
        self.by_name.is_empty()
    }

    /// The longest zone that `name` is within.
    pub fn holding(&self, name: &Name) -> Result<&Origin, LocateError> {
        name.ancestry()
            .find_map(|name| self.by_name.get(&name))
            .ok_or_else(|| LocateError::Name(Box::new(*name)))
    }

    pub fn locate(&self, target: &Target, suffix: Option<&Name>) -> Result<(&Origin, Key), LocateError> {
        match target {
            Target::Name(name) => {
                self.holding(name).map(|origin| (origin, origin.key(name).unwrap_or_default()))
            }
            &Target::Numbers { span, plus } => {
                let origin = self.holding_numbers(span, plus, suffix)?;
                match origin.has_room_for_numbers() {
                    true => Ok((origin, span.key())),
                    false => Err(LocateError::Long(Box::new(*origin.name()))),
                }
            }
        }
    }

    fn holding_numbers(&self, span: Span, plus: bool, suffix: Option<&Name>) -> Result<&Origin, LocateError> {
        let target = || Target::Numbers { span, plus };
        let prefixes = span.prefix().truncated(self.longest_prefix).ancestry();
        let unknown = if suffix.is_some() || !self.has_number_zones { self.unknown.as_slice() } else { &[] };
        let mut candidates: Vec<_> = (prefixes
            .filter_map(|prefix| self.by_prefix.get(&prefix))
            .flatten()
            .chain(unknown))
        .filter(|zone| suffix.map_or(zone.purpose > Purpose::Other, |suffix| zone.origin.suffix() == *suffix))
        .collect();
        let fitting = if plus { Plan::E164 } else { Plan::Private };
        if candidates.iter().any(|zone| zone.plan == fitting) {
            candidates.retain(|zone| zone.plan == fitting);
        } else if plus && suffix.is_none() && self.has_e164_zones && !candidates.is_empty() {
            return Err(LocateError::Number(target()));
        } else if !plus && span.looks_national() {
            return Err(LocateError::National(target()));
        }
        let longest = candidates
            .first()
            .ok_or_else(|| if plus { LocateError::Number(target()) } else { LocateError::Bare(target()) })?;
        if candidates[1..].iter().any(|zone| zone.origin.suffix() != longest.origin.suffix()) {
            let suffixes: std::collections::BTreeSet<_> =
                candidates.iter().map(|zone| zone.origin.suffix().to_string()).collect();
            return Err(LocateError::Several(
                target(),
                suffixes.into_iter().take(5).collect::<Vec<_>>().join(" or "),
            ));
        }
        Ok(&longest.origin)
    }
}
