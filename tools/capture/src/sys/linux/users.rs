//! Whether another program is using a port.

use std::fs;
use std::os::unix::fs::{FileTypeExt, MetadataExt};

/// The major numbers of pty slaves.
const PTY_MAJORS: std::ops::RangeInclusive<u32> = 136..=143;

pub fn device_number(path: impl AsRef<std::path::Path>) -> Option<u64> {
    fs::metadata(path).ok().filter(|it| it.file_type().is_char_device()).map(|it| it.rdev())
}

pub fn is_pty(device: u64) -> bool {
    PTY_MAJORS.contains(&rustix::fs::major(device))
}

/// Names a program that has the port open, without disturbing it. Two readers of one port each get
/// only some of its bytes, and most programs take no lock. Other users' programs show only to root.
pub fn other_user(number: u64) -> Option<String> {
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
