//! The rules that concern several targets. They are checked once a change is written.

use std::collections::HashMap;
use std::io::{self, BufReader, BufWriter, Seek, Write};

use borsh::{BorshDeserialize, BorshSerialize};
use tempfile::SpooledTempFile;

use super::Result;
use super::chains::Chains;
use crate::config::Config;
use crate::name::{Name, WILDCARD};
use crate::naptr::Naptr;
use crate::number::{Digits, Key, Kind};
use crate::record::{Packed, Record, Type};
use crate::rules::{Finding, Judge, Level, Place, Report, Rule, Strictness};
use crate::store::{Mark, Transaction, ZoneRow};

/// How many names below a new wildcard are searched for one that hides it.
const WILDCARD_SEARCH: usize = 1000;

/// A target that the change has altered.
#[derive(BorshSerialize, BorshDeserialize)]
pub struct Touch {
    pub key: Key,
    pub place: Place,
    pub has_enum_link: bool,
    pub existed: bool,
    pub exists: bool,
    pub has_naptr: bool,
    pub has_non_terminal: bool,
    /// Whether it is or was a delegation or a DNAME.
    pub cuts: bool,
}

impl Touch {
    pub fn new(key: Key, place: Place) -> Self {
        Self {
            key,
            place,
            has_enum_link: false,
            existed: false,
            exists: false,
            has_naptr: false,
            has_non_terminal: false,
            cuts: false,
        }
    }

    pub fn describe(&mut self, before: Packed, after: Packed) {
        (self.existed, self.exists) = (!before.is_empty(), !after.is_empty());
        for naptr in after.of_type(Type::NAPTR).filter_map(|record| Naptr::parse(record.template)) {
            self.has_naptr = true;
            self.has_non_terminal |= naptr.is_non_terminal();
        }
        self.cuts = [before, after]
            .iter()
            .any(|records| matches!(Mark::of(&self.key, *records), Some(Mark::Delegation | Mark::Dname)));
    }
}

/// The touches of a change, zone by zone, on disk if they are many.
pub struct Touched {
    spool: BufWriter<SpooledTempFile>,
    /// Each zone, whether it is new, and the number of its touches.
    zones: Vec<(ZoneRow, bool, u64)>,
    has_ranges_or_non_terminals: bool,
}

impl Default for Touched {
    fn default() -> Self {
        Self {
            spool: BufWriter::new(SpooledTempFile::new(1 << 20)),
            zones: Vec::new(),
            has_ranges_or_non_terminals: false,
        }
    }
}

impl Touched {
    pub fn begin_zone(&mut self, zone: ZoneRow, is_new: bool) {
        self.zones.push((zone, is_new, 0));
    }

    pub fn push(&mut self, touch: &Touch) -> io::Result<()> {
        self.zones.last_mut().into_iter().for_each(|zone| zone.2 += 1);
        self.has_ranges_or_non_terminals |=
            touch.has_non_terminal || matches!(touch.key.kind(), Kind::Range(_));
        touch.serialize(&mut self.spool)
    }
}

/// Why a target's edits can't stand.
pub struct Culprit {
    pub place: Place,
    pub finding: Finding,
}

impl Culprit {
    /// Whether adding `record` is part of the fault.
    pub fn blames(&self, record: &Record) -> bool {
        let is_chain = matches!(
            self.finding.rule,
            Rule::NonTerminalLoop | Rule::NonTerminalDepth | Rule::NonTerminalDangling
        );
        !is_chain || Naptr::of(record).is_none_or(|naptr| naptr.is_non_terminal())
    }
}

/// Reports what is wrong, and returns the targets that have errors.
pub fn review(
    transaction: &Transaction,
    config: &Config,
    strictness: Strictness,
    touched: &mut Touched,
    report: &mut Report,
) -> Result<HashMap<(Name, Key), Culprit>> {
    let (has_links, mut culprits) = (transaction.has_links()?, HashMap::new());
    let marked = touched
        .zones
        .iter()
        .map(|(zone, ..)| transaction.has_marks(zone))
        .collect::<std::result::Result<Vec<_>, _>>()?;
    if !has_links && !touched.has_ranges_or_non_terminals && !marked.contains(&true) {
        return Ok(culprits);
    }
    let mut chains = Chains::new(transaction);
    // A fault is best blamed on a target that has it, so those that merely affect it come second.
    for own in [true, false].into_iter().filter(|own| *own || has_links) {
        touched.spool.flush()?;
        touched.spool.get_mut().rewind()?;
        let mut spool = BufReader::new(touched.spool.get_mut());
        for (&(zone, is_new, count), &has_marks) in touched.zones.iter().zip(&marked) {
            let mut surroundings = Surroundings { transaction, zone, marks: Vec::new(), hidden: None };
            let policy = &config.zone(zone.origin.name()).policy;
            for _ in 0..count {
                let touch = Touch::deserialize_reader(&mut spool)?;
                let mut judge = Judge::new(&zone.origin, &touch.key, policy, strictness);
                if !own {
                    chains.check_affected(&mut judge, &zone, &touch, is_new)?;
                } else if touch.exists {
                    surroundings.check_range(&mut judge, config)?;
                    if has_marks {
                        surroundings.check(&mut judge, &touch)?;
                    }
                    if touch.has_non_terminal {
                        chains.check_own(&mut judge, &zone, &touch)?;
                    }
                }
                for finding in judge.findings {
                    if finding.level == Level::Error {
                        let culprit = Culprit { place: touch.place, finding: finding.clone() };
                        culprits.entry((*zone.origin.name(), touch.key.clone())).or_insert(culprit);
                    }
                    report.add_about(
                        touch.place,
                        report.subject(touch.place, &zone.origin, &touch.key),
                        finding,
                    );
                }
            }
        }
    }
    Ok(culprits)
}

/// Checks targets against the ranges, delegations, DNAMEs and wildcards around them.
struct Surroundings<'a> {
    transaction: &'a Transaction<'a>,
    zone: ZoneRow,
    /// From the apex down to the last name asked about: each one's mark, and whether it has a wildcard.
    marks: Vec<(Name, Option<Mark>, bool)>,
    /// The target that was last reported as hiding a wildcard.
    hidden: Option<Key>,
}

impl Surroundings<'_> {
    fn check_range(&self, judge: &mut Judge, config: &Config) -> Result<()> {
        if let Kind::Range(range) = judge.key.kind()
            && let Some(other) = self.transaction.range_crossing(&self.zone, range)?
        {
            let message = format_args!(
                "the range partly overlaps {}",
                config.target(&self.zone.origin, &Key::range(other))
            );
            judge.find(Rule::RangeOverlap, message, "ranges may nest: split one of them");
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

    fn check(&mut self, judge: &mut Judge, touch: &Touch) -> Result<()> {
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
        let (prefix, mut cursor) =
            (wildcard.digits(), crate::store::Cursor::new(self.transaction, &self.zone));
        let mut from = wildcard.successor();
        for _ in 0..WILDCARD_SEARCH {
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
