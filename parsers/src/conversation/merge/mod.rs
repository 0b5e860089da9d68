//! Puts the pieces of two wires in the order that they were on the line.
//!
//! Each wire's adapter delivers up to a latency late, so the stamps do not give that order. What can
//! be trusted is the order on each wire, and that the device answers each request once, in turn.
//! So the n-th reply goes to the n-th request, unless the stamps rule that out even with the latency
//! allowed for. What comes next depends on whether a request is waiting for its reply:
//!
//! | waiting | held | next |
//! |---|---|---|
//! | none | a request | the request |
//! | none | a reply | its request, if that is stamped within a latency; else the reply, unasked |
//! | one | a reply that came as quickly as usual | the reply |
//! | one | a request | its predecessor's reply, if that is stamped within a latency; else the request |
//! | one | a slow reply, and a request that it may answer | see [`Merger::step_for_slow_reply`] |
//!
//! Only the rows that say "within a latency" and the last one hold anything back.

mod habits;
mod lane;

pub(super) use lane::Content;

use core::time::Duration;

use habits::{Habits, Kind, delay_until, kind_of};
use lane::{Allowance, Held, Lane, Part};

use super::arrivals::{Edge, Stamp};
use super::requests::{Requests, Subject, Waiting};
use super::tracker::{Heard, Placing, Tracker, subject_of};
use super::{Pace, Record, Sink};
use crate::protocol::{Expect, Role, Turn};
use crate::{Direction, Piece, PieceKind, Protocol};

/// One stamp that only just fits may be a hiccup of the computer, but several in a row show that the
/// count is off by one. Each adds `STRAIN_OF_MISFIT`, and each good pair takes 1 away.
const STRAIN_OF_MISFIT: u8 = 16;
const BEARABLE_STRAIN: u8 = 24;
const STRAIN_AT_START: u8 = BEARABLE_STRAIN + 8;

/// A piece of the host's or the device's wire, or an event that comes between two.
pub(super) struct Arrival<'a> {
    pub wire: Direction,
    pub stamp: Stamp,
    pub content: Content,
    pub offset: u64,
    pub bytes: &'a [u8],
}

/// How long the very first reply is held at most, beyond the latency, if it is slow.
const LONGEST_FIRST_WAIT: Duration = Duration::from_millis(150);

/// How far the input has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Progress {
    Until(Duration),
    /// Nothing more will come that belongs with what is held.
    Ended,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    Take(Direction),
    /// Take the request, since the host had given up waiting, though the reply could be late instead.
    TakeAfterTimeOut,
    /// Wait until this time has passed. With none, wait for more bytes.
    Wait(Option<Duration>),
}

