//! Walks a batch's sorted edits beside the nodes that there are, and writes what differs.

use std::collections::HashMap;

use super::batch::{Edit, Existence, Old, ZonePlan};
use super::precedents::{self, Precedents, Verdict};
use super::review::{Culprit, Touch, Touched};
use super::revision::Revision;
use super::sorter::Sorted;
use super::{Batch, Context, Mode, Op, Outcome, Result, ZoneOutcome, registered};
use crate::name::Name;
use crate::number::{Digits, Key, Kind};
use crate::record::{self, Packed, Record, Type};
use crate::rules::{Finding, Judge, Level, Plan, Policy, Rule};
use crate::store::{Change, Cursor, Node, Stored, ZoneRow};

pub struct Written {
    pub outcome: Outcome,
    pub touched: Touched,
    pub is_whole: bool,
    /// How many edits passed the rules.
    pub accepted: u64,
}

/// A smaller change has too little to gain from precedents.
const MANY_EDITS: u64 = if cfg!(test) { 2 } else { 1000 };

type Skipped = HashMap<(Name, Key), Culprit>;

struct Pass<'a> {
    context: Context<'a>,
    change: Change<'a>,
    edits: Sorted<'a>,
    skipped: &'a Skipped,
    written: Written,
    /// Whether some lines or rows never became edits.
    has_unread_input: bool,
    done: u64,
    /// The first edits of the target at hand.
    gathered: Vec<Edit>,
    verdict: Verdict,
    is_large: bool,
}

/// The zone at hand.
struct Work<'a> {
    index: u32,
    plan: &'a ZonePlan,
    row: ZoneRow,
    policy: &'a Policy,
    /// The TTL of its SOA, which records get that have none.
    usual_ttl: u32,
    given_serial: Option<u32>,
    /// Whether it has registrars' domains that this writer must leave alone.
    is_guarded: bool,
    precedents: Precedents,
    outcome: ZoneOutcome,
}

pub fn write(context: Context, batch: &Batch, skipped: &Skipped) -> Result<Written> {
    let outcome = Outcome { report: batch.report.clone(), ..Outcome::default() };
    let written = Written { outcome, touched: Touched::default(), is_whole: batch.is_whole, accepted: 0 };
    let change = Change::begin(context.transaction)?;
    let mut pass = Pass {
        context,
        change,
        edits: batch.edits.sorted()?,
        skipped,
        written,
        has_unread_input: batch.report.count(Level::Error) > 0,
        done: 0,
        gathered: Vec::new(),
        verdict: Verdict::default(),
        is_large: batch.edit_count() >= MANY_EDITS,
    };
    for (index, plan) in (0..).zip(&batch.zones) {
        pass.zone(index, plan)?;
    }
    pass.written.outcome.change = pass.change.finish(context.author, context.config.history)?;
    Ok(pass.written)
}

