//! Of the servers on one database, one takes the writes. The others answer queries and stand by.

use std::fs::{File, TryLockError};
use std::path::Path;

use tracing::{info, warn};

use crate::ownership;

const TAKEN: &str = "another enumd server takes the writes to this database: send changes there, or stop it";

/// A lock on a file of its own, as SQLite's locks on the database don't survive another descriptor's closing.
pub struct Claim {
    /// None if it can't be had, as in a read-only folder. SQLite still keeps writers apart.
    file: Option<File>,
    is_held: bool,
}

impl Claim {
    pub fn stake(database: &Path) -> Self {
        let mut path = database.canonicalize().unwrap_or_else(|_| database.to_owned()).into_os_string();
        path.push("-lock");
        let file = ownership::create_file(path.as_ref()).and_then(|()| File::open(&path));
        let file = file.inspect_err(|error| {
            warn!("can't tell whether another server has this database: {}: {error}", path.display())
        });
        let mut claim = Self { file: file.ok(), is_held: false };
        if !claim.try_lock() {
            warn!("{TAKEN}");
        }
        claim
    }

    fn try_lock(&mut self) -> bool {
        self.is_held =
            !self.file.as_ref().is_some_and(|file| matches!(file.try_lock(), Err(TryLockError::WouldBlock)));
        self.is_held
    }

    /// Takes over if the other server has ended.
    pub fn check(&mut self) -> Result<(), &'static str> {
        if !self.is_held {
            self.try_lock().then_some(()).ok_or(TAKEN)?;
            info!("the other server has ended, so this one takes the writes");
        }
        Ok(())
    }
}
