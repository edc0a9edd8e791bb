//! Checks that the database is whole.

use super::{Result, StoreError, Transaction, blob, damaged};

impl Transaction<'_> {
    /// Checks SQLite's own structures, then each record set against its hash and its counts.
    pub fn verify(&self) -> Result<()> {
        let verdict: Option<String> = self.value("PRAGMA integrity_check(1)", [])?;
        if let Some(fault) = verdict.filter(|verdict| verdict != "ok") {
            return Err(StoreError::Damaged(fault.replace('\n', " ")));
        }
        self.each("SELECT hash, data FROM sets", [], |row| {
            let intact = xxhash_rust::xxh3::xxh3_64(blob(row, 1)?).cast_signed() == row.get::<_, i64>(0)?;
            intact.then_some(()).ok_or_else(|| damaged("a record set doesn't match its checksum"))
        })?;
        let miscounted = "SELECT id FROM (SELECT id, -live AS live, -kept AS kept FROM sets
                                          UNION ALL SELECT records, 1, 0 FROM nodes
                                          UNION ALL SELECT records, 0, 1 FROM past)
                          GROUP BY id HAVING sum(live) != 0 OR sum(kept) != 0";
        match self.value::<i64>(miscounted, [])? {
            Some(id) => Err(StoreError::Damaged(format!("record set {id} is missing or miscounted"))),
            None => Ok(()),
        }
    }
}
