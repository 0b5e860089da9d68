//! Captures and logs: one file, a set in a row, or two that are the two directions.

mod file;
mod fit;
mod format_args;
mod seek;

pub use format_args::FormatArgs;

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, bail};
use linetap_capture::{
    Content, Event, Fault, Format, Guidance, Metadata, Wire, files_of_set, number_in_set,
};
use linetap_conformance::Hint;
use linetap_parsers::AnyProtocol;

use self::file::OpenFile;
use crate::config::setup::{Setup, SetupArgs};
use crate::input::diagnosis::{OwnedEvent, SAMPLE_LEN, Sample};
use crate::term::console::{self, Tone};

#[derive(Clone, Debug, Default, clap::Args)]
pub struct SourceArgs {
    /// The files to read, or - for standard input. Several linetap recordings are read one after
    /// another. With two files of any other kind, the first is taken as what the host sent, and the
    /// second as what the device sent
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,

    /// Read the files one after another, even if they are not linetap recordings
    #[arg(long)]
    pub join: bool,

    /// Take the first of two files as what the host sent and the second as what the device sent,
    /// even if they are linetap recordings
    #[arg(long, conflicts_with = "join")]
    pub two_sided: bool,

    #[command(flatten)]
    pub format: FormatArgs,
}

impl SourceArgs {
    pub fn one(path: &Path, format: &FormatArgs) -> Self {
        Self { files: vec![path.into()], format: format.clone(), ..Self::default() }
    }

    /// Of all the files, in bytes.
    pub fn size(&self) -> u64 {
        self.paths().iter().flat_map(|path| path.metadata()).map(|it| it.len()).sum()
    }

    /// The name that was given to `-w` stands for its numbered files.
    pub fn paths(&self) -> Vec<PathBuf> {
        let expand = |path: &PathBuf| {
            Some(path)
                .filter(|it| !it.exists())
                .map(|it| files_of_set(it))
                .filter(|set| !set.is_empty())
                .unwrap_or(vec![path.clone()])
        };
        self.files.iter().flat_map(expand).collect()
    }
}

pub struct Source {
    /// What to call it in messages.
    pub name: String,
    pub metadata: Metadata,
    /// A read from it may have to wait.
    pub may_block: bool,
    file: OpenFile,
    paths: Vec<PathBuf>,
    /// The files that follow in a row.
    rest: VecDeque<PathBuf>,
    guidance: Guidance,
    expected: Option<AnyProtocol>,
    /// The device's file, and the next event of each side.
    device: Option<(OpenFile, [Option<OwnedEvent>; 2])>,
    /// Events that were read ahead, and why reading ahead ended.
    ahead: VecDeque<OwnedEvent>,
    failure: Option<anyhow::Error>,
    current: Option<OwnedEvent>,
    was_cut_short: bool,
    /// When the last event of the files in a row was.
    last_time: Option<Duration>,
}

impl Source {
    pub fn open(args: &SourceArgs, setup: &SetupArgs) -> Result<Self> {
        let expected = setup.resolve(&Metadata::default())?.map(|setup| setup.protocol);
        let (paths, guidance) = (args.paths(), args.format.guidance());
        let mut rest = VecDeque::from(paths.clone());
        let open = |path: Option<PathBuf>| {
            OpenFile::open(&path.unwrap_or_default(), &guidance, expected.as_ref())
        };
        let mut file = open(rest.pop_front())?;
        let mut metadata = file.input.metadata().clone();
        remark_on(args, &file);
        let (mut name, mut device) = (file.name.clone(), None);
        if args.two_sided && rest.len() != 1 {
            bail!("--two-sided takes two files: the host's, then the device's");
        } else if rest.len() == 1 && (args.two_sided || !args.join && metadata.protocol.is_none()) {
            let mut other = open(rest.pop_front())?;
            console::say(
                Tone::Plain,
                format_args!(
                    "{name} is taken as the host and {} as the device; --join reads them one after another.",
                    other.name
                ),
            );
            let next = [file.next_on(Wire::Host)?, other.next_on(Wire::Device)?];
            metadata.is_unordered = next.iter().flatten().any(|owned| owned.event().time.is_none());
            if metadata.is_unordered {
                console::say(
                    Tone::Warning,
                    "the two files cannot be merged without timestamps, so each is shown in full and replies are not paired with requests",
                );
            }
            metadata.is_in_order = false;
            name = format!("{name} and {}", other.name);
            device = Some((other, next));
        }
        let (may_block, ahead) = (file.may_block, VecDeque::new());
        Ok(Self {
            name,
            metadata,
            may_block,
            file,
            paths,
            rest,
            guidance,
            expected,
            device,
            ahead,
            failure: None,
            current: None,
            was_cut_short: false,
            last_time: None,
        })
    }

    pub fn format(&self) -> Format {
        self.file.input.format()
    }

