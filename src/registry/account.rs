//! Registrars' ids and passwords. Hashing takes tens of milliseconds, and blocks.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use argon2::{Argon2, PasswordHash, PasswordHasher, PasswordVerifier};

use super::{Code, Result};

/// Checks a value of the schema type `token`.
pub fn check_token(what: &str, text: &str, lengths: RangeInclusive<usize>) -> Result<()> {
    let is_token = !text.contains(char::is_control) && text.split(' ').all(|word| !word.is_empty());
    let (least, most) = (lengths.start(), lengths.end());
    Code::Value.when(
        !is_token || !lengths.contains(&text.chars().count()),
        format_args!("{what} must have {least} to {most} characters, and no spaces at its ends or in a row"),
    )
}

pub fn hash(password: &str) -> Result<String> {
    check_token("a password", password, 6..=16)?;
    Ok(Argon2::default()
        .hash_password(password.as_bytes())
        .map_err(|error| Code::Failed.because(error))?
        .to_string())
}

/// Takes as long for an account that doesn't exist.
pub fn is_right(password: &str, stored: Option<&str>) -> bool {
    static NOBODY: LazyLock<String> = LazyLock::new(|| hash("nobody's").unwrap_or_default());
    let hash = PasswordHash::new(stored.unwrap_or_else(|| &NOBODY));
    hash.is_ok_and(|hash| Argon2::default().verify_password(password.as_bytes(), &hash).is_ok())
        && stored.is_some()
}
