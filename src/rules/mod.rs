//! The provisioning rules: pure functions from records to findings and repairs.
//!
//! provision/precedents.rs reuses verdicts among numbers of one length that agree in beginning with 0
//! or not. A rule that reads more of a number's digits must be reflected there.

mod catalogue;
mod naptr;
mod report;
mod set;
mod structure;

use std::fmt::Display;

pub use catalogue::{Level, Levels, Rule};
pub use naptr::check_naptr;
pub use report::{Place, Report};
pub use set::{Entry, check_set};
pub use structure::check_structure;

use crate::naptr::{ANY_DIGIT, MAX_SUBJECT, Naptr};
use crate::number::{Key, Kind, MAX_DIGITS, Origin, spelled_number};

/// What a zone's configuration says about its records.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Policy {
    pub private: bool,
    pub plan: Plan,
    pub levels: Levels,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Plan {
    #[default]
    E164,
    Private,
}

impl Plan {
    /// What an Application Unique String has before its digits.
    pub fn sign(self) -> &'static str {
        if self == Self::E164 { "+" } else { "" }
    }
}

/// How one change wants the rules applied.
#[derive(Clone, Copy, Debug, Default)]
pub struct Strictness {
    /// Every fix and warning is an error.
    pub strict: bool,
    /// The optional repairs are applied too.
    pub fix: bool,
}

#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub struct Finding {
    pub level: Level,
    pub rule: Rule,
    pub message: String,
    pub help: Option<String>,
}

impl Finding {
    /// Input that can't be read at all.
    pub fn syntax(message: impl Display) -> Self {
        Self::error(Rule::Syntax, message)
    }

    /// The finding for a record that stays as it is: a fix becomes a warning.
    pub fn unrepaired(self) -> Self {
        Self { level: if self.level == Level::Fix { Level::Warn } else { self.level }, ..self }
    }

    /// A finding of a rule whose level is fixed.
    pub fn error(rule: Rule, message: impl Display) -> Self {
        Self { level: Level::Error, rule, message: message.to_string(), help: None }
    }
}

/// Applies the rules to the records of one target, and collects what they find.
pub struct Judge<'a> {
    pub origin: &'a Origin,
    pub key: &'a Key,
    pub policy: &'a Policy,
    pub strictness: Strictness,
    /// Whether advice should double its backslashes.
    pub zone_file: bool,
    pub findings: Vec<Finding>,
}

type Aus = arrayvec::ArrayVec<u8, MAX_SUBJECT>;

impl<'a> Judge<'a> {
    pub fn new(origin: &'a Origin, key: &'a Key, policy: &'a Policy, strictness: Strictness) -> Self {
        Self { origin, key, policy, strictness, zone_file: true, findings: Vec::new() }
    }

    pub fn level(&self, rule: Rule) -> Level {
        match self.policy.levels.of(rule) {
            Level::Off => Level::Off,
            _ if self.strictness.strict => Level::Error,
            Level::Warn if self.strictness.fix && rule.has_repair() => Level::Fix,
            level => level,
        }
    }

    /// Notes a finding unless its rule is off, and tells whether to repair it.
    pub fn find(&mut self, rule: Rule, message: impl Display, help: impl Display) -> bool {
        let level = self.level(rule);
        if level != Level::Off {
            let help = Some(help.to_string()).filter(|help| level != Level::Fix && !help.is_empty());
            self.findings.push(Finding { level, rule, message: message.to_string(), help });
        }
        level == Level::Fix
    }

    pub fn has_error(&self) -> bool {
        self.findings.iter().any(|finding| finding.level == Level::Error)
    }

    /// Whether ENUM's queries arrive here directly, rather than through a non-terminal.
    pub fn is_at_number(&self) -> bool {
        is_at_number(self.key)
    }

    /// Whether the rules apply to `naptr`, leaving aside whether a non-terminal reaches it.
    pub fn is_enum(&self, naptr: &Naptr) -> bool {
        // A zone's apex is where other applications, such as IRIS, look for their servers.
        let locates_a_server = || !naptr.services.is_empty() && self.origin.is_apex(self.key);
        naptr.mentions_e2u() || naptr.is_non_terminal() && self.is_at_number() && !locates_a_server()
    }

    /// How many digits the target's numbers have, or at least have.
    fn digit_count(&self) -> usize {
        match self.key.kind() {
            Kind::Number => self.key.digits().len(),
            Kind::Range(range) => range.first().len(),
            _ if self.key.is_span() || self.key.is_wildcard() => self.key.digits().len() + 1,
            _ if self.is_at_number() => spelled_number(&self.origin.owner(self.key)).len(),
            _ => 0,
        }
    }

    /// The Application Unique Strings that a record here must match, if that is known: all of them
    /// if the flag is true, or else any.
    fn subjects(&self) -> (Vec<Aus>, bool) {
        let aus = |digits: &[u8], len: usize| -> Aus {
            self.policy
                .plan
                .sign()
                .bytes()
                .chain(digits.iter().copied().chain([ANY_DIGIT; MAX_DIGITS]).take(len))
                .collect()
        };
        let digits = self.key.digits().ascii();
        match self.key.kind() {
            Kind::Number if !digits.is_empty() => (vec![aus(&digits, digits.len())], true),
            Kind::Range(range) => {
                ([range.first(), range.last()].iter().map(|end| aus(&end.ascii(), end.len())).collect(), true)
            }
            _ => {
                let known = if self.is_at_number() { &digits[..] } else { &[] };
                ((known.len() + 1..=MAX_DIGITS).rev().map(|len| aus(known, len)).collect(), false)
            }
        }
    }
}

/// Whether `key` stands for one number or for many.
pub fn is_at_number(key: &Key) -> bool {
    match key.kind() {
        Kind::Number => !key.digits().is_empty(),
        Kind::Block | Kind::Range(_) => true,
        Kind::Name if key.is_wildcard() => true,
        Kind::Name => crate::name::labels(key.tail()).all(|label| matches!(label, [b'0'..=b'9'])),
    }
}
