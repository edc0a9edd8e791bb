//! Reads what changed, when, and by whom.

use std::collections::BTreeMap;

use jiff::Timestamp;
use rusqlite::Row;

use super::journal::entries_at;
use super::nodes::key_at;
use super::zones::zone_row;
use super::{Result, Transaction, ZoneRow, damaged};
use crate::index::SetId;
use crate::number::Key;
use crate::record::Record;

/// A change, as far as it concerns one zone.
#[derive(Debug)]
pub struct ChangeRow {
    /// The zone, with the serial that it had after the change.
    pub zone: ZoneRow,
    pub id: i64,
    pub time: Timestamp,
    pub front_end: String,
    pub actor: String,
    /// None if the change created the zone.
    pub serial_before: Option<u32>,
    pub removed_zone: bool,
    pub targets: u32,
}

/// What a change did to one target.
#[derive(Debug)]
pub struct Alteration {
    pub key: Key,
    pub before: Vec<Record>,
    pub after: Vec<Record>,
}

/// A part of the history: the last so many entries before a change.
#[derive(Clone, Copy)]
pub struct Stretch {
    pub before: i64,
    pub limit: u32,
}

impl Stretch {
    pub fn last(limit: u32) -> Self {
        Self { before: i64::MAX, limit }
    }
}

const CHANGES: &str = "SELECT zone, name, after, change, time, front_end, actor, before, after IS NULL, targets
                       FROM serials CROSS JOIN changes ON changes.id = change CROSS JOIN zones ON zones.id = zone";

fn change_row(row: &Row) -> Result<ChangeRow> {
    Ok(ChangeRow {
        zone: zone_row(row)?,
        id: row.get(3)?,
        time: Timestamp::from_second(row.get::<_, i64>(4)? / 1000)
            .map_err(|_| damaged("a time is out of range"))?,
        front_end: row.get(5)?,
        actor: row.get(6)?,
        serial_before: row.get(7)?,
        removed_zone: row.get(8)?,
        targets: row.get(9)?,
    })
}

impl Transaction<'_> {
    /// The last changes, the newest first.
    pub fn changes(&self, Stretch { before, limit }: Stretch) -> Result<Vec<ChangeRow>> {
        self.all(
            &format!("{CHANGES} WHERE change < ? ORDER BY change DESC, zone DESC LIMIT ?"),
            (before, limit),
            change_row,
        )
    }

    /// Visits the front end of each change after `change`.
    pub fn front_ends_after(&self, change: i64, mut visit: impl FnMut(String)) -> Result<()> {
        self.each("SELECT front_end FROM changes WHERE id > ?", [change], |row| {
            Ok(row.get(0).map(&mut visit)?)
        })
    }

    /// One change, zone by zone.
    pub fn change(&self, id: i64) -> Result<Vec<ChangeRow>> {
        self.all(&format!("{CHANGES} WHERE change = ? ORDER BY zone"), [id], change_row)
    }

    /// Visits what `change` did, for as long as `visit` returns true. Of a zone's creation only
    /// those targets are known that haven't changed since.
    pub fn alterations(&self, change: &ChangeRow, mut visit: impl FnMut(Alteration) -> bool) -> Result<()> {
        let is_creation = change.serial_before.is_none();
        let mut statement = self.0.prepare_cached(match is_creation {
            true => {
                "SELECT digits, tail, records FROM nodes WHERE since = ? AND zone = ? ORDER BY digits, tail"
            }
            false => "SELECT entries FROM journal WHERE change = ? AND zone = ? ORDER BY id",
        })?;
        let mut rows = statement.query((change.id, change.zone.id))?;
        while let Some(row) = rows.next()? {
            let entries = match is_creation {
                true => {
                    vec![super::journal::Entry { key: key_at(row, 0)?, before: None, after: row.get(2)? }]
                }
                false => entries_at(row, 0)?,
            };
            for entry in entries {
                if !visit(self.alteration(change, entry.key, entry.before, entry.after)?) {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// The last changes to one target, the newest first.
    pub fn history(
        &self,
        zone: &ZoneRow,
        key: &Key,
        Stretch { before, limit }: Stretch,
    ) -> Result<Vec<(ChangeRow, Alteration)>> {
        let mut sets: BTreeMap<i64, (Option<SetId>, Option<SetId>)> = BTreeMap::new();
        let sql = "SELECT records, since, until FROM past WHERE zone = ? AND digits = ? AND tail = ? AND since < ? ORDER BY until DESC LIMIT ?";
        self.each(sql, (zone.id, key.digits().bits(), key.tail(), before, i64::from(limit) + 1), |row| {
            sets.entry(row.get(1)?).or_default().1 = row.get(0)?;
            sets.entry(row.get(2)?).or_default().0 = row.get(0)?;
            Ok(())
        })?;
        if let Some(node) = self.node(zone, key)? {
            sets.entry(node.since).or_default().1 = Some(node.set);
        }
        let mut history = Vec::new();
        for (&id, &(before, after)) in sets.range(..before).rev().take(limit as usize) {
            let sql = format!("{CHANGES} WHERE change = ? AND zone = ?");
            let Some(change) = self.first(&sql, (id, zone.id), change_row)? else { break };
            let alteration = self.alteration(&change, key.clone(), before, after)?;
            history.push((change, alteration));
        }
        Ok(history)
    }

    fn alteration(
        &self,
        change: &ChangeRow,
        key: Key,
        before: Option<SetId>,
        after: Option<SetId>,
    ) -> Result<Alteration> {
        let records = |set: Option<SetId>, serial| -> Result<_> {
            Ok(ZoneRow { serial, ..change.zone }
                .unpack(&key, &set.map(|set| self.set(set)).transpose()?.unwrap_or_default()))
        };
        let (before, after) =
            (records(before, change.serial_before.unwrap_or(0))?, records(after, change.zone.serial)?);
        Ok(Alteration { key, before, after })
    }
}
