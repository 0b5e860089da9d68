//! A symlink to a pty, for as long as the pty lives.

use std::fs;
use std::path::{Path, PathBuf};

use super::Port;
use crate::error::error;
use crate::{Error, sys};

/// The symlink goes when this is dropped.
#[derive(Debug)]
pub struct Link {
    path: PathBuf,
    target: PathBuf,
}

impl Link {
    /// Makes a pty and a symlink to it at `path`. Only a link that leads nowhere is replaced.
    pub fn to_new_pty(path: &Path) -> Result<(Self, Port), Error> {
        // Look before the new pty exists: it may get the number that a stale link points to.
        let is_stale = path.is_symlink() && !path.exists();
        let port = Port::pty()?;
        if is_stale {
            let _ = fs::remove_file(path);
        }
        sys::symlink(port.name(), path).map_err(|cause| {
            error!(
                "cannot make the link {}: {cause}; choose a free name in a folder that exists",
                path.display()
            )
        })?;
        Ok((Self { path: path.into(), target: port.name().into() }, port))
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        if fs::read_link(&self.path).is_ok_and(|target| target == self.target) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
