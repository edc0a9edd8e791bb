//! Stores each record set once, and frees it when nothing uses it.

use foldhash::HashMap;

use super::{Result, Transaction, WRITER_CACHE_MIB, damaged};
use crate::index::SetId;

/// How many bytes of sets, and how many pending counts, one change holds in memory.
const CACHE_BYTES: usize = 4 << 20;
const PENDING_COUNTS: usize = 50_000;
/// The index of hashes is written all over, so a change that adds many sets has SQLite cache it.
const INDEX_BYTES_A_SET: i64 = 32;
const LARGEST_CACHE_MIB: i64 = 1024;

fn hash(set: &[u8]) -> i64 {
    xxhash_rust::xxh3::xxh3_64(set).cast_signed()
}

/// Reads a set's hash from the column `at`, and from the next the set, which must match it.
pub(super) fn checked_set<'a>(row: &'a rusqlite::Row, at: usize) -> Result<&'a [u8]> {
    let set = super::blob(row, at + 1)?;
    (hash(set) == row.get::<_, i64>(at)?)
        .then_some(set)
        .ok_or_else(|| damaged("a record set doesn't match its checksum"))
}

impl Transaction<'_> {
    pub fn set(&self, id: SetId) -> Result<Vec<u8>> {
        self.value("SELECT data FROM sets WHERE id = ?", [id])?
            .ok_or_else(|| damaged("a record set is missing"))
    }

    pub fn set_count(&self) -> Result<u32> {
        Ok(self.value("SELECT count(*) FROM sets WHERE live > 0", [])?.unwrap_or(0))
    }
}

/// Changes to how often sets are used, by nodes and by the history, that aren't written yet.
pub(super) struct Ledger<'a> {
    transaction: &'a Transaction<'a>,
    /// The sets that have come up more than once.
    ids: HashMap<Vec<u8>, SetId>,
    cached_bytes: usize,
    counts: HashMap<SetId, (i64, i64)>,
    may_have_free_ids: bool,
    inserted: u64,
}

impl<'a> Ledger<'a> {
    pub fn new(transaction: &'a Transaction<'a>) -> Self {
        Self {
            transaction,
            ids: HashMap::default(),
            cached_bytes: 0,
            counts: HashMap::default(),
            may_have_free_ids: true,
            inserted: 0,
        }
    }

    /// The id of `set`, which one more node now uses.
    pub fn acquire(&mut self, set: &[u8]) -> Result<SetId> {
        let id = match self.ids.get(set) {
            Some(&id) => id,
            None => {
                let hash = hash(set);
                let Some(id) =
                    self.transaction.value("SELECT id FROM sets WHERE hash = ? AND data = ?", (hash, set))?
                else {
                    return self.insert(hash, set);
                };
                self.cached_bytes += set.len();
                self.ids.insert(set.to_vec(), id);
                id
            }
        };
        self.count(id, 1, 0).map(|()| id)
    }

    fn insert(&mut self, hash: i64, set: &[u8]) -> Result<SetId> {
        self.inserted += 1;
        if self.inserted.is_multiple_of(1 << 16) {
            let sets = self.transaction.value("SELECT max(id) FROM sets", [])?.unwrap_or(0);
            super::set_cache(
                &self.transaction.0,
                LARGEST_CACHE_MIB.min(WRITER_CACHE_MIB + ((sets * INDEX_BYTES_A_SET) >> 20)),
            )?;
        }
        let mut free: Option<SetId> = None;
        if self.may_have_free_ids {
            free = self.transaction.value("SELECT min(id) FROM free_set_ids", [])?;
            free.map(|id| self.transaction.execute("DELETE FROM free_set_ids WHERE id = ?", [id]))
                .transpose()?;
            self.may_have_free_ids = free.is_some();
        }
        self.transaction.execute("INSERT OR FAIL INTO sets VALUES (?, ?, 1, 0, ?)", (free, hash, set))?;
        self.transaction
            .0
            .last_insert_rowid()
            .try_into()
            .map_err(|_| damaged("the ids of record sets are used up"))
    }

    pub fn count(&mut self, id: SetId, live: i64, kept: i64) -> Result<()> {
        let counts = self.counts.entry(id).or_default();
        *counts = (counts.0 + live, counts.1 + kept);
        if self.counts.len() > PENDING_COUNTS || self.cached_bytes > CACHE_BYTES {
            self.flush()
        } else {
            Ok(())
        }
    }

    pub fn flush(&mut self) -> Result<()> {
        let mut counts: Vec<_> = self.counts.drain().collect();
        counts.sort_unstable();
        for (id, (live, kept)) in counts {
            self.transaction.execute(
                "UPDATE OR FAIL sets SET live = live + ?, kept = kept + ? WHERE id = ?",
                (live, kept, id),
            )?;
            if live + kept < 0
                && self.transaction.execute("DELETE FROM sets WHERE id = ? AND live + kept = 0", [id])? > 0
            {
                self.transaction.execute("INSERT INTO free_set_ids VALUES (?)", [id])?;
                self.may_have_free_ids = true;
            }
        }
        self.ids.clear();
        self.cached_bytes = 0;
        Ok(())
    }
}

impl Drop for Ledger<'_> {
    fn drop(&mut self) {
        if self.inserted >> 16 > 0 {
            drop(super::set_cache(&self.transaction.0, WRITER_CACHE_MIB));
        }
    }
}
