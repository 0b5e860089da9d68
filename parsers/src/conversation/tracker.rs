//! Who spoke, what answers what, and what is late or missing.
//!
//! The tracker takes pieces in the order that they were on the line. `merge` works that order out
//! for two wires, and `requests` has the states of each request. The tracker's own state is whose
//! turn it is:
//!
//! | after | the turn is | so a reply that fits no request is |
//! |---|---|---|
//! | a request that may be answered | the device's | unexpected |
//! | a valid reply, a broadcast, or a time-out | the host's | unexpected |
//! | the start, lost bytes, noise, a damaged reply, or a frame of unknown sender | unknown | no fault |

use core::time::Duration;

use super::arrivals::Stamp;
use super::record::{Draft, Violation};
use super::requests::{Requests, Since, Subject, Waiting, digest};
use super::timing_rules::TimingRules;
use super::{Context, Pace, Record, RecordKind, Request, Sink};
use crate::protocol::{Expect, Outline, Role, Timing, Turn};
use crate::{AnyProtocol, Direction, Piece, PieceKind, Radix};

/// A piece, and what is known of it beyond its bytes.
pub(super) struct PlacedPiece<'a> {
    pub piece: Piece<'a>,
    pub wire: Direction,
    pub stamp: Option<&'a Stamp>,
    /// The offset in it of the first byte that had a line error.
    pub line_error: Option<usize>,
    /// It cut the piece before it short.
    pub interrupts: bool,
    pub placing: Placing,
    /// Its outline as a frame of its wire, if that has just been worked out.
    pub outline: Option<&'a Outline>,
}

impl<'a> PlacedPiece<'a> {
    pub fn plain(piece: Piece<'a>, wire: Direction, stamp: Option<&'a Stamp>) -> Self {
        let placing = Placing::Plain;
        Self { piece, wire, stamp, line_error: None, interrupts: false, placing, outline: None }
    }
}

/// What the merging of two wires has found out about a piece's place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Placing {
    #[default]
    Plain,
    /// The host had stopped waiting for its earlier requests.
    AfterTimeOut,
    /// The tap may have missed the piece before this one, so its absence is no fault.
    Unsure,
}

#[derive(Clone, Debug)]
pub(super) struct Tracker {
    pub requests: Requests,
    rules: TimingRules,
    turn: Direction,
    /// The last request's digest and attempts, until a good reply settles it.
    attempts: Option<(u64, u32)>,
    /// A tap on the device's wire alone hears no request, and its replies are no fault.
    has_heard_request: bool,
    /// Some captures label all bytes alike. After one frame that contradicts its label, all are ignored.
    pub trusts_labels: bool,
    pub is_pairing: bool,
    last_heard: Duration,
    protocol_version: u32,
    radix: Radix,
}

impl Tracker {
    pub fn new(timing: Timing, pace: Pace, radix: Radix) -> Self {
        Self {
            requests: Requests::default(),
            rules: TimingRules::new(timing, pace),
            turn: Direction::Unknown,
            attempts: None,
            has_heard_request: false,
            trusts_labels: true,
            is_pairing: true,
            last_heard: Duration::ZERO,
            protocol_version: 0,
            radix,
        }
    }

    #[inline]
    pub fn take_piece(
        &mut self,
        protocol: &mut AnyProtocol,
        placed: &PlacedPiece<'_>,
        sink: Sink<'_>,
    ) {
        let PlacedPiece { piece, wire, stamp, .. } = *placed;
        self.last_heard = stamp.map_or(self.last_heard, |stamp| stamp.end.time);
        let time = stamp.map(|stamp| stamp.start.time);
        let mut violations = Default::default();
        let mut record = Record::new(RecordKind::Noise, "noise", wire, time, piece.offset);
        record.bytes = piece.bytes;
        record.radix = self.radix;
        if !self.trusts_labels {
            record.direction = Direction::Unknown;
        }
        if piece.kind == PieceKind::Noise {
            self.take_noise(piece.bytes);
            return sink(&record);
        }
        let is_valid = piece.kind == PieceKind::Valid;
        let turn = match record.direction {
            Direction::Unknown => Turn::Due(self.turn),
            label => Turn::Wire(label),
        };
        let outline = match placed.outline {
            Some(outline) if self.trusts_labels && !self.rules.timing.names_replies_by_request => {
                outline
            }
            _ => &protocol.outline(piece.bytes, is_valid, turn, self.requests.latest_memo()),
        };
        let draft = &mut Draft { record: &mut record, violations: &mut violations };
        self.identify(outline, is_valid, turn, draft);
        if self.is_pairing {
            self.take_frame(placed, outline, draft, sink);
        }
        self.check_frame(placed, draft);
        let refused = record.request.filter(|_| record.is_refusal);
        let protocol_version = self.protocol_version;
        record.context =
            Context { protocol: Some(protocol), protocol_version, violations: &violations };
        sink(&record);
        if is_valid && protocol.remember(piece.bytes, piece.offset) {
            self.protocol_version = protocol_version.wrapping_add(1);
        }
        if let Some(request) = refused {
            self.forget(protocol, Some(request.offset));
        }
    }

