//! Flags for recording.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, bail};
use bytesize::ByteSize;
use linetap_capture::{Metadata, Recorder, Rotation, files_of_set};

use crate::report::file::{check_apart, check_distinct, is_stdout};
use crate::setup::duration;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Recording", group = clap::ArgGroup::new("rotation").multiple(true).requires("write"))]
pub struct RecordArgs {
    /// Record to this pcapng file, or with - to a pipe
    #[arg(short, long, value_name = "FILE")]
    pub write: Option<PathBuf>,

    /// Write the decoded frames for Wireshark to this pcapng file, or to -
    #[arg(long, value_name = "FILE")]
    pub export: Option<PathBuf>,

    /// At the end, write a report of the traffic to this HTML file, or to -
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,

    /// Replace a recording or export that exists
    #[arg(long)]
    pub force: bool,

    /// Record to numbered files of at most this size, such as 100MB
    #[arg(long, value_name = "SIZE", group = "rotation", value_parser = size)]
    rotate_size: Option<u64>,

    /// Record to numbered files of at most this long, such as 1h
    #[arg(long, value_name = "TIME", group = "rotation", value_parser = duration)]
    rotate_time: Option<Duration>,

    /// Keep only this many of the numbered files, and delete older ones
    #[arg(long, value_name = "N", requires = "rotation", value_parser = clap::value_parser!(u32).range(1..))]
    keep: Option<u32>,
}

fn size(text: &str) -> Result<u64, &'static str> {
    text.parse()
        .ok()
        .map(|ByteSize(bytes)| bytes)
        .filter(|&bytes| bytes >= 1000)
        .ok_or("write a size of 1kB or more, like 100MB")
}

impl RecordArgs {
    fn rotation(&self) -> Option<Rotation> {
        let mut rotation = Rotation::default();
        (rotation.size, rotation.time, rotation.files) =
            (self.rotate_size, self.rotate_time, self.keep.map(|files| files as usize));
        (rotation != Rotation::default()).then_some(rotation)
    }

    /// The recording, unless it goes to a pipe.
    pub fn file(&self) -> Option<&PathBuf> {
        self.write.as_ref().filter(|path| !is_stdout(path))
    }

    fn outputs(&self) -> impl Iterator<Item = &PathBuf> + Clone {
        [&self.write, &self.export, &self.html].into_iter().flatten()
    }

    /// Whether one of these goes to standard output, which then carries nothing else.
    pub fn takes_stdout(&self) -> bool {
        self.outputs().any(|path| is_stdout(path))
    }

    /// Whether a run must go on to the end of its input, whatever becomes of the printing.
    pub fn has_files(&self) -> bool {
        self.outputs().any(|path| !is_stdout(path))
    }

    /// The files that recording would replace.
    fn in_the_way(&self) -> Vec<PathBuf> {
        let files = |path: &PathBuf| {
            let set = self.rotation().map(|_| files_of_set(path));
            set.into_iter().flatten().chain([path.clone()])
        };
        // Wireshark hands an extcap a FIFO to write to.
        let export = self.export.clone().filter(|path| !is_stdout(path) && path.is_file());
        self.file().into_iter().flat_map(files).chain(export).collect()
    }

    /// Refuses a file that is in the way, before a port is touched.
    pub fn check(&self) -> Result<()> {
        check_distinct(self.outputs())?;
        if self.rotation().is_some() && self.file().is_none() {
            bail!("a pipe cannot be rotated; give -w a file");
        }
        Ok(self
            .in_the_way()
            .iter()
            .filter(|_| !self.force)
            .try_for_each(|path| Recorder::check_free(path))?)
    }

    pub fn check_apart_from(&self, input: &Path) -> Result<()> {
        check_apart(self.in_the_way().iter().chain(&self.html), input)
    }

    pub fn create(&self, metadata: &Metadata) -> Result<Option<Recorder>> {
        let create = |path: &Path| match self.rotation() {
            Some(rotation) => Recorder::create_set(path, self.force, metadata, rotation),
            None => Recorder::create(path, self.force, metadata),
        };
        Ok(self.file().map(|path| create(path)).transpose()?)
    }

    /// `, recording to FILE`
    pub fn remark(&self) -> String {
        let set = if self.rotation().is_some() { "numbered files like " } else { "" };
        self.write
            .as_ref()
            .map(|path| format!(", recording to {set}{}", path.display()))
            .unwrap_or_default()
    }
}
