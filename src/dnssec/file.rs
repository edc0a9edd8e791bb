//! A zone's key file, which also holds a rollover's schedule: servers with the same file take each
//! step at the same time. The rollover is RFC 6781's double signature, so it can change the algorithm.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use data_encoding::BASE64;
use jiff::Timestamp;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::{Deserialize, Serialize};

use super::{KEY_TTL, Key, LONGEST_TTL};
use crate::config::{Config, DnssecAlgorithm, ZoneConfig};
use crate::name::Name;
use crate::ownership;

/// The time that an operator has to copy a changed file to the other servers.
const TIME_TO_COPY: Duration = Duration::from_secs(3600);
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');

#[derive(Debug, thiserror::Error)]
#[error("can't use the key file {}: {cause}", path.display())]
pub struct KeyError {
    path: PathBuf,
    cause: String,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Entry {
    pub algorithm: DnssecAlgorithm,
    /// PKCS #8 in base64.
    private_key: String,
    pub created: Timestamp,
    pub retires: Option<Timestamp>,
}

#[derive(Clone, PartialEq)]
pub struct KeyFile {
    pub path: PathBuf,
    /// Those that haven't retired, the oldest first. There is one at least.
    pub entries: Vec<Entry>,
    /// Which of them the parent should have a DS record for.
    pub anchor: usize,
}

impl KeyError {
    fn new(path: &Path, cause: impl ToString) -> Self {
        Self { path: path.to_owned(), cause: cause.to_string() }
    }
}

impl KeyFile {
    pub fn path(config: &Config, zone: &Name) -> PathBuf {
        config.key_directory().join(format!("{}json", utf8_percent_encode(&zone.to_string(), ESCAPED)))
    }

    /// The file as it stands at `now`, if there is one.
    pub fn read(path: &Path, now: Timestamp) -> Result<Option<Self>, KeyError> {
        let text = match std::fs::read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            read => read.map_err(|error| KeyError::new(path, error))?,
        };
        // The parser's own message might quote the key.
        let mut entries: Vec<Entry> = serde_json::from_slice(&text)
            .map_err(|error| KeyError::new(path, format_args!("it is damaged at line {}", error.line())))?;
        entries.retain(|entry| entry.retires.is_none_or(|retires| now < retires));
        if !(1..=2).contains(&entries.len()) {
            return Err(KeyError::new(path, "it must have one or two keys in use"));
        }
        if entries.iter().any(|entry| entry.created.duration_since(now).as_hours() > 24 * 365) {
            return Err(KeyError::new(path, "a key was created more than a year from now"));
        }
        let mut file = Self { path: path.to_owned(), entries, anchor: 0 };
        file.anchor = usize::from(file.handover().is_some_and(|handover| handover <= now));
        Ok(Some(file))
    }

    /// Fails if there is no file, and the server mustn't make one.
    pub fn demand(
        file: Option<&Self>,
        path: &Path,
        zone: &ZoneConfig,
        was_signed: bool,
    ) -> Result<(), KeyError> {
        let help = match file {
            None if !zone.primaries.is_empty() => "copy it from the zone's primary",
            None if was_signed => "restore it, or see --lost-key of `enumd dnssec rollover`",
            _ => return Ok(()),
        };
        Err(KeyError::new(path, format_args!("it is missing: {help}")))
    }

    /// When the parent may change to the new key: once every cache has it, and for a new algorithm
    /// its signatures too (RFC 6781 section 4.1.4).
    pub fn handover(&self) -> Option<Timestamp> {
        let [old, new] = &self.entries[..] else { return None };
        let ttl = if old.algorithm == new.algorithm { KEY_TTL } else { LONGEST_TTL };
        Some(new.created + TIME_TO_COPY + Duration::from_secs(ttl.into()))
    }

    /// Writes a file with a first key. It fails if there is a file.
    pub fn create(path: &Path, algorithm: DnssecAlgorithm, now: Timestamp) -> Result<Self, KeyError> {
        let mut file = Self { path: path.to_owned(), entries: Vec::new(), anchor: 0 };
        file.add_key(algorithm, now).map(|()| file)
    }

    pub fn keys(&self) -> Result<Vec<Key>, KeyError> {
        let key = |entry: &Entry| {
            Key::new(entry.algorithm, &BASE64.decode(entry.private_key.as_bytes()).ok()?).ok()
        };
        self.entries
            .iter()
            .map(key)
            .collect::<Option<_>>()
            .ok_or_else(|| KeyError::new(&self.path, "a private key is damaged"))
    }

    pub fn add_key(&mut self, algorithm: DnssecAlgorithm, now: Timestamp) -> Result<(), KeyError> {
        let private_key =
            BASE64.encode(&Key::generate(algorithm).map_err(|error| KeyError::new(&self.path, error))?);
        self.entries.push(Entry { algorithm, private_key, created: now, retires: None });
        self.write(self.entries.len() == 1)
    }

    /// The old key goes when no cache has its DS record, or a record that it alone has signed.
    pub fn retire_oldest(&mut self, ds_ttl: Duration, now: Timestamp) -> Result<(), KeyError> {
        let signed_by_both =
            self.entries[self.entries.len() - 1].created + Duration::from_secs(LONGEST_TTL.into());
        self.entries[0].retires = Some(signed_by_both.max(now + ds_ttl) + TIME_TO_COPY);
        self.write(false)
    }

    /// Whole or not at all, and for its owner's eyes only.
    fn write(&self, is_new: bool) -> Result<(), KeyError> {
        let write = || -> io::Result<()> {
            let folder = ownership::folder_of(&self.path);
            ownership::create_folder(folder)?;
            let mut file = tempfile::NamedTempFile::new_in(folder)?;
            writeln!(file, "{}", serde_json::to_string_pretty(&self.entries)?)?;
            ownership::hand_over(file.as_file(), file.path())?;
            file.as_file().sync_all()?;
            if is_new {
                file.persist_noclobber(&self.path)?
            } else {
                file.persist(&self.path)?
            };
            std::fs::File::open(folder)?.sync_all()
        };
        write().map_err(|error| KeyError::new(&self.path, error))
    }
}
