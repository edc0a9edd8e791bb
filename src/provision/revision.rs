//! Applies one target's edits to its records, under the rules.

use crate::naptr::{DEFAULT_ORDER, Naptr, Route, set_priority, without_priority};
use crate::number::Kind;
use crate::record::{Draft, Record, Type};
use crate::rules::{self, Entry, Finding, Judge, Level, Place, Plan, Report, Rule};

use super::Op;

/// More records than a message can carry of the shortest type.
const MOST_RECORDS: usize = 5000;
const PREFERENCE_STEP: u16 = 10;

pub struct Revision<'a> {
    judge: Judge<'a>,
    report: &'a mut Report,
    before: &'a [Record],
    entries: Vec<Entry>,
    /// The NAPTRs that get their preference once all others are in.
    unranked: Vec<Entry>,
    /// The lowest TTL that was given for each type.
    ttls: Vec<(Type, u32)>,
    pub serial: Option<u32>,
    /// The place of the first edit that was taken, and how many were.
    pub place: Option<Place>,
    pub accepted: u64,
    /// Whether an edit had a non-terminal that was ENUM's by its own services.
    pub has_enum_link: bool,
    /// Whether what has an error is left out, rather than refusing the change.
    pub skips: bool,
    overflowed: bool,
}

impl<'a> Revision<'a> {
    /// Begins with those records of `before` that `keep` approves.
    pub fn new(
        judge: Judge<'a>,
        report: &'a mut Report,
        before: &'a [Record],
        keep: impl Fn(&Record) -> bool,
    ) -> Self {
        let entries = before
            .iter()
            .filter(|record| keep(record))
            .map(|record| Entry { record: record.clone(), place: None })
            .collect();
        let (unranked, ttls) = (Vec::new(), Vec::new());
        Self {
            judge,
            report,
            before,
            entries,
            unranked,
            ttls,
            serial: None,
            place: None,
            accepted: 0,
            has_enum_link: false,
            skips: false,
            overflowed: false,
        }
    }

    /// Moves the judge's findings to the report, and tells whether what they concern can go on.
    /// Unless it is to be skipped, what is only stricter than usual does: the change is refused
    /// anyway, and more findings may follow.
    fn settle(&mut self, place: Place) -> bool {
        let stops = |finding: &Finding| {
            finding.level == Level::Error && (self.skips || finding.rule.default_level() == Level::Error)
        };
        let passed = !self.judge.findings.iter().any(stops);
        self.judge.findings.drain(..).for_each(|finding| self.report.add(place, finding));
        passed
    }

    pub fn skip(&mut self, place: Place, finding: Finding) {
        self.report.add(place, finding);
    }

    pub fn edit(&mut self, op: Op, place: Place) {
        self.judge.zone_file = self.report.is_zone_file(place);
        let replaces = matches!(op, Op::Set(_));
        match op {
            Op::Add(draft) | Op::Set(draft) => {
                if !self.add(draft, replaces, place) {
                    return;
                }
            }
            Op::Remove(draft) => self.remove_record(draft),
            Op::RemoveUri(uri) => {
                let aus = self.own_number();
                self.remove(|record| {
                    Naptr::of(record).is_some_and(|naptr| Route::yields(&naptr, &uri, aus.as_deref()))
                });
            }
            Op::RemoveType(rtype) => self.remove(|record| record.rtype == rtype),
            Op::Clear => {
                let is_apex = *self.judge.key == self.judge.origin.apex();
                self.remove(|record| !is_apex || record.rtype == Type::NAPTR);
            }
        }
        self.accepted += 1;
        self.place.get_or_insert(place);
    }

    fn own_number(&self) -> Option<Vec<u8>> {
        let sign: &[u8] = if self.judge.policy.plan == Plan::E164 { b"+" } else { b"" };
        (self.judge.key.kind() == Kind::Number).then(|| [sign, &self.judge.key.digits().ascii()].concat())
    }

    fn add(
        &mut self,
        Draft { mut record, has_ttl, has_preference }: Draft,
        replaces: bool,
        place: Place,
    ) -> bool {
        if let Some(naptr) = Naptr::of(&record).filter(|naptr| self.judge.is_enum(naptr)) {
            self.has_enum_link |= naptr.is_non_terminal();
            rules::check_naptr(&mut self.judge, &mut record);
        }
        if has_ttl && !self.judge.has_error() {
            self.note_ttl(&record);
        }
        if !self.settle(place) {
            return false;
        }
        if self.entries.len() + self.unranked.len() >= MOST_RECORDS {
            self.overflowed = true;
            return true;
        }
        self.serial = record.serial().or(self.serial);
        let replaces = replaces || record.rtype == Type::SOA;
        self.entries.retain(|old| {
            let is_replaced = replaces && old.place.is_none() && old.record.rtype == record.rtype;
            !(is_replaced || has_preference && old.record.is_same(&record))
        });
        if has_preference { &mut self.entries } else { &mut self.unranked }
            .push(Entry { record, place: Some(place) });
        true
    }

