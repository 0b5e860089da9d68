//! A symlink to a pty, for as long as the pty lives.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::{Medium, Port};
use crate::error::error;
use crate::{Error, output, sys};

/// How a claim starts. The pty's path follows.
const CLAIM: &str = "linetap link to ";

/// The symlink goes when this is dropped.
///
/// A run that is killed leaves its link, and the pty's number soon goes to a stranger. So a locked
/// file beside the link, its claim, tells the next run whose the link is and whether that run lives.
#[derive(Debug)]
pub struct Link {
    path: PathBuf,
    target: PathBuf,
    _claim: File,
}

/// `.panel.linetap` for `panel`.
fn claim_path(link: &Path) -> PathBuf {
    link.with_file_name(format!(
        ".{}.linetap",
        link.file_name().unwrap_or_default().to_string_lossy()
    ))
}

/// Removes the link and the claim that a dead run has left, and nothing else.
fn clear_dead_run(link: &Path) -> io::Result<()> {
    let claim = claim_path(link);
    if !claim.is_file() {
        return Ok(());
    }
    let (_lock, mut text) = (output::lock_existing(&claim)?, String::new());
    File::open(&claim)?.take(4096).read_to_string(&mut text)?;
    let Some(target) = text.strip_prefix(CLAIM) else { return Ok(()) };
    if fs::read_link(link).is_ok_and(|found| found == Path::new(target)) {
        fs::remove_file(link)?;
    }
    fs::remove_file(claim)
}

impl Link {
    /// Makes a pty and a symlink to it at `path`. Only the link of a run that has died is replaced.
    pub fn to_new_pty(path: &Path) -> Result<(Self, Port), Error> {
        let cannot =
            |why: &dyn std::fmt::Display| error!("cannot make the link {}: {why}", path.display());
        let mut port = Port::pty()?;
        if clear_dead_run(path).is_err_and(|cause| cause.kind() == io::ErrorKind::ResourceBusy) {
            return Err(cannot(
                &"another linetap is serving on it; stop that one, or choose another name",
            ));
        } else if path.symlink_metadata().is_ok() {
            return Err(cannot(&"something else has that name; remove it, or choose another name"));
        }
        let claim =
            output::create(&claim_path(path), false, format!("{CLAIM}{}", port.name()).as_bytes());
        let claim =
            claim.map_err(|_| cannot(&"choose a free name in a folder that you can write to"))?;
        let link = Self { path: path.into(), target: port.name().into(), _claim: claim };
        if let Medium::Serial(serial) = &mut port.medium {
            serial.keep_reopenable();
        }
        sys::symlink(port.name(), path).map_err(|cause| cannot(&cause))?;
        Ok((link, port))
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        if fs::read_link(&self.path).is_ok_and(|target| target == self.target) {
            let _ = fs::remove_file(&self.path);
        }
        let _ = fs::remove_file(claim_path(&self.path));
    }
}
