//! Flags for recording.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, bail};
use bytesize::ByteSize;
use linetap_capture::{Metadata, Recorder, Rotation, check_set, output, unmarked_member};

use crate::config::setup::duration;
use crate::output::files::{self, Generated, Plan, WholeFile};
use crate::term::console::{self, Tone};
use crate::term::pipes::{is_pipe, is_stdout};
use crate::term::shutdown;
use crate::wireshark::stream::{Packets, Stream};

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Recording", group = clap::ArgGroup::new("rotation").multiple(true).requires("write"))]
pub struct RecordArgs {
    /// Record the traffic to this pcapng file (- for standard output)
    #[arg(short, long, value_name = "FILE")]
    pub write: Option<PathBuf>,

    /// Write the decoded frames to this pcapng file, for viewing in Wireshark (- for standard
    /// output)
    #[arg(long, value_name = "FILE")]
    pub export: Option<PathBuf>,

    /// When the run ends, write an HTML report of the traffic to this file (- for standard output)
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,

    /// Overwrite an existing file, unless it is an input of this run or another linetap is
    /// recording to it
    #[arg(long)]
    pub force: bool,

    /// Split the recording into numbered files of at most this size, such as 100MB. A live run
    /// continues the numbering of the files already there
    #[arg(long, value_name = "SIZE", group = "rotation", value_parser = size)]
    rotate_size: Option<u64>,

    /// Split the recording into numbered files that each cover at most this much time, such as 1h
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
        rotation.size = self.rotate_size;
        rotation.time = self.rotate_time;
        rotation.files = self.keep.map(|files| files as usize);
        (rotation != Rotation::default()).then_some(rotation)
    }

    /// The recording, unless it goes to a pipe.
    fn file(&self) -> Option<&Path> {
        self.write.as_deref().filter(|path| !is_pipe(path))
    }

    fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.write, &self.export, &self.html].into_iter().flatten()
    }

    /// Checks every output before a port is touched. Only pipes are opened yet, since their readers wait for that.
    /// A live run continues a set of numbered files, and a conversion starts one anew.
    pub fn plan(&self, plan: &mut Plan, is_live: bool) -> Result<Outputs> {
        plan.prints()?;
        let is_set = self.rotation().is_some();
        self.write.iter().try_for_each(|path| plan.writes(path, is_set))?;
        self.export.iter().try_for_each(|path| plan.writes(path, false))?;
        let report = Generated::Report { force: self.force };
        let html =
            self.html.as_ref().map(|path| WholeFile::plan(plan, path, report)).transpose()?;
        if is_set {
            self.check_set(is_live)?;
        }
        let captures = self.write.iter().filter(|_| !is_set).chain(&self.export);
        captures.into_iter().try_for_each(|path| files::check_capture(path, self.force))?;
        shutdown::catch_signals();
        let piped =
            self.write.iter().filter(|path| is_pipe(path)).map(|path| (path, Packets::Reads));
        let streams = piped.chain(self.export.iter().map(|path| (path, Packets::Frames)));
        let streams =
            streams.map(|(path, packets)| Stream::new(path, packets, self.force)).collect();
        Ok(Outputs { args: self.clone(), is_live, streams, html })
    }

    fn check_set(&self, is_live: bool) -> Result<()> {
        let Some(path) = self.file() else { bail!("a pipe cannot be rotated; give -w a file") };
        check_set(path, is_live || self.force)?;
        output::check_writable(path)?;
        if let Some(file) = unmarked_member(path).filter(|_| self.keep.is_some()) {
            let text = format!(
                "--keep leaves {} and similar files alone, because they are not marked as part of this recording; delete such files yourself",
                file.display()
            );
            console::say(Tone::Warning, text);
        }
        if path.exists() {
            files::check_capture(path, self.force)?;
            let text = format!(
                "{} already exists and is kept, so `decode` will read it instead of the numbered files; rename it",
                path.display()
            );
            console::say(Tone::Warning, text);
        }
        Ok(())
    }
}

/// The outputs of a run, once they have been checked.
pub struct Outputs {
    args: RecordArgs,
    is_live: bool,
    pub streams: Vec<Stream>,
    pub html: Option<WholeFile>,
}

impl Outputs {
    /// Whether one of them goes to standard output, which then carries nothing else.
    pub fn takes_stdout(&self) -> bool {
        self.args.paths().any(|path| is_stdout(path))
    }

    /// Whether a run must go on to the end of its input, whatever becomes of the printing.
    pub fn has_files(&self) -> bool {
        self.args.paths().any(|path| !is_stdout(path))
    }

    pub fn has_recording(&self) -> bool {
        self.args.file().is_some()
    }

    pub fn create_recorder(&self, metadata: &Metadata) -> Result<Option<Recorder>> {
        let create = |path| match self.args.rotation() {
            Some(rotation) if self.is_live => Recorder::continue_set(path, metadata, rotation),
            Some(rotation) => Recorder::create_set(path, self.args.force, metadata, rotation),
            // What is there may be a device such as /dev/null.
            None => Recorder::create(
                path,
                self.args.force || path.exists() && !path.is_file(),
                metadata,
            ),
        };
        Ok(self.args.file().map(create).transpose()?)
    }

    /// `, recording to FILE`
    pub fn remark(&self) -> String {
        let set = if self.args.rotation().is_some() { "numbered files like " } else { "" };
        self.args
            .write
            .as_ref()
            .map(|path| format!(", recording to {set}{}", path.display()))
            .unwrap_or_default()
    }
}
