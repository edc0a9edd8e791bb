//! The rules on a target and what stands around it: ranges, zones, delegations, DNAMEs and wildcards.

use super::Result;
use super::review::Touch;
use crate::config::Config;
use crate::name::{Name, WILDCARD};
use crate::number::{Digits, Key, Kind};
use crate::record::{Record, Type};
use crate::rules::{Judge, Rule};
use crate::store::{Cursor, Mark, Resolution, Transaction, ZoneRow};

/// How many names below a new wildcard or zone are searched for one that it meets.
const SEARCH: usize = 1000;
/// Ranges under one prefix are searched one by one.
const MOST_RANGES_AT_A_PREFIX: usize = 256;

pub struct Surroundings<'a> {
    transaction: &'a Transaction<'a>,
    zone: ZoneRow,
    /// From the apex down to the last name asked about: each one's mark, and whether it has a wildcard.
    marks: Vec<(Name, Option<Mark>, bool)>,
    /// The target that was last reported as hiding a wildcard.
    hidden: Option<Key>,
}

impl<'a> Surroundings<'a> {
    pub fn new(transaction: &'a Transaction<'a>, zone: ZoneRow) -> Self {
        Self { transaction, zone, marks: Vec::new(), hidden: None }
    }

    pub fn check_range(&self, judge: &mut Judge, config: &Config) -> Result<()> {
        let Kind::Range(range) = judge.key.kind() else { return Ok(()) };
        let (transaction, origin) = (self.transaction, &self.zone.origin);
        let mut near = transaction.spans_above(&self.zone, range.first())?;
        let beside = near
            .iter()
            .filter(|(key, _)| key.digits() == range.anchor() && key.kind() != Kind::Block)
            .count();
        if beside > MOST_RANGES_AT_A_PREFIX {
            let message = format_args!(
                "over {MOST_RANGES_AT_A_PREFIX} ranges have ends that share just the digits {}",
                range.anchor()
            );
            judge.find(Rule::RangeOverlap, message, "nest them less deeply");
            return Ok(());
        }
        near.extend(transaction.spans_above(&self.zone, range.last())?);
        if let Some((other, _)) =
            near.iter().find(|(key, _)| matches!(key.kind(), Kind::Range(other) if other.crosses(range)))
        {
            let message = format_args!("the range partly overlaps {}", config.target(origin, other));
            judge.find(Rule::RangeOverlap, message, "ranges may nest: split one of them");
        }
        let takes_some = |child: &&ZoneRow| {
            child.origin.suffix() == origin.suffix()
                && range.shared(child.origin.prefix()) == child.origin.prefix()
        };
        if let Some(child) = transaction.zones_below(&origin.owner(judge.key))?.iter().find(takes_some) {
            let message = format_args!(
                "part of the range lies in the zone {}, which answers for it instead",
                child.origin.name()
            );
            judge.find(Rule::Delegated, message, "split the range");
        }
        Ok(())
    }

    pub fn check_apex(&self, judge: &mut Judge, is_new: bool) -> Result<()> {
        let (transaction, name) = (self.transaction, self.zone.origin.name());
        let has =
            |records: &[Record], types: &[Type]| records.iter().any(|record| types.contains(&record.rtype));
        let apex = transaction.records(&self.zone, judge.key)?;
        for server in apex
            .iter()
            .filter(|record| record.rtype == Type::NS)
            .filter_map(Record::target)
            .filter(|server| server.is_within(name))
        {
            match transaction.resolve(&self.zone, &server)? {
                Resolution::Delegation(..) => {}
                Resolution::Records(_, records) if has(&records, &[Type::A, Type::AAAA]) => {}
                _ => {
                    let message =
                        format_args!("the name server {server} has no address, so BIND won't load the zone");
                    judge.find(
                        Rule::NsAddress,
                        message,
                        format_args!("enumd add {server} --record 'A ADDRESS'"),
                    );
                }
            }
        }
        let Some(parent) = name
            .parent()
            .filter(|_| is_new)
            .map(|above| transaction.zone_holding(&above))
            .transpose()?
            .flatten()
        else {
            return Ok(());
        };
        let below = transaction.nodes_from(&parent, &parent.origin.key(name).unwrap_or_default(), SEARCH)?;
        let owners =
            below.iter().map(|(key, _)| parent.origin.owner(key)).take_while(|owner| owner.is_within(name));
        // The first name is one that only a block above would answer for.
        for owner in
            name.join(b"\x010").filter(|_| !self.zone.origin.prefix().is_empty()).into_iter().chain(owners)
        {
            if matches!(transaction.resolve(&parent, &owner)?, Resolution::Records(_, records) if has(&records, &[Type::NAPTR]))
            {
                let message = format_args!(
                    "the zone takes over names that {} has NAPTR records for, such as {owner}",
                    parent.origin.name()
                );
                judge.find(
                    Rule::Delegated,
                    message,
                    "provision them in the new zone; --zone still reaches the old records",
                );
                break;
            }
        }
        Ok(())
    }

    /// Brings `marks` down to `name`.
    fn descend(&mut self, name: &Name) -> Result<()> {
        while self.marks.pop_if(|(above, ..)| !name.is_within(above)).is_some() {}
        let known = self.marks.len();
        let top = self
            .marks
            .last()
            .map_or(self.zone.origin.name().path().len(), |(above, ..)| above.path().len() + 1);
        for ancestor in name.ancestry().take_while(|ancestor| ancestor.path().len() >= top) {
            let mark = |name: Option<Name>| {
                name.and_then(|name| self.zone.origin.key(&name))
                    .map_or(Ok(None), |key| self.transaction.mark(&self.zone, &key))
            };
            let entry =
                (ancestor, mark(Some(ancestor))?, mark(ancestor.join(WILDCARD))? == Some(Mark::Wildcard));
            self.marks.insert(known, entry);
        }
        Ok(())
    }

