//! Finds what a zone holds for a name: RFC 1034's look-up and RFC 4592's wildcards, with blocks and
//! ranges behaving exactly as their export would.

use super::zone::prefixes;
use super::{SetId, View};
use crate::name::{self, Name, WILDCARD};
use crate::number::{Digits, Key, Origin, Range};
use crate::record::{Fill, Packed, Type};

/// Where a name's records come from. Lengths are those of an ancestor's path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    Own,
    Range(Range),
    Block(Digits),
    /// The `*` below this ancestor.
    Wildcard(usize),
}

#[derive(Clone, Copy, Debug)]
pub enum Found<'a> {
    Records(Packed<'a>, Source),
    /// The name exists, and has no records.
    Empty,
    Missing,
    /// The name, or the ancestor whose path has this length, is delegated.
    Delegation(Packed<'a>, usize),
    /// The ancestor whose path has this length has a DNAME.
    Redirection(Packed<'a>, usize),
}

impl Source {
    pub fn key(self, origin: &Origin, name: &Name) -> Option<Key> {
        match self {
            Self::Own => origin.key(name),
            Self::Range(range) => Some(Key::range(range)),
            Self::Block(prefix) => Some(Key::block(prefix)),
            Self::Wildcard(len) => origin.key(&name.truncated(len).join(WILDCARD)?),
        }
    }
}

impl<'a> View<'a> {
    pub fn origin(self) -> &'a Origin {
        &self.zone.origin
    }

    pub fn apex(self) -> Packed<'a> {
        self.sets.get(self.zone.apex)
    }

    /// The records that were provisioned for exactly this name, even below a delegation.
    pub fn own(self, name: &Name) -> Option<Packed<'a>> {
        self.zone.own(name).map(|set| self.sets.get(set))
    }

    /// What completes the records of `name`.
    pub fn fill(self, name: &Name) -> Fill {
        Fill { digits: self.origin().split(name).0, serial: self.zone.serial }
    }

    /// `name` must be within the zone.
    pub fn find(self, name: &Name) -> Found<'a> {
        let (digits, tail) = self.origin().split(name);
        if let Some((set, len)) = self.cut(name, digits, tail) {
            let (records, is_apex) = (self.sets.get(set), len == self.origin().name().path().len());
            return if !is_apex && records.has(Type::NS) {
                Found::Delegation(records, len)
            } else if len < name.path().len() {
                Found::Redirection(records, len)
            } else {
                Found::Records(records, Source::Own)
            };
        }
        let own =
            if tail.is_empty() { self.zone.numbers.get(&digits) } else { self.zone.names.get(name.path()) };
        if let Some(&set) = own {
            return Found::Records(self.sets.get(set), Source::Own);
        }
        if tail.is_empty()
            && let Some((range, set)) =
                self.zone.ranges_near(digits).find(|(range, _)| range.contains(digits))
        {
            return Found::Records(self.sets.get(set), Source::Range(range));
        }
        match self.zone.encloser(name, digits) {
            len if len < name.path().len() => self.find_absent(name, digits, len),
            _ if tail.is_empty() => {
                digits.parent().and_then(|parent| self.block(parent)).unwrap_or(Found::Empty)
            }
            _ => self.block(digits).unwrap_or(Found::Empty),
        }
    }

    fn find_absent(self, name: &Name, digits: Digits, encloser: usize) -> Found<'a> {
        let digits = digits.truncated(encloser.saturating_sub(self.origin().suffix_len()) / 2);
        if !self.zone.names.is_empty()
            && let Some(wildcard) = name.truncated(encloser).join(WILDCARD)
            && self.zone.has_name(&wildcard)
        {
            return match self.own(&wildcard) {
                Some(records) => Found::Records(records, Source::Wildcard(encloser)),
                None => self.block(digits).unwrap_or(Found::Empty),
            };
        }
        // The `*` that spells a block out has nothing below it.
        let below_filler =
            name.path()[encloser..].strip_prefix(WILDCARD).is_some_and(|rest| !rest.is_empty());
        self.block(digits).filter(|_| !below_filler).unwrap_or(Found::Missing)
    }

    /// The longest block at or above `digits`.
    fn block(self, digits: Digits) -> Option<Found<'a>> {
        let (prefix, &set) = prefixes(&self.zone.blocks, digits).next()?;
        Some(Found::Records(self.sets.get(set), Source::Block(prefix)))
    }

    /// The highest delegation or DNAME at or above `name`, and the length of its path.
    fn cut(self, name: &Name, digits: Digits, tail: &[u8]) -> Option<(SetId, usize)> {
        if let Some((cut, &set)) = prefixes(&self.zone.cuts, digits).last() {
            return Some((set, self.origin().suffix_len() + 2 * cut.len()));
        }
        let mut len = name.path().len() - tail.len();
        name::labels(tail).find_map(|label| {
            len += label.len() + 1;
            let &set = self.zone.names.get(&name.path()[..len])?;
            self.sets.is_cut(set).then_some((set, len))
        })
    }
}
