//! SQLite, which holds the truth. All SQL is in this module.

mod accounts;
mod change;
mod history;
mod journal;
mod links;
mod load;
mod nodes;
mod objects;
mod resolve;
mod rewind;
mod schema;
mod secondaries;
mod sets;
mod tokens;
mod verify;
mod zones;

use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension, Params, Row, TransactionBehavior};

pub use change::{Author, Change, Stored};
pub use history::{Alteration, ChangeRow, Stretch};
pub use links::{LinkKind, Mark};
pub use nodes::{Cursor, Node};
pub use objects::{ObjectKind, ObjectRow};
pub use resolve::Resolution;
pub use secondaries::{LastTransfer, Secondary};
pub use tokens::ApiToken;
pub use zones::ZoneRow;

/// How long a writer waits for another, such as a long import.
const WRITER_PATIENCE: Duration = Duration::from_secs(30);

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("there is no database {}: `enumd import` or `enumd zone add` makes one, and --db or --config names another", .0.display())]
    Missing(PathBuf),
    #[error("{} isn't an enumd database, and was left as it is", .0.display())]
    Foreign(PathBuf),
    #[error("{} has format {found}, and this enumd reads up to {}: upgrade enumd", path.display(), schema::VERSION)]
    Newer { path: PathBuf, found: usize },
    #[error("can't open the database {}: {cause}", path.display())]
    Open { path: PathBuf, cause: rusqlite::Error },
    #[error("the database is locked by another writer, such as a long import: try again when that is done")]
    Busy,
    #[error("the database is damaged ({0}): restore a backup")]
    Damaged(String),
    #[error("the database failed under another change, which undid this one too")]
    Undone,
    #[error("the database failed: {0}")]
    Sqlite(rusqlite::Error),
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseBusy) => Self::Busy,
            Some(ErrorCode::DatabaseCorrupt) => Self::Damaged(error.to_string()),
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
}

impl Store {
    /// Opens a database that exists.
    pub fn open(path: &Path) -> Result<Self> {
        if path.try_exists().is_ok_and(|exists| !exists) {
            return Err(StoreError::Missing(path.to_owned()));
        }
        Self::connect(path, OpenFlags::empty())
    }

    /// Opens a database, making it if need be.
    pub fn create(path: &Path) -> Result<Self> {
        // It will hold personal data, so others get no access. SQLite reports why a file can't be made.
        drop(std::fs::OpenOptions::new().write(true).create_new(true).mode(0o660).open(path));
        Self::connect(path, OpenFlags::SQLITE_OPEN_CREATE)
    }

    /// An empty database that is gone once dropped.
    pub fn scratch() -> Result<Self> {
        let mut connection = Connection::open("")?;
        schema::migrate(&mut connection)?;
        Self::ready(connection)
    }

    fn connect(path: &Path, flags: OpenFlags) -> Result<Self> {
        // A plain path, so that SQLite takes no name such as ":memory:" or "file:" for a command.
        let plain = Path::new(".").join(path);
        let flags = flags | OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let opened =
            Connection::open_with_flags(plain, flags).map_err(StoreError::from).and_then(|mut connection| {
                connection.busy_timeout(WRITER_PATIENCE)?;
                schema::adopt(&mut connection, path, flags.contains(OpenFlags::SQLITE_OPEN_CREATE))?;
                Self::ready(connection)
            });
        opened.map_err(|error| match error {
            StoreError::Sqlite(cause) if cause.sqlite_error_code() == Some(ErrorCode::NotADatabase) => {
                StoreError::Foreign(path.to_owned())
            }
            StoreError::Sqlite(cause) => StoreError::Open { path: path.to_owned(), cause },
            error => error,
        })
    }

    fn ready(connection: Connection) -> Result<Self> {
        connection.set_prepared_statement_cache_capacity(128);
        // Otherwise some statements are planned anew whenever their values change.
        connection.set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
        connection.execute_batch("PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = 8000; PRAGMA journal_size_limit = 50000000")?;
        Ok(Self { connection })
    }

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

    /// Lets SQLite cache this many mebibytes.
    pub fn set_cache(&self, mebibytes: i32) -> Result<()> {
        Ok(self.connection.pragma_update(None, "cache_size", -1024 * mebibytes)?)
    }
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
