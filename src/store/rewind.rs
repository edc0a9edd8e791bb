//! Rebuilds an earlier version of a zone from the journal, for IXFR.

use std::collections::BTreeMap;

use super::journal::entries_at;
use super::{Result, Transaction};
use crate::index::{Difference, Index};
use crate::name::Name;
use crate::record::is_later_serial;

/// Beyond this many changed targets the whole zone is sent, which bounds the memory of a transfer.
const MOST_TARGETS: i64 = 100_000;

impl Transaction<'_> {
    /// `index` with the zone `name` as it was at `serial`, if the journal reaches that far, and
    /// where the two differ.
    pub fn rewind(&self, index: &Index, name: &Name, serial: u32) -> Result<Option<(Index, Difference)>> {
        let Some((new, row)) = index.zone(name).zip(self.zone(name)?) else { return Ok(None) };
        let mut statement = self.0.prepare_cached(
            "SELECT change, before, targets FROM serials WHERE zone = ? AND change <= ? ORDER BY change DESC",
        )?;
        let (mut rows, mut targets, mut undo) =
            (statement.query((row.id, index.change))?, 0, BTreeMap::new());
        loop {
            let Some((change, Some(before), count)) =
                rows.next()?.map(<(i64, Option<u32>, i64)>::try_from).transpose()?
            else {
                return Ok(None);
            };
            targets += count.max(1);
            if targets > MOST_TARGETS || is_later_serial(serial, before) {
                return Ok(None);
            }
            self.each(
                "SELECT entries FROM journal WHERE change = ? AND zone = ?",
                (change, row.id),
                |row| {
                    undo.extend(entries_at(row, 0)?.into_iter().map(|entry| (entry.key, entry.before)));
                    Ok(())
                },
            )?;
            if before == serial {
                break;
            }
        }
        let (mut old, mut zone) = (index.clone(), new.zone.clone());
        let mut sets = old.sets.edit();
        for &id in undo.values().flatten().collect::<std::collections::BTreeSet<_>>() {
            sets.put(id, self.set(id)?);
        }
        drop(sets);
        zone.serial = serial;
        undo.iter().for_each(|(key, set)| zone.put(key, *set, &old.sets));
        old.insert(zone);
        let difference = old.zone(name).map(|view| Difference::new(view, new, undo.keys()));
        Ok(difference.map(|difference| (old, difference)))
    }
}
