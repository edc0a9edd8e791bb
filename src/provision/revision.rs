//! Applies one target's edits to its records, under the rules.

use crate::naptr::{Naptr, Route, Services, set_priority, without_priority};
use crate::number::Kind;
use crate::record::{Draft, Record, Type};
use crate::rules::{self, Entry, Finding, Judge, Level, Place, Report, Rule};

use super::{Mode, Op, Options, dynamic};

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
    options: Options,
    pub has_rejected: bool,
    overflowed: bool,
}

impl<'a> Revision<'a> {
    /// Begins with those records of `before` that `keep` approves.
    pub fn new(
        judge: Judge<'a>,
        options: Options,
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
            options,
            has_rejected: false,
            overflowed: false,
        }
    }

    /// Moves the judge's findings to the report, and tells whether what they concern can go on.
    /// Unless it is to be skipped, what is only stricter than usual does: the change is refused
    /// anyway, and more findings may follow.
    fn settle(&mut self, place: Place) -> bool {
        let stops = |finding: &Finding| {
            finding.level == Level::Error
                && (self.options.skip_invalid || finding.rule.default_level() == Level::Error)
        };
        let passed = !self.judge.findings.iter().any(stops);
        for finding in self.judge.findings.drain(..) {
            self.report.add_about(
                place,
                self.report.subject(place, self.judge.origin, self.judge.key),
                finding,
            );
        }
        passed
    }

    pub fn skip(&mut self, place: Place, finding: Finding) {
        self.report.add(place, finding);
    }

    pub fn edit(&mut self, op: Op, place: Place) {
        if self.options.mode != Mode::Update {
            return self.perform(op, place);
        }
        let records: Vec<_> = self.entries.iter().map(|entry| &entry.record).collect();
        for op in dynamic::translate(op, &records, self.judge.origin.is_apex(self.judge.key)) {
            self.perform(op, place);
        }
    }

    fn is_judged(&self, naptr: &Naptr) -> bool {
        self.options.mode != Mode::Replica && self.judge.is_enum(naptr)
    }

    fn perform(&mut self, op: Op, place: Place) {
        self.judge.zone_file = self.report.is_zone_file(place);
        let replaces = matches!(op, Op::Set(_));
        match op {
            Op::Add(draft) | Op::Set(draft) => {
                if !self.add(draft, replaces, place) {
                    self.has_rejected = true;
                    return;
                }
            }
            Op::Remove(draft) => {
                let rtype = draft.record.rtype;
                if !self.remove_record(draft) && self.options.mode == Mode::Replica {
                    self.judge.find(
                        Rule::ZoneStructure,
                        format_args!("the copy lacks a {rtype} record that the primary removes"),
                        "",
                    );
                    self.settle(place);
                }
            }
            Op::RemoveRoute { uri, service } => {
                let aus = self.own_number();
                let offers = |naptr: &Naptr, wanted: &str| {
                    Services::parse(naptr.services).is_some_and(|services| services.offers(wanted))
                };
                self.remove(|record| {
                    Naptr::of(record).is_some_and(|naptr| {
                        uri.as_ref().is_none_or(|uri| Route::yields(&naptr, uri, aus.as_deref()))
                            && service.as_ref().is_none_or(|wanted| offers(&naptr, wanted))
                    })
                });
            }
            Op::RemoveType(rtype) => self.remove(|record| record.rtype == rtype),
            Op::Clear => {
                let is_apex = self.judge.origin.is_apex(self.judge.key);
                self.remove(|record| !is_apex || record.rtype == Type::NAPTR);
            }
        }
        self.accepted += 1;
        self.place.get_or_insert(place);
    }

    fn own_number(&self) -> Option<Vec<u8>> {
        let sign = self.judge.policy.plan.sign().as_bytes();
        (self.judge.key.kind() == Kind::Number).then(|| [sign, &self.judge.key.digits().ascii()].concat())
    }

    fn add(
        &mut self,
        Draft { mut record, has_ttl, has_preference }: Draft,
        replaces: bool,
        place: Place,
    ) -> bool {
        if let Some(naptr) = Naptr::of(&record).filter(|naptr| self.is_judged(naptr)) {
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
        if self.options.mode != Mode::Local {
            // These edits follow each other in time.
            *ttl = record.ttl;
        } else if *ttl != record.ttl {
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

    /// Removes the record as it is given, or else as the rules would have stored it, and tells
    /// whether it was there.
    fn remove_record(&mut self, Draft { record, has_preference, .. }: Draft) -> bool {
        // Each form with whether its ORDER and preference must match.
        let mut forms = vec![(record.clone(), has_preference)];
        if Naptr::of(&record).is_some_and(|naptr| self.is_judged(&naptr)) {
            let strictness = rules::Strictness { strict: false, ..self.judge.strictness };
            let (mut judge, mut repaired) =
                (Judge::new(self.judge.origin, self.judge.key, self.judge.policy, strictness), record);
            rules::check_naptr(&mut judge, &mut repaired);
            forms.push((repaired.clone(), has_preference));
            let renumbers =
                [Rule::OrderDefault, Rule::OrderMixed].iter().any(|rule| judge.level(*rule) == Level::Fix);
            forms.extend(renumbers.then_some((repaired, false)));
        }
        let is = |(form, is_ranked): &(Record, bool), stored: &Record| match is_ranked {
            true => stored.is_same(form),
            false => stored.rtype == form.rtype && without_priority(stored) == without_priority(form),
        };
        let mut found = forms
            .iter()
            .filter(|form| self.entries.iter().chain(&self.unranked).any(|entry| is(form, &entry.record)));
        found.next().map(|form| self.remove(|stored| is(form, stored))).is_some()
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
            if self.options.mode == Mode::Local
                && entry.place.is_none()
                && entry.record.ttl != ttl
                && !reported.contains(&rtype)
            {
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
        if let Some(place) = newest(&self.entries, |record| record.rtype == Type::NAPTR)
            && self.options.mode != Mode::Replica
        {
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