    fn forget(&mut self, protocol: &mut AnyProtocol, refused: Option<u64>) {
        protocol.forget(refused);
        self.protocol_version = self.protocol_version.wrapping_add(1);
    }

    /// Reports the requests whose time ran out before `now`.
    #[inline(always)]
    pub fn expire(&mut self, now: Duration, sink: Sink<'_>) {
        let has_expired = self.requests.expire(now, self.last_heard, &self.rules.pace, sink);
        if has_expired && self.turn == Direction::Device {
            self.turn = Direction::Host;
        }
    }

    /// Forgets the conversation so far, after bytes were lost.
    pub fn lose_track(&mut self, protocol: &mut AnyProtocol) {
        self.requests.forget_all();
        self.rules.forget();
        self.attempts = None;
        self.turn = Direction::Unknown;
        self.forget(protocol, None);
    }

    /// Fills in the frame's name, sender and address.
    #[inline]
    fn identify(
        &mut self,
        outline: &Outline,
        is_valid: bool,
        turn: Turn,
        record: &mut Draft<'_, '_>,
    ) {
        // A broken frame's label is better evidence than its content.
        if outline.direction != Direction::Unknown && (is_valid || turn == Turn::Due(self.turn)) {
            self.trusts_labels &= turn != Turn::Wire(opposite(outline.direction));
            record.direction = outline.direction;
        }
        record.kind = if is_valid { RecordKind::Frame } else { RecordKind::Damaged };
        record.name = outline.name;
        record.address = outline.address.filter(|_| is_valid);
    }

    fn take_noise(&mut self, bytes: &[u8]) {
        // What a bus adds as it turns around cannot have been a frame.
        if bytes.iter().filter(|&&byte| byte != 0x00 && byte != 0xFF).count() > 1 {
            self.turn = Direction::Unknown;
            self.requests.note_noise(bytes.len());
        }
    }

    #[inline]
    fn take_frame(
        &mut self,
        placed: &PlacedPiece<'_>,
        outline: &Outline,
        record: &mut Draft<'_, '_>,
        sink: Sink<'_>,
    ) {
        let is_valid = record.kind == RecordKind::Frame;
        let is_full_duplex = self.rules.timing.full_duplex;
        let subject = subject_of(outline, is_valid, is_full_duplex);
        let answered = match outline.role {
            // It is no documented reply, but where the two sides take turns it is still the answer.
            Role::Request { .. } if record.direction == Direction::Device => {
                if is_full_duplex {
                    None
                } else {
                    self.requests.take_latest()
                }
            }
            Role::Request { reply, .. } => {
                self.close_earlier_requests(placed, outline, record, sink);
                return self.open_request(placed, (subject, outline), reply, record, sink);
            }
            Role::Reply { refusal, .. } => {
                record.is_refusal = refusal && is_valid;
                let answered = self.requests.take_for_reply(subject, record.time, sink);
                if answered.is_none() && is_valid {
                    self.check_unasked(placed, record);
                }
                answered
            }
            Role::Report { topic } => self.requests.take_for_report(topic),
        };
        if let Some(request) = answered {
            self.pair(&request, placed, record);
        }
    }

    #[inline]
    fn close_earlier_requests(
        &mut self,
        placed: &PlacedPiece<'_>,
        outline: &Outline,
        record: &mut Draft<'_, '_>,
        sink: Sink<'_>,
    ) {
        let is_from_host = record.direction == Direction::Host;
        if let Some(stamp) = placed.stamp.filter(|_| is_from_host) {
            self.rules.check_rest_before(record, outline, stamp);
        }
        self.requests.forget_overdue();
        if self.requests.waiting().is_empty() {
            return;
        }
        match (placed.placing, is_from_host, self.rules.timing.full_duplex) {
            // A frame of unknown sender may have been their reply.
            (Placing::Unsure, ..) | (_, false, false) => {
                self.requests.forget_all();
                self.attempts = self.attempts.filter(|_| !is_from_host);
            }
            (_, false, true) => {}
            (Placing::Plain, true, true) => {
                let pace = &self.rules.pace;
                self.requests.give_up_unless_pipelined(record.bytes, placed.stamp, pace, sink);
            }
            (_, true, _) => self.requests.give_up_all(record.time, sink),
        }
    }