impl Step {
    fn time_out_if(has_given_up: bool) -> Self {
        if has_given_up { Self::TakeAfterTimeOut } else { Self::Take(Direction::Device) }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Merger {
    host: Lane,
    device: Lane,
    pace: Pace,
    is_full_duplex: bool,
    /// The reads came in their true order, as they do through a proxy.
    pub trusts_order: bool,
    /// When the piece that is held can go out at the latest, if that is a matter of time.
    pub wake_at: Option<Duration>,
    habits: Habits,
    strain: u8,
    /// The last request or reply that went out.
    last: Option<(Direction, Stamp)>,
    doubts: Doubts,
}

/// Reasons not to raise an alarm when the counts of requests and replies turn out to differ.
#[derive(Clone, Copy, Debug, Default)]
struct Doubts {
    /// The stamps have contradicted the order at least once.
    stamps_are_skewed: bool,
    /// The counts have been put right once, so a tap that began in mid-exchange is no excuse.
    start_is_settled: bool,
    /// The last time-out was a guess: a reply this slow was given to the next request.
    guess: Option<(Kind, i64)>,
}

impl Merger {
    pub fn new(pace: Pace, is_full_duplex: bool) -> Self {
        Self {
            host: Lane::default(),
            device: Lane::default(),
            pace,
            is_full_duplex,
            trusts_order: false,
            wake_at: None,
            habits: Habits::default(),
            strain: STRAIN_AT_START,
            last: None,
            doubts: Doubts::default(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.host.held().is_empty() && self.device.held().is_empty()
    }

    /// Says in which read a frame has begun on this wire that is not yet whole.
    pub fn set_arriving(&mut self, wire: Direction, read: Option<(u64, Duration)>) {
        self.lane_mut(wire).arriving = read;
    }

    /// After bytes were lost, the counts may be out of step as they may be at the start.
    pub fn lose_track(&mut self) {
        self.strain = STRAIN_AT_START;
        self.last = None;
        self.doubts =
            Doubts { stamps_are_skewed: self.doubts.stamps_are_skewed, ..Doubts::default() };
    }

    pub fn push(
        &mut self,
        Arrival { wire, stamp, content, offset, bytes }: Arrival<'_>,
        tracker: &mut Tracker,
        protocol: &mut dyn Protocol,
        sink: Sink<'_>,
    ) {
        let part = match content {
            Content::Piece { kind: PieceKind::Noise, .. } | Content::Event(_) => Part::Bystander,
            Content::Piece { kind, .. } => {
                self.lane_mut(wire).measure(&stamp);
                self.part_of(protocol, wire, bytes, kind == PieceKind::Valid)
            }
        };
        while !self.lane_mut(wire).has_room_for(bytes.len()) {
            let step = self.next_step(tracker, Progress::Ended);
            self.carry_out(step, Progress::Ended, tracker, protocol, sink);
        }
        self.lane_mut(wire).push(Held { content, part, offset, len: bytes.len(), stamp }, bytes);
    }

    /// Hands the tracker every piece whose place is settled.
    pub fn release(
        &mut self,
        progress: Progress,
        tracker: &mut Tracker,
        protocol: &mut dyn Protocol,
        sink: Sink<'_>,
    ) {
        self.wake_at = None;
        while !self.is_empty() {
            match self.next_step(tracker, progress) {
                Step::Wait(until) => return self.wake_at = until,
                step => self.carry_out(step, progress, tracker, protocol, sink),
            }
        }
    }

    fn lane_mut(&mut self, wire: Direction) -> &mut Lane {
        if wire == Direction::Host { &mut self.host } else { &mut self.device }
    }

    fn part_of(
        &self,
        protocol: &dyn Protocol,
        wire: Direction,
        frame: &[u8],
        is_valid: bool,
    ) -> Part {
        let outline = protocol.outline(frame, Turn::Wire(wire));
        let subject = subject_of(&outline, is_valid, self.is_full_duplex);
        let reply = |subject, is_refusal, may_be_unasked| Part::Reply {
            subject,
            is_refusal,
            may_be_unasked,
        };
        match (wire, outline.role) {
            (Direction::Host, Role::Request { reply, .. }) => {
                Part::Request { subject, may_be_answered: reply != Expect::Never }
            }
            (Direction::Device, Role::Reply { refusal, .. }) => reply(subject, refusal, false),
            (Direction::Device, Role::Report { .. }) => reply(subject, false, true),
            // Damage can make a reply look like a request.
            (Direction::Device, _) if !is_valid && !self.is_full_duplex => {
                reply(Subject::default(), false, false)
            }
            _ => Part::Bystander,
        }
    }

    /// Something must be held. With `Progress::Ended`, the step is never to wait.
    fn next_step(&self, tracker: &Tracker, progress: Progress) -> Step {
        let (request, reply) = (self.host.held().first(), self.device.held().first());
        let is_bystander = |held: Option<&Held>| held.is_some_and(|it| it.part == Part::Bystander);
        if self.trusts_order || !tracker.trusts_labels || !tracker.is_pairing {
            self.step_in_order_of_reads(progress)
        } else if is_bystander(request) {
            Step::Take(Direction::Host)
        } else if let Some(reply) = reply {
            self.step_for_reply(reply, &tracker.requests, progress)
        } else if let Some(request) = request.filter(|_| !tracker.requests.waiting().is_empty()) {
            self.look_ahead(&self.device, request.stamp.start.time, progress)
                .unwrap_or(Step::Take(Direction::Host))
        } else {
            Step::Take(Direction::Host)
        }
    }

    /// A frame that began earlier on the other wire is waited for.
    fn step_in_order_of_reads(&self, progress: Progress) -> Step {
        let first_read = |lane: &Lane| {
            let arriving = lane.arriving.filter(|_| progress != Progress::Ended);
            let held = lane.held().first().map(|held| held.stamp.read);
            held.or(arriving.map(|(read, _)| read)).unwrap_or(u64::MAX)
        };
        let (wire, lane) = match first_read(&self.host) <= first_read(&self.device) {
            true => (Direction::Host, &self.host),
            false => (Direction::Device, &self.device),
        };
        if lane.held().is_empty() { Step::Wait(None) } else { Step::Take(wire) }
    }

    fn step_for_reply(&self, reply: &Held, requests: &Requests, progress: Progress) -> Step {
        let (take_reply, take_request) =
            (Step::Take(Direction::Device), Step::Take(Direction::Host));
        let next_request = self.host.held().first();
        let Part::Reply { subject, may_be_unasked, .. } = reply.part else {
            let comes_first = |request: &Held| !self.reply_may_precede(reply, request);
            return if next_request.is_some_and(comes_first) { take_request } else { take_reply };
        };
        let wait = self.look_ahead(&self.host, reply.stamp.start.time, progress);
        let Some(waiting) = requests.answered_by(subject) else {
            let mut candidates = self.host.held().iter();
            return match candidates
                .find(|request| self.may_answer(reply, request, self.allowance()))
            {
                None => wait.unwrap_or(take_reply),
                // The reply that is due may be right behind a report that only looks like an answer.
                Some(request) if may_be_unasked && !requests.waiting().is_empty() => {
                    let is_due = |held: &Held| match held.part {
                        Part::Reply { subject, .. } => requests
                            .answered_by(subject)
                            .is_some_and(|waiting| self.is_overdue(waiting, held) != Some(true)),
                        _ => false,
                    };
                    let wait = self.look_ahead(&self.device, request.stamp.start.time, progress);
                    if self.device.held().iter().any(is_due) {
                        take_reply
                    } else {
                        wait.unwrap_or(take_request)
                    }
                }
                Some(_) => take_request,
            };
        };
        if next_request.is_some_and(|request| !self.reply_may_precede(reply, request)) {
            return take_request;
        }
        match self.is_overdue(waiting, reply) {
            _ if requests.waiting().len() > 1 => take_reply,
            Some(false) => take_reply,
            Some(true) => wait.unwrap_or_else(|| self.step_for_slow_reply(waiting, reply)),
            None => self.step_for_first_reply(waiting, reply, progress),
        }
    }

    /// A reply is slower than usual. If the next request came at about the same time, either the
    /// host sent on after the reply, or it had given up and the reply answers that request promptly.
    fn step_for_slow_reply(&self, waiting: &Waiting, reply: &Held) -> Step {
        let has_given_up = |request: &Held| {
            let (asked, answered) = (request.stamp.end.time, reply.stamp.start.time);
            let waited = asked.saturating_sub(waiting.end.unwrap_or(asked));
            let slack = 2 * self.host.latency(Allowance::Measured, &self.pace);
            let stamps_allow =
                asked < answered || self.doubts.stamps_are_skewed || self.host.is_measured();
            match self.habits.time_out {
                Some(time_out) => stamps_allow && waited + slack >= time_out,
                // One stamp for both wires means that the computer was late, not the device.
                None => stamps_allow && asked != answered,
            }
        };
        Step::time_out_if(
            self.host.held().first().is_some_and(has_given_up)
                && self.each_reply_has_a_request(reply),
        )
    }

    /// The same for the first reply of all, when nothing is known of the device.
    fn step_for_first_reply(&self, waiting: &Waiting, reply: &Held, progress: Progress) -> Step {
        let (latency, answered) = (self.pace.latency, reply.stamp.start.time);
        let delay = answered.saturating_sub(waiting.end.unwrap_or(answered));
        let is_batched = self.host.is_measured() || self.device.is_measured();
        let request = self.host.held().first();
        let is_in_order = request.is_some_and(|request| request.stamp.end.time < answered);
        if delay <= latency * 3 / 2 || is_in_order && !is_batched {
            return Step::time_out_if(delay > 2 * latency && self.each_reply_has_a_request(reply));
        }
        if let Some(wait) = self.look_ahead(&self.host, answered, progress) {
            return wait;
        }
        let Some(request) = request else { return Step::Take(Direction::Device) };
        // A device that is this slow will be so again, which the next reply shows.
        let (asked, mut replies) = (request.stamp.end.time, self.device.held()[1..].iter());
        let quick_until =
            asked.saturating_add(delay.saturating_sub(latency).min(LONGEST_FIRST_WAIT));
        match replies
            .find(|it| it.part != Part::Bystander)
            .filter(|it| it.stamp.start.time <= quick_until)
        {
            Some(second) => self
                .look_ahead(&self.host, second.stamp.start.time, progress)
                .unwrap_or_else(|| Step::time_out_if(self.each_reply_has_a_request(second))),
            None => {
                self.look_ahead(&self.device, quick_until, progress).unwrap_or(Step::time_out_if(
                    progress == Progress::Ended
                        && is_in_order
                        && self.each_reply_has_a_request(reply),
                ))
            }
        }
    }

    /// Whether the replies held, up to the end of the read with `last`, can each answer a request that
    /// is held. If not, one of them must be for the request that is waiting.
    fn each_reply_has_a_request(&self, last: &Held) -> bool {
        let is_asked = |(index, held): &(usize, &Held)| {
            *index == 0 || matches!(held.part, Part::Reply { may_be_unasked: false, .. })
        };
        let replies = self.device.held().iter().take_while(|it| it.stamp.read <= last.stamp.read);
        let mut requests = self.host.held().iter();
        replies.enumerate().filter(is_asked).all(|(_, reply)| {
            requests.any(|request| self.may_answer(reply, request, Allowance::Measured))
        })
    }

    fn is_overdue(&self, waiting: &Waiting, held: &Held) -> Option<bool> {
        self.habits.is_overdue(
            waiting,
            held.stamp.start.time,
            self.device.latency(Allowance::Whole, &self.pace),
        )
    }

    /// What to wait for before all that `other` carried up to `time` is sure to have come.
    fn look_ahead(&self, other: &Lane, time: Duration, progress: Progress) -> Option<Step> {
        let Progress::Until(now) = progress else { return None };
        let horizon = time.saturating_add(other.latency(Allowance::Whole, &self.pace));
        if now <= horizon {
            return Some(Step::Wait(Some(horizon)));
        }
        other.arriving.filter(|&(_, began)| began <= horizon).map(|_| Step::Wait(None))
    }

    fn may_answer(&self, reply: &Held, request: &Held, allowance: Allowance) -> bool {
        let (
            Part::Request { subject: asked, may_be_answered: true },
            Part::Reply { subject, is_refusal, .. },
        ) = (request.part, reply.part)
        else {
            return false;
        };
        let latency = self.host.latency(allowance, &self.pace);
        // A device may refuse a request that it has not heard to the end.
        let begun = Stamp { end: Edge { before: 0, ..request.stamp.start }, ..request.stamp };
        let heard = if is_refusal { &begun } else { &request.stamp };
        asked.fits(subject) && self.host.may_precede(heard, &reply.stamp, latency, &self.pace)
    }

    fn reply_may_precede(&self, reply: &Held, request: &Held) -> bool {
        let latency = self.device.latency(self.allowance(), &self.pace);
        self.device.may_precede(&reply.stamp, &request.stamp, latency, &self.pace)
    }

    /// The count outweighs stamps that fit only with the whole latency allowed, until there are too many.
    fn allowance(&self) -> Allowance {
        if self.strain <= BEARABLE_STRAIN { Allowance::Whole } else { Allowance::Measured }
    }

    fn note_strain(&mut self, wire: Direction, stamp: Stamp) {
        let lane = if wire == Direction::Host { &self.device } else { &self.host };
        if let Some((_, before)) =
            self.last.replace((wire, stamp)).filter(|(other, _)| *other != wire)
        {
            let fits = lane.may_precede(
                &before,
                &stamp,
                lane.latency(Allowance::Measured, &self.pace),
                &self.pace,
            );
            self.strain = match fits {
                true => self.strain.saturating_sub(u8::from(wire == Direction::Device)),
                false => (self.strain + STRAIN_OF_MISFIT).min(2 * BEARABLE_STRAIN),
            };
        }
    }

    fn carry_out(
        &mut self,
        step: Step,
        progress: Progress,
        tracker: &mut Tracker,
        protocol: &mut dyn Protocol,
        sink: Sink<'_>,
    ) {
        let (wire, placing) = match step {
            Step::Take(Direction::Host) => {
                (Direction::Host, self.place_request(&tracker.requests, false, progress))
            }
            Step::TakeAfterTimeOut => {
                (Direction::Host, self.place_request(&tracker.requests, true, progress))
            }
            _ => (Direction::Device, self.place_reply(&tracker.requests, progress)),
        };
        if let Held {
            part: Part::Request { .. } | Part::Reply { may_be_unasked: false, .. },
            stamp,
            ..
        } = self.lane_mut(wire).held()[0]
        {
            self.note_strain(wire, stamp);
        }
        let placing = if self.trusts_order { Placing::Plain } else { placing };
        self.lane_mut(wire).pop(|&Held { content, offset, stamp, .. }, bytes| match content {
            Content::Event(event) => {
                sink(&Record::line_event(event, wire, Some(stamp.start.time), offset))
            }
            Content::Piece { kind, line_error, interrupts } => {
                let piece = Piece { kind, offset, bytes };
                let heard =
                    Heard { piece, wire, stamp: Some(stamp), line_error, interrupts, placing };
                tracker.hear(protocol, &heard, sink);
            }
        });
    }

    /// Learns from the request that goes out next, and says what it means for the one before.
    fn place_request(
        &mut self,
        requests: &Requests,
        is_guess: bool,
        progress: Progress,
    ) -> Placing {
        let (Held { part: Part::Request { .. }, stamp, .. }, [.., waiting]) =
            (&self.host.held()[0], requests.waiting())
        else {
            return Placing::Plain;
        };
        let (latency, time) = (self.device.latency(Allowance::Whole, &self.pace), stamp.start.time);
        let waited = time.saturating_sub(waiting.end.unwrap_or(time));
        // On a full-duplex line the host may just be sending ahead, unless it was silent for long.
        let has_waited_long = waited.saturating_sub(stamp.lead(&self.pace)) > 2 * latency;
        let is_overdue = self.habits.is_overdue(waiting, time, latency) == Some(true);
        let has_given_up = has_waited_long || is_overdue && requests.waiting().len() == 1;
        let reply_time = self.device.held().first().map(|reply| reply.stamp.start.time);
        self.doubts.guess = reply_time
            .filter(|_| is_guess)
            .map(|time| (kind_of(waiting), delay_until(waiting, time)));
        if is_guess || has_given_up || !self.is_full_duplex {
            let was_cut_off = !core::mem::replace(&mut self.doubts.start_is_settled, true)
                || progress == Progress::Ended;
            if was_cut_off && self.doubts.stamps_are_skewed && waited <= latency && !is_guess {
                return Placing::Unsure;
            }
            if waiting.needs_reply && waited > latency {
                self.habits.time_out =
                    Some(self.habits.time_out.map_or(waited, |known| known.min(waited)));
            }

            return Placing::AfterTimeOut;
        }
        Placing::Plain
    }

    /// Learns from the reply that goes out next, and says whether it may lack a request.
    fn place_reply(&mut self, requests: &Requests, progress: Progress) -> Placing {
        let Held { part: Part::Reply { subject, may_be_unasked, .. }, stamp, .. } =
            self.device.held()[0]
        else {
            return Placing::Plain;
        };
        if let Some(waiting) = requests.answered_by(subject) {
            self.habits.note_delay(
                kind_of(waiting),
                delay_until(waiting, stamp.start.time),
                self.pace.latency,
            );

            let overtakes = |request: &Held| request.stamp.start.time < stamp.start.time;
            self.doubts.stamps_are_skewed |= waiting.end > Some(stamp.start.time)
                || self.host.held().first().is_some_and(overtakes);
            return Placing::Plain;
        } else if may_be_unasked {
            return Placing::Plain;
        }

        let was_cut_off = !core::mem::replace(&mut self.doubts.start_is_settled, true)
            || progress == Progress::Ended;
        match self.doubts.guess.take() {
            // The reply that is left over shows that the guess was wrong.
            Some((kind, delay)) => {
                self.habits.allow_delay(kind, delay, self.pace.latency);
                Placing::Unsure
            }
            None if was_cut_off && self.doubts.stamps_are_skewed => Placing::Unsure,
            None => Placing::Plain,
        }
    }
}
