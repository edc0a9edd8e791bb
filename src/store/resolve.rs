//! Finds what a query for one name would get, without loading its zone.

use super::load::Ids;
use super::{Result, Transaction, ZoneRow};
use crate::index::{Found, Sets, View, Zone};
use crate::name::{Name, WILDCARD};
use crate::number::{Key, Origin};
use crate::record::{Packed, Record, Type};

/// The index's `Found`, with the key and the records of the node that decides.
#[derive(Debug, PartialEq)]
pub enum Resolution {
    Records(Key, Vec<Record>),
    Delegation(Key, Vec<Record>),
    Redirection(Key, Vec<Record>),
    Empty,
    Missing,
}

impl Resolution {
    /// The name that a CNAME or a DNAME sends a query for `name` on to.
    pub fn alias(&self, origin: &Origin, name: &Name) -> Option<Name> {
        let target =
            |records: &[Record], rtype| records.iter().find(|record| record.rtype == rtype)?.target();
        match self {
            Self::Records(_, records) => target(records, Type::CNAME),
            Self::Redirection(key, records) => {
                name.rebased(&origin.owner(key), &target(records, Type::DNAME)?)
            }
            _ => None,
        }
    }

    pub fn of(view: View, name: &Name) -> Self {
        let origin = view.origin();
        let unpack = |records: Packed, owner: &Name| records.unpack(view.fill(owner));
        let cut = |records, len| {
            let owner = name.truncated(len);
            (origin.key(&owner).unwrap_or_default(), unpack(records, &owner))
        };
        match view.find(name) {
            Found::Records(records, source) => {
                Self::Records(source.key(origin, name).unwrap_or_default(), unpack(records, name))
            }
            Found::Delegation(records, len) => {
                let (key, records) = cut(records, len);
                Self::Delegation(key, records)
            }
            Found::Redirection(records, len) => {
                let (key, records) = cut(records, len);
                Self::Redirection(key, records)
            }
            Found::Empty => Self::Empty,
            Found::Missing => Self::Missing,
        }
    }
}

impl Transaction<'_> {
    /// Asks an index of just the nodes that bear on `name`, so that the look-up exists only once.
    pub fn resolve(&self, row: &ZoneRow, name: &Name) -> Result<Resolution> {
        let Some(key) = row.origin.key(name) else { return Ok(Resolution::Missing) };
        // The neighbours tell how much of the name exists.
        let mut nodes = self.spans_above(row, key.digits())?;
        nodes.extend(self.node_before(row, &key)?);
        nodes.extend(self.nodes_from(row, &key.successor(), 1)?);
        for ancestor in name.ancestry().take_while(|ancestor| ancestor.is_within(row.origin.name())) {
            for key in [Some(ancestor), ancestor.join(WILDCARD)]
                .iter()
                .flatten()
                .filter_map(|name| row.origin.key(name))
            {
                nodes.extend(self.nodes_from(row, &key, 1)?);
            }
        }
        let (mut zone, mut sets, mut ids) =
            (Zone::new(row.origin, row.serial), Sets::default(), Ids::default());
        nodes.iter().for_each(|(_, node)| ids.insert(node.set));
        self.refresh(&mut sets, &ids)?;
        nodes.iter().for_each(|(key, node)| zone.put(key, Some(node.set), &sets));
        Ok(Resolution::of(View { zone: &zone, sets: &sets }, name))
    }
}
