//! Opens a database, and says why if that fails.

use std::path::{Path, PathBuf};
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use rusqlite::{Connection, ErrorCode, OpenFlags};
use rustix::fs::{Access, access};

use super::{Result, Store, StoreError, schema};
use crate::ownership;

/// How long a writer waits for another, such as a long import.
const WRITER_PATIENCE: Duration = Duration::from_secs(30);

pub fn log_of(database: &Path) -> PathBuf {
    let mut log = database.as_os_str().to_owned();
    log.push("-wal");
    log.into()
}

/// Whether SQLite would need to make a write-ahead log to read the file, and can't. With no log, no
/// other process has the file open, so it can be read as it is.
fn is_frozen(path: &Path) -> bool {
    path.canonicalize().is_ok_and(|path| {
        access(ownership::folder_of(&path), Access::WRITE_OK).is_err() && !log_of(&path).exists()
    })
}

impl Store {
    /// Opens a database that exists.
    pub fn open(path: &Path) -> Result<Self> {
        if path.try_exists().is_ok_and(|exists| !exists) {
            return Err(StoreError::Missing(path.to_owned()));
        }
        Self::connect(path, false)
    }

    /// Opens a database, making it if need be. It will hold personal data, so others get no access.
    pub fn create(path: &Path) -> Result<Self> {
        ownership::create_file(path)
            .map_err(|error| StoreError::Open { path: path.to_owned(), cause: error.to_string() })?;
        Self::connect(path, true)
    }

    /// As `create`, but takes an empty file for a database that has lost its content, which a server mustn't hide.
    pub fn create_to_serve(path: &Path) -> Result<Self> {
        // A command may be making it just now.
        let stays_empty = (0..50).all(|_| {
            let is_empty = path.metadata().is_ok_and(|about| about.len() == 0);
            is_empty.then(|| std::thread::sleep(Duration::from_millis(10))).is_some()
        });
        match stays_empty {
            true => {
                Err(StoreError::Damaged(format!("{} is empty; to begin anew, remove it", path.display())))
            }
            false => Self::create(path),
        }
    }

    /// An empty database that is gone once dropped.
    pub fn scratch() -> Result<Self> {
        let mut connection = Connection::open("")?;
        schema::migrate(&mut connection)?;
        Self::ready(connection, false)
    }

    fn connect(path: &Path, create: bool) -> Result<Self> {
        // A plain path, so that SQLite takes no name such as ":memory:" or "file:" for a command.
        let (plain, is_frozen) = (Path::new(".").join(path), is_frozen(path));
        let (name, flags) = if is_frozen {
            let encoded = percent_encode(plain.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
            (
                format!("file:{encoded}?immutable=1").into(),
                OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI,
            )
        } else if create {
            (plain, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE)
        } else {
            (plain, OpenFlags::SQLITE_OPEN_READ_WRITE)
        };
        let opened = Connection::open_with_flags(name, flags | OpenFlags::SQLITE_OPEN_NO_MUTEX)
            .map_err(StoreError::from)
            .and_then(|mut connection| {
                connection.busy_timeout(WRITER_PATIENCE)?;
                schema::adopt(&mut connection, path, create)?;
                Self::ready(connection, is_frozen)
            });
        opened.map_err(|error| match error {
            StoreError::Sqlite(cause) if cause.sqlite_error_code() == Some(ErrorCode::NotADatabase) => {
                StoreError::Foreign(path.to_owned())
            }
            StoreError::Sqlite(cause) => {
                let cause = access(path, Access::READ_OK)
                    .map_or_else(|denied| denied.to_string(), |()| cause.to_string());
                StoreError::Open { path: path.to_owned(), cause }
            }
            error => error,
        })
    }

    fn ready(connection: Connection, is_frozen: bool) -> Result<Self> {
        connection.set_prepared_statement_cache_capacity(128);
        // Otherwise some statements are planned anew whenever their values change.
        connection.set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
        connection.execute_batch("PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = 8000; PRAGMA journal_size_limit = 50000000")?;
        Ok(Self { connection, is_frozen })
    }
}
