//! The rules that concern several targets. They are checked once a change is written.

use std::collections::HashMap;
use std::io::{self, BufReader, BufWriter, Seek, Write};

use borsh::{BorshDeserialize, BorshSerialize};
use tempfile::SpooledTempFile;

use super::Result;
use super::chains::Chains;
use super::surroundings::Surroundings;
use crate::config::Config;
use crate::name::Name;
use crate::naptr::Naptr;
use crate::number::{Key, Kind};
use crate::record::{Packed, Record, Type};
use crate::rules::{Finding, Judge, Level, Place, Report, Rule, Strictness};
use crate::store::{Mark, Transaction, ZoneRow};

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
    // The apex comes first, and is all that a plain zone needs checked.
    let is_plain = !has_links
        && !touched.has_ranges_or_non_terminals
        && !marked.contains(&true)
        && touched.zones.len() == 1;
    let mut chains = Chains::new(transaction);
    // A fault is best blamed on a target that has it, so those that merely affect it come second.
    for own in [true, false].into_iter().filter(|own| *own || has_links) {
        touched.spool.flush()?;
        touched.spool.get_mut().rewind()?;
        let mut spool = BufReader::new(touched.spool.get_mut());
        for (&(zone, is_new, count), &has_marks) in touched.zones.iter().zip(&marked) {
            let mut surroundings = Surroundings::new(transaction, zone);
            let policy = &config.zone(zone.origin.name()).policy;
            for _ in 0..if is_plain { count.min(1) } else { count } {
                let touch = Touch::deserialize_reader(&mut spool)?;
                let mut judge = Judge::new(&zone.origin, &touch.key, policy, strictness);
                if !own {
                    chains.check_affected(&mut judge, &zone, &touch, is_new)?;
                } else if touch.exists {
                    surroundings.check_range(&mut judge, config)?;
                    if zone.origin.is_apex(&touch.key) {
                        surroundings.check_apex(&mut judge, is_new)?;
                    }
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
