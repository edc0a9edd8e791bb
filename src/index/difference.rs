//! Where the exports of two versions of a zone may differ, given the keys that changed between them.

use std::collections::BTreeSet;

use super::View;
use crate::name::{Name, WILDCARD};
use crate::number::{Key, Kind};

pub struct Difference {
    /// The paths of single names. Each also stands for the `*` below it.
    names: BTreeSet<Box<[u8]>>,
    /// Disjoint and in order: from a name up to the last descendant of another.
    stretches: Vec<(Name, Name)>,
}

/// Whether `name` sorts at or before the last descendant of `end`.
pub(super) fn reaches(end: &Name, name: &Name) -> bool {
    name < end || name.is_within(end)
}

impl Difference {
    pub fn new<'a>(old: View, new: View, keys: impl Iterator<Item = &'a Key>) -> Self {
        let origin = new.origin();
        let has_blocks = old.zone.has_blocks() || new.zone.has_blocks();
        let has_spans = old.zone.has_spans() || new.zone.has_spans();
        let (mut names, mut stretches) = (BTreeSet::new(), Vec::new());
        for key in keys {
            let owner = origin.owner(key);
            let is_cut = |view: View| view.own(&owner).is_some_and(|records| records.cuts());
            let stretch = match key.kind() {
                Kind::Range(range) => origin.name_of(range.first()).zip(origin.name_of(range.last())),
                Kind::Block => Some((owner, owner)),
                _ => (has_spans && is_cut(old) != is_cut(new)).then_some((owner, owner)),
            };
            // Within a block, a name's ancestors come and go with it.
            let above = stretch
                .map_or(owner, |(first, _)| first)
                .ancestry()
                .take_while(|name| name.is_within(origin.name()));
            for name in above.take(if has_blocks { usize::MAX } else { 1 }) {
                if !names.insert(name.path().into()) {
                    break;
                }
            }
            stretches.extend(stretch);
        }
        stretches.sort_unstable();
        stretches.dedup_by(|(first, last), (_, end)| {
            let overlaps = reaches(end, first);
            if overlaps && (end.is_within(last) || !reaches(end, last)) {
                *end = *last;
            }
            overlaps
        });
        Self { names, stretches }
    }

    /// Each name, once, at which `view`, which is one of the two, may export what the other doesn't.
    pub fn names<'a>(&'a self, view: View<'a>) -> impl Iterator<Item = Name> + Send {
        let is_in_stretch = |name: &Name| {
            let before = &self.stretches[..self.stretches.partition_point(|(first, _)| first <= name)];
            before.last().is_some_and(|(_, end)| reaches(end, name))
        };
        let singles = self.names.iter().filter_map(|path| Name::from_path(path)).flat_map(|name| {
            let filler = name.join(WILDCARD).filter(|filler| !self.names.contains(filler.path()));
            [name].into_iter().chain(filler)
        });
        let stretches = self.stretches.iter().flat_map(move |(first, end)| view.names_between(*first, *end));
        singles.filter(move |name| !is_in_stretch(name)).chain(stretches)
    }
}
