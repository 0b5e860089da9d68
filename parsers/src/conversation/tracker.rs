//! Who spoke, what answers what, and what is late or missing.

use core::time::Duration;

use arrayvec::ArrayVec;

use super::arrivals::Stamp;
use super::record::Remark;
use super::{Pace, Record, RecordKind, Request, Sink};
use crate::protocol::{Expect, Outline, Role, Timing, Turn};
use crate::{Direction, Piece, PieceKind, Protocol};

/// No document says when a reply is missing; none allows nearly this long.
const GIVE_UP_AFTER: Duration = Duration::from_secs(1);
/// On a full-duplex line, a request this soon after another was sent without waiting.
const PIPELINED_WITHIN: Duration = Duration::from_millis(50);
/// A reply this soon after a request that seemed answered in advance is its real one.
const REAL_REPLY_WITHIN: Duration = Duration::from_millis(60);
/// A host that sends on sooner than this has had its reply.
const SHORTEST_TIME_OUT: Duration = Duration::from_millis(100);
const MAX_OPEN_REQUESTS: usize = 64;

pub(super) struct Heard<'a> {
    pub piece: Piece<'a>,
    pub wire: Direction,
    pub stamp: Option<Stamp>,
    /// The offset in it of the first byte that had a line error.
    pub line_error: Option<usize>,
    /// It cut the piece before it short.
    pub interrupts: bool,
    /// Another wire has unsettled bytes, which may be this one's request.
    pub others_hold_bytes: bool,
    /// A frame has begun on the device's wire, and the adapter has yet to deliver the rest.
    pub reply_is_arriving: bool,
}

/// A request that waits for its reply.
#[derive(Clone, Copy, Debug)]
struct Open {
    request: Request,
    wire: Direction,
    address: Option<u8>,
    topic: Option<u8>,
    needs_reply: bool,
    is_damaged: bool,
    end: Option<Duration>,
    work: Duration,
    digest: u64,
    /// Bytes of noise heard since.
    noise: usize,
    /// The line time of the requests since, during which the host cannot have been waiting.
    sending: Duration,
    /// The host sent on by then, so only a reply that had begun can be this one's.
    closed_at: Option<Duration>,
    /// A later request has been answered.
    overtaken: bool,
}

