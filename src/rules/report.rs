//! The findings of one change, with their places, in bounded memory.

use std::collections::BTreeMap;
use std::fmt;

use borsh::{BorshDeserialize, BorshSerialize};
use serde::Serialize;

use super::{Finding, Level, Rule};
use crate::number::{Key, Origin, Target};
use crate::text::OneLine;

/// A line of one of a report's sources. Line 0 is the source as a whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub struct Place {
    pub source: u32,
    pub line: u32,
}

#[derive(Clone)]
struct Source {
    name: String,
    zone_file: bool,
}

#[derive(Clone, Default)]
struct Tally {
    count: u64,
    /// The earliest findings, in order.
    first: Vec<Noted>,
}

#[derive(Clone)]
struct Noted {
    place: Place,
    /// What the finding is about, where the place doesn't say.
    subject: Option<String>,
    finding: Finding,
}

#[derive(Clone, Default)]
pub struct Report {
    sources: Vec<Source>,
    tallies: BTreeMap<(Rule, Level), Tally>,
}

/// Syntax errors differ from each other, so more of them are worth showing.
fn shown(rule: Rule) -> usize {
    if rule == Rule::Syntax { 100 } else { 10 }
}

impl Report {
    /// Registers a file or the like, and returns its place as a whole. `zone_file` tells whether its
    /// regexps have doubled backslashes.
    pub fn source(&mut self, name: impl fmt::Display, zone_file: bool) -> Place {
        self.sources.push(Source { name: OneLine(&name.to_string()).to_string(), zone_file });
        Place { source: self.sources.len() as u32 - 1, line: 0 }
    }

    pub fn is_zone_file(&self, place: Place) -> bool {
        self.sources.get(place.source as usize).is_none_or(|source| source.zone_file)
    }

    /// What to call a finding about `key`, if its place has no name.
    pub fn subject(&self, place: Place, origin: &Origin, key: &Key) -> Option<Target> {
        self.sources
            .get(place.source as usize)
            .is_none_or(|source| source.name.is_empty())
            .then(|| Target::of(origin, key, true))
    }

    pub fn add(&mut self, place: Place, finding: Finding) {
        self.add_about(place, None::<&str>, finding);
    }

    pub fn add_about(&mut self, place: Place, subject: Option<impl fmt::Display>, finding: Finding) {
        let tally = self.tallies.entry((finding.rule, finding.level)).or_default();
        tally.count += 1;
        let (at, room) = (tally.first.partition_point(|noted| noted.place <= place), shown(finding.rule));
        if at < room {
            tally
                .first
                .insert(at, Noted { place, subject: subject.map(|subject| subject.to_string()), finding });
            tally.first.truncate(room);
        }
    }

    /// Takes in the findings of another report.
    pub fn absorb(&mut self, other: Self) {
        let offset = self.sources.len() as u32;
        self.sources.extend(other.sources);
        for (key, tally) in other.tallies {
            self.tallies.entry(key).or_default().count += tally.count - tally.first.len() as u64;
            for Noted { place, subject, finding } in tally.first {
                self.add_about(Place { source: place.source + offset, ..place }, subject, finding);
            }
        }
    }

    pub fn count(&self, level: Level) -> u64 {
        self.tallies.iter().filter(|(key, _)| key.1 == level).map(|(_, tally)| tally.count).sum()
    }

    /// How many findings there have been, kept or not.
    pub fn len(&self) -> u64 {
        self.tallies.values().map(|tally| tally.count).sum()
    }

    pub fn broken_rules(&self) -> impl Iterator<Item = Rule> {
        self.tallies.keys().filter(|(_, level)| *level == Level::Error).map(|(rule, _)| *rule)
    }

    /// The findings that were kept, in the order of their places.
    pub fn findings(&self) -> Vec<Located<'_>> {
        let mut kept: Vec<_> = self.tallies.values().flat_map(|tally| &tally.first).collect();
        kept.sort_by_key(|noted| noted.place);
        kept.into_iter().map(|noted| self.locate(noted)).collect()
    }

    fn locate<'a>(&'a self, noted: &'a Noted) -> Located<'a> {
        let source = self.sources.get(noted.place.source as usize).map_or("", |source| &source.name);
        Located {
            source: noted.subject.as_deref().unwrap_or(source),
            line: Some(noted.place.line).filter(|line| *line > 0),
            finding: &noted.finding,
        }
    }
}

#[derive(Serialize)]
pub struct Located<'a> {
    source: &'a str,
    line: Option<u32>,
    #[serde(flatten)]
    pub finding: &'a Finding,
}

fn label(level: Level) -> &'static str {
    ["", "warning", "fixed", "error"][level as usize]
}

impl fmt::Display for Located<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Finding { level, rule, message, .. } = self.finding;
        let line = self.line.map(|line| format!(":{line}")).unwrap_or_default();
        write!(out, "{}{line}: {}[{rule}]: {}", self.source, label(*level), OneLine(message))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for located in self.findings() {
            writeln!(out, "{located}")?;
            if let Some(help) = &located.finding.help {
                writeln!(out, "  help: {}", OneLine(help))?;
            }
        }
        for ((rule, level), tally) in &self.tallies {
            if tally.count > tally.first.len() as u64 {
                let more = tally.count - tally.first.len() as u64;
                writeln!(out, "{}[{rule}]: {more} more like these, {} in all", label(*level), tally.count)?;
            }
        }
        Ok(())
    }
}

impl Serialize for Report {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut counts = BTreeMap::new();
        for ((rule, _), tally) in &self.tallies {
            *counts.entry(rule.id()).or_insert(0) += tally.count;
        }
        serde_json::json!({
            "errors": self.count(Level::Error),
            "fixes": self.count(Level::Fix),
            "warnings": self.count(Level::Warn),
            "counts": counts,
            "findings": self.findings(),
        })
        .serialize(serializer)
    }
}
