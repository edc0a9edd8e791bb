//! The registry's objects. Their bodies are the registry's own business.

use rusqlite::Row;

use super::{Result, Transaction, blob, damaged};
use crate::name::{self, Name};

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum ObjectKind {
    Domain,
    Host,
    Contact,
}

pub struct ObjectRow {
    pub id: i64,
    /// A name's path, or a contact's id.
    pub name: Vec<u8>,
    pub sponsor: String,
    pub body: String,
}

fn object_row(row: &Row) -> Result<ObjectRow> {
    Ok(ObjectRow { id: row.get(0)?, name: row.get(1)?, sponsor: row.get(2)?, body: row.get(3)? })
}

pub(super) fn name_at(row: &Row) -> Result<Name> {
    Name::from_path(blob(row, 0)?).ok_or_else(|| damaged("a name is malformed"))
}

/// What sorts after all of a name's descendants.
pub(super) fn beyond(name: &Name) -> Vec<u8> {
    [name.path(), &[0xff]].concat()
}

impl Transaction<'_> {
    pub fn object(&self, kind: ObjectKind, name: &[u8]) -> Result<Option<ObjectRow>> {
        self.first(
            "SELECT id, name, sponsor, body FROM objects WHERE kind = ? AND name = ?",
            (kind as u8, name),
            object_row,
        )
    }

    pub fn object_by_id(&self, id: i64) -> Result<ObjectRow> {
        self.first("SELECT id, name, sponsor, body FROM objects WHERE id = ?", [id], object_row)?
            .ok_or_else(|| damaged("an object is missing"))
    }

    /// Visits the objects at and below `top` in order, for as long as `visit` returns true.
    pub fn objects_within<E: From<super::StoreError>>(
        &self,
        kind: ObjectKind,
        top: &Name,
        mut visit: impl FnMut(ObjectRow) -> std::result::Result<bool, E>,
    ) -> std::result::Result<(), E> {
        let sql = "SELECT id, name, sponsor, body FROM objects WHERE kind = ? AND name >= ? AND name < ? ORDER BY name";
        let mut from = top.path().to_vec();
        while let Some(row) = self.first(sql, (kind as u8, &from, beyond(top)), object_row)? {
            from = [&row.name, &[0][..]].concat();
            if !visit(row)? {
                break;
            }
        }
        Ok(())
    }

    /// Stores a new object if its id is 0, and returns its id.
    pub fn put_object(&self, kind: ObjectKind, row: &ObjectRow, due: Option<i64>) -> Result<i64> {
        let values = ((row.id != 0).then_some(row.id), kind as u8, &row.name, &row.sponsor, due, &row.body);
        self.execute("INSERT OR REPLACE INTO objects VALUES (?, ?, ?, ?, ?, ?)", values)?;
        Ok(self.0.last_insert_rowid())
    }

    pub fn delete_object(&self, id: i64) -> Result<()> {
        self.execute("DELETE FROM objects WHERE id = ?", [id]).map(drop)
    }

    /// Some of the objects whose time has come.
    pub fn due_objects(&self, now: i64) -> Result<Vec<(ObjectKind, i64)>> {
        let kinds = [ObjectKind::Domain, ObjectKind::Host, ObjectKind::Contact];
        self.all("SELECT kind, id FROM objects WHERE due <= ? ORDER BY due LIMIT 100", [now], |row| {
            Ok((
                *kinds
                    .get(usize::from(row.get::<_, u8>(0)?))
                    .ok_or_else(|| damaged("an object is of no kind"))?,
                row.get(1)?,
            ))
        })
    }

    pub fn postpone(&self, id: i64, due: i64) -> Result<()> {
        self.execute("UPDATE objects SET due = ? WHERE id = ?", (due, id)).map(drop)
    }

    /// Notes the policy that domains are published under. If it is new, all of them are due.
    pub fn note_policy(&self, policy: &str) -> Result<()> {
        if self.has_policy(policy)? {
            return Ok(());
        }
        self.execute("INSERT OR REPLACE INTO settings VALUES ('policy', ?)", [policy])?;
        self.execute("UPDATE objects SET due = 0 WHERE kind = ?", [ObjectKind::Domain as u8]).map(drop)
    }

    pub fn has_policy(&self, policy: &str) -> Result<bool> {
        Ok(self.value::<String>("SELECT value FROM settings WHERE name = 'policy'", [])?.as_deref()
            == Some(policy))
    }

    pub fn set_use(&self, used: i64, user: i64, is_used: bool) -> Result<()> {
        let sql = if is_used {
            "INSERT OR IGNORE INTO uses VALUES (?, ?)"
        } else {
            "DELETE FROM uses WHERE used = ? AND user = ?"
        };
        self.execute(sql, (used, user)).map(drop)
    }

    pub fn is_used(&self, used: i64) -> Result<bool> {
        Ok(self.value::<bool>("SELECT 1 FROM uses WHERE used = ?", [used])?.is_some())
    }

    pub fn users(&self, used: i64) -> Result<Vec<i64>> {
        self.all("SELECT user FROM uses WHERE used = ?", [used], |row| Ok(row.get(0)?))
    }

    /// The nearest registered domain at or above `name`.
    pub fn domain_holding(&self, name: &Name) -> Result<Option<Name>> {
        let mut name = *name;
        while let Some(before) = self.first(
            "SELECT name FROM objects WHERE kind = 0 AND name <= ? ORDER BY name DESC",
            [name.path()],
            name_at,
        )? {
            if name.is_within(&before) {
                return Ok(Some(before));
            }
            name = name.truncated(name::shared_len(name.path(), before.path()));
        }
        Ok(None)
    }

    /// The first registered domain from `first` up to the last descendant of `last` whose path has
    /// the length `len`, if that is given, and whose sponsor isn't `except`.
    pub fn domain_between(
        &self,
        first: &Name,
        last: &Name,
        len: Option<u8>,
        except: Option<&str>,
    ) -> Result<Option<Name>> {
        let sql = "SELECT name FROM objects WHERE kind = 0 AND name >= ?1 AND name < ?2
                   AND length(name) = coalesce(?3, length(name)) AND sponsor IS NOT ?4 ORDER BY name";
        self.first(sql, (first.path(), beyond(last), len, except), name_at)
    }

    pub fn domain_within(&self, top: &Name) -> Result<Option<Name>> {
        self.domain_between(top, top, None, None)
    }
}
