//! Writes recordings: pcapng of link type 250, one packet a read.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use crate::output::{self, failure};
use crate::rotation::Set;
use crate::{Content, Encoder, Error, Event, Fault, Metadata, Rotation, Wire};

/// A recording being written. Each event reaches the system in one write before
/// [`record`](Self::record) returns, so the file is whole however the program ends.
/// On Unix the file is locked, so that no other recorder replaces it.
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
        Self::with_encoder(path, overwrite, Encoder::new(metadata)?)
    }

    /// Records to a numbered set of files: `line.pcapng` stands for `line.000001.pcapng` and so
    /// on. A set that exists is replaced only if `overwrite` is set.
    ///
    /// No file is ever deleted unless linetap wrote it as a member of this set.
    pub fn create_set(
        path: &Path,
        overwrite: bool,
        metadata: &Metadata,
        rotation: Rotation,
    ) -> Result<Self, Error> {
        let mut set = Set::open(path, metadata, rotation)?;
        set.clear(overwrite)?;
        Self::next_in(Box::new(set))
    }

    /// Like [`create_set`](Self::create_set), but a set that exists goes on with its next number,
    /// after a gap.
    #[doc(hidden)]
    pub fn continue_set(
        path: &Path,
        metadata: &Metadata,
        rotation: Rotation,
    ) -> Result<Self, Error> {
        let set = Set::open(path, metadata, rotation)?;
        let stopped_at = set.last_time();
        let mut recorder = Self::next_in(Box::new(set))?;
        // The gap starts where the last run stopped, so that its last request is not judged.
        if stopped_at.is_some() {
            recorder.record(&Event {
                wire: Wire::Both,
                time: stopped_at,
                content: Content::Fault(Fault::Gap),
            })?;
        }
        Ok(recorder)
    }

    fn with_encoder(path: &Path, overwrite: bool, mut encoder: Encoder) -> Result<Self, Error> {
        let mut header = Vec::new();
        encoder.write_to(&mut header).map_err(|cause| failure(path, &cause))?;
        let file = output::create(path, overwrite, &header)?;
        Ok(Self { path: path.into(), file, len: header.len() as u64, encoder, set: None })
    }

    fn next_in(mut set: Box<Set>) -> Result<Self, Error> {
        let (path, encoder) = set.next_file()?;
        let recorder = Self::with_encoder(&path, false, encoder)?;
        set.file_was_made();
        Ok(Self { set: Some(set), ..recorder })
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
            && let Some(set) =
                self.set.take_if(|set| set.is_due(self.len + bytes.len() as u64, timestamp))
        {
            *self = Self::next_in(set)?;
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