impl Open {
    fn is_open_at(&self, time: Option<Duration>) -> bool {
        self.closed_at.zip(time).is_none_or(|(closed, time)| time <= closed)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Tracker {
    timing: Timing,
    pace: Pace,
    open: ArrayVec<Open, MAX_OPEN_REQUESTS>,
    /// The last request to time out, whose reply may still come.
    expired: Option<Open>,
    /// The last request's digest and attempts, until a good reply settles it.
    unsettled: Option<(u64, u32)>,
    /// Who is due to speak. While it is unknown, no reply counts as unexpected.
    due: Direction,
    /// A tap on the device's wire alone hears no request, and its replies are no fault.
    heard_request: bool,
    /// Some captures label all bytes alike. One frame that belies its label discredits them.
    trusts_wires: bool,
    /// When the last request ended, and the silence owed after it.
    rest: Option<(Duration, Duration)>,
    last_heard: Duration,
    /// A reply came while its request was still arriving on another wire.
    answered_early: bool,
    /// When a reply last came before its request. The real one may yet follow.
    last_skew: Option<Duration>,
    pairs: bool,
    /// How often the protocol has changed its reading of frames.
    pub context: u64,
}

impl Tracker {
    pub fn new(timing: Timing, pace: Pace) -> Self {
        Self {
            timing,
            pace,
            open: ArrayVec::new(),
            expired: None,
            unsettled: None,
            due: Direction::Unknown,
            heard_request: false,
            trusts_wires: true,
            rest: None,
            last_heard: Duration::ZERO,
            answered_early: false,
            last_skew: None,
            pairs: true,
            context: 0,
        }
    }

    #[inline]
    pub fn hear(&mut self, protocol: &dyn Protocol, heard: &Heard<'_>, sink: Sink<'_>) {
        let Heard { piece, wire, stamp, .. } = *heard;
        let time = stamp.map(|stamp| stamp.first);
        self.last_heard = stamp.map_or(self.last_heard, |stamp| stamp.last);
        let mut record = Record::new(RecordKind::Noise, "noise", wire, time, piece.offset);
        record.bytes = piece.bytes;
        if !self.trusts_wires {
            record.direction = Direction::Unknown;
        }
        if piece.kind == PieceKind::Noise {
            self.noise(piece.bytes);
            return sink(&record);
        }

        let valid = piece.kind == PieceKind::Valid;
        let turn = match record.direction {
            Direction::Unknown => Turn::Due(self.due),
            label => Turn::Wire(label),
        };
        let outline = protocol.outline(piece.bytes, turn);
        // A broken frame's label is better evidence than its content.
        if outline.direction != Direction::Unknown && (valid || turn == Turn::Due(self.due)) {
            self.trusts_wires &= turn != Turn::Wire(opposite(outline.direction));
            record.direction = outline.direction;
        }
        record.kind = if valid { RecordKind::Frame } else { RecordKind::Damaged };
        record.name = outline.name;
        record.address = outline.address.filter(|_| valid);
        (record.protocol, record.context) = (Some(protocol), self.context);

        match (outline.role, record.direction) {
            _ if !self.pairs => {}
            (Role::Request { .. }, Direction::Device) => self.odd_reply(heard, &mut record),
            (Role::Request { topic, reply }, _) => {
                self.request(heard, &outline, (topic, reply), &mut record, sink);
            }
            (Role::Reply { topic, refusal }, _) => {
                record.is_refusal = refusal && valid;
                self.reply(heard, topic, &mut record, sink);
            }
            (Role::Report { topic }, _) => self.report(heard, topic, &mut record, sink),
        }
        self.check_frame(heard, &mut record);
        sink(&record);
    }

    pub fn stop_pairing(&mut self) {
        self.pairs = false;
    }

    pub fn awaits_reply(&self) -> bool {
        !self.open.is_empty()
    }

    /// Whether a reply that came now would have nothing to answer.
    pub fn awaits_request(&self, now: Duration) -> bool {
        let may_be_real =
            self.last_skew.is_some_and(|skew| now.saturating_sub(skew) < REAL_REPLY_WITHIN);
        self.trusts_wires && self.pairs && self.open.is_empty() && !may_be_real
    }

    /// Reports the requests whose time ran out before `now`.
    pub fn expire(&mut self, now: Duration, sink: Sink<'_>) {
        while let Some(oldest) = self.open.first()
            && let Some(end) = oldest.end
            && let deadline = end.saturating_add(GIVE_UP_AFTER + oldest.work + self.pace.of(16))
            && deadline < now
        {
            let open = self.open.remove(0);
            missing(&open, Some(deadline.max(self.last_heard)), sink);
            self.expired = Some(open);
            if self.due == Direction::Device {
                self.due = Direction::Host;
            }
        }
    }

    /// A request still open at the end may have been answered a moment later, unless the device
    /// has gone on to answer others.
    pub fn finish(&mut self, sink: Sink<'_>) {
        self.open.iter().filter(|open| open.overtaken).for_each(|open| missing(open, None, sink));
        self.lose_track();
    }

    /// Forgets the conversation so far, after bytes were lost.
    pub fn lose_track(&mut self) {
        self.open.clear();
        (self.expired, self.unsettled, self.rest) = (None, None, None);
        self.due = Direction::Unknown;
    }

    fn noise(&mut self, bytes: &[u8]) {
        // What a bus adds as it turns around cannot have been a frame.
        if bytes.iter().filter(|&&byte| byte != 0x00 && byte != 0xFF).count() > 1 {
            self.due = Direction::Unknown;
            self.open
                .iter_mut()
                .for_each(|open| open.noise = open.noise.saturating_add(bytes.len()));
        }
    }

    fn request(
        &mut self,
        heard: &Heard<'_>,
        outline: &Outline,
        (topic, reply): (Option<u8>, Expect),
        record: &mut Record<'_>,
        sink: Sink<'_>,
    ) {
        let (valid, is_sure) =
            (record.kind == RecordKind::Frame, record.direction == Direction::Host);
        let digest = if reply == Expect::Never { 0 } else { digest(record.bytes) };
        if is_sure {
            self.give_up_before(heard, digest, sink);
            self.check_rest(heard, outline, record);
        } else if !self.timing.full_duplex {
            // This may have been their reply.
            self.open.clear();
        }
        self.expired = None;
        self.heard_request |= is_sure;
        self.due = match (is_sure, reply) {
            (false, _) => Direction::Unknown,
            (true, Expect::Never) if valid => Direction::Host,
            (true, _) => Direction::Device,
        };
        if reply == Expect::Never && valid {
            self.unsettled = None;
            return;
        }

        let needs_reply =
            !core::mem::take(&mut self.answered_early) && valid && reply == Expect::Always;
        let attempt = match self.unsettled {
            Some((last, attempts))
                if last == digest && self.open.iter().all(|it| it.digest != digest) =>
            {
                attempts.saturating_add(1)
            }
            _ => 1,
        };
        if attempt > 1 {
            record.remarks.push(Remark::Retry { attempt });
        }
        if is_sure {
            self.unsettled = needs_reply.then_some((digest, attempt));
        }
        if self.open.is_full() {
            missing(&self.open.remove(0), record.time, sink);
        }
        self.open.push(Open {
            request: Request { name: record.name, offset: record.offset },
            wire: record.wire,
            address: record.address,
            topic: topic.filter(|_| valid),
            needs_reply,
            is_damaged: !valid,
            end: heard.stamp.map(|stamp| stamp.last),
            work: self.timing.work_per_byte * record.bytes.len() as u32,
            digest,
            noise: 0,
            sending: Duration::ZERO,
            closed_at: None,
            overtaken: false,
        });
    }

    /// Closes the requests that the host, by sending another, shows it has stopped waiting for.
    fn give_up_before(&mut self, heard: &Heard<'_>, digest: u64, sink: Sink<'_>) {
        let (full_duplex, pace, stamp) = (self.timing.full_duplex, self.pace, heard.stamp);
        self.open.retain(|open| {
            let waited = open.end.zip(stamp).map(|(end, stamp)| stamp.first.saturating_sub(end));
            let sending = open.sending.saturating_add(stamp.map_or(Duration::ZERO, |it| it.lead));
            let pipelined = full_duplex
                && match waited {
                    Some(waited) => waited < PIPELINED_WITHIN.saturating_add(sending),
                    None => open.digest != digest && !open.overtaken,
                };
            if pipelined {
                open.sending = open.sending.saturating_add(pace.of(heard.piece.bytes.len() as u64));
            } else if heard.reply_is_arriving
                && open.closed_at.is_none()
                && waited.is_some_and(|waited| waited < SHORTEST_TIME_OUT)
            {
                open.closed_at = stamp.map(|stamp| stamp.last);
            } else {
                missing(open, stamp.map(|stamp| stamp.first), sink);
                return false;
            }
            true
        });
    }

    fn reply(&mut self, heard: &Heard<'_>, topic: Option<u8>, record: &mut Record<'_>, sink: Sink) {
        let valid = record.kind == RecordKind::Frame;
        let topic = topic.filter(|_| valid || self.timing.full_duplex);
        let fits = |open: &Open| {
            agree(open.topic, topic)
                && agree(open.address, record.address)
                && open.is_open_at(record.time)
        };
        // A device answers in order. But with no times to show that requests were pipelined,
        // the likelier story is that the earlier ones went unanswered.
        let rank = |&index: &usize| {
            let open = &self.open[index];
            (!open.needs_reply, if open.end.is_some() { index } else { usize::MAX - index })
        };
        let fitting = (0..self.open.len()).filter(|&index| fits(&self.open[index]));
        if let Some(index) = fitting.min_by_key(rank) {
            return self.answer(index, heard, record, sink);
        }
        if let Some(open) = self.expired.take_if(|open| fits(open)) {
            return self.pair(&open, heard, record);
        }
        self.answered_early = heard.others_hold_bytes && !self.timing.full_duplex;
        if valid && self.heard_request && self.due != Direction::Unknown && !heard.others_hold_bytes
        {
            record.remarks.push(match self.open.last() {
                Some(open) => {
                    Remark::Mismatched { request: open.request.name, address: open.address }
                }
                None => Remark::Unasked,
            });
        }
    }

    fn report(&mut self, heard: &Heard<'_>, topic: u8, record: &mut Record<'_>, sink: Sink<'_>) {
        let is_asked = |open: &Open| open.topic == Some(topic) && open.is_open_at(record.time);
        let precedes =
            |open: &Open| open.end.zip(record.time).is_none_or(|(end, time)| end <= time);
        if let Some(index) = self.open.iter().position(|open| is_asked(open) && precedes(open)) {
            self.answer(index, heard, record, sink);
        } else if let Some(open) = self.open.iter_mut().find(|open| is_asked(open)) {
            // It came unasked, or is the reply stamped early. Then none is missing if no more comes.
            open.needs_reply = false;
            self.unsettled = None;
        }
    }

    /// A frame from the device that is no documented reply. Where the two sides take turns it
    /// is still the device's answer.
    fn odd_reply(&mut self, heard: &Heard<'_>, record: &mut Record<'_>) {
        if !self.timing.full_duplex
            && let Some(open) = self.open.pop()
        {
            self.pair(&open, heard, record);
        }
    }

    fn answer(&mut self, index: usize, heard: &Heard<'_>, record: &mut Record<'_>, sink: Sink<'_>) {
        let open = self.open[index];
        if self.open.len() == 1 {
            self.open.clear();
        } else if self.open.remove(index).end.is_some() {
            self.open.drain(..index).for_each(|skipped| missing(&skipped, record.time, sink));
        } else {
            self.open[..index].iter_mut().for_each(|earlier| earlier.overtaken = true);
        }
        self.pair(&open, heard, record);
    }

    fn pair(&mut self, open: &Open, heard: &Heard<'_>, record: &mut Record<'_>) {
        record.request = Some(open.request);
        record.address = record.address.or(open.address);
        let waited = record.time.zip(open.end).and_then(|(start, end)| start.checked_sub(end));
        record.reply_time = waited.filter(|waited| !waited.is_zero());
        if let Some((start, end)) = record.time.zip(open.end).filter(|(start, end)| start < end) {
            record.remarks.push(Remark::Skewed { by: end - start });
            (self.last_skew, self.expired) = (Some(end), Some(*open));
        }
        if let (Some(limit), Some(waited), Some(stamp)) =
            (self.timing.reply_within, record.reply_time, heard.stamp)
            && waited.saturating_sub(stamp.lead).saturating_sub(self.pace.latency)
                > limit + open.work
        {
            record.remarks.push(Remark::Late { limit });
        }
        if record.kind == RecordKind::Frame && !record.is_refusal {
            self.unsettled = self.unsettled.filter(|&(digest, _)| digest != open.digest);
            if open.is_damaged {
                record.remarks.push(Remark::DamageAccepted);
            }
        }
        // The rest of a broken reply may follow as a frame of its own.
        self.due =
            if record.kind == RecordKind::Frame { Direction::Host } else { Direction::Unknown };
    }

    fn check_rest(&mut self, heard: &Heard<'_>, outline: &Outline, record: &mut Record<'_>) {
        let Some(stamp) = heard.stamp else { return };
        // Within one read, the silence between two frames cannot be told.
        if let Some((end, owed)) = self.rest.filter(|&(end, _)| stamp.first > end) {
            let given = (stamp.first - end).saturating_add(self.pace.of(outline.padding.into()));
            if given.saturating_add(self.pace.latency) < owed {
                record.remarks.push(Remark::ShortRest { owed, given });
            }
        }
        self.rest = (record.kind == RecordKind::Frame).then_some((stamp.last, outline.rest_after));
    }

    fn check_frame(&self, heard: &Heard<'_>, record: &mut Record<'_>) {
        if let (Some((sender, limit)), Some(Stamp { gap: (gap, at), .. })) =
            (self.timing.byte_gap, heard.stamp)
            && sender == record.direction
            && gap.saturating_sub(self.pace.latency) > limit
        {
            record.remarks.push(Remark::ByteGap { limit, gap, at });
        }
        if let Some(at) = heard.line_error {
            record.remarks.push(Remark::LineError { at });
        }
        if heard.interrupts && self.timing.runs_on {
            record.remarks.push(Remark::RunOn);
        }
    }
}

fn missing(open: &Open, time: Option<Duration>, sink: Sink<'_>) {
    if open.needs_reply {
        let offset = open.request.offset;
        let mut record =
            Record::new(RecordKind::MissingReply, "missing-reply", open.wire, time, offset);
        (record.direction, record.address) = (Direction::Device, open.address);
        record.request = Some(open.request);
        record.remarks.push(Remark::Missing { noise: open.noise });
        sink(&record);
    }
}

fn agree(one: Option<u8>, other: Option<u8>) -> bool {
    one.zip(other).is_none_or(|(one, other)| one == other)
}

fn opposite(direction: Direction) -> Direction {
    if direction == Direction::Host { Direction::Device } else { Direction::Host }
}

/// FNV-1a, to know a repeated request without keeping its bytes.
fn digest(bytes: &[u8]) -> u64 {
    let mix = |hash: u64, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01B3);
    bytes.iter().fold(0xCBF2_9CE4_8422_2325, mix)
}
