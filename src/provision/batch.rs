//! The edits of one change, gathered before the database is locked.

use std::io;

use borsh::{BorshDeserialize, BorshSerialize};
use foldhash::HashMap;

use super::sorter::Sorter;
use crate::name::Name;
use crate::number::{Key, Origin};
use crate::record::{Draft, Type};
use crate::rules::{Place, Report};

#[derive(Clone, Debug, BorshSerialize, BorshDeserialize)]
pub enum Op {
    Add(Draft),
    /// Adds the record, and drops those of its type that were there before the change.
    Set(Draft),
    Remove(Draft),
    /// Removes the NAPTRs that yield this URI and offer this Enumservice, as far as they are given.
    RemoveRoute {
        uri: Option<String>,
        service: Option<String>,
    },
    RemoveType(Type),
    /// Removes all records, but at an apex only the NAPTRs.
    Clear,
}

#[derive(Debug, BorshSerialize, BorshDeserialize)]
pub(super) struct Edit {
    /// An index into the batch's zones.
    pub zone: u32,
    pub key: Key,
    pub place: Place,
    pub op: Op,
}

/// What becomes of the records that a zone had.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Old {
    Kept,
    NaptrsDropped,
    Dropped,
    /// And the zone with them.
    Removed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Existence {
    Required,
    Optional,
    Forbidden,
}

pub(super) struct ZonePlan {
    pub origin: Origin,
    pub place: Place,
    pub existence: Existence,
    pub old: Old,
}

pub struct Batch {
    pub report: Report,
    /// False if some input was lost, so that even skipping what is invalid can't go ahead.
    pub(super) is_whole: bool,
    pub(super) zones: Vec<ZonePlan>,
    indexes: HashMap<Name, u32>,
    pub(super) edits: Sorter,
}

impl Default for Batch {
    fn default() -> Self {
        Self {
            report: Report::default(),
            is_whole: true,
            zones: Vec::new(),
            indexes: HashMap::default(),
            edits: Sorter::default(),
        }
    }
}

impl Batch {
    fn index(&mut self, origin: &Origin, place: Place) -> u32 {
        if self.zones.last().is_some_and(|last| last.origin.name() == origin.name()) {
            return self.zones.len() as u32 - 1;
        }
        if let Some(&index) = self.indexes.get(origin.name()) {
            return index;
        }
        self.zones.push(ZonePlan { origin: *origin, place, existence: Existence::Required, old: Old::Kept });
        *self.indexes.entry(*origin.name()).or_insert(self.zones.len() as u32 - 1)
    }

    pub(super) fn plan(&mut self, origin: &Origin, place: Place) -> &mut ZonePlan {
        let index = self.index(origin, place);
        &mut self.zones[index as usize]
    }

    /// Edits of one target take effect in the order in which they are given.
    pub fn edit(&mut self, origin: &Origin, key: Key, place: Place, op: Op) -> io::Result<()> {
        let zone = self.index(origin, place);
        self.edits.push(Edit { zone, key, place, op })
    }

    /// Makes a zone that mustn't exist yet, with these name servers and an SOA that names the first.
    pub fn add_zone(&mut self, name: &Name, servers: &[Name], place: Place) -> io::Result<()> {
        const TTL: Option<u32> = Some(3600);
        // The serial, then refresh, retry, expire and the TTL of negative answers.
        const TIMERS: [u32; 5] = [1, 7200, 900, 1_209_600, 300];
        let origin = Origin::new(*name);
        self.plan(&origin, place).existence = Existence::Forbidden;
        let primary = servers.first().unwrap_or(name);
        let mailbox = primary.parent().and_then(|domain| domain.join(b"\x0ahostmaster")).unwrap_or(*primary);
        let soa = [primary.to_wire(), mailbox.to_wire(), TIMERS.map(u32::to_be_bytes).concat()].concat();
        let servers = servers.iter().map(|server| Draft::new(Type::NS, server.to_wire(), TTL));
        servers
            .chain([Draft::new(Type::SOA, soa, TTL)])
            .try_for_each(|draft| self.edit(&origin, origin.apex(), place, Op::Add(draft)))
    }

    /// The edits are all that the zone is to have, whether or not it exists.
    pub fn replace_zone(&mut self, origin: &Origin, place: Place) {
        let plan = self.plan(origin, place);
        (plan.existence, plan.old) = (Existence::Optional, Old::Dropped);
    }

    pub fn remove_zone(&mut self, origin: &Origin, place: Place) {
        self.plan(origin, place).old = Old::Removed;
    }

    pub fn edit_count(&self) -> u64 {
        self.edits.count
    }
}
