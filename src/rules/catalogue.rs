//! The rules by id, and their levels.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    Off,
    Warn,
    Fix,
    Error,
}

macro_rules! rules {
    ($($name:ident $id:literal $level:ident $floor:ident $($repair:ident)?,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
        pub enum Rule {
            $(#[serde(rename = $id)] $name,)*
        }

        const RULES: &[(Rule, &str, Level, Level, bool)] =
            &[$((Rule::$name, $id, Level::$level, Level::$floor, !stringify!($($repair)?).is_empty()),)*];
    };
}

// Each rule with its id, its default level, the lowest that a zone may set, and whether it repairs.
rules! {
    Syntax "syntax" Error Error,
    NoZone "no-zone" Error Error,
    ZoneStructure "zone-structure" Error Error,
    RangeOverlap "range-overlap" Error Error,
    Registered "registered" Error Error,
    TableColumn "table-column" Warn Warn,
    Delegated "delegated" Warn Off,
    NsAddress "ns-address" Warn Off,
    NumberName "number-name" Warn Off,
    TtlMixed "ttl-mixed" Fix Fix repair,
    RegexpSyntax "regexp-syntax" Error Error,
    RegexpPlus "regexp-plus" Error Error,
    RegexpDelimiter "regexp-delimiter" Fix Off repair,
    RegexpCaseFlag "regexp-case-flag" Fix Off repair,
    RegexpNoMatch "regexp-no-match" Warn Off,
    RegexpPortability "regexp-portability" Warn Off,
    UriAbsolute "uri-absolute" Error Error,
    Ascii "ascii" Error Error,
    OrderDefault "order-default" Warn Off repair,
    OrderMixed "order-mixed" Warn Off repair,
    PriorityTie "priority-tie" Warn Off,
    Flags "flags" Error Error,
    ServiceSyntax "service-syntax" Error Error,
    ServiceObsolete "service-obsolete" Fix Fix repair,
    ServiceUnregistered "service-unregistered" Warn Off,
    ServiceScheme "service-scheme" Warn Off,
    ServicePrivate "service-private" Error Error,
    TerminalFields "terminal-fields" Error Error,
    NonTerminalFields "non-terminal-fields" Error Error,
    NonTerminalService "non-terminal-service" Fix Off repair,
    NonTerminalLoop "non-terminal-loop" Error Off,
    NonTerminalDepth "non-terminal-depth" Error Off,
    NonTerminalDangling "non-terminal-dangling" Warn Off,
    NonTerminalUsed "non-terminal-used" Warn Off,
    NotE164 "not-e164" Error Error,
    CountryCode "country-code" Warn Off,
    WildcardHidden "wildcard-hidden" Warn Off,
    AnswerSize "answer-size" Warn Off,
}

impl Rule {
    pub fn all() -> impl Iterator<Item = Self> {
        RULES.iter().map(|rule| rule.0)
    }

    pub fn id(self) -> &'static str {
        RULES[self as usize].1
    }

    pub fn default_level(self) -> Level {
        RULES[self as usize].2
    }

    fn floor(self) -> Level {
        RULES[self as usize].3
    }

    pub fn has_repair(self) -> bool {
        RULES[self as usize].4
    }
}

/// The levels that a zone has set.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Levels(BTreeMap<Rule, Level>);

#[derive(Debug, thiserror::Error)]
pub enum LevelError {
    #[error("there is no rule {0:?}")]
    Unknown(String),
    #[error("{0} is a MUST, and can't go below \"{floor}\"", floor = .0.floor())]
    BelowFloor(Rule),
    #[error("{0} has no repair, so it can't be \"fix\": use \"error\" or \"warn\"")]
    NoRepair(Rule),
}

impl Levels {
    pub fn of(&self, rule: Rule) -> Level {
        self.0.get(&rule).copied().unwrap_or(rule.default_level())
    }

    pub fn set(&mut self, id: &str, level: Level) -> Result<(), LevelError> {
        let rule =
            Rule::all().find(|rule| rule.id() == id).ok_or_else(|| LevelError::Unknown(id.to_owned()))?;
        if level < rule.floor() {
            return Err(LevelError::BelowFloor(rule));
        }
        if level == Level::Fix && !rule.has_repair() {
            return Err(LevelError::NoRepair(rule));
        }
        self.0.insert(rule, level);
        Ok(())
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.id())
    }
}

impl fmt::Display for Level {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(["off", "warn", "fix", "error"][*self as usize])
    }
}
