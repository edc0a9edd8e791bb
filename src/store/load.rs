//! Builds the index from the database, and keeps it up to date from the journal.

use std::collections::BTreeMap;

use rusqlite::types::ValueRef::{Blob, Integer};

use super::nodes::key_at;
use super::sets::checked_set;
use super::{Result, Transaction, ZoneRow, damaged};
use crate::index::{Index, Loader, SetId, Sets, Zone};
use crate::number::Digits;
use crate::record::Type;

/// A set of set ids that is small whether they are few or many.
#[derive(Default)]
pub(super) struct Ids(BTreeMap<u32, u128>);

impl Ids {
    pub fn insert(&mut self, id: SetId) {
        *self.0.entry(id / 128).or_default() |= 1 << (id % 128);
    }

    pub fn iter(&self) -> impl Iterator<Item = SetId> {
        self.0.iter().flat_map(|(word, bits)| {
            (0..128).filter(move |bit| bits >> bit & 1 == 1).map(move |bit| word * 128 + bit)
        })
    }
}

/// A checksum of how often each set is used, which a lost or altered node upsets.
#[derive(Default)]
struct Uses(i64);

impl Uses {
    fn add(&mut self, set: SetId, count: i64) {
        self.0 = self.0.wrapping_add((i64::from(set) << 32 | 1).wrapping_mul(count));
    }
}

impl Transaction<'_> {
    /// All zones.
    pub fn load_index(&self) -> Result<Index> {
        let mut index = Index::default();
        index.change = self.last_change()?;
        let mut sets = index.sets.edit();
        let mut unused = Uses::default();
        self.each("SELECT id, hash, data, live FROM sets WHERE live > 0 ORDER BY id", [], |row| {
            sets.put(row.get(0)?, checked_set(row, 1)?.to_vec());
            unused.add(row.get(0)?, row.get(3)?);
            Ok(())
        })?;
        drop(sets);
        for row in self.zones()? {
            index.insert(self.load_nodes(&row, &index.sets, &mut unused)?);
        }
        let has_soa = index.zones().all(|zone| zone.apex().has(Type::SOA));
        if unused.0 == 0 && has_soa {
            Ok(index)
        } else {
            Err(damaged("its names and record sets don't add up"))
        }
    }

    /// One zone alone.
    pub fn load_zone(&self, zone: &ZoneRow) -> Result<Index> {
        let (mut index, mut ids) = (Index::default(), Ids::default());
        self.note_sets(zone, &mut ids)?;
        self.refresh(&mut index.sets, &ids)?;
        index.insert(self.load_nodes(zone, &index.sets, &mut Uses::default())?);
        Ok(index)
    }

    /// `index` with the changes that it lacks, if there are any.
    pub fn catch_up(&self, index: &Index) -> Result<Option<Index>> {
        let last = self.last_change()?;
        if last == index.change {
            return Ok(None);
        }
        if last < index.change || self.first_change()? > index.change + 1 {
            return self.load_index().map(Some);
        }
        let mut next = index.clone();
        next.change = last;
        let (mut edited, mut created, mut ids) = (BTreeMap::new(), Vec::new(), Ids::default());
        // Each zone that changed, with whether it was created meanwhile.
        let mut zones = BTreeMap::<i64, bool>::new();
        self.each("SELECT zone, before IS NULL FROM serials WHERE change > ?", [index.change], |row| {
            *zones.entry(row.get(0)?).or_default() |= row.get::<_, bool>(1)?;
            Ok(())
        })?;
        for (id, is_new) in zones {
            let name = *self.zone_by_id(id)?.origin.name();
            match (self.zone(&name)?, index.zone(&name)) {
                (None, _) => next.remove(&name),
                (Some(zone), Some(old)) if !is_new => {
                    edited.entry(id).or_insert(old.zone.clone()).serial = zone.serial
                }
                (Some(zone), _) => {
                    self.note_sets(&zone, &mut ids)?;
                    created.push(zone);
                }
            }
        }
        self.journal_after(index.change, |_, entry| {
            entry.before.into_iter().chain(entry.after).for_each(|id| ids.insert(id))
        })?;
        self.refresh(&mut next.sets, &ids)?;
        self.journal_after(index.change, |zone, entry| {
            if let Some(zone) = edited.get_mut(&zone) {
                zone.put(&entry.key, entry.after, &next.sets);
            }
        })?;
        edited.into_values().for_each(|zone| next.insert(zone));
        for zone in created {
            next.insert(self.load_nodes(&zone, &next.sets, &mut Uses::default())?);
        }
        Ok(Some(next))
    }

    fn note_sets(&self, zone: &ZoneRow, ids: &mut Ids) -> Result<()> {
        self.each("SELECT records FROM nodes WHERE zone = ?", [zone.id], |row| {
            ids.insert(row.get(0)?);
            Ok(())
        })
    }

    /// Loads those of the sets that some node uses, and frees the others.
    pub(super) fn refresh(&self, sets: &mut Sets, ids: &Ids) -> Result<()> {
        let mut sets = sets.edit();
        for id in ids.iter() {
            sets.put(
                id,
                self.value("SELECT data FROM sets WHERE id = ? AND live > 0", [id])?.unwrap_or_default(),
            );
        }
        Ok(())
    }

    /// Takes each node off `unused`.
    fn load_nodes(&self, row: &ZoneRow, sets: &Sets, unused: &mut Uses) -> Result<Zone> {
        let (mut zone, mut last) = (Loader::new(row.origin, row.serial, sets), None);
        self.each(
            "SELECT digits, tail, records FROM nodes WHERE zone = ? ORDER BY digits, tail",
            [row.id],
            |row| {
                let set = row.get(2)?;
                unused.add(set, -1);
                if let (Integer(bits), Blob([])) = (row.get_ref(0)?, row.get_ref(1)?) {
                    let digits = Digits::from_bits(bits).filter(|_| last.replace(bits) < Some(bits));
                    zone.push_number(
                        digits.ok_or_else(|| damaged("a number is malformed, or out of order"))?,
                        set,
                    );
                } else {
                    zone.push_other(&key_at(row, 0)?, set);
                }
                Ok(())
            },
        )?;
        Ok(zone.finish())
    }
}
