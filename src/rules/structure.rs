//! What DNS itself demands of the records at one name.

use super::{Entry, Judge, Rule};
use crate::record::Type;

/// Leaves room in a message of 65,535 bytes for the header, the question, EDNS and TSIG.
const LARGEST_SET: usize = 64_000;

/// Checks the records that a change leaves at a target, which are sorted by type.
pub fn check_structure(judge: &mut Judge, entries: &[Entry]) {
    let count = |rtype| entries.iter().filter(|entry| entry.record.rtype == rtype).count();
    let key = judge.key;
    let is_apex = judge.origin.is_apex(key);
    let stands_for_many = key.is_span() || !key.tail().is_empty() && judge.origin.owner(key).is_wildcard();
    let size = |set: &[Entry]| set.iter().map(|entry| 12 + entry.record.data.len()).sum::<usize>();

    let (fault, help) = if is_apex && count(Type::SOA) != 1 {
        ("must have exactly one SOA record", "`enumd set ZONE --record 'SOA ...'` changes it")
    } else if is_apex && count(Type::NS) == 0 {
        ("is a zone's apex, and needs an NS record", "name at least one server")
    } else if is_apex && count(Type::DS) > 0 {
        ("is a zone's apex, and can't have a DS record", "a DS record belongs in the parent zone")
    } else if !is_apex && count(Type::SOA) > 0 {
        ("has an SOA record, but isn't the zone's apex", "give each zone a file of its own")
    } else if count(Type::CNAME) > 0 && entries.len() > 1 {
        ("has a CNAME record, and so can have no other (RFC 2181 section 10.1)", "remove one or the other")
    } else if count(Type::DNAME) > 1 {
        ("has several DNAME records", "keep one")
    } else if !is_apex && count(Type::DNAME) > 0 && count(Type::NS) > 0 {
        ("has both a DNAME and a delegation (RFC 6672 section 2.3)", "remove one or the other")
    } else if stands_for_many && count(Type::NS) + count(Type::DNAME) + count(Type::DS) > 0 {
        ("stands for many names, and can't have NS, DS or DNAME records", "put them at the prefix itself")
    } else if entries.chunk_by(|a, b| a.record.rtype == b.record.rtype).any(|set| size(set) > LARGEST_SET) {
        ("has a record set of over 64,000 bytes, which no message can carry", "use fewer or shorter records")
    } else {
        return;
    };
    let target = crate::number::Target::of(judge.origin, key, true);
    match key.is_span() {
        true => judge.find(Rule::ZoneStructure, format_args!("{target} {fault}"), help),
        false => judge.find(Rule::ZoneStructure, format_args!("{} {fault}", judge.origin.owner(key)), help),
    };
}
