//! Keeps what root makes usable by the server, which runs as the owner of its folder.

use std::fs::{DirBuilder, File, OpenOptions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::Path;

/// The folder that `path` is in.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// When run as root, gives what was just made at `path` to the owner of the folder that it is in.
pub fn hand_over(made: &File, path: &Path) -> io::Result<()> {
    let folder = folder_of(path).metadata()?;
    match nix::unistd::geteuid().is_root() && folder.uid() != 0 {
        true => std::os::unix::fs::fchown(made, Some(folder.uid()), Some(folder.gid())),
        false => Ok(()),
    }
}

/// Makes an empty file for its owner and group only, unless there is one.
pub fn create_file(path: &Path) -> io::Result<()> {
    if path.exists() {
        return Ok(());
    }
    // A link may lead anywhere, so what is made through one is given to nobody.
    let is_link = path.is_symlink();
    match OpenOptions::new().write(true).create(is_link).create_new(!is_link).mode(0o660).open(path) {
        Ok(file) if !is_link => hand_over(&file, path),
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        _ => Ok(()),
    }
}

/// Makes a folder for its owner only, unless there is one.
pub fn create_folder(path: &Path) -> io::Result<()> {
    if path.exists() {
        return Ok(());
    }
    DirBuilder::new().recursive(true).mode(0o700).create(path)?;
    hand_over(
        &OpenOptions::new().read(true).custom_flags(libc::O_DIRECTORY | libc::O_NOFOLLOW).open(path)?,
        path,
    )
}
