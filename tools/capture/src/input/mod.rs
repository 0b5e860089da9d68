//! Reads captures and logs of any size as a stream of events.

mod ascii_column;
mod docklight;
mod dump;
mod hex;
mod jpnevulator;
mod labels;
mod lines;
mod packets;
mod pcap;
mod pcapng;
mod putty;
mod recognise;
mod saleae;
mod sigrok;
mod socat;
mod text;
mod wall_clock;
mod window;

pub use pcapng::Timeline;
pub use text::read_text;

use std::collections::VecDeque;
use std::fmt;
use std::io::Read;
use std::ops::Range;
use std::time::Duration;

use window::Window;

use crate::error::error;
use crate::{Content, Error, Event, Fault, Metadata, Wire};

/// A kind of file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// pcapng, as linetap records it.
    Pcapng,
    /// Classic pcap.
    Pcap,
    /// The bytes themselves.
    Raw,
    /// Bytes written in hex.
    Hex,
    /// The output of xxd.
    Xxd,
    /// The output of hexdump, or any other dump with hex offsets.
    Hexdump,
    /// The output of od.
    Od,
    /// The log of `socat -x`.
    Socat,
    /// The output of jpnevulator.
    Jpnevulator,
    /// A CSV export of Saleae's serial analyzer.
    Saleae,
    /// The text output of sigrok-cli's UART decoder.
    Sigrok,
    /// The JSON trace of sigrok-cli's UART decoder.
    SigrokJson,
    /// A Docklight log in hex.
    Docklight,
    /// A PuTTY log of all session output.
    Putty,
}

impl Format {
    /// Every format.
    pub const ALL: &[Self] = &[
        Self::Pcapng,
        Self::Pcap,
        Self::Raw,
        Self::Hex,
        Self::Xxd,
        Self::Hexdump,
        Self::Od,
        Self::Socat,
        Self::Jpnevulator,
        Self::Saleae,
        Self::Sigrok,
        Self::SigrokJson,
        Self::Docklight,
        Self::Putty,
    ];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        const NAMES: &[&str] = &[
            "pcapng",
            "pcap",
            "raw",
            "hex",
            "xxd",
            "hexdump",
            "od",
            "socat",
            "jpnevulator",
            "saleae",
            "sigrok",
            "sigrok-json",
            "docklight",
            "putty",
        ];
        NAMES[self as usize]
    }
}

/// A capture or log being read.
pub struct Input<'r> {
    format: Format,
    metadata: Metadata,
    importer: Option<Box<dyn Importer + 'r>>,
    batch: Batch,
    /// Held back until the events before it are given out.
    failure: Option<Error>,
}

impl fmt::Debug for Input<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Input").field("format", &self.format).finish_non_exhaustive()
    }
}

impl<'r> Input<'r> {
    /// Starts to read. With no `format`, the first bytes decide.
    ///
    /// Some protocols' raw bytes are themselves text that looks like hex. `makes_sense` settles
    /// that: it says whether the bytes that it is given are traffic of the protocol expected.
    pub fn open(
        reader: impl Read + 'r,
        format: Option<Format>,
        makes_sense: &dyn Fn(&[u8]) -> bool,
    ) -> Result<Self, Error> {
        let mut window = Window::new(Box::new(reader));
        let mut batch = Batch::default();
        let format = match format {
            Some(format) => format,
            None => recognise::format(&mut window, makes_sense, &mut batch)?,
        };
        let mut metadata = Metadata::default();
        let importer: Box<dyn Importer> = match format {
            Format::Pcapng => Box::new(pcapng::Pcapng::open(window, &mut metadata, &mut batch)?),
            Format::Pcap => Box::new(pcap::Pcap::open(window)?),
            Format::Raw => Box::new(window),
            Format::Putty => Box::new(putty::Putty::new(window)),
            Format::Hex => Box::new(hex::Hex::new(text::decoded(window)?)),
            Format::SigrokJson => Box::new(sigrok::Trace::new(text::decoded(window)?)),
            Format::Xxd | Format::Hexdump | Format::Od => {
                lines::import(window, |_| Ok(dump::Dump::new(format, None)))?
            }
            Format::Socat => lines::import(window, socat::Socat::new)?,
            Format::Jpnevulator => lines::import(window, jpnevulator::Jpnevulator::new)?,
            Format::Saleae => lines::import(window, saleae::Saleae::new)?,
            Format::Sigrok => lines::import(window, sigrok::Text::new)?,
            Format::Docklight => lines::import(window, docklight::Docklight::new)?,
        };
        metadata.is_in_order |= metadata.is_export
            || matches!(format, Format::Socat | Format::Saleae | Format::SigrokJson);
        metadata.sees_line_errors |= matches!(format, Format::Saleae);
        Ok(Self { format, metadata, importer: Some(importer), batch, failure: None })
    }

    /// The format being read.
    pub fn format(&self) -> Format {
        self.format
    }

    /// What the file says about itself; empty unless linetap recorded it.
    pub fn metadata(&self) -> &Metadata {
        &self.metadata
    }

