//! The format's version, and the way from each version to the next.

use std::path::Path;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, TransactionBehavior};

use super::{Result, StoreError};

/// "ENUM", in the file's header.
const APPLICATION_ID: i32 = 0x454e_554d;

/// Entry N leads from version N to N + 1. One that has been released never changes.
const MIGRATIONS: &[&str] = &[include_str!("formats/1.sql"), include_str!("formats/2.sql")];

pub const VERSION: usize = MIGRATIONS.len();

/// Makes sure that the database is ours and of the current version, and writes nothing if it isn't ours.
pub fn adopt(connection: &mut Connection, path: &Path, create: bool) -> Result<()> {
    // Closing would otherwise fold somebody else's write-ahead log into their file.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, super::log_of(path).exists())?;
    let (application, found, objects): (i32, u32, u32) = connection.query_row(
        "SELECT *, (SELECT count(*) FROM sqlite_schema) FROM pragma_application_id, pragma_user_version",
        [],
        |row| row.try_into(),
    )?;
    match (application, found as usize) {
        (0, 0) if objects == 0 && !create => return Err(StoreError::Missing(path.to_owned())),
        (0, 0) if objects == 0 => use_write_ahead_log(connection)?,
        (APPLICATION_ID, found) if found > VERSION => {
            return Err(StoreError::Newer { path: path.to_owned(), found });
        }
        (APPLICATION_ID, _) if connection.is_readonly(rusqlite::MAIN_DB)? => {}
        (APPLICATION_ID, _) => use_write_ahead_log(connection)?,
        _ => return Err(StoreError::Foreign(path.to_owned())),
    }
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
    match found as usize {
        VERSION => Ok(()),
        // A file that can't be written, such as a backup, gets an empty stand-in for the table that it lacks.
        1 if connection.is_readonly(rusqlite::MAIN_DB)? => {
            Ok(connection.execute_batch(&MIGRATIONS[1].replace("CREATE TABLE ", "CREATE TEMP TABLE "))?)
        }
        _ => migrate(connection),
    }
}

/// SQLite doesn't wait for the lock that this switch needs, which two first runs may contend for.
fn use_write_ahead_log(connection: &Connection) -> Result<()> {
    let switch = || connection.pragma_update(None, "journal_mode", "WAL").map_err(StoreError::from);
    for _ in 0..200 {
        match switch() {
            Err(StoreError::Busy) => std::thread::sleep(std::time::Duration::from_millis(10)),
            done => return done,
        }
    }
    switch()
}

pub fn migrate(connection: &mut Connection) -> Result<()> {
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let found: u32 = transaction.pragma_query_value(None, "user_version", |row| row.get(0))?;
    for (from, migration) in MIGRATIONS.iter().enumerate().skip(found as usize) {
        transaction.execute_batch(migration)?;
        transaction.pragma_update(None, "user_version", from as u32 + 1)?;
    }
    transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
    Ok(transaction.commit()?)
}