impl Pass<'_> {
    fn zone(&mut self, index: u32, plan: &ZonePlan) -> Result<()> {
        let (transaction, name) = (self.context.transaction, plan.origin.name());
        let (config, is_replica) = (self.context.config, self.context.options.mode == Mode::Replica);
        if !is_replica {
            // Without a configuration, only the database can tell.
            if !config.zone(name).primaries.is_empty()
                || config.file.is_none() && transaction.secondary(name)?.is_some()
            {
                return self.refuse_zone(index, plan, "is a secondary: change it on its primary, or remove its `primaries` from the configuration");
            }
            transaction.forget_secondary(name)?;
        }
        let existing = transaction.zone(name)?;
        if existing.is_some()
            && plan.old != Old::Kept
            && self.has_unread_input
            && self.context.options.skip_invalid
        {
            return self.refuse_zone(
                index,
                plan,
                "can't be replaced from a file with unreadable parts, whose numbers would be lost",
            );
        }
        if config.zone(name).policy.plan == Plan::Private && plan.origin.is_e164_arpa() {
            return self.refuse_zone(
                index,
                plan,
                "is under e164.arpa, and can't have the private plan that [defaults] gives it",
            );
        }
        let is_registry = matches!(self.context.options.mode, Mode::Registry | Mode::Withdrawal);
        let guarded = if is_registry { None } else { transaction.domain_within(name)? };
        // Such a change would take the ground from under a domain.
        let mut undermined = transaction.domain_holding(name)?.filter(|_| existing.is_none());
        if let Some(domain) = guarded.filter(|_| existing.is_none() || is_replica || plan.old == Old::Removed)
        {
            undermined = undermined.or(transaction
                .zone_holding(&domain)?
                .filter(|zone| name.is_within(zone.origin.name()))
                .map(|_| domain));
        }
        if let Some(domain) = undermined {
            return self.refuse_zone(
                index,
                plan,
                &format!("can't be made, removed or transferred while {domain} is a registrar's domain"),
            );
        }
        let row = match (existing, plan.existence) {
            (Some(_), Existence::Forbidden) => return self.refuse_zone(index, plan, "exists already"),
            (None, Existence::Required) => return self.refuse_zone(index, plan, "doesn't exist"),
            (Some(row), _) => row,
            (None, _) => self.change.create_zone(&plan.origin)?,
        };
        let outcome = ZoneOutcome {
            zone: *name,
            created: existing.is_none(),
            serial: None,
            has_new_serial: false,
            targets_changed: 0,
            records_added: 0,
            records_removed: 0,
        };
        let usual_ttl = soa_ttl(&transaction.records(&row, &plan.origin.apex())?).unwrap_or(0);
        let mut work = Work {
            index,
            plan,
            row,
            policy: &self.context.config.zone(name).policy,
            usual_ttl,
            given_serial: None,
            is_guarded: guarded.is_some(),
            precedents: Precedents::default(),
            outcome,
        };
        self.written.touched.begin_zone(row, work.outcome.created);

        let (mut cursor, mut from) = (Cursor::new(transaction, &row), Key::default());
        loop {
            let edited = self.edits.next_key(index);
            let old = if plan.old == Old::Kept { None } else { cursor.seek(&from)?.map(|(key, _)| key) };
            let Some(key) = edited.into_iter().chain(old).min().cloned() else { break };
            let node = cursor.seek(&key)?.filter(|(found, _)| *found == key).map(|(_, node)| *node);
            let done = self.done;
            self.target(&mut work, &key, node)?;
            if self.done >> 14 != done >> 14 {
                (self.context.progress)(self.done);
            }
            if plan.old != Old::Kept {
                from = key.successor();
            }
        }

        let later = work.given_serial.filter(|given| {
            work.outcome.created || is_replica || record::is_later_serial(*given, row.serial)
        });
        let serial = later.unwrap_or(row.serial.wrapping_add(u32::from(work.outcome.targets_changed > 0)));
        work.outcome.serial = (plan.old != Old::Removed).then_some(serial);
        work.outcome.has_new_serial = work.outcome.serial != Some(row.serial);
        if work.outcome.created || work.outcome.targets_changed > 0 || work.outcome.has_new_serial {
            self.change.close_zone(&row, work.outcome.serial)?;
        }
        self.written.outcome.zones.push(work.outcome);
        Ok(())
    }

    fn refuse_zone(&mut self, index: u32, plan: &ZonePlan, why: &str) -> Result<()> {
        self.written.outcome.report.add(
            plan.place,
            Finding::error(Rule::NoZone, format_args!("the zone {} {why}", plan.origin.name())),
        );
        self.written.is_whole = false;
        while let Some(key) = self.edits.next_key(index).cloned() {
            self.edits.next_for(index, &key)?;
        }
        Ok(())
    }

    fn target(&mut self, work: &mut Work, key: &Key, node: Option<Node>) -> Result<()> {
        self.gathered.clear();
        while self.gathered.len() <= precedents::MOST_EDITS
            && let Some(edit) = self.edits.next_for(work.index, key)?
        {
            self.gathered.push(edit);
        }
        let (first_edit, mut touch) =
            (self.gathered.first().map(|edit| edit.place), Touch::new(key.clone(), work.plan.place));
        let is_number = key.kind() == Kind::Number && !work.plan.origin.is_apex(key);
        let has_case = self.is_large
            && is_number
            && self.skipped.is_empty()
            && work.plan.old != Old::Removed
            && work.precedents.open(key.digits(), node.map(|node| node.set), &self.gathered);
        if has_case && let Some(verdict) = work.precedents.verdict() {
            self.verdict.copy(verdict);
            self.written.accepted += self.gathered.len() as u64;
            self.done += self.gathered.len() as u64;
            touch.place = first_edit.unwrap_or(touch.place);
        } else {
            let findings = self.written.outcome.report.len();
            if !self.judge(work, node, &mut touch)? {
                return Ok(());
            }
            if has_case && self.written.outcome.report.len() == findings {
                work.precedents.keep(&self.verdict);
            }
        }
        self.carry_out(work, node, touch, first_edit.is_some())
    }

    /// Comes to a verdict, unless the target is to stay as it is.
    fn judge(&mut self, work: &mut Work, node: Option<Node>, touch: &mut Touch) -> Result<bool> {
        self.verdict.before =
            node.map(|node| self.context.transaction.set(node.set)).transpose()?.unwrap_or_default();
        let before = work.row.unpack(&touch.key, &self.verdict.before);
        let after = match work.plan.old {
            Old::Removed => {
                while self.edits.next_for(work.index, &touch.key)?.is_some() {}
                Some(Vec::new())
            }
            _ => self.revise(work, &before, touch)?,
        };
        let Some(after) = after else { return Ok(false) };
        work.usual_ttl = soa_ttl(&after).unwrap_or(work.usual_ttl);
        let own = if touch.key.kind() == Kind::Number { touch.key.digits() } else { Digits::EMPTY };
        record::pack(&after, own, &mut self.verdict.after);
        let missing = |these: &[Record], from: &[Record]| {
            these.iter().filter(|record| from.binary_search(record).is_err()).count() as u64
        };
        (self.verdict.added, self.verdict.removed) = (missing(&after, &before), missing(&before, &after));
        Ok(true)
    }

    fn carry_out(
        &mut self,
        work: &mut Work,
        node: Option<Node>,
        mut touch: Touch,
        is_edited: bool,
    ) -> Result<()> {
        let (Verdict { before, after, added, removed }, origin) = (&self.verdict, &work.plan.origin);
        if after == before {
            return Ok(());
        }
        if work.is_guarded
            && let Some(domain) =
                registered::disturbed(self.context.transaction, origin, &touch.key, Packed(after))?
        {
            // A replacement that doesn't name the domain just leaves it.
            if is_edited {
                let report = &mut self.written.outcome.report;
                report.add_about(
                    touch.place,
                    report.subject(touch.place, origin, &touch.key),
                    registered::finding(&domain),
                );
            }
            return Ok(());
        }
        self.change.put(&work.row, &touch.key, node.map(|node| Stored { node, packed: before }), after)?;
        work.outcome.targets_changed += 1;
        work.outcome.records_added += added;
        work.outcome.records_removed += removed;
        touch.describe(Packed(before), Packed(after));
        Ok(self.written.touched.push(&touch)?)
    }

    /// The target's records after its edits, unless it is to stay as it is.
    fn revise(
        &mut self,
        work: &mut Work,
        before: &[Record],
        touch: &mut Touch,
    ) -> Result<Option<Vec<Record>>> {
        let (key, origin) = (&touch.key, &work.plan.origin);
        let judge = Judge::new(origin, key, work.policy, self.context.options.strictness);
        let keep = |record: &Record| {
            work.plan.old == Old::Kept || work.plan.old == Old::NaptrsDropped && record.rtype != Type::NAPTR
        };
        let mut revision =
            Revision::new(judge, self.context.options, &mut self.written.outcome.report, before, keep);
        let culprit =
            if self.skipped.is_empty() { None } else { self.skipped.get(&(*origin.name(), key.clone())) };
        if let Some(culprit) = culprit {
            revision.skip(culprit.place, culprit.finding.clone());
        }
        let mut gathered = self.gathered.drain(..);
        while let Some(edit) =
            gathered.next().map_or_else(|| self.edits.next_for(work.index, key), |edit| Ok(Some(edit)))?
        {
            let is_skipped = |draft| culprit.is_some_and(|culprit| culprit.blames(draft));
            if !matches!(&edit.op, Op::Add(draft) | Op::Set(draft) if is_skipped(&draft.record)) {
                revision.edit(edit.op, edit.place);
            }
            self.done += 1;
        }
        // A replacement must not delete what a skipped record was meant to keep.
        let is_kept =
            (revision.has_rejected || culprit.is_some()) && work.plan.old != Old::Kept && !before.is_empty();
        let after = revision.finish(work.usual_ttl, work.plan.place).filter(|_| !is_kept);
        if after.is_some() {
            self.written.accepted += revision.accepted;
            work.given_serial = revision.serial.or(work.given_serial);
        } else if origin.is_apex(key) {
            self.written.is_whole = false;
        }
        (touch.place, touch.has_enum_link) = (revision.place.unwrap_or(touch.place), revision.has_enum_link);
        Ok(after)
    }
}

fn soa_ttl(records: &[Record]) -> Option<u32> {
    records.iter().find(|record| record.rtype == Type::SOA).map(|soa| soa.ttl)
}
