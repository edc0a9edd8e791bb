//! Writes one change: its nodes, their history, the zones' serials and the journal.

use super::journal::{ENTRIES_PER_ROW, Entry};
use super::sets::Ledger;
use super::{Node, Result, Transaction, ZoneRow, damaged};
use crate::config::History;
use crate::number::{Key, Origin};

/// Who makes a change, and through what.
#[derive(Clone, Debug)]
pub struct Author {
    pub front_end: &'static str,
    pub actor: String,
}

/// A node as it is before the change, with its packed records.
pub struct Stored {
    pub node: Node,
    pub packed: Vec<u8>,
}

/// Zones are written one after the other, and each key at most once.
pub struct Change<'a> {
    transaction: &'a Transaction<'a>,
    pub id: i64,
    ledger: Ledger<'a>,
    journal: Vec<Entry>,
    entries: i64,
    /// Whether the zone at hand is new, and how many of its targets have changed.
    is_new: bool,
    targets: i64,
    is_empty: bool,
}

impl<'a> Change<'a> {
    pub fn begin(transaction: &'a Transaction<'a>) -> Result<Self> {
        let (id, ledger) = (transaction.last_change()? + 1, Ledger::new(transaction));
        Ok(Self {
            transaction,
            id,
            ledger,
            journal: Vec::new(),
            entries: 0,
            is_new: false,
            targets: 0,
            is_empty: true,
        })
    }

    pub fn create_zone(&mut self, origin: &Origin) -> Result<ZoneRow> {
        self.is_new = true;
        let sql = "INSERT INTO zones (name, serial) VALUES (?, 0) ON CONFLICT DO UPDATE SET serial = 0";
        self.transaction.execute(sql, [origin.name().path()])?;
        self.transaction.zone(origin.name())?.ok_or_else(|| damaged("a new zone is missing"))
    }

    /// Gives `key` the packed records `after`, or removes it if there are none.
    pub fn put(&mut self, zone: &ZoneRow, key: &Key, before: Option<&Stored>, after: &[u8]) -> Result<()> {
        let (transaction, digits, tail) = (self.transaction, key.digits().bits(), key.tail());
        let set = if after.is_empty() { None } else { Some(self.ledger.acquire(after)?) };
        // OR FAIL and OR REPLACE spare SQLite a statement journal; a failure undoes the whole change.
        match set {
            Some(set) => transaction.execute(
                "INSERT OR REPLACE INTO nodes VALUES (?, ?, ?, ?, ?)",
                (zone.id, digits, tail, set, self.id),
            )?,
            None => transaction.execute(
                "DELETE FROM nodes WHERE zone = ? AND digits = ? AND tail = ?",
                (zone.id, digits, tail),
            )?,
        };
        if let Some(Stored { node, .. }) = before {
            let sql = "INSERT OR FAIL INTO past VALUES (?, ?, ?, ?, ?, ?)";
            transaction.execute(sql, (zone.id, digits, tail, self.id, node.set, node.since))?;
            self.ledger.count(node.set, -1, 1)?;
        }
        transaction.relink(zone, key, before.map_or(&[], |before| &before.packed), after)?;
        self.targets += 1;
        if !self.is_new {
            self.journal.push(Entry {
                key: key.clone(),
                before: before.map(|before| before.node.set),
                after: set,
            });
            if self.journal.len() == ENTRIES_PER_ROW {
                self.flush_journal(zone)?;
            }
        }
        Ok(())
    }

    fn flush_journal(&mut self, zone: &ZoneRow) -> Result<()> {
        if !self.journal.is_empty() {
            self.transaction.append_journal(self.id, zone, &self.journal)?;
            self.entries += self.journal.len() as i64;
            self.journal.clear();
        }
        Ok(())
    }

    /// Ends the work on a zone that has changed. Without a serial, the zone is removed.
    pub fn close_zone(&mut self, zone: &ZoneRow, serial: Option<u32>) -> Result<()> {
        self.flush_journal(zone)?;
        let before = (!self.is_new).then_some(zone.serial);
        self.transaction.execute("UPDATE OR FAIL zones SET serial = ? WHERE id = ?", (serial, zone.id))?;
        self.transaction.execute(
            "INSERT OR FAIL INTO serials VALUES (?, ?, ?, ?, ?)",
            (self.id, zone.id, before, serial, self.targets),
        )?;
        (self.is_new, self.targets, self.is_empty) = (false, 0, false);
        Ok(())
    }

    /// Returns the change's id, unless it changed nothing.
    pub fn finish(mut self, author: &Author, history: History) -> Result<Option<i64>> {
        if self.is_empty {
            return Ok(None);
        }
        let now = jiff::Timestamp::now().as_millisecond();
        // A change counts for at least one entry, so that the limit bounds the changes too.
        let earlier: Option<i64> =
            self.transaction.value("SELECT entries FROM changes WHERE id = ?", [self.id - 1])?;
        let total = earlier.unwrap_or(0) + self.entries.max(1);
        let row = (self.id, now, author.front_end, &author.actor, total);
        self.transaction.execute("INSERT OR FAIL INTO changes VALUES (?, ?, ?, ?, ?)", row)?;
        self.transaction.prune(&mut self.ledger, history, now, self.entries, total)?;
        self.ledger.flush()?;
        Ok(Some(self.id))
    }
}
