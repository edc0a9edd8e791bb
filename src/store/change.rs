//! Writes one change: its nodes, their history, the zones' serials and the journal.

use std::sync::LazyLock;

use super::journal::{ENTRIES_PER_ROW, Entry};
use super::sets::Ledger;
use super::{Node, Result, Transaction, ZoneRow, damaged};
use crate::config::History;
use crate::index::SetId;
use crate::number::{Key, Origin};

/// One statement for many numbers saves SQLite a search from the root for each.
const NUMBERS_AT_ONCE: usize = 200;

static PUT_NUMBERS: LazyLock<String> = LazyLock::new(|| {
    let rows: Vec<_> =
        (0..NUMBERS_AT_ONCE).map(|at| format!("(?1, ?{}, x'', ?{}, ?2)", 2 * at + 3, 2 * at + 4)).collect();
    format!("INSERT OR REPLACE INTO nodes VALUES {}", rows.join(", "))
});

/// Who makes a change, and through what.
#[derive(Clone, Debug)]
pub struct Author {
    pub front_end: &'static str,
    pub actor: String,
}

/// A node as it is before the change, with its packed records.
#[derive(Clone, Copy)]
pub struct Stored<'a> {
    pub node: Node,
    pub packed: &'a [u8],
}

/// Zones are written one after the other, and each key at most once.
pub struct Change<'a> {
    transaction: &'a Transaction<'a>,
    pub id: i64,
    ledger: Ledger<'a>,
    /// The digits and the sets of numbers that aren't written yet.
    numbers: Vec<(i64, SetId)>,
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
            numbers: Vec::new(),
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
    pub fn put(&mut self, zone: &ZoneRow, key: &Key, before: Option<Stored>, after: &[u8]) -> Result<()> {
        let (transaction, digits, tail) = (self.transaction, key.digits().bits(), key.tail());
        let set = if after.is_empty() { None } else { Some(self.ledger.acquire(after)?) };
        match set {
            Some(set) if tail.is_empty() => self.numbers.push((digits, set)),
            Some(set) => self.put_node(zone, digits, tail, set)?,
            None => {
                transaction.execute(
                    "DELETE FROM nodes WHERE zone = ? AND digits = ? AND tail = ?",
                    (zone.id, digits, tail),
                )?;
            }
        }
        if self.numbers.len() == NUMBERS_AT_ONCE {
            let rows = self.numbers.drain(..).flat_map(|(digits, set)| [digits, set.into()]);
            transaction.execute(
                &PUT_NUMBERS,
                rusqlite::params_from_iter([zone.id, self.id].into_iter().chain(rows)),
            )?;
        }
        if let Some(Stored { node, .. }) = before {
            let sql = "INSERT OR FAIL INTO past VALUES (?, ?, ?, ?, ?, ?)";
            transaction.execute(sql, (zone.id, digits, tail, self.id, node.set, node.since))?;
            self.ledger.count(node.set, -1, 1)?;
        }
        transaction.relink(zone, key, before.map_or(&[], |before| before.packed), after)?;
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

    /// OR FAIL and OR REPLACE spare SQLite a statement journal; a failure undoes the whole change.
    fn put_node(&self, zone: &ZoneRow, digits: i64, tail: &[u8], set: SetId) -> Result<()> {
        self.transaction
            .execute(
                "INSERT OR REPLACE INTO nodes VALUES (?, ?, ?, ?, ?)",
                (zone.id, digits, tail, set, self.id),
            )
            .map(drop)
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
        std::mem::take(&mut self.numbers)
            .into_iter()
            .try_for_each(|(digits, set)| self.put_node(zone, digits, &[], set))?;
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
