//! The host's side of a conversation with one device: what cases, scenarios and the fuzzer use.
//!
//! - To *actuate* is to make a device move, heat, store or show something.
//! - A *probe* is a harmless request that a working device always answers.
//! - A *refusal* is a valid frame that says that a request was bad, such as a NAK.
//! - A *report* is a valid frame that a device may send unasked, such as a key press.
//! - A *stray* is anything else that came unasked. It is *set aside*, and judged at the end.
//! - A *glitch* is a stray of only 00 and FF, as an RS-485 driver makes when it switches.

mod bench;
mod checks;
mod echo;
mod exchange;
mod guard;
mod late;
mod line;
mod link;
mod neighbours;
mod observing;
mod restore;
mod sight;

pub use bench::{Answer, Bench, ObserverKind, Question};
pub use echo::EchoFilter;
pub use exchange::Exchange;
pub(crate) use exchange::exchange;
pub use guard::grants_consent;
pub(crate) use guard::{AllowList, Forbidden, Guard, may_actuate};

pub(crate) use late::LateReply;
pub(crate) use line::Heard;
pub(crate) use link::{Link, at_address};
pub(crate) use observing::{SETTLE_TIME, state_in_words};
pub(crate) use restore::Restorer;
pub(crate) use sight::{ANY, Format};

use std::any::Any;
use std::collections::{BTreeMap, VecDeque};
use std::fmt::Display;
use std::time::Duration;

use linetap_parsers::{AnyProtocol, Direction, Pace};

use crate::error::{Error, error};
use crate::message::{DecodedFrame, hex};
use crate::time::millis;

/// A transcript keeps this many of its latest transfers.
pub(crate) const MAX_TRANSCRIPT_LEN: usize = 2000;
const MAX_KEPT_FRAMES: usize = 256;
/// What a stray frame keeps of the transcript before it.
const STRAY_CONTEXT: usize = 6;

/// How to treat the device.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Commands that move, heat, store or show something may be sent.
    pub allow_actuation: bool,
    /// The adapter is known to echo. Otherwise that is found out.
    pub echo: bool,
    /// How long a reply may take before it counts as missing.
    pub timeout: Duration,
    /// The line's speed and the adapter's latency.
    pub pace: Pace,
    /// Addresses of other devices on the bus, to which nothing is sent.
    pub neighbours: Vec<u8>,
    /// The same seed gives the same sequences of commands.
    pub seed: u64,
}

impl Default for Options {
    fn default() -> Self {
        let timeout = Duration::from_secs(2);
        let pace = Pace::default();
        Self { allow_actuation: false, echo: false, timeout, pace, neighbours: Vec::new(), seed: 0 }
    }
}

/// One write or read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transfer {
    /// When, on the bench's clock.
    pub time: Duration,
    /// The host or the device.
    pub sender: Direction,
    /// The bytes, without any echo.
    pub bytes: Vec<u8>,
}

/// Why a check did not pass.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum CheckError {
    #[error("expected {expected}, got {observed}")]
    Fail { expected: String, observed: String },
    /// It does not apply, or is not allowed.
    #[error("{0}")]
    Skip(String),
    /// It applies, but could not be seen.
    #[error("{0}")]
    Unverified(String),
    /// The run cannot go on.
    #[error(transparent)]
    Fatal(#[from] Error),
}

pub(crate) type Check<T = ()> = Result<T, CheckError>;

impl From<Forbidden> for CheckError {
    fn from(forbidden: Forbidden) -> Self {
        Self::Skip(match forbidden {
            Forbidden::MayActuate => NEEDS_ACTUATION.into(),
            Forbidden::ExceedsConsent => {
                "it could change more than the settings or the description allow".into()
            }
            Forbidden::ReachesNeighbour(at) => format!("it would reach the neighbour at {at}"),
        })
    }
}

