//! The exported view of a zone: plain DNS records that answer as its blocks and ranges do.

use super::difference::reaches;
use super::{Found, Tree, View};
use crate::name::{self, Name, WILDCARD};
use crate::number::Digits;
use crate::record::Packed;

impl<'a> View<'a> {
    /// Each name of the export with its records, in order.
    pub fn export(self) -> Box<dyn Iterator<Item = (Name, Packed<'a>)> + Send + 'a> {
        let (zone, apex) = (self.zone, *self.origin().name());
        if zone.has_spans() {
            return Box::new(
                self.names_between(apex, apex).filter_map(move |name| Some((name, self.exported(&name)?))),
            );
        }
        let numbers = zone
            .numbers
            .iter()
            .filter_map(move |(digits, set)| Some((zone.origin.name_of(*digits)?, self.sets.get(*set))));
        let names = zone
            .names
            .iter()
            .filter_map(move |(path, set)| Some((Name::from_path(path)?, self.sets.get(*set))));
        let (mut numbers, mut names) = (numbers.peekable(), names.peekable());
        Box::new(std::iter::from_fn(move || {
            let comes_first = |(name, _): &(Name, _)| numbers.peek().is_none_or(|(number, _)| name < number);
            names.next_if(comes_first).or_else(|| numbers.next())
        }))
    }

    /// The records that the export has at `name`.
    pub fn exported(self, name: &Name) -> Option<Packed<'a>> {
        if !self.zone.has_spans() {
            return self.own(name);
        }
        let exists = |name: &Name| self.zone.encloser(name, self.origin().split(name).0) == name.path().len();
        match self.find(name) {
            Found::Records(records, super::Source::Own) => Some(records),
            Found::Records(records, _) => {
                let is_filler = || name.is_wildcard() && name.parent().is_some_and(|parent| exists(&parent));
                (exists(name) || is_filler()).then_some(records)
            }
            Found::Delegation(..) | Found::Redirection(..) => self.own(name),
            Found::Empty | Found::Missing => None,
        }
    }

    /// In order, the names that may have records in the export, from `first` up to the last
    /// descendant of `end`.
    pub(super) fn names_between(self, first: Name, end: Name) -> impl Iterator<Item = Name> {
        // A filler `*` sorts among the real names, so each waits until its turn has come.
        let mut fillers: Vec<Name> = Vec::new();
        let mut real = Some(first);
        std::iter::from_fn(move || {
            if let Some(filler) = fillers.pop_if(|filler| real.is_none_or(|real| *filler < real)) {
                return Some(filler);
            }
            let name = real?;
            fillers.pop_if(|filler| *filler == name);
            real = self.next_name(&name);
            if self.zone.has_blocks() {
                fillers.extend(name.join(WILDCARD));
                // The ancestors of the next name exist too.
                real = real.map(|next| {
                    let shared = name::shared_len(name.path(), next.path());
                    next.truncated(shared + 1 + usize::from(next.path()[shared]))
                });
            }
            real = real.filter(|next| reaches(&end, next));
            Some(name)
        })
    }

    /// The first name after `name` that has records, or is a block's prefix or a range's anchor.
    fn next_name(self, name: &Name) -> Option<Name> {
        fn after<V: Clone>(tree: &Tree<Digits, V>, digits: Digits) -> Option<Digits> {
            tree.around(&digits).1.copied()
        }
        let zone = self.zone;
        let (digits, tail) = zone.origin.split(name);
        let digits = if tail > b"\x019".as_slice() { digits.last_below() } else { digits };
        let keys = [after(&zone.numbers, digits), after(&zone.blocks, digits), after(&zone.ranges, digits)];
        let members = zone.ranges_near(digits).map(|(range, _)| range.next_after(digits));
        let number = members.chain(keys).flatten().min().and_then(|digits| zone.origin.name_of(digits));
        match zone.names.around(name.path()).1.and_then(|path| Name::from_path(path)) {
            Some(other) if number.is_none_or(|number| other < number) => Some(other),
            _ => number,
        }
    }
}
