//! The journal: which keys each change touched. It is kept as long as the history is.

use borsh::{BorshDeserialize, BorshSerialize};
use rusqlite::Row;

use super::sets::Ledger;
use super::{Result, Transaction, ZoneRow, blob, damaged};
use crate::config::History;
use crate::index::SetId;
use crate::number::Key;

pub(super) const ENTRIES_PER_ROW: usize = 2048;
const DAY_MS: i64 = 86_400_000;
/// However short the history, a running server gets this long to follow the journal.
const SHORTEST_KEEP_MS: i64 = 60_000;

#[derive(Debug, BorshSerialize, BorshDeserialize)]
pub struct Entry {
    pub key: Key,
    pub before: Option<SetId>,
    pub after: Option<SetId>,
}

pub(super) fn entries_at(row: &Row, column: usize) -> Result<Vec<Entry>> {
    borsh::from_slice(blob(row, column)?).map_err(|_| damaged("the journal is malformed"))
}

impl Transaction<'_> {
    /// Zero if there has been none.
    pub fn last_change(&self) -> Result<i64> {
        Ok(self.value("SELECT max(id) FROM changes", [])?.unwrap_or(0))
    }

    /// The oldest change that is still kept.
    pub(super) fn first_change(&self) -> Result<i64> {
        Ok(self.value("SELECT min(id) FROM changes", [])?.unwrap_or(1))
    }

    pub(super) fn append_journal(&self, change: i64, zone: &ZoneRow, entries: &[Entry]) -> Result<()> {
        let bytes = borsh::to_vec(entries).map_err(|_| damaged("a key is too long"))?;
        self.execute(
            "INSERT OR FAIL INTO journal (change, zone, entries) VALUES (?, ?, ?)",
            (change, zone.id, bytes),
        )
        .map(drop)
    }

    /// Visits the entries of the changes after `change`, in order, each with its zone's id.
    pub(super) fn journal_after(&self, change: i64, mut visit: impl FnMut(i64, Entry)) -> Result<()> {
        self.each("SELECT zone, entries FROM journal WHERE change > ? ORDER BY change, id", [change], |row| {
            let zone = row.get(0)?;

            // Queries on this processor needn't wait for all of a bulk change.
            for (at, entry) in (1..).zip(entries_at(row, 1)?) {
                visit(zone, entry);
                if at % 256 == 0 {
                    std::thread::yield_now();
                }
            }
            Ok(())
        })
    }

    /// Drops the changes that are too old or too many, but never the last. Their entries go a few
    /// more at a time than were just `written`, so that no small change pays for a large one.
    /// `total` counts the entries that there have ever been.
    pub(super) fn prune(
        &self,
        ledger: &mut Ledger,
        history: History,
        now: i64,
        written: i64,
        total: i64,
    ) -> Result<()> {
        const CHANGES_AT_ONCE: i64 = 1000;
        let oldest = now - (i64::from(history.keep_days) * DAY_MS).max(SHORTEST_KEEP_MS);
        let (mut first, mut budget) = (0, 2 * written + CHANGES_AT_ONCE);
        for _ in 0..budget {
            let row = self.first("SELECT id, time, entries FROM changes ORDER BY id", [], |row| {
                Ok(<(i64, i64, i64)>::try_from(row)?)
            })?;
            let Some((id, time, entries)) = row else { break };
            first = id;
            if entries == total || time >= oldest && total - entries < history.max_entries.into() {
                break;
            }
            self.execute("DELETE FROM changes WHERE id = ?", [id])?;
            self.execute("DELETE FROM serials WHERE change = ?", [id])?;
        }
        let sql = "SELECT id, change, zone, entries FROM journal WHERE change < ? ORDER BY change LIMIT 1";
        let read = |row: &Row| {
            Ok((row.get::<_, i64>(0)?, row.get::<_, i64>(1)?, row.get::<_, i64>(2)?, entries_at(row, 3)?))
        };
        while budget > 0
            && let Some((id, change, zone, entries)) = self.first(sql, [first], read)?
        {
            budget -= entries.len() as i64;
            for Entry { key, before, .. } in entries {
                let Some(set) = before else { continue };
                let sql = "DELETE FROM past WHERE zone = ? AND digits = ? AND tail = ? AND until = ?";
                self.execute(sql, (zone, key.digits().bits(), key.tail(), change))?;
                ledger.count(set, 0, -1)?;
            }
            self.execute("DELETE FROM journal WHERE id = ?", [id])?;
        }
        Ok(())
    }
}
