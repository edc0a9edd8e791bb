//! One zone's names, blocks and ranges, each with the id of its record set.

use std::sync::Arc;

use super::tree::Builder;
use super::{SetId, Sets, Tree};
use crate::name::{self, Name};
use crate::number::{Digits, Key, Kind, Origin, Range};

#[derive(Clone)]
pub struct Zone {
    pub origin: Origin,
    pub serial: u32,
    pub(super) apex: SetId,
    pub(super) numbers: Tree<Digits, SetId>,
    /// The names that aren't numbers, by their whole path.
    pub(super) names: Tree<Arc<[u8]>, SetId>,
    pub(super) blocks: Tree<Digits, SetId>,
    /// By anchor, the narrowest first.
    pub(super) ranges: Tree<Digits, Arc<[(Range, SetId)]>>,
    /// The numbers that are delegated or have a DNAME.
    pub(super) cuts: Tree<Digits, SetId>,
}

/// How many targets of each kind a zone has, its apex among the names.
#[derive(Clone, Copy, Debug, Default)]
pub struct ZoneSize {
    pub numbers: u32,
    pub blocks: u32,
    pub ranges: u32,
    pub names: u32,
}

/// The entries whose keys are prefixes of `digits`, the longest first.
pub(super) fn prefixes<V: Clone>(
    tree: &Tree<Digits, V>,
    digits: Digits,
) -> impl Iterator<Item = (Digits, &V)> {
    let mut next = Some(digits);
    std::iter::from_fn(move || {
        loop {
            let (&key, value) = tree.around(&next?).0?;
            if digits.starts_with(key) {
                next = key.parent();
                return Some((key, value));
            }
            next = Some(digits.shared(key));
        }
    })
}

/// The longest prefix that `digits` shares with any key.
fn shared<V: Clone>(tree: &Tree<Digits, V>, digits: Digits) -> Digits {
    let (before, after) = tree.around(&digits);
    let neighbours = before.map(|entry| entry.0).into_iter().chain(after);
    neighbours.map(|key| digits.shared(*key)).max().unwrap_or_default()
}

impl Zone {
    pub fn new(origin: Origin, serial: u32) -> Self {
        Self {
            origin,
            serial,
            apex: 0,
            numbers: Tree::default(),
            names: Tree::default(),
            blocks: Tree::default(),
            ranges: Tree::default(),
            cuts: Tree::default(),
        }
    }

    /// Gives `key` a set, which must be in `sets` by now, or removes it.
    pub fn put(&mut self, key: &Key, set: Option<SetId>, sets: &Sets) {
        let digits = key.digits();
        match key.kind() {
            Kind::Number => {
                if digits == self.origin.prefix() {
                    self.apex = set.unwrap_or_default();
                }
                self.cuts.put(digits, set.filter(|set| sets.is_cut(*set)));
                self.numbers.put(digits, set);
            }
            Kind::Name => self.names.put(self.origin.owner(key).path().into(), set),
            Kind::Block => self.blocks.put(digits, set),
            Kind::Range(range) => {
                let mut ranges = self.ranges.get(&digits).map(|ranges| ranges.to_vec()).unwrap_or_default();
                ranges.retain(|entry| entry.0 != range);
                ranges.extend(set.map(|set| (range, set)));
                ranges.sort_by_cached_key(|entry| entry.0.count());
                self.ranges.put(digits, (!ranges.is_empty()).then(|| ranges.into()));
            }
        }
    }

    /// The set that was provisioned for exactly this name.
    pub(super) fn own(&self, name: &Name) -> Option<SetId> {
        match self.origin.split(name) {
            (digits, []) => self.numbers.get(&digits).copied(),
            _ => self.names.get(name.path()).copied(),
        }
    }

    /// The ranges that may reach `digits`: those that hold it come narrowest first.
    pub(super) fn ranges_near(&self, digits: Digits) -> impl Iterator<Item = (Range, SetId)> {
        prefixes(&self.ranges, digits).flat_map(|(_, ranges)| ranges.iter().copied())
    }

    /// The path length of the nearest name at or above `name` that exists, if only as an ancestor.
    pub(super) fn encloser(&self, name: &Name, digits: Digits) -> usize {
        let by_key =
            [shared(&self.numbers, digits), shared(&self.blocks, digits), shared(&self.ranges, digits)];
        let by_member = self.ranges_near(digits).map(|(range, _)| range.shared(digits));
        let by_digits = by_member.chain(by_key).max().unwrap_or_default();
        let (before, after) = self.names.around(name.path());
        let neighbours = before.map(|entry| entry.0).into_iter().chain(after);
        neighbours
            .map(|other| name::shared_len(name.path(), other))
            .fold(self.origin.suffix_len() + 2 * by_digits.len(), usize::max)
    }

    /// Whether a name that isn't a number exists.
    pub(super) fn has_name(&self, name: &Name) -> bool {
        match self.names.around(name.path()) {
            (Some((found, _)), _) if **found == *name.path() => true,
            (_, after) => after.is_some_and(|after| after.starts_with(name.path())),
        }
    }

    pub fn size(&self) -> ZoneSize {
        ZoneSize {
            numbers: self.numbers.len().saturating_sub(1) as u32,
            blocks: self.blocks.len() as u32,
            ranges: self.ranges.iter().map(|(_, ranges)| ranges.len() as u32).sum(),
            names: self.names.len() as u32 + 1,
        }
    }

    pub fn has_blocks(&self) -> bool {
        !self.blocks.is_empty()
    }

    pub fn has_spans(&self) -> bool {
        self.has_blocks() || !self.ranges.is_empty()
    }

    /// Everything that was provisioned: the numbers, other names, blocks and ranges in turn.
    pub fn targets(&self) -> impl Iterator<Item = (Key, SetId)> {
        let numbers = self.numbers.iter().map(|(digits, set)| (Key::number(*digits), *set));
        let names = self
            .names
            .iter()
            .filter_map(|(path, set)| Some((self.origin.key(&Name::from_path(path)?)?, *set)));
        let blocks = self.blocks.iter().map(|(digits, set)| (Key::block(*digits), *set));
        let ranges = self
            .ranges
            .iter()
            .flat_map(|(_, ranges)| ranges.iter())
            .map(|(range, set)| (Key::range(*range), *set));
        numbers.chain(names).chain(blocks).chain(ranges)
    }
}

/// Makes a zone from its keys in rising order.
pub struct Loader<'a> {
    zone: Zone,
    numbers: Builder<Digits, SetId>,
    sets: &'a Sets,
}

impl<'a> Loader<'a> {
    pub fn new(origin: Origin, serial: u32, sets: &'a Sets) -> Self {
        Self { zone: Zone::new(origin, serial), numbers: Builder::new(), sets }
    }

    pub fn push_number(&mut self, digits: Digits, set: SetId) {
        if digits == self.zone.origin.prefix() || self.sets.is_cut(set) {
            self.zone.put(&Key::number(digits), Some(set), self.sets);
        }
        self.numbers.push(digits, set);
    }

    /// For any key but a number's.
    pub fn push_other(&mut self, key: &Key, set: SetId) {
        self.zone.put(key, Some(set), self.sets);
    }

    pub fn finish(self) -> Zone {
        Zone { numbers: self.numbers.finish(), ..self.zone }
    }
}