impl From<CheckError> for Error {
    fn from(error: CheckError) -> Self {
        match error {
            CheckError::Fatal(error) => error,
            // The kind tells the caller what to advise.
            CheckError::Skip(why) if why == NEEDS_ACTUATION => {
                error!(NeedsActuation, "it can actuate the device")
            }
            CheckError::Skip(why) if why == NEEDS_PROBE => {
                error!(NeedsProbe, "no command is known to be harmless")
            }
            other => Self::new(other),
        }
    }
}

pub(crate) fn fail<T>(expected: impl Display, observed: impl Display) -> Check<T> {
    Err(CheckError::Fail { expected: expected.to_string(), observed: observed.to_string() })
}

pub(crate) fn ensure(holds: bool, expected: impl Display, observed: impl Display) -> Check {
    if holds { Ok(()) } else { fail(expected, observed) }
}

/// Skips a case that the settings rule out.
pub(crate) fn only_with(applies: bool, settings: &str) -> Check {
    if applies { Ok(()) } else { Err(CheckError::Skip(format!("applies only with {settings}"))) }
}

// Reasons not to judge a case. A customer reads them in the report.
pub(crate) const NEEDS_PROBE: &str =
    "no command is known to be harmless, and the settings name no probe";
pub(crate) const NEEDS_ACTUATION: &str = "it can actuate the device, and this run was read-only";
pub(crate) const NEEDS_OBSERVER: &str =
    "it cannot be seen in the serial traffic, and no one was observing the device";

/// Something from the device that no request accounts for, or that is no valid frame.
#[derive(Clone, Debug)]
pub(crate) struct Stray {
    pub heard: Heard,
    pub context: Vec<Transfer>,
}

/// What a case has to report beyond its verdict.
#[derive(Debug, Default)]
pub(crate) struct Evidence {
    /// The section and the statement that were broken, where the case covers many.
    pub broken: Option<(String, String)>,
    /// Steps that bring the failure about.
    pub scenario: Option<String>,
    /// How much was tried.
    pub extent: Option<String>,
}

pub(crate) struct Session<'s> {
    pub bench: &'s mut dyn Bench,
    pub link: &'s dyn Link,
    /// The link's settings, as a framer takes them.
    pub protocol: AnyProtocol,
    pub options: &'s Options,
    pub guard: Guard<'s>,
    /// The id of the case that is running.
    pub case: String,
    pub transcript: VecDeque<Transfer>,
    /// The firmware's revision, once the device has given it.
    pub revision: Option<String>,
    /// The latest frames that the device may send unasked.
    pub reports: VecDeque<Heard>,
    pub strays: Vec<Stray>,
    /// What the device sends is not being judged, so no stray is kept.
    pub takes_any_reply: bool,
    /// How long what is seen must differ before that counts.
    pub settle_time: Duration,
    /// What the observer saw at its last look.
    last_seen: BTreeMap<String, String>,
    /// An interruption does not stop what is being done.
    pub is_cleaning_up: bool,
    pub evidence: Evidence,
    /// A probe has only ever been refused, so a refusal counts as its answer.
    probe_is_refused: bool,
    /// A better probe than the link's own, and the address that it is for.
    found_probe: Option<(Option<u8>, Vec<u8>)>,
    /// What cases have found out about the device, one value of each type.
    facts: Vec<Box<dyn Any>>,
    slowest_reply: Duration,
    late: late::LateReplies,
    line: line::Line,
}

impl<'s> Session<'s> {
    pub fn new(bench: &'s mut dyn Bench, link: &'s dyn Link, options: &'s Options) -> Self {
        Self {
            bench,
            link,
            protocol: link.protocol(),
            options,
            guard: Guard::new(link, options),
            case: String::new(),
            transcript: VecDeque::new(),
            revision: None,
            reports: VecDeque::new(),
            strays: Vec::new(),
            takes_any_reply: false,
            settle_time: SETTLE_TIME,
            last_seen: BTreeMap::new(),
            is_cleaning_up: false,
            evidence: Evidence::default(),
            probe_is_refused: false,
            found_probe: None,
            facts: Vec::new(),
            slowest_reply: Duration::ZERO,
            late: late::LateReplies::default(),
            line: line::Line::new(),
        }
    }

