//! Advice on the line, drawn from patterns in the records. Each hint is given once.

use std::fmt::Display;
use std::time::Duration;

use linetap_conformance::{Guess, Hint};
use linetap_parsers::{Direction, LineEvent, Record, RecordKind};

use crate::config::protocols::{self, detect};
use crate::config::setup::Setup;

/// How often a thing must happen to be a pattern.
const KEEPS_ON: u32 = 4;
/// How many bytes are judged together, and how few will do once the line has gone quiet.
const SAMPLE_LEN: usize = 256;
const LEAST_SAMPLE_LEN: usize = 24;

const SHORTEST_RETRY: Duration = Duration::from_millis(40);
const ONE_SIDED: &str = "there are requests, but no replies. Either the device is silent \
    (address, line settings, power), or the tap is on the host's wire only";
const CROSSED: &str =
    "replies come on the host's wire: the two ports or files may be in the wrong order";

#[derive(Clone, Copy)]
enum Pattern {
    TurnaroundNoise,
    Unanswered,
    Echo,
    ReplyOnHostsWire,
}

/// Tells when each request on a single wire is heard twice, sooner than a host would retry.
#[derive(Debug, Default)]
struct Repeats {
    /// The last request, and whether it came on the host's wire.
    request: Vec<u8>,
    was_on_hosts_wire: bool,
    time: Option<Duration>,
    /// How often it has been heard in a row, if nothing else has been since.
    copies: u32,
}

impl Repeats {
    /// When a run of one request ends, gives whether it was of just two.
    #[inline]
    fn take(&mut self, frame: &Record<'_>) -> Option<bool> {
        let is_request = frame.direction == Direction::Host;
        let is_prompt = || {
            self.time
                .zip(frame.time)
                .is_none_or(|(last, now)| now.saturating_sub(last) < SHORTEST_RETRY)
        };
        if is_request && self.copies > 0 && is_prompt() && frame.bytes == self.request {
            self.copies += 1;
            return None;
        }
        let copies = std::mem::replace(&mut self.copies, u32::from(is_request));
        if is_request {
            self.time = frame.time;
            self.was_on_hosts_wire = frame.wire == Direction::Host;
            self.request.clear();
            self.request.extend_from_slice(frame.bytes);
        }
        (copies > 0).then_some(copies == 2)
    }
}

#[derive(Debug, Default)]
pub struct Hints {
    protocol: &'static str,
    given: Vec<String>,
    /// Hints that are yet to be said.
    pub due: Vec<String>,
    /// How often each pattern has been seen.
    counts: [u32; 4],
    repeats: Repeats,
    heard_device: bool,
    after_frame: bool,

    /// The length of the valid frames that the sample starts with, and the rest of it.
    healthy_len: usize,
    sample: Vec<u8>,
    /// How many of its bytes are in no valid frame, and how many had a line error.
    unread: usize,
    faults: usize,
    /// How often the line has been diagnosed. A few times are enough.
    diagnoses: u32,
}

impl Hints {
    pub fn new(setup: &Setup) -> Self {
        Self { protocol: setup.name(), ..Self::default() }
    }

