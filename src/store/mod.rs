//! SQLite, which holds the truth. All SQL is in this module.

mod accounts;
mod change;
mod history;
mod journal;
mod links;
mod load;
mod nodes;
mod objects;
mod open;
mod resolve;
mod rewind;
mod schema;
mod secondaries;
mod sets;
mod tokens;
mod verify;
mod zones;

use std::path::{Path, PathBuf};

use rusqlite::{Connection, ErrorCode, OptionalExtension, Params, Row, TransactionBehavior};

pub use change::{Author, Change, Stored};
pub use history::{Alteration, ChangeRow, Stretch};
pub use links::{LinkKind, Mark};
pub use nodes::{Cursor, Node};
pub use objects::{ObjectKind, ObjectRow};
pub use open::log_of;
pub use resolve::Resolution;
pub use secondaries::{LastTransfer, Secondary};
pub use tokens::ApiToken;
pub use zones::ZoneRow;

const WRITER_CACHE_MIB: i64 = 16;

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("there is no database {}: `enumd import` or `enumd zone add` makes one, and --db or --config names another", .0.display())]
    Missing(PathBuf),
    #[error("{} isn't an enumd database, and was left as it is", .0.display())]
    Foreign(PathBuf),
    #[error("{} has format {found}, and this enumd reads up to {}: upgrade enumd", path.display(), schema::VERSION)]
    Newer { path: PathBuf, found: usize },
    #[error("can't open the database {}: {cause}", path.display())]
    Open { path: PathBuf, cause: String },
    #[error("the database is locked by another writer, such as a long import: try again when that is done")]
    Busy,
    #[error("the database is damaged ({0}): restore a backup")]
    Damaged(String),
    #[error("the database can't be written: its file, its folder or its file system is read-only")]
    ReadOnly,
    #[error("the database can't grow: its disk, or that of TMPDIR, is full")]
    Full,
    #[error("the database failed under another change, which undid this one too")]
    Undone,
    #[error("the database failed ({0}): its disk may be full or failing, or over a quota")]
    Disk(rusqlite::Error),
    #[error("the database failed: {0}")]
    Sqlite(rusqlite::Error),
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseBusy) => Self::Busy,
            Some(ErrorCode::DatabaseCorrupt) => Self::Damaged(error.to_string()),
            Some(ErrorCode::ReadOnly) => Self::ReadOnly,
            Some(ErrorCode::DiskFull) => Self::Full,
            Some(ErrorCode::SystemIoFailure) => Self::Disk(error),
            _ => Self::Sqlite(error),
        }
    }
}

type Result<T> = std::result::Result<T, StoreError>;

fn damaged(what: &str) -> StoreError {
    StoreError::Damaged(what.to_owned())
}

pub struct Store {
    connection: Connection,
    /// It was opened as a file that never changes, and so sees no change.
    pub is_frozen: bool,
}

impl Store {
    /// Begins reading one consistent state.
    pub fn read(&mut self) -> Result<Transaction<'_>> {
        Ok(Transaction(self.connection.transaction()?))
    }

    /// Begins writing, once other writers are done.
    pub fn write(&mut self) -> Result<Transaction<'_>> {
        Ok(Transaction(self.connection.transaction_with_behavior(TransactionBehavior::Immediate)?))
    }

    /// Writes one consistent state into the empty file at the absolute path `file`.
    pub fn copy_to(&self, file: &Path) -> Result<()> {
        let name = file.as_os_str().as_encoded_bytes();
        Ok(self.connection.execute("VACUUM INTO CAST(? AS TEXT)", [name]).map(drop)?)
    }

    pub fn is_read_only(&self) -> bool {
        self.connection.is_readonly(rusqlite::MAIN_DB).unwrap_or(true)
    }

    /// Gives SQLite the cache that large or many changes need.
    pub fn expect_writes(&self) -> Result<()> {
        set_cache(&self.connection, WRITER_CACHE_MIB)
    }
}

fn set_cache(connection: &Connection, mebibytes: i64) -> Result<()> {
    Ok(connection.pragma_update(None, "cache_size", -1024 * mebibytes)?)
}

/// Rolled back when dropped.
pub struct Transaction<'a>(rusqlite::Transaction<'a>);

impl Transaction<'_> {
    pub fn commit(self) -> Result<()> {
        Ok(self.0.commit()?)
    }

    /// False once SQLite has rolled everything back by itself, as after some failures.
    pub fn is_open(&self) -> bool {
        !self.0.is_autocommit()
    }

    /// Runs `attempt`, and undoes its writes unless it succeeds and `keep` approves.
    pub fn attempt<T, E: From<StoreError>>(
        &self,
        attempt: impl FnOnce() -> std::result::Result<T, E>,
        keep: impl FnOnce(&T) -> bool,
    ) -> std::result::Result<T, E> {
        self.execute("SAVEPOINT attempt", [])?;
        let result = attempt();
        if self.is_open() {
            if !result.as_ref().is_ok_and(keep) {
                self.execute("ROLLBACK TO attempt", [])?;
            }
            self.execute("RELEASE attempt", [])?;
        }
        result
    }

    fn execute(&self, sql: &str, params: impl Params) -> Result<usize> {
        Ok(self.0.prepare_cached(sql)?.execute(params)?)
    }

    /// The single value of a query's first row.
    fn value<T: rusqlite::types::FromSql>(&self, sql: &str, params: impl Params) -> Result<Option<T>> {
        Ok(self.0.prepare_cached(sql)?.query_row(params, |row| row.get(0)).optional()?.flatten())
    }

    fn first<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: impl FnOnce(&Row) -> Result<T>,
    ) -> Result<Option<T>> {
        self.0.prepare_cached(sql)?.query(params)?.next()?.map(read).transpose()
    }

    fn each(&self, sql: &str, params: impl Params, mut visit: impl FnMut(&Row) -> Result<()>) -> Result<()> {
        let mut statement = self.0.prepare_cached(sql)?;
        let mut rows = statement.query(params)?;
        while let Some(row) = rows.next()? {
            visit(row)?;
        }
        Ok(())
    }

    fn all<T>(
        &self,
        sql: &str,
        params: impl Params,
        mut read: impl FnMut(&Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut all = Vec::new();
        self.each(sql, params, |row| read(row).map(|item| all.push(item)))?;
        Ok(all)
    }
}

fn blob<'a>(row: &'a Row, column: usize) -> Result<&'a [u8]> {
    row.get_ref(column)?.as_blob().map_err(|_| damaged("a column has the wrong type"))
}
