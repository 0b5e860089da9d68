//! The traits that a protocol implements: for its users, and for the framer and the tracker.

use core::fmt::Debug;
use core::time::Duration;

use crate::history::{History, Memo};
use crate::{Description, EncodeError, Radix, Rule, Setting, SettingError};

/// No frame of any protocol is longer than this.
pub const MAX_FRAME_LEN: usize = 4096;

/// Who sent some bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Direction {
    /// The computer or controller.
    Host,
    /// The panel, controller module, sign or display.
    Device,
    /// Either of them: a wire that carries both, or a frame that does not tell.
    Unknown,
}

impl Direction {
    /// `host`, `device` or `unknown`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Host => "host",
            Self::Device => "device",
            Self::Unknown => "unknown",
        }
    }
}

/// The fixed facts about a protocol.
#[derive(Debug)]
#[non_exhaustive]
pub struct Info {
    /// Its short name, such as `dp7b`.
    pub name: &'static str,
    /// The device that speaks it.
    pub device: &'static str,
    /// Its usual line settings, such as `9600-7E1`.
    pub line: &'static str,
    /// The document does not give `line`, so that is a guess.
    pub line_is_assumed: bool,
    /// The keys that [`Protocol::set`] takes.
    pub settings: &'static [Setting],
    /// Every name that one of its frames can have.
    pub messages: &'static [&'static str],
    /// Its own rules; [`SHARED_RULES`](crate::SHARED_RULES) apply as well.
    pub rules: &'static [&'static Rule],
    /// The names of all its fields, for tools that must declare them ahead: numbers, codes that are
    /// shown in hex, flags, and text.
    #[doc(hidden)]
    pub fields: [&'static str; 4],
    /// The fields that say which part of the device a message is about, and not how that part is.
    #[doc(hidden)]
    pub subject_fields: &'static [&'static str],
    #[doc(hidden)]
    pub radix: Radix,
}

impl Info {
    /// What most protocols leave as it is.
    pub(crate) const USUAL: Self = Self {
        name: "",
        device: "",
        line: "",
        line_is_assumed: false,
        settings: &[],
        messages: &[],
        rules: &[],
        fields: [""; 4],
        subject_fields: &[],
        radix: Radix::Hex,
    };
}

/// A protocol together with a device's settings. Only this crate implements it.
pub trait Protocol: Grammar + Debug + Send + Sync {
    /// The fixed facts.
    fn info(&self) -> &'static Info;

    /// Changes one setting, given as a user would type it.
    fn set(&mut self, key: &str, value: &str) -> Result<(), SettingError>;

    /// Checks that the settings agree with each other. Call it after the last [`set`](Self::set).
    fn check_settings(&self) -> Result<(), SettingError> {
        Ok(())
    }

    /// Reports the fields of one frame and the rules that it breaks. Any bytes are safe to pass.
    ///
    /// `sender` settles the few frames that read differently in the two directions.
    fn describe(&self, frame: &[u8], sender: Direction, out: &mut dyn Description);
}

/// Converts between whole frames and typed messages.
pub trait Codec: Protocol {
    /// A message of either direction, borrowing from its frame.
    type Message<'a>: Debug + PartialEq;

    /// Reads one whole frame. Values out of range and unknown commands are kept, not refused;
    /// [`Protocol::describe`] reports them.
    fn parse<'a>(&self, frame: &'a [u8]) -> Result<Self::Message<'a>, Damage>;

    /// Writes the frame into `buffer`, for which [`MAX_FRAME_LEN`] bytes are always enough.
    /// Values out of range are written as given, so that a tester can send them.
    fn encode<'b>(
        &self,
        message: &Self::Message<'_>,
        buffer: &'b mut [u8],
    ) -> Result<&'b [u8], EncodeError>;
}