    #[inline(always)]
    pub fn consider(&mut self, record: &Record<'_>) {
        let is_frame = record.kind == RecordKind::Frame;
        let is_turnaround = record.kind == RecordKind::Noise
            && record.bytes.len() < 32
            && record.bytes.iter().all(|byte| matches!(byte, 0x00 | 0xFF));
        let after_frame = std::mem::replace(&mut self.after_frame, is_frame);
        self.heard_device |= is_frame && record.direction == Direction::Device;

        match (record.kind, record.wire, record.direction) {
            (RecordKind::Noise, ..) if is_turnaround && after_frame => {
                self.count(Pattern::TurnaroundNoise, &Hint::MissingBias)
            }
            (RecordKind::MissingReply, ..) if !self.heard_device => {
                self.count(Pattern::Unanswered, &ONE_SIDED)
            }
            (RecordKind::Frame, Direction::Device, Direction::Host)
                if self.repeats.was_on_hosts_wire && record.bytes == self.repeats.request =>
            {
                self.count(Pattern::Echo, &Hint::Echo)
            }
            (RecordKind::Frame, Direction::Host, Direction::Device)
                if self.counts[Pattern::Echo as usize] < KEEPS_ON =>
            {
                self.count(Pattern::ReplyOnHostsWire, &CROSSED)
            }
            (RecordKind::Frame, ..) if self.heard_device || record.direction == Direction::Host => {
                match self.repeats.take(record) {
                    Some(true) if self.heard_device => self.count(Pattern::Echo, &Hint::Echo),
                    // An echo spares no request.
                    Some(false) if record.wire == Direction::Unknown => {
                        self.counts[Pattern::Echo as usize] = 0
                    }
                    _ => {}
                }
            }
            _ => {}
        }
        if !is_frame && Hint::is_modem_probe(record.bytes) {
            self.give(&Hint::ModemProbe);
        }

        // On a healthy line, the bytes need not be kept.
        if is_frame && self.sample.is_empty() && self.faults == 0 {
            self.healthy_len += record.bytes.len();
            if self.healthy_len >= SAMPLE_LEN {
                self.healthy_len = 0;
            }
            return;
        }
        self.sample.extend(record.bytes);
        self.unread +=
            if is_frame || is_turnaround && after_frame { 0 } else { record.bytes.len() };
        self.faults += usize::from(matches!(
            record.kind,
            RecordKind::Line(LineEvent::ParityError | LineEvent::FramingError)
        ));
        if self.healthy_len + self.sample.len() >= SAMPLE_LEN {
            self.diagnose();
        }
    }

    /// For a line that has gone quiet, or ended, with too few bytes for a whole sample.
    pub fn at_rest(&mut self) {
        if self.unread >= LEAST_SAMPLE_LEN && self.diagnoses == 0 {
            self.diagnose();
        }
    }

    /// If most of the sample is noise, says what detection makes of it.
    #[cold]
    fn diagnose(&mut self) {
        let len = std::mem::take(&mut self.healthy_len) + self.sample.len();
        let is_mostly_unread = 2 * self.unread > len;
        if (is_mostly_unread || 4 * self.faults > len) && self.diagnoses < KEEPS_ON {
            self.diagnoses += 1;
            let detection = detect(&self.sample, self.faults);
            if let Some(guess) = detection.guess.filter(|_| is_mostly_unread) {
                self.give(&format!(
                    "most bytes do not form {} frames with the current settings, but they do with: {}",
                    self.protocol,
                    flags(&guess, detection.format.is_some())
                ));
            }
            detection.hints.iter().for_each(|hint| self.give(hint));
        }
        self.sample.clear();
        self.unread = 0;
        self.faults = 0;
    }

    #[cold]
    fn count(&mut self, pattern: Pattern, hint: &dyn Display) {
        let pattern = pattern as usize;
        self.counts[pattern] = self.counts[pattern].saturating_add(1);
        if self.counts[pattern] == KEEPS_ON {
            self.give(hint);
        }
    }

    fn give(&mut self, hint: &dyn Display) {
        let hint = hint.to_string();
        if !self.given.contains(&hint) {
            self.given.push(hint.clone());
            self.due.push(hint);
        }
    }
}

/// Ready to paste. `has_parity_in_bit_7` is for bytes that have already been read so.
pub fn flags(guess: &Guess, has_parity_in_bit_7: bool) -> String {
    let settings: String =
        guess.settings.iter().map(|(key, value)| format!(" --set {key}={value}")).collect();
    format!(
        "-p {}{settings}{}",
        protocols::argument_for(guess.protocol),
        if has_parity_in_bit_7 { " --strip-parity" } else { "" }
    )
}
