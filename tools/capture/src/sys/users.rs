//! Whether another program is using a port.

use std::fs;
use std::os::unix::fs::{FileTypeExt, MetadataExt};

use rustix::fs::{FlockOperation, Mode, OFlags};

/// The major numbers of pty slaves.
const PTY_MAJORS: std::ops::RangeInclusive<u32> = 136..=143;

fn device_number(path: impl AsRef<std::path::Path>) -> Option<u64> {
    fs::metadata(path).ok().filter(|it| it.file_type().is_char_device()).map(|it| it.rdev())
}

pub fn is_pty(path: &str) -> bool {
    device_number(path).is_some_and(|number| PTY_MAJORS.contains(&rustix::fs::major(number)))
}

/// Names the program that has the port, without disturbing it. Two readers of one port each
/// get only some of its bytes, and most programs take no lock.
pub fn other_user(path: &str) -> Option<String> {
    if is_pty(path) {
        // Whoever made a pty often holds it open, so only a lock counts. Root could pass one.
        let flags = OFlags::RDONLY | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let pty = rustix::fs::open(path, flags, Mode::empty()).ok()?;
        let is_locked = rustix::fs::flock(&pty, FlockOperation::NonBlockingLockExclusive).is_err();
        return (is_locked || super::driver::is_exclusive(&pty)).then(|| "it is locked".into());
    }
    let number = device_number(path)?;
    fs::read_dir("/proc").ok()?.flatten().find_map(|process| {
        let id: u32 = process.file_name().to_str()?.parse().ok()?;
        // Following a link to a file on a dead network disk could hang.
        let targets = fs::read_dir(process.path().join("fd"))
            .ok()?
            .flatten()
            .filter_map(|it| fs::read_link(it.path()).ok());
        targets
            .filter(|target| target.starts_with("/dev"))
            .find(|target| device_number(target) == Some(number))?;
        let name = fs::read_to_string(process.path().join("comm")).unwrap_or_default();
        Some(format!("{}, process {id}", name.trim()))
    })
}