/// Why some bytes are not a valid frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Damage {
    /// The frame stops early.
    #[error("the frame stops before {missing}")]
    CutOff {
        /// What should have come.
        missing: &'static str,
    },
    /// The checksum does not match the bytes before it.
    #[error("the checksum is {actual:02X}, not {expected:02X}")]
    Checksum {
        /// Its offset in the frame.
        at: usize,
        /// What the other bytes give.
        expected: u8,
        /// What was sent.
        actual: u8,
    },
    /// A byte cannot stand where it does.
    #[error("byte {at} should be {expected}")]
    Malformed {
        /// Its offset in the frame.
        at: usize,
        /// What could stand there.
        expected: &'static str,
    },
    /// The frame's data is not as long as the device's settings demand.
    #[error("the data is {actual} bytes long, not {expected}")]
    Length {
        /// The length that is set.
        expected: usize,
        /// The length that was sent.
        actual: usize,
    },
    /// A CRC of 16 bits does not match the bytes before it.
    #[error("the CRC is {actual:02X?}, not {expected:02X?}")]
    Crc {
        /// Its offset in the frame.
        at: usize,
        /// What the other bytes give, in the order of the wire.
        expected: [u8; 2],
        /// What was sent.
        actual: [u8; 2],
    },
}

impl Damage {
    pub(crate) fn unless_checksum(at: usize, expected: u8, actual: u8) -> Result<(), Self> {
        if expected == actual { Ok(()) } else { Err(Self::Checksum { at, expected, actual }) }
    }
}

/// The part of a protocol that drives the framer and the tracker. It cannot be named outside
/// this crate, so it is free to change.
pub trait Grammar {
    /// Judges the candidate at the start of `bytes`, which is never empty. `last` says that no
    /// more will come. Any answer but `Incomplete` must be the one that more bytes would get.
    #[doc(hidden)]
    fn scan(&self, bytes: &[u8], place: Place, last: bool, history: &History) -> Scan;

    /// Notes what a valid frame means for the framing of later ones on its wire.
    #[doc(hidden)]
    #[inline]
    fn note(&self, _frame: &[u8], _history: &mut History) {}

    /// What a frame is to the conversation. One that `scan` found valid is not checked again.
    /// `asked` is the latest request that has had no reply.
    #[doc(hidden)]
    fn outline(&self, frame: &[u8], is_valid: bool, turn: Turn, asked: &Memo) -> Outline;

    /// Describes a reply to a request whose outline had a memo.
    #[doc(hidden)]
    fn describe_reply(&self, _frame: &[u8], _asked: &Memo, _out: &mut dyn Description) {}

    #[doc(hidden)]
    fn timing(&self) -> Timing {
        Timing::NONE
    }

    /// Notes what a valid frame means for the reading of later ones. Gives whether that is news.
    #[doc(hidden)]
    fn remember(&mut self, _frame: &[u8], _offset: u64) -> bool {
        false
    }

    /// Forgets what it noted of the request at this offset, which was refused. With `None`, bytes were
    /// lost, so it forgets all that they may have changed.
    #[doc(hidden)]
    fn forget(&mut self, _refused: Option<u64>) {}
}

/// What lies before a candidate, the bytes that may be a frame.
/// The worse the place, the better a candidate must look.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// A frame, a pause or the start of the input.
    Boundary,
    AfterNoise,
    /// The start of another candidate, which is damaged or doubtful.
    Inside,
}

/// A verdict on a candidate, with the number of bytes that it covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scan {
    Incomplete,
    /// No frame starts in these bytes.
    Noise(usize),
    /// Valid, and shaped as the document says.
    WellFormed(usize),
    /// Valid, but so odd that the checksum may hold by chance.
    Doubtful(usize),
    /// Recognisably a frame, but broken.
    Damaged(usize),
}

impl Scan {
    /// Noise up to `next_start`, or to the end if no start byte is in sight.
    pub(crate) fn noise_until(next_start: Option<usize>, bytes: &[u8]) -> Self {
        Self::Noise(next_start.unwrap_or(bytes.len()))
    }

    /// A broken candidate counts as a frame only if it can be recognised as one.
    pub(crate) fn damaged_if(recognisable: bool, len: usize) -> Self {
        if recognisable { Self::Damaged(len) } else { Self::Noise(1) }
    }
}

