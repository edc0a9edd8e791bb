//! Checks that the database is whole.

use super::sets::checked_set;
use super::{Result, StoreError, Transaction};

impl Transaction<'_> {
    /// Checks SQLite's own structures, then each record set against its hash and its counts.
    pub fn verify(&self) -> Result<()> {
        let verdict: Option<String> = self.value("PRAGMA integrity_check(1)", [])?;
        if let Some(fault) = verdict.filter(|verdict| verdict != "ok") {
            return Err(StoreError::Damaged(fault.replace('\n', " ")));
        }
        self.each("SELECT hash, data FROM sets", [], |row| checked_set(row, 0).map(drop))?;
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
