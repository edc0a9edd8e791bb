//! The API's tokens. Only a digest of each is kept.

use jiff::Timestamp;
use rusqlite::Row;

use super::{Result, Transaction};

#[derive(Clone, Debug, serde::Serialize)]
pub struct ApiToken {
    pub name: String,
    pub read_only: bool,
    pub created: Timestamp,
}

/// A token has 256 random bits, so a fast hash is as good as a slow one.
fn digest(secret: &str) -> Vec<u8> {
    ring::digest::digest(&ring::digest::SHA256, secret.as_bytes()).as_ref().to_vec()
}

fn token_row(row: &Row) -> Result<ApiToken> {
    let created = Timestamp::from_second(row.get(2)?).unwrap_or_default();
    Ok(ApiToken { name: row.get(0)?, read_only: row.get(1)?, created })
}

impl Transaction<'_> {
    pub fn api_tokens(&self) -> Result<Vec<ApiToken>> {
        self.all("SELECT name, read_only, created FROM api_tokens ORDER BY name", [], token_row)
    }

    pub fn api_token(&self, secret: &str) -> Result<Option<ApiToken>> {
        self.first(
            "SELECT name, read_only, created FROM api_tokens WHERE digest = ?",
            [digest(secret)],
            token_row,
        )
    }

    /// False if the name is taken.
    pub fn add_api_token(&self, token: &ApiToken, secret: &str) -> Result<bool> {
        let row = (&token.name, digest(secret), token.read_only, token.created.as_second());
        Ok(self.execute("INSERT OR IGNORE INTO api_tokens VALUES (?, ?, ?, ?)", row)? > 0)
    }

    pub fn delete_api_token(&self, name: &str) -> Result<bool> {
        Ok(self.execute("DELETE FROM api_tokens WHERE name = ?", [name])? > 0)
    }
}
