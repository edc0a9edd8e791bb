//! Registrars with their messages, and validation entities with their serials.

use super::{Result, Transaction};

impl Transaction<'_> {
    /// Each with the number of objects that it sponsors.
    pub fn registrars(&self) -> Result<Vec<(String, u32)>> {
        let sql = "SELECT id, coalesce(count, 0) FROM registrars
                   LEFT JOIN (SELECT sponsor, count(*) AS count FROM objects GROUP BY sponsor) ON sponsor = id ORDER BY id";
        self.all(sql, [], |row| Ok(row.try_into()?))
    }

    pub fn password_hash(&self, registrar: &str) -> Result<Option<String>> {
        self.value("SELECT password_hash FROM registrars WHERE id = ?", [registrar])
    }

    pub fn put_registrar(&self, registrar: &str, password_hash: &str) -> Result<()> {
        self.execute("INSERT OR REPLACE INTO registrars VALUES (?, ?)", (registrar, password_hash)).map(drop)
    }

    pub fn delete_registrar(&self, registrar: &str) -> Result<()> {
        self.execute("DELETE FROM messages WHERE registrar = ?", [registrar])?;
        self.execute("DELETE FROM registrars WHERE id = ?", [registrar]).map(drop)
    }

    pub fn queue_message(&self, registrar: &str, body: &str) -> Result<()> {
        self.execute("INSERT INTO messages (registrar, body) VALUES (?, ?)", (registrar, body)).map(drop)
    }

    /// The oldest message's id and body.
    pub fn first_message(&self, registrar: &str) -> Result<Option<(i64, String)>> {
        self.first("SELECT id, body FROM messages WHERE registrar = ? ORDER BY id", [registrar], |row| {
            Ok(row.try_into()?)
        })
    }

    pub fn message_count(&self, registrar: &str) -> Result<u32> {
        Ok(self.value("SELECT count(*) FROM messages WHERE registrar = ?", [registrar])?.unwrap_or(0))
    }

    pub fn delete_message(&self, registrar: &str, id: i64) -> Result<bool> {
        Ok(self.execute("DELETE FROM messages WHERE registrar = ? AND id = ?", (registrar, id))? > 0)
    }

    /// Each with its certificate in DER.
    pub fn validators(&self) -> Result<Vec<(String, Vec<u8>)>> {
        self.all("SELECT id, certificate FROM validators ORDER BY id", [], |row| Ok(row.try_into()?))
    }

    pub fn certificate(&self, validator: &str) -> Result<Option<Vec<u8>>> {
        self.value("SELECT certificate FROM validators WHERE id = ?", [validator])
    }

    pub fn put_validator(&self, validator: &str, certificate: &[u8]) -> Result<()> {
        self.execute("INSERT OR REPLACE INTO validators VALUES (?, ?)", (validator, certificate)).map(drop)
    }

    pub fn delete_validator(&self, validator: &str) -> Result<bool> {
        Ok(self.execute("DELETE FROM validators WHERE id = ?", [validator])? > 0)
    }

    /// The digest of the token that an entity's serial was first seen on.
    pub fn serial_digest(&self, entity: &str, serial: &str) -> Result<Option<String>> {
        self.value("SELECT digest FROM token_serials WHERE entity = ? AND serial = ?", (entity, serial))
    }

    pub fn note_serial(&self, entity: &str, serial: &str, digest: &str) -> Result<()> {
        self.execute("INSERT OR IGNORE INTO token_serials VALUES (?, ?, ?)", (entity, serial, digest))
            .map(drop)
    }
}