    fn note_ttl(&mut self, record: &Record) {
        let Some((_, ttl)) = self.ttls.iter_mut().find(|(rtype, _)| *rtype == record.rtype) else {
            return self.ttls.push((record.rtype, record.ttl));
        };
        if *ttl != record.ttl {
            let message = format_args!(
                "the {} records have the TTLs {ttl} and {}, and a set has one: the lower",
                record.rtype, record.ttl
            );
            if self.judge.find(Rule::TtlMixed, message, "give them one TTL (RFC 2181 section 5.2)") {
                *ttl = record.ttl.min(*ttl);
            }
        }
    }

    fn remove(&mut self, matches: impl Fn(&Record) -> bool) {
        self.entries.retain(|entry| !matches(&entry.record));
        self.unranked.retain(|entry| !matches(&entry.record));
    }

    /// Removes the record as it is given, or else as the rules would have stored it.
    fn remove_record(&mut self, Draft { record, has_preference, .. }: Draft) {
        let mut forms = vec![record.clone()];
        if let Some(naptr) = Naptr::of(&record).filter(|naptr| self.judge.is_enum(naptr)) {
            let strictness = rules::Strictness { strict: false, ..self.judge.strictness };
            let mut judge = Judge::new(self.judge.origin, self.judge.key, self.judge.policy, strictness);
            let mut repaired = record.clone();
            rules::check_naptr(&mut judge, &mut repaired);
            forms.push(repaired.clone());
            if judge.level(Rule::OrderDefault) == Level::Fix {
                set_priority(&mut repaired, (DEFAULT_ORDER, naptr.preference));
                forms.push(repaired);
            }
        }
        let is = |form: &Record, stored: &Record| match has_preference {
            true => stored.is_same(form),
            false => stored.rtype == form.rtype && without_priority(stored) == without_priority(form),
        };
        if let Some(form) = forms
            .iter()
            .find(|form| self.entries.iter().chain(&self.unranked).any(|entry| is(form, &entry.record)))
        {
            self.remove(|stored| is(form, stored));
        }
    }

    /// Puts each record without a preference after those of its ORDER, unless it is there already.
    fn rank(&mut self) {
        for mut entry in std::mem::take(&mut self.unranked) {
            let Some((order, _)) = Naptr::of(&entry.record).map(|naptr| naptr.priority()) else { continue };
            let peer = |other: &Entry| {
                Naptr::of(&other.record).filter(|naptr| naptr.order == order).map(|naptr| naptr.preference)
            };
            let is_twin = |other: &Entry| {
                peer(other).is_some() && without_priority(&other.record) == without_priority(&entry.record)
            };
            if let Some(twin) = self.entries.iter_mut().find(|other| is_twin(other)) {
                twin.place = entry.place;
                continue;
            }
            let last = self.entries.iter().filter_map(peer).max().unwrap_or(0);
            set_priority(&mut entry.record, (order, last.saturating_add(PREFERENCE_STEP)));
            self.entries.push(entry);
        }
    }

    /// Gives each set the TTL that was given for it, or else the one that it had, or else `usual`.
    fn level_ttls(&mut self, usual: u32) {
        let mut reported = Vec::new();
        for entry in &mut self.entries {
            let rtype = entry.record.rtype;
            let given = self.ttls.iter().find(|given| given.0 == rtype).map(|given| given.1);
            let ttl = given
                .or_else(|| self.before.iter().find(|old| old.rtype == rtype).map(|old| old.ttl))
                .unwrap_or(usual);
            if entry.place.is_none() && entry.record.ttl != ttl && !reported.contains(&rtype) {
                reported.push(rtype);
                let message = format_args!(
                    "the other {rtype} records have the TTL {}, and a set has one: now {ttl}",
                    entry.record.ttl
                );
                self.judge.find(Rule::TtlMixed, message, "leave the TTL out, or replace the whole set");
            }
            entry.record.ttl = ttl;
        }
    }

    /// The records that the target is left with, in order, unless they break a rule.
    pub fn finish(&mut self, usual_ttl: u32, fallback: Place) -> Option<Vec<Record>> {
        self.rank();
        self.level_ttls(usual_ttl);
        let newest = |entries: &[Entry], wanted: fn(&Record) -> bool| {
            entries.iter().filter(|entry| wanted(&entry.record)).filter_map(|entry| entry.place).max()
        };
        let mut passed = true;
        if let Some(place) = newest(&self.entries, |record| record.rtype == Type::NAPTR) {
            rules::check_set(&mut self.judge, &mut self.entries);
            passed = self.settle(place);
        }
        self.entries.sort_unstable_by(|a, b| a.record.cmp(&b.record));
        self.entries.dedup_by(|a, b| a.record == b.record);
        if self.overflowed {
            self.judge.find(Rule::ZoneStructure, "a name may have 5,000 records at most", "");
        }
        rules::check_structure(&mut self.judge, &self.entries);
        passed &= self.settle(newest(&self.entries, |_| true).or(self.place).unwrap_or(fallback));
        passed.then(|| std::mem::take(&mut self.entries).into_iter().map(|entry| entry.record).collect())
    }
}