    pub fn now(&self) -> Duration {
        self.bench.now()
    }

    pub fn read(&self, heard: &Heard) -> DecodedFrame {
        DecodedFrame::after(&self.protocol, &heard.request, Direction::Device, &heard.bytes)
    }

    /// Finds something out about the device, unless an earlier case has.
    pub fn once<T: Any + Clone>(&mut self, find: impl FnOnce(&mut Self) -> Check<T>) -> Check<T> {
        if let Some(known) = self.facts.iter().find_map(|fact| fact.downcast_ref::<T>()) {
            return Ok(known.clone());
        }
        find(self).inspect(|found| self.facts.push(Box::new(found.clone())))
    }

    /// From now on, the probe is this request, which the device does not refuse.
    pub fn use_probe(&mut self, request: Vec<u8>) {
        self.found_probe = Some((self.link.address(), request));
        self.probe_is_refused = false;
    }

    /// The start of a request in hex, for a message to the user.
    pub fn quote(&self, sent: &[u8]) -> String {
        const SHOWN: usize = 24;
        let more =
            if sent.len() > SHOWN { format!(" ... {} bytes", sent.len()) } else { String::new() };
        format!("{}{more}", hex(&sent[..sent.len().min(SHOWN)]))
    }

    /// How long to listen before calling it silence. A reply later than this is not missed: it
    /// is left over after the probe that follows, and counts as a stray.
    pub fn quiet_time(&self) -> Duration {
        (self.slowest_reply + millis(50)).max(millis(110)).min(self.options.timeout)
            + self.options.pace.latency
    }

    /// Long enough for this device's usual reply, for when speed counts more than certainty.
    pub fn brief_time(&self) -> Duration {
        (3 * self.slowest_reply + self.options.pace.latency).max(millis(30)).min(self.quiet_time())
    }

    /// Whether it is no valid frame, or breaks a rule of the device's document.
    pub fn is_malformed(&self, heard: &Heard) -> bool {
        !heard.is_valid() || !self.read(heard).errors.is_empty()
    }

    pub fn take_transcript(&mut self) -> Vec<Transfer> {
        std::mem::take(&mut self.transcript).into()
    }

    /// Runs what makes the device safe, which an interruption must not cut short.
    pub fn clean_up<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.is_cleaning_up = true;
        let result = work(self);
        self.is_cleaning_up = false;
        result
    }

    /// Runs `work` with another device of the same bus in place of the usual one.
    pub fn talking_to<T>(
        &mut self,
        device: &'s dyn Link,
        work: impl FnOnce(&mut Self) -> Check<T>,
    ) -> Check<T> {
        let usual = std::mem::replace(&mut self.link, device);
        self.protocol = device.protocol();
        let result = work(self);
        self.link = usual;
        self.protocol = usual.protocol();
        result
    }

    pub fn check_interrupt(&self) -> Check {
        if self.bench.is_interrupted() && !self.is_cleaning_up {
            return Err(CheckError::Fatal(error!(Interrupted, "interrupted")));
        }
        Ok(())
    }

    fn log(&mut self, sender: Direction, bytes: &[u8]) {
        if self.transcript.len() == MAX_TRANSCRIPT_LEN {
            self.transcript.pop_front();
        }
        self.transcript.push_back(Transfer { time: self.now(), sender, bytes: bytes.into() });
    }

    pub fn keep_report(&mut self, heard: Heard) {
        if self.reports.len() == MAX_KEPT_FRAMES {
            self.reports.pop_front();
        }
        self.reports.push_back(heard);
    }

    fn keep_stray(&mut self, heard: Heard) {
        // Glitches must not crowd out the other strays.
        let alike =
            self.strays.iter().filter(|it| it.heard.is_glitch() == heard.is_glitch()).count();
        if alike < MAX_KEPT_FRAMES && !self.takes_any_reply {
            let context = self.transcript.iter().rev().take(STRAY_CONTEXT).rev().cloned().collect();
            self.strays.push(Stray { heard, context });
        }
    }
}
