//! `enumd backup`

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::{Done, Failure, Session, output};

/// Copy the database as it is at one moment, while the server runs and takes writes
///
/// DNSSEC keys go into the folder FILE.keys. Only their owner can read either.
#[derive(clap::Args)]
pub struct Backup {
    /// A file that doesn't exist yet
    file: PathBuf,
}

/// Tells whether there are any keys.
fn copy_keys(from: &Path, to: &Path) -> io::Result<bool> {
    let entries = match fs::read_dir(from) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(false),
        entries => entries?,
    };
    fs::DirBuilder::new().mode(0o700).create(to)?;
    for entry in entries {
        let entry = entry?;
        if entry.path().extension().is_some_and(|extension| extension == "json") {
            let copy = to.join(entry.file_name());
            fs::copy(entry.path(), &copy)?;
            File::open(copy)?.sync_all()?;
        }
    }
    File::open(to)?.sync_all().map(|()| true)
}

impl Backup {
    /// The file appears last, so one that exists is whole.
    pub fn run(self, session: &Session) -> Done {
        let (store, file) = (session.open()?, std::path::absolute(&self.file)?);
        let (folder, keys) = (file.parent().unwrap_or(&file), file.with_added_extension("keys"));
        if let Some(taken) = [&file, &keys].into_iter().find(|path| path.symlink_metadata().is_ok()) {
            return Err(Failure::Refused(format!(
                "{} exists, and was left as it is: choose another name",
                taken.display()
            )));
        }
        let failed =
            |error: io::Error| Failure::Refused(format!("can't back up to {}: {error}", self.file.display()));
        let copy = tempfile::NamedTempFile::new_in(folder).map_err(failed)?;
        store.copy_to(copy.path())?;
        copy.as_file().sync_all().map_err(failed)?;
        let has_keys = copy_keys(&session.config.key_directory(), &keys).map_err(failed)?;
        copy.persist_noclobber(&file).map_err(|error| failed(error.into()))?;
        File::open(folder)?.sync_all()?;
        let (file, keys) = (file.to_string_lossy(), has_keys.then(|| keys.to_string_lossy()));
        match (session.json, keys) {
            (true, keys) => output::print_json(&json!({ "file": file, "keys": keys })),
            (false, Some(keys)) => output::print(format_args!("wrote {file} and {keys}\n")),
            (false, None) => output::print(format_args!("wrote {file}\n")),
        }
    }
}