    pub fn check(&mut self, judge: &mut Judge, touch: &Touch) -> Result<()> {
        let (key, origin) = (&touch.key, self.zone.origin);
        let owner = origin.owner(key);
        let above = if key.is_span() {
            Some(owner)
        } else {
            owner.parent().filter(|parent| parent.is_within(origin.name()))
        };
        match above {
            Some(above) => self.descend(&above)?,
            None => self.marks.clear(),
        }
        let own_mark = if touch.cuts { self.transaction.mark(&self.zone, key)? } else { None };
        let diverts = |mark| mark == Some(Mark::Delegation) || mark == Some(Mark::Dname) && key.is_span();
        let cut = self
            .marks
            .iter()
            .find(|(_, mark, _)| diverts(*mark))
            .map(|entry| entry.0)
            .or(diverts(own_mark).then_some(owner));
        if let Some((name, ..)) = self.marks.iter().find(|(_, mark, _)| *mark == Some(Mark::Dname))
            && !key.is_span()
        {
            let message = format_args!(
                "{owner} is below the DNAME at {name}, where no name may be (RFC 6672 section 2.4)"
            );
            judge.find(Rule::ZoneStructure, message, "remove one or the other");
        } else if own_mark == Some(Mark::Dname)
            && let Some(below) = self.first_name_below(&owner, key)?
        {
            let message =
                format_args!("{below} is below this DNAME, where no name may be (RFC 6672 section 2.4)");
            judge.find(Rule::ZoneStructure, message, "remove one or the other");
        } else if let Some(name) = cut {
            if touch.has_naptr {
                let message = format_args!(
                    "queries are sent elsewhere at {name}, so these NAPTR records are never served"
                );
                judge.find(
                    Rule::Delegated,
                    message,
                    "provision them there, or remove the NS or DNAME records",
                );
            }
        } else if key.kind() == Kind::Block
            && self.marks.last().is_some_and(|(.., has_wildcard)| *has_wildcard)
        {
            judge.find(
                Rule::WildcardHidden,
                format_args!("the wildcard *.{owner} beats this block wherever it applies"),
                "remove the wildcard",
            );
        } else if key.is_wildcard() {
            self.check_wildcard(judge, key)?;
        } else if !touch.existed && key.kind() == Kind::Number && self.hidden.as_ref() != Some(key) {
            self.check_hiding(judge, key.digits(), None);
        }
        Ok(())
    }

    fn first_name_below(&self, owner: &Name, key: &Key) -> Result<Option<Name>> {
        let mut from = key.successor();
        loop {
            let next = self.transaction.nodes_from(&self.zone, &from, 1)?.pop();
            match next.filter(|(next, _)| self.zone.origin.owner(next).is_within(owner)) {
                Some((next, _)) if next.is_span() => from = next.successor(),
                next => return Ok(next.map(|(next, _)| self.zone.origin.owner(&next))),
            }
        }
    }

    /// Looks for an older number that hides a wildcard which has just come.
    fn check_wildcard(&mut self, judge: &mut Judge, wildcard: &Key) -> Result<()> {
        if self.transaction.mark(&self.zone, wildcard)? != Some(Mark::Wildcard) {
            return Ok(());
        }
        let (prefix, mut cursor) = (wildcard.digits(), Cursor::new(self.transaction, &self.zone));
        let mut from = wildcard.successor();
        for _ in 0..SEARCH {
            let Some((key, _)) =
                cursor.seek(&from)?.filter(|(key, _)| key.digits().starts_with(prefix)).cloned()
            else {
                break;
            };
            // What lies below another wildcard is that one's concern.
            from = if key.is_wildcard() {
                Key::wildcard(key.digits().last_below()).successor()
            } else {
                key.successor()
            };
            if key.kind() == Kind::Number
                && let Some(parent) = self.zone.origin.owner(&key).parent()
            {
                self.descend(&parent)?;
                if self.check_hiding(judge, key.digits(), Some(prefix)) {
                    self.hidden = Some(key);
                    break;
                }
            }
        }
        Ok(())
    }

    /// With `marks` down to a number's parent: reports if a name between the two lacks a wildcard
    /// of its own, so that the nearest wildcard above doesn't reach the number's neighbours.
    fn check_hiding(&self, judge: &mut Judge, number: Digits, only: Option<Digits>) -> bool {
        let gap = self.marks.iter().rposition(|(.., has_wildcard)| !has_wildcard).unwrap_or(0);
        let Some((name, ..)) = self.marks[..gap].iter().rfind(|(.., has_wildcard)| *has_wildcard) else {
            return false;
        };
        let prefix = self.zone.origin.split(name).0;
        let is_hidden = only.is_none_or(|only| only == prefix);
        if is_hidden {
            let message = format_args!(
                "+{number} hides the wildcard *.{name} from its neighbours, which get NXDOMAIN (RFC 4592)"
            );
            let help = format_args!(
                "use the block +{prefix}* instead; `import --wildcards-as-blocks` converts a zone file"
            );
            judge.find(Rule::WildcardHidden, message, help);
        }
        is_hidden
    }
}
