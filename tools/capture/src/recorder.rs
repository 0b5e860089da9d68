//! Writes recordings: pcapng of link type 250, one packet a read.

use std::fs::{File, OpenOptions};
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use crate::error::error;
use crate::rotation::Set;
use crate::{Content, Encoder, Error, Event, Metadata, Rotation};

/// A recording being written. Each event reaches the system in one write before
/// [`record`](Self::record) returns, so the file is whole however the program ends.
pub struct Recorder {
    path: PathBuf,
    file: File,
    /// The bytes of whole blocks in the file.
    len: u64,
    encoder: Encoder,
    set: Option<Box<Set>>,
}

impl std::fmt::Debug for Recorder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Recorder").field("path", &self.path).finish_non_exhaustive()
    }
}

impl Recorder {
    /// Creates the file. One that exists is replaced only if `overwrite` is set.
    pub fn create(path: &Path, overwrite: bool, metadata: &Metadata) -> Result<Self, Error> {
        let opened = OpenOptions::new()
            .write(true)
            .create(true)
            .truncate(true)
            .create_new(!overwrite)
            .open(path);
        let file = opened.map_err(|cause| failure(path, &cause))?;
        if file.is_terminal() {
            return Err(error!("{} is a port or terminal; record to a file", path.display()));
        }
        let mut recorder =
            Self { path: path.into(), file, len: 0, encoder: Encoder::new(metadata)?, set: None };
        recorder.write()?;
        Ok(recorder)
    }

    /// Records to a numbered set of files: `line.pcapng` stands for `line.000001.pcapng` and so
    /// on. A set that exists is replaced only if `overwrite` is set.
    pub fn create_set(
        path: &Path,
        overwrite: bool,
        metadata: &Metadata,
        rotation: Rotation,
    ) -> Result<Self, Error> {
        let mut set = Set::new(path, overwrite, metadata, rotation)?;
        let first = Self::create(&set.next_path(), false, metadata)?;
        Ok(Self { set: Some(Box::new(set)), ..first })
    }

    /// Fails as [`create`](Self::create) would for a file that exists, and touches nothing.
    pub fn check_free(path: &Path) -> Result<(), Error> {
        match path.symlink_metadata() {
            Ok(_) => Err(failure(path, &io::ErrorKind::AlreadyExists.into())),
            Err(_) => Ok(()),
        }
    }

    /// Adds an event. Record [`Content::Idle`] once, at the end: it lets a reader know that the
    /// last request had time to be answered.
    pub fn record(&mut self, event: &Event<'_>) -> Result<(), Error> {
        let timestamp = event.time.unwrap_or_default();
        if let Content::Bytes(bytes) = event.content
            && let Some(mut set) =
                self.set.take_if(|set| set.is_due(self.len + bytes.len() as u64, timestamp))
        {
            let next = Self::create(&set.next_path(), false, &set.metadata)?;
            set.drop_oldest();
            *self = Self { set: Some(set), ..next };
        }
        self.encoder.add(event, &[])?;
        self.write()
    }

    fn write(&mut self) -> Result<(), Error> {
        match self.encoder.write_to(&mut self.file) {
            Ok(len) => self.len += len as u64,
            Err(cause) => {
                // Half a block would make Wireshark complain. If this fails, readers still cope.
                let _ = self.file.set_len(self.len);
                return Err(failure(&self.path, &cause));
            }
        }
        Ok(())
    }
}

fn failure(path: &Path, cause: &io::Error) -> Error {
    use io::ErrorKind::{AlreadyExists, FileTooLarge, NotFound, QuotaExceeded, StorageFull};
    let path = path.display();
    match cause.kind() {
        AlreadyExists => error!("{path} already exists; choose another name, or add --force"),
        NotFound => error!("cannot create {path}: its folder does not exist; create that first"),
        StorageFull | QuotaExceeded | FileTooLarge => error!(
            "cannot write {path}: {cause}; what was recorded so far is kept. Free some space, or \
             record to another disk"
        ),
        _ => error!("cannot write {path}: {cause}; choose a place that you can write to"),
    }
}
