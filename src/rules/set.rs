//! The rules that concern a target's NAPTR records together.

use std::collections::HashSet;

use super::{Judge, Place, Rule};
use crate::naptr::{DEFAULT_ORDER, Naptr, set_priority, without_priority};
use crate::number::{Kind, MAX_DIGITS};
use crate::record::{Record, Type};

const CLASSIC_UDP_SIZE: usize = 512;

/// A record of a target, with where it came from if the present change brought it.
#[derive(Clone, Debug)]
pub struct Entry {
    pub record: Record,
    pub place: Option<Place>,
}

/// Checks a set that has new records in it, and renumbers it if the levels call for that.
pub fn check_set(judge: &mut Judge, entries: &mut Vec<Entry>) {
    let mut priorities: Vec<_> = entries.iter().filter_map(|entry| priority(judge, entry)).collect();
    priorities.sort_unstable();
    let (Some(&(lowest, _)), Some(&(highest, _))) = (priorities.first(), priorities.last()) else { return };
    let mut new =
        entries.iter().filter(|entry| entry.place.is_some()).filter_map(|entry| priority(judge, entry));
    let help = "use ORDER 100 throughout, and rank by preference; --fix renumbers the set";
    let mut repair = false;
    if let Some((order, _)) = new.find(|(order, _)| *order != DEFAULT_ORDER) {
        repair |= judge.find(Rule::OrderDefault, format_args!("the ORDER is {order}, not 100"), help);
    }
    if lowest != highest {
        let message = format_args!(
            "the set has ORDERs from {lowest} to {highest}, and some clients try only the lowest"
        );
        repair |= judge.find(Rule::OrderMixed, message, help);
    }
    if let Some([(order, preference), _]) = priorities.array_windows().find(|[a, b]| a == b) {
        let message = format_args!(
            "two records have ORDER {order} and preference {preference}, so either may be tried first"
        );
        judge.find(Rule::PriorityTie, message, "give them different preferences");
    }
    if repair {
        renumber(judge, entries);
    }
    check_size(judge, entries);
}

fn priority(judge: &Judge, entry: &Entry) -> Option<(u16, u16)> {
    Naptr::of(&entry.record).filter(|naptr| judge.is_enum(naptr)).map(|naptr| naptr.priority())
}

/// Gives the set ORDER 100 and keeps its sequence, ties included.
fn renumber(judge: &Judge, entries: &mut Vec<Entry>) {
    // A record that is given again replaces its copy that an earlier repair renumbered.
    let is_enum = |entry: &Entry| priority(judge, entry).is_some();
    let new = entries.iter().filter(|entry| entry.place.is_some() && is_enum(entry));
    let given: HashSet<_> = new.map(|entry| without_priority(&entry.record).to_vec()).collect();
    entries.retain(|entry| {
        entry.place.is_some() || !is_enum(entry) || !given.contains(without_priority(&entry.record))
    });

    let mut ranks: Vec<_> = entries.iter().filter_map(|entry| priority(judge, entry)).collect();
    ranks.sort_unstable();
    ranks.dedup();
    let one_order = ranks.array_windows().all(|[a, b]| a.0 == b.0);
    for entry in entries {
        if let Some(old) = priority(judge, entry) {
            let spaced =
                u16::try_from(10 * (ranks.partition_point(|rank| *rank < old) + 1)).unwrap_or(u16::MAX);
            set_priority(&mut entry.record, (DEFAULT_ORDER, if one_order { old.1 } else { spaced }));
        }
    }
}

fn check_size(judge: &mut Judge, entries: &[Entry]) {
    let key = judge.key;
    let below_suffix = match key.kind() {
        _ if key.is_wildcard() => 2 * MAX_DIGITS,
        Kind::Block => 2 * MAX_DIGITS,
        Kind::Range(range) => 2 * range.first().len(),
        Kind::Number | Kind::Name => 2 * key.digits().len() + key.tail().len(),
    };
    let naptrs = entries.iter().filter(|entry| entry.record.rtype == Type::NAPTR);
    let header_and_question = 12 + judge.origin.suffix_len() + below_suffix + 1 + 4;
    let size = header_and_question + naptrs.map(|entry| 12 + entry.record.data.len()).sum::<usize>();
    if size > CLASSIC_UDP_SIZE {
        let message =
            format_args!("the answer has {size} bytes, and some clients never retry over TCP beyond 512");
        judge.find(Rule::AnswerSize, message, "use fewer or shorter records");
    }
}