    /// Reads only this interface of a pcapng file, given by its name or its number from 0.
    /// Call it before the first event.
    pub fn select_interface(&mut self, choice: &str) -> Result<(), Error> {
        let chosen = self.importer.as_mut().and_then(|importer| importer.select_interface(choice));
        self.metadata =
            chosen.ok_or_else(|| error!("only a pcapng file has interfaces to pick from"))??;
        Ok(())
    }

    /// Whether an event or an error is still to come. It reads ahead to tell.
    #[inline]
    pub fn has_more(&mut self) -> bool {
        !self.batch.entries.is_empty() || self.read_on()
    }

    fn read_on(&mut self) -> bool {
        while self.batch.entries.is_empty()
            && let Some(importer) = &mut self.importer
        {
            self.batch.bytes.clear();
            let more = importer.import(&mut self.batch);
            if !matches!(more, Ok(true)) {
                self.importer = None;
                self.failure = more.err();
            }
        }
        !self.batch.entries.is_empty() || self.failure.is_some()
    }

    /// The next event, or `None` at the end. All that precedes a fault in the file comes first.
    #[inline]
    pub fn next_event(&mut self) -> Result<Option<Event<'_>>, Error> {
        self.has_more();
        let Some((wire, time, entry)) = self.batch.entries.pop_front() else {
            return self.failure.take().map_or(Ok(None), Err);
        };
        let content = match entry {
            Entry::Bytes(range) => Content::Bytes(&self.batch.bytes[range]),
            Entry::Fault(fault) => Content::Fault(fault),
            Entry::Idle => Content::Idle,
        };
        Ok(Some(Event { wire, time, content }))
    }

    /// The offset in the file of the next event, if [`resume`](Self::resume) could start there.
    #[doc(hidden)]
    pub fn position(&self) -> Option<u64> {
        self.importer.as_ref().filter(|_| self.batch.entries.is_empty())?.position()
    }

    /// Makes an input that has just been opened go on from `position`, where `reader` stands.
    #[doc(hidden)]
    pub fn resume(&mut self, reader: impl Read + 'static, position: u64) {
        if let Some(importer) = &mut self.importer {
            importer.resume(Window::at(Box::new(reader), position));
            self.batch.entries.clear();
        }
    }

    /// What was odd about the file so far, such as a last block cut short.
    pub fn take_warnings(&mut self) -> Vec<String> {
        self.batch.warnings.iter_mut().filter_map(|(_, text)| text.take()).collect()
    }

    /// Whether the file turned out to end in the middle of a block.
    pub fn is_cut_short(&self) -> bool {
        self.batch.has_warned(Oddity::CutShort)
    }
}

trait Importer {
    /// Adds the next few events to `batch`. Gives `false` at the end of the file.
    fn import(&mut self, batch: &mut Batch) -> Result<bool, Error>;

    /// Where the next `import` starts, if a newly opened importer could go on from there.
    fn position(&self) -> Option<u64> {
        None
    }

    /// Goes on from such a position.
    fn resume(&mut self, _window: Window<'static>) {}

    /// Gives the chosen interface's metadata, or `None` if the format has no interfaces.
    fn select_interface(&mut self, _choice: &str) -> Option<Result<Metadata, Error>> {
        None
    }
}

impl Importer for Window<'_> {
    fn import(&mut self, batch: &mut Batch) -> Result<bool, Error> {
        let more = self.fill(1)?;
        batch.bytes(Wire::Both, None, self.unread());
        self.consume(self.unread().len());
        Ok(more)
    }
}

enum Entry {
    Bytes(Range<usize>),
    Fault(Fault),
    Idle,
}

/// Each is warned of once.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Oddity {
    CutShort,
    ReadAsRaw,
    OtherLinkType,
    SeveralLines,
    TwoPorts,
    SeveralPorts,
    Drops,
    ShortPacket,
    Title,
    Stamps,
    DateOrder,
}

/// The events of one step of an importer.
#[derive(Default)]
struct Batch {
    bytes: Vec<u8>,
    entries: VecDeque<(Wire, Option<Duration>, Entry)>,
    warnings: Vec<(Oddity, Option<String>)>,
    last_wire: Option<Wire>,
}

impl Batch {
    #[inline]
    fn bytes(&mut self, wire: Wire, time: Option<Duration>, bytes: &[u8]) {
        if !bytes.is_empty() {
            let start = self.bytes.len();
            self.bytes.extend_from_slice(bytes);
            self.entries.push_back((wire, time, Entry::Bytes(start..self.bytes.len())));
        }
    }

    fn fault(&mut self, wire: Wire, time: Option<Duration>, fault: Fault) {
        self.entries.push_back((wire, time, Entry::Fault(fault)));
    }

    fn idle(&mut self, time: Duration) {
        self.entries.push_back((Wire::Both, Some(time), Entry::Idle));
    }

    fn has_warned(&self, kind: Oddity) -> bool {
        self.warnings.iter().any(|(seen, _)| *seen == kind)
    }

    fn warn(&mut self, kind: Oddity, text: impl fmt::Display) {
        if !self.has_warned(kind) {
            self.warnings.push((kind, Some(text.to_string())));
        }
    }
}
