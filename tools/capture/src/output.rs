//! The one way that linetap puts a file on disk.
//!
//! A file that exists is replaced in one step, so it is never half gone. One that is still being
//! written is locked, so that no other run replaces it. A serial port is never opened as a file.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::Error;
use crate::error::error;

/// The kernel gives up after as many.
const MAX_SYMLINKS: usize = 40;

/// Creates a file that starts with `start`, and keeps it locked while it is open.
/// One that exists is replaced only if `overwrite` is set.
pub fn create(path: &Path, overwrite: bool, start: &[u8]) -> Result<File, Error> {
    check_not_a_port(path)?;
    let created = match path.metadata() {
        // A pipe or a device has no content to lose.
        Ok(found) if overwrite && !found.is_file() => {
            File::create(path).and_then(|file| started(file, start))
        }
        Ok(_) if overwrite => replace(&real_path(path), start),
        _ => {
            let path = if overwrite { real_path(path) } else { path.into() };
            open_alone(File::options().read(true).create_new(true), &path)
                .and_then(locked)
                .and_then(|file| started(file, start))
        }
    };
    created.map_err(|cause| failure(path, &cause))
}

/// Fails as [`create`] would for its folder or its lock, and leaves nothing behind.
pub fn check_writable(path: &Path) -> Result<(), Error> {
    check_not_a_port(path)?;
    let checked = match path.metadata() {
        Ok(found) if found.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        Ok(found) if !found.is_file() => Ok(()),
        Ok(_) => lock_existing(path).map(drop),
        Err(_) => temporary_beside(&real_path(path)).map(drop),
    };
    checked.map_err(|cause| failure(path, &cause))
}

/// Where a write to this path would end up, whether or not a file is there yet.
pub fn real_path(path: &Path) -> PathBuf {
    let mut path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    // Windows ignores case, and this gives the name as it is on disk.
    if let Some(Ok(found)) = cfg!(windows).then(|| path.canonicalize()) {
        return found;
    }
    for _ in 0..MAX_SYMLINKS {
        let Ok(target) = fs::read_link(&path) else { break };
        path = path.parent().unwrap_or(&path).join(target);
    }
    let folder = path.parent().and_then(|folder| folder.canonicalize().ok());
    folder.zip(path.file_name()).map_or_else(|| path.clone(), |(folder, name)| folder.join(name))
}

/// Whether Windows takes this for a port or a pipe. Even asking whether one of those exists opens it.
pub fn is_device_name(path: &Path) -> bool {
    let name = path.to_string_lossy().to_uppercase();
    let number = name.trim_end_matches(':').strip_prefix("COM").map(str::parse::<u16>);
    cfg!(windows) && (name.starts_with(r"\\.\") || number.is_some_and(|it| it.is_ok()))
}

/// Even opening a serial port raises its RTS, so this goes by the name.
fn check_not_a_port(path: &Path) -> Result<(), Error> {
    #[cfg(unix)]
    let is_port = path
        .metadata()
        .is_ok_and(|it| std::os::unix::fs::FileTypeExt::is_char_device(&it.file_type()))
        && !["/dev/null", "/dev/zero", "/dev/full"]
            .iter()
            .any(|sink| real_path(path) == Path::new(sink));
    #[cfg(not(unix))]
    let is_port = is_device_name(path);
    match is_port {
        true => Err(error!("{} is a port or terminal; write or record to a file", path.display())),
        false => Ok(()),
    }
}

fn started(mut file: File, start: &[u8]) -> io::Result<File> {
    file.write_all(start).map(|()| file)
}

/// Opens a file to write. On Windows, no other program can then open it to write.
fn open_alone(options: &mut OpenOptions, path: &Path) -> io::Result<File> {
    #[cfg(windows)]
    {
        use windows_sys::Win32::Foundation::ERROR_SHARING_VIOLATION;
        const SHARE_READING_AND_DELETING: u32 = 1 | 4;
        std::os::windows::fs::OpenOptionsExt::share_mode(options, SHARE_READING_AND_DELETING);
        options.write(true).open(path).map_err(|cause| match cause.raw_os_error() {
            Some(code) if code as u32 == ERROR_SHARING_VIOLATION => {
                io::ErrorKind::ResourceBusy.into()
            }
            _ => cause,
        })
    }
    #[cfg(not(windows))]
    options.write(true).open(path)
}

/// On Windows a lock would keep readers out as well, so `open_alone` stands in for it there.
fn locked(file: File) -> io::Result<File> {
    match cfg!(unix).then(|| file.try_lock()) {
        Some(Err(TryLockError::WouldBlock)) => Err(io::ErrorKind::ResourceBusy.into()),
        // Some file systems have no locks.
        _ => Ok(file),
    }
}

pub(crate) fn lock_existing(path: &Path) -> io::Result<File> {
    let file = locked(open_alone(&mut File::options(), path)?)?;
    // Another run may have put its own file there between the opening and the locking.
    match same_file::Handle::from_file(file.try_clone()?)? == same_file::Handle::from_path(path)? {
        true => Ok(file),
        false => Err(io::ErrorKind::ResourceBusy.into()),
    }
}

fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    let folder = path.parent().unwrap_or(path);
    tempfile::Builder::new()
        .prefix(".linetap-")
        .make_in(folder, |path| open_alone(File::options().read(true).create_new(true), path))
}

fn replace(path: &Path, start: &[u8]) -> io::Result<File> {
    let old = lock_existing(path)?;
    let in_place = |old: File| old.set_len(0).and_then(|()| started(old, start));
    let mut new = match temporary_beside(path) {
        Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => return in_place(old),
        other => other?,
    };
    let _ = new.as_file().set_permissions(old.metadata()?.permissions());
    new.as_file_mut().write_all(start)?;
    new.as_file().sync_data()?;
    let _lock = locked(new.as_file().try_clone()?)?;
    // A file that is mounted into a container cannot be renamed over.
    new.persist(path).or_else(|_| in_place(old))
}

pub(crate) fn failure(path: &Path, cause: &io::Error) -> Error {
    use io::ErrorKind::{
        AlreadyExists, FileTooLarge, IsADirectory, NotFound, QuotaExceeded, ResourceBusy,
        StorageFull,
    };
    let path = path.display();
    match cause.kind() {
        AlreadyExists => error!(AlreadyExists: "{path} already exists; choose another name"),
        ResourceBusy => {
            error!(FileInUse: "another linetap is still writing {path}; stop that one, or choose another name")
        }
        NotFound => error!("cannot create {path}: its folder does not exist; create that first"),
        IsADirectory => error!("{path} is a folder; name a file in it"),
        StorageFull | QuotaExceeded | FileTooLarge => error!(StorageFull:
            "cannot write {path}: {cause}; what was written before is kept. Free some space, or write to \
             another disk"
        ),
        _ => error!("cannot write {path}: {cause}; choose a place that you can write to"),
    }
}