    /// Runs detection on the first events, which are kept for `next_event`.
    pub fn sample(&mut self) -> Sample {
        let (mut len, mut ahead) = (0, Vec::new());
        while len < SAMPLE_LEN && ahead.len() < 2 * SAMPLE_LEN {
            match self.next_event() {
                Ok(Some(event)) => ahead.push(OwnedEvent::of(&event)),
                other => {
                    self.failure = other.err();
                    break;
                }
            }
            len += ahead.last().map_or(0, OwnedEvent::len);
            // A live pipe must not be kept waiting.
            if self.may_block
                && ahead.len() % 8 == 1
                && Sample::of(ahead.iter()).detection.guess.is_some_and(|it| it.frames >= 12)
            {
                break;
            }
        }
        let mut sample = Sample::of(ahead.iter());
        if self.metadata.may_be_misread && sample.detection.guess.is_none() {
            // The others are about the line, and the fault may lie in the reading of the file.
            sample.detection.hints.retain(|&hint| hint == Hint::NoCarriageReturns);
        }
        self.ahead = ahead.into_iter().chain(self.ahead.drain(..)).collect();
        sample
    }

    /// The error that ended the sample, if one did.
    pub fn check(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    /// The protocol and settings: given, recorded or detected. With `raw_will_do`, unknown traffic is `raw`.
    pub fn setup(&mut self, args: &SetupArgs, raw_will_do: bool) -> Result<Setup> {
        if args.resolve(&self.metadata)?.is_none() {
            let sample = self.sample();
            sample.apply(&mut self.metadata);
            if self.metadata.protocol.is_none() && !raw_will_do {
                self.check()?;
                bail!(
                    "cannot tell the protocol of {}; name it with -p, or see its bytes with -p raw",
                    self.name
                );
            }
            self.metadata.protocol.get_or_insert("raw".into());
        }
        args.require(&self.metadata)
    }

    #[inline(always)]
    pub fn next_event(&mut self) -> Result<Option<Event<'_>>> {
        if !self.ahead.is_empty() || self.device.is_some() || self.failure.is_some() {
            self.current = self.next_owned()?;
            return Ok(self.current.as_ref().map(OwnedEvent::event));
        }
        while !self.file.input.has_more()
            && let Some(path) = self.rest.pop_front()
        {
            if self.go_on_to(&path)? {
                // The gap starts where the last file ends, so that its last request is not judged.
                return Ok(Some(Event {
                    wire: Wire::Both,
                    time: self.last_time,
                    content: Content::Fault(Fault::Gap),
                }));
            }
        }
        let event = self.file.next()?;
        self.last_time = event.and_then(|event| event.time);
        Ok(event)
    }

    fn open_file(&self, path: &Path) -> Result<OpenFile> {
        OpenFile::open(path, &self.guidance, self.expected.as_ref())
    }

    /// Opens the next file of the row, and gives whether files are missing before it.
    #[cold]
    fn go_on_to(&mut self, path: &Path) -> Result<bool> {
        self.was_cut_short |= self.file.warn();
        let next = self.open_file(path)?;
        let last = std::mem::replace(&mut self.file, next);
        let [before, now] = [&last, &self.file].map(|file| file.input.metadata());
        if before.protocol.is_some()
            && now.protocol.is_some()
            && (&before.protocol, &before.settings) != (&now.protocol, &now.settings)
        {
            let text = format_args!(
                "{} was recorded with other settings than the file before it, but is read with the first file's; decode it by itself",
                self.file.name
            );
            console::say(Tone::Warning, text);
        }
        let has_gap = last
            .number
            .zip(self.file.number)
            .is_some_and(|(last, next)| next.saturating_sub(last) > 1);
        if has_gap {
            console::say(
                Tone::Warning,
                format_args!("files are missing between {} and {}", last.name, self.file.name),
            );
        }
        Ok(has_gap)
    }

    /// Says what was odd about the files, and gives whether one was cut short.
    pub fn warn(&mut self) -> bool {
        self.file.warn()
            | self.device.as_mut().is_some_and(|(file, _)| file.warn())
            | self.was_cut_short
    }

    fn next_owned(&mut self) -> Result<Option<OwnedEvent>> {
        if let Some(owned) = self.ahead.pop_front() {
            return Ok(Some(owned));
        }
        self.check()?;
        let Some((other, [host, device])) = &mut self.device else { return Ok(None) };
        let is_hosts_turn = match (&host, &device) {
            (Some(host), Some(device)) => {
                self.metadata.is_unordered || host.event().time <= device.event().time
            }
            (_, device) => device.is_none(),
        };
        let (next, read) = if is_hosts_turn {
            (host, self.file.next_on(Wire::Host))
        } else {
            (device, other.next_on(Wire::Device))
        };
        Ok(std::mem::replace(
            next,
            read.map_err(|error| self.failure = Some(error)).unwrap_or(None),
        ))
    }
}

/// Says where the first file is not what the user may take it for.
fn remark_on(args: &SourceArgs, first: &OpenFile) {
    let metadata = first.input.metadata();
    if metadata.is_export {
        let lack = if metadata.is_filtered {
            "Filters left traffic out of it, so replies are not paired with requests"
        } else {
            "If filters left traffic out of it, replies may seem to be missing"
        };
        console::say(
            Tone::Warning,
            format_args!(
                "{} is an export for Wireshark, not a recording. {lack}; decode the recording (-w) that it was made from",
                first.name
            ),
        );
    }
    let has_members = |path: &&PathBuf| {
        path.is_file() && files_of_set(path).iter().any(|it| number_in_set(it).is_some())
    };
    if let Some(path) = args.files.first().filter(has_members) {
        console::say(
            Tone::Warning,
            format_args!(
                "{} is read, and not the numbered files beside it; to read those, name them or rename it",
                path.display()
            ),
        );
    }
}
