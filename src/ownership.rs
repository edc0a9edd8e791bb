//! Keeps what root makes usable by the server, which runs as the owner of its folder.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// The folder that `path` is in.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// When run as root, gives a file or folder that was just made to the owner of the folder that it is in.
pub fn hand_over(path: &Path) -> io::Result<()> {
    let folder = folder_of(path).metadata()?;
    match nix::unistd::geteuid().is_root() && folder.uid() != 0 {
        true => std::os::unix::fs::lchown(path, Some(folder.uid()), Some(folder.gid())),
        false => Ok(()),
    }
}

/// Makes an empty file for its owner and group only, unless there is one.
pub fn create_private(path: &Path) -> io::Result<()> {
    use std::os::unix::fs::OpenOptionsExt;
    std::fs::OpenOptions::new().write(true).create_new(true).mode(0o660).open(path)?;
    hand_over(path)
}
