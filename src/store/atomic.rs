//! Writes that leave either the old file or the whole new one, and that never replace an input.

use crate::base::error::{Error, Result};
use crate::base::inputs;
use std::{fs, io, path::Path};
use tempfile::NamedTempFile;

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn temporary_in(folder: &Path) -> io::Result<NamedTempFile> {
    fs::create_dir_all(folder)?;
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    builder.prefix(".imexbench-").suffix(".partial").tempfile_in(folder)
}

/// Creates a folder and proves that data can be written to it, before any work is done.
pub fn check_folder(folder: &Path) -> Result<()> {
    let probe = || fs::write(temporary_in(folder)?.path(), b"probe");
    probe().map_err(Error::io("write to the folder", folder))
}

/// Like [`check_folder`], for a file that is to be written later.
pub fn check_file(path: &Path) -> Result<()> {
    check_replaceable(path)?;
    check_folder(folder_of(path))
}

fn check_replaceable(path: &Path) -> Result<()> {
    let refuse = |reason: String| Err(Error::io("write", path)(io::Error::other(reason)));
    if path.file_name().is_none() || path.to_string_lossy().ends_with(std::path::is_separator) {
        return refuse("it is not a regular file".into());
    }
    // A path such as `new/../input` leads nowhere until its folders exist.
    fs::create_dir_all(folder_of(path)).map_err(Error::io("write to the folder", folder_of(path)))?;
    if fs::metadata(path).is_ok_and(|meta| !meta.is_file()) {
        return refuse("it is not a regular file".into());
    }
    match inputs::find(path) {
        Some(input) => refuse(format!("it is also an input ({}); choose another output", input.display())),
        None => Ok(()),
    }
}

/// Brings a file to the disk as surely as its file system can.
///
/// On macOS `sync_all` asks for `F_FULLFSYNC`, which network shares refuse with one error or another.
/// They do offer a plain `fsync`, which still reports a full disk.
#[cfg(unix)]
fn sync(file: &fs::File) -> io::Result<()> {
    use rustix::io::Errno;
    let synced = if cfg!(target_vendor = "apple") && file.sync_all().is_ok() {
        Ok(())
    } else {
        rustix::fs::fsync(file)
    };
    match synced {
        // The file system cannot sync at all.
        Err(Errno::INVAL | Errno::NOTSUP | Errno::NOTTY | Errno::NOSYS) => Ok(()),
        synced => Ok(synced?),
    }
}

#[cfg(not(unix))]
fn sync(file: &fs::File) -> io::Result<()> {
    file.sync_all()
}

/// Lets `fill` write a temporary file, which then replaces `path`.
pub fn replace(path: &Path, fill: impl FnOnce(&Path) -> io::Result<()>) -> Result<()> {
    check_replaceable(path)?;
    // Writing through a link keeps the link.
    let target = fs::canonicalize(path).unwrap_or(path.into());
    let write = || {
        let temporary = temporary_in(folder_of(&target))?.into_temp_path();
        fill(&temporary)?;
        sync(&fs::OpenOptions::new().write(true).open(&temporary)?)?;
        temporary.persist(&target).map_err(|error| error.error)
    };
    write().map_err(Error::io("write", path))
}

pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    replace(path, |temporary| fs::write(temporary, contents))
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_cannot_be_synced_is_no_error() {
        let (_reader, writer) = io::pipe().unwrap();
        let file = fs::File::from(std::os::fd::OwnedFd::from(writer));
        assert!(file.sync_all().is_err());
        sync(&file).unwrap();
    }
}
