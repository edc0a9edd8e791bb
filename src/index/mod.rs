//! The zones in memory. An index is cheap to copy, and a change to a copy touches only what it
//! alters, so queries read one version while the next is made.

mod difference;
mod export;
mod find;
mod sets;
mod tree;
mod zone;

use std::sync::Arc;

pub use difference::Difference;
pub use find::{Found, Source};
pub use sets::{SetId, Sets};
use tree::Tree;
pub use zone::{Loader, Zone, ZoneSize};

use crate::name::{self, Name};
use crate::record::{Record, Type};

#[derive(Clone, Default)]
pub struct Index {
    zones: Tree<Arc<[u8]>, Arc<Zone>>,
    /// The top-level label of all zones, if they are all below one that is of letters.
    top: Option<Arc<[u8]>>,
    pub sets: Sets,
    /// The last change that this reflects.
    pub change: i64,
}

/// A zone with the record sets that it refers to.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub zone: &'a Zone,
    pub sets: &'a Sets,
}

impl Index {
    pub fn zone(&self, name: &Name) -> Option<View<'_>> {
        self.zones.get(name.path()).map(|zone| View { zone, sets: &self.sets })
    }

    /// The longest zone that `name` is within.
    pub fn zone_holding(&self, name: &Name) -> Option<View<'_>> {
        let mut path = name.path();
        loop {
            let (candidate, zone) = self.zones.around(path).0?;
            if path.starts_with(candidate) {
                return Some(View { zone, sets: &self.sets });
            }
            path = &path[..name::shared_len(path, candidate)];
        }
    }

    /// Prepares the cache for look-ups of these names, which are in wire form.
    pub fn anticipate<'a>(&self, names: impl Iterator<Item = &'a [u8]>) {
        let numbers = names.filter_map(|wire| {
            let name = Name::from_wire(wire)?;
            let zone = self.zone_holding(&name)?.zone;
            Some((&zone.numbers, zone.origin.split(&name).0))
        });
        let mut ids = arrayvec::ArrayVec::<_, { tree::MOST_ANTICIPATED }>::new();
        tree::anticipate(numbers, |id| ids.push(*id));
        self.sets.anticipate(&ids);
    }

    /// False if no host name in `text` can be within a zone, as is usual where all zones are under arpa.
    pub fn may_hold_host_in(&self, text: &[u8]) -> bool {
        let follows = |top: &[u8], dot: usize| {
            text[dot + 1..].get(..top.len()).is_some_and(|label| label.eq_ignore_ascii_case(top))
        };
        self.top.as_deref().is_none_or(|top| memchr::memchr_iter(b'.', text).any(|dot| follows(top, dot)))
    }

    pub fn soa(&self, zone: &Name) -> Option<Record> {
        let view = self.zone(zone)?;
        view.apex().first_of(Type::SOA).map(|soa| soa.unpack(view.fill(zone)))
    }

    pub fn zones(&self) -> impl Iterator<Item = View<'_>> {
        self.zones.iter().map(|(_, zone)| View { zone, sets: &self.sets })
    }

    pub fn insert(&mut self, zone: Zone) {
        let path = zone.origin.name().path();
        let top = name::labels(path)
            .next()
            .filter(|top| top.len() + 1 < path.len() && top.iter().all(u8::is_ascii_alphabetic));
        if self.zones.is_empty() {
            self.top = top.map(Arc::from);
        } else if self.top.as_deref() != top {
            self.top = None;
        }
        self.zones.insert(path.into(), Arc::new(zone));
    }

    pub fn remove(&mut self, name: &Name) {
        self.zones.remove(name.path());
    }
}