    #[inline]
    fn open_request(
        &mut self,
        placed: &PlacedPiece<'_>,
        (subject, outline): (Subject, &Outline),
        reply: Expect,
        record: &mut Draft<'_, '_>,
        sink: Sink<'_>,
    ) {
        let is_valid = record.kind == RecordKind::Frame;
        let is_from_host = record.direction == Direction::Host;
        let gets_no_reply = reply == Expect::Never && is_valid;
        self.has_heard_request |= is_from_host;
        self.turn = match (is_from_host, gets_no_reply) {
            (false, _) => Direction::Unknown,
            (true, true) => Direction::Host,
            (true, false) => Direction::Device,
        };
        if gets_no_reply {
            self.attempts = None;
            return;
        }
        let digest = digest(record.bytes);
        let needs_reply = is_valid && reply == Expect::Always;
        let is_still_waiting = || self.requests.waiting().iter().any(|it| it.digest == digest);
        let attempt = match self.attempts {
            Some((last, attempts)) if last == digest && !is_still_waiting() => {
                attempts.saturating_add(1)
            }
            _ => 1,
        };
        if attempt > 1 {
            record.violations.push(Violation::Retry { attempt });
        }
        if is_from_host {
            self.attempts = needs_reply.then_some((digest, attempt));
        }
        let waiting = Waiting {
            request: Request { name: record.name, offset: record.offset },
            wire: record.wire,
            subject,
            memo: outline.memo,
            radix: self.radix,
            needs_reply,
            is_damaged: !is_valid,
            end: placed.stamp.map(|stamp| stamp.end.time),
            work: outline.work + self.rules.timing.work_per_byte * record.bytes.len() as u32,
            digest,
            since: Since::default(),
        };
        self.requests.add(waiting, record.time, sink);
    }

    fn check_unasked(&self, placed: &PlacedPiece<'_>, reply: &mut Draft<'_, '_>) {
        if self.has_heard_request
            && self.turn != Direction::Unknown
            && placed.placing != Placing::Unsure
        {
            reply.violations.push(match self.requests.waiting().last() {
                Some(other) => Violation::Mismatched {
                    request: other.request.name,
                    address: other.subject.address,
                },
                None => Violation::Unasked,
            });
        }
    }

    #[inline]
    fn pair(&mut self, request: &Waiting, placed: &PlacedPiece<'_>, reply: &mut Draft<'_, '_>) {
        reply.request = Some(request.request);
        reply.asked = request.memo;
        reply.address = reply.address.or(request.subject.address);
        if let Some((end, stamp)) = request.end.zip(placed.stamp) {
            match stamp.start.time.checked_sub(end) {
                Some(waited) => reply.reply_time = Some(waited).filter(|it| !it.is_zero()),
                None => reply.violations.push(Violation::Skewed { by: end - stamp.start.time }),
            }
            self.rules.check_reply_time(reply, request.work, stamp);
        }
        let is_valid = reply.kind == RecordKind::Frame;
        if is_valid && !reply.is_refusal {
            self.attempts = self.attempts.filter(|&(digest, _)| digest != request.digest);
            if request.is_damaged {
                reply.violations.push(Violation::DamageAccepted);
            }
        }
        // The rest of a broken reply may follow as a frame of its own.
        self.turn = if is_valid { Direction::Host } else { Direction::Unknown };
    }

    #[inline]
    fn check_frame(&self, placed: &PlacedPiece<'_>, record: &mut Draft<'_, '_>) {
        if let Some(stamp) = placed.stamp {
            self.rules.check_byte_gap(record, stamp);
        }
        if let Some(at) = placed.line_error {
            record.violations.push(Violation::LineError { at });
        }
        if placed.interrupts && self.rules.timing.runs_on {
            record.violations.push(Violation::RunOn);
        }
    }
}

/// A damaged frame's address and topic are not believed. But where requests can be pipelined, a
/// reply's topic is all that there is to go by.
#[inline]
pub(super) fn subject_of(outline: &Outline, is_valid: bool, is_full_duplex: bool) -> Subject {
    let topic = match outline.role {
        Role::Request { topic, .. } => topic.filter(|_| is_valid),
        Role::Reply { topic, .. } => topic.filter(|_| is_valid || is_full_duplex),
        Role::Report { topic } => Some(topic),
    };
    Subject { address: outline.address.filter(|_| is_valid), topic }
}

fn opposite(direction: Direction) -> Direction {
    if direction == Direction::Host { Direction::Device } else { Direction::Host }
}