/// What is known of a frame's sender before its content is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Turn {
    /// It came on a wire that only this side drives.
    Wire(Direction),
    /// This side is due to speak, or `Unknown`.
    Due(Direction),
}

/// What the tracker needs to know of a frame.
#[derive(Clone, Copy, Debug)]
pub struct Outline {
    pub name: &'static str,
    pub direction: Direction,
    pub address: Option<u8>,
    pub role: Role,
    /// The silence that the host must keep after this frame.
    pub rest_after: Duration,
    /// How much longer than usual the device may work on this request.
    pub work: Duration,
    /// Leading bytes that count toward the silence needed before it.
    pub padding: u32,
    /// Of a request whose reply cannot be read without it.
    pub memo: Memo,
}

impl Outline {
    pub(crate) fn new(name: &'static str, direction: Direction, role: Role) -> Self {
        let (rest_after, memo) = (Duration::ZERO, Memo::NONE);
        Self {
            name,
            direction,
            address: None,
            role,
            rest_after,
            work: Duration::ZERO,
            padding: 0,
            memo,
        }
    }

    pub(crate) fn at(self, address: Option<u8>) -> Self {
        Self { address, ..self }
    }
}

/// A `topic` ties a reply to its request; a reply with none fits any request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Request {
        topic: Option<u8>,
        reply: Expect,
    },
    Reply {
        topic: Option<u8>,
        refusal: bool,
    },
    /// Comes unasked, and also answers a request on its topic.
    Report {
        topic: u8,
    },
}

/// Whether a request gets a reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expect {
    Always,
    Maybe,
    Never,
}

/// A document's rules on time and turns.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// The silence after which a stalled candidate is given up.
    pub pause: Duration,
    /// How soon a reply must start.
    pub reply_within: Option<Duration>,
    /// How long the device may work on each byte of a request.
    pub work_per_byte: Duration,
    /// The longest silence inside a frame from this side.
    pub byte_gap: Option<(Direction, Duration)>,
    /// The host may send on before it has its reply.
    pub full_duplex: bool,
    /// Only an end character parts frames, so the device joins a cut frame to the next.
    pub runs_on: bool,
    /// Nothing in the bytes ends a frame, so the other side's turn does.
    pub ends_with_turn: bool,
    /// A reply says more when it is read together with its request.
    pub reads_replies_by_request: bool,
    /// Even its name can depend on its request.
    pub names_replies_by_request: bool,
}

impl Timing {
    /// The pause lies well above the gaps that adapters and the documents allow inside a frame,
    /// and is still short enough for a display to feel live.
    pub(crate) const NONE: Self = Self {
        pause: Duration::from_millis(300),
        reply_within: None,
        work_per_byte: Duration::ZERO,
        byte_gap: None,
        full_duplex: false,
        runs_on: false,
        ends_with_turn: false,
        reads_replies_by_request: false,
        names_replies_by_request: false,
    };
}

/// What a host owes the device around one valid request.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct HostDuties {
    /// The silence after it.
    pub rest_after: Duration,
    /// Leading bytes that count toward the silence before it.
    pub padding: u32,
    /// A reply is sure to come, and the line is the device's until then.
    pub must_wait: bool,
}

#[doc(hidden)]
impl crate::AnyProtocol {
    pub fn host_duties(&self, request: &[u8]) -> HostDuties {
        let Outline { role, rest_after, padding, .. } =
            self.outline(request, true, Turn::Wire(Direction::Host), &Memo::NONE);
        let is_answered = matches!(role, Role::Request { reply: Expect::Always, .. });
        HostDuties { rest_after, padding, must_wait: is_answered && !self.is_full_duplex() }
    }

    pub fn reads_replies_by_request(&self) -> bool {
        self.timing().reads_replies_by_request
    }

    pub fn is_full_duplex(&self) -> bool {
        self.timing().full_duplex
    }

    /// The longest silence that the device allows inside a request.
    pub fn host_byte_gap(&self) -> Option<Duration> {
        self.timing().byte_gap.filter(|&(sender, _)| sender == Direction::Host).map(|(_, gap)| gap)
    }
}
