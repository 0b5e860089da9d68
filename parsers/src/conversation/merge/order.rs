//! Which piece goes out next. That depends on whether a request is waiting for its reply:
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

use core::time::Duration;

use super::super::arrivals::{Edge, Stamp};
use super::super::requests::{Requests, Waiting};
use super::super::tracker::Tracker;
use super::queue::{Held, LatencyBound, Part, WireQueue};
use super::{MAX_TOLERATED_MISFIT, Merger, Progress};
use crate::Direction;

/// How long the very first reply is held at most, beyond the latency, if it is slow.
const LONGEST_FIRST_WAIT: Duration = Duration::from_millis(150);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Take(Direction),
    /// Take the request, since the host had given up waiting, though the reply could be late instead.
    TakeAfterTimeOut,
    /// Wait until this time has passed. With none, wait for more bytes.
    Wait(Option<Duration>),
}

impl Step {
    /// The wire whose piece is taken.
    pub fn wire(self) -> Direction {
        if let Self::Take(wire) = self { wire } else { Direction::Host }
    }

    fn time_out_if(has_given_up: bool) -> Self {
        if has_given_up { Self::TakeAfterTimeOut } else { Self::Take(Direction::Device) }
    }
}

impl Merger {
    /// Something must be held. With `Progress::Ended`, the step is never to wait.
    pub(super) fn next_step(&self, tracker: &Tracker, progress: Progress) -> Step {
        let request = self.host.held().first();
        let reply = self.device.held().first();
        let is_unpaired = |held: Option<&Held>| held.is_some_and(|it| it.part == Part::Unpaired);
        if self.trusts_order || !tracker.trusts_labels || !tracker.is_pairing {
            self.step_in_order_of_reads(progress)
        } else if is_unpaired(request) {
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

    /// Whether a lone piece is one of the usual two that wait for nothing: a request when none is
    /// waiting, or a reply that came as quickly as usual.
    #[inline]
    pub(super) fn goes_at_once(&self, part: Part, stamp: &Stamp, tracker: &Tracker) -> bool {
        match part {
            Part::Request { .. } => tracker.requests.waiting().is_empty(),
            Part::Reply { subject, .. } => (tracker.requests.answered_by(subject))
                .is_some_and(|waiting| self.is_overdue(waiting, stamp) == Some(false)),
            Part::Unpaired => false,
        }
    }

    /// A frame that began earlier on the other wire is waited for.
    fn step_in_order_of_reads(&self, progress: Progress) -> Step {
        let first_read = |queue: &WireQueue| {
            let arriving = queue.arriving.filter(|_| progress != Progress::Ended);
            let held = queue.held().first().map(|held| held.stamp.read);
            held.or(arriving.map(|(read, _)| read)).unwrap_or(u64::MAX)
        };
        let (wire, queue) = match first_read(&self.host) <= first_read(&self.device) {
            true => (Direction::Host, &self.host),
            false => (Direction::Device, &self.device),
        };
        if queue.held().is_empty() { Step::Wait(None) } else { Step::Take(wire) }
    }

    fn step_for_reply(&self, reply: &Held, requests: &Requests, progress: Progress) -> Step {
        let take_reply = Step::Take(Direction::Device);
        let take_request = Step::Take(Direction::Host);
        let next_request = self.host.held().first();
        let Part::Reply { subject, may_be_unasked, .. } = reply.part else {
            let comes_first = |request: &Held| !self.reply_may_precede(reply, request);
            return if next_request.is_some_and(comes_first) { take_request } else { take_reply };
        };
        let wait = self.look_ahead(&self.host, reply.stamp.start.time, progress);
        let Some(waiting) = requests.answered_by(subject) else {
            let mut candidates = self.host.held().iter();
            return match candidates
                .find(|request| self.may_answer(reply, request, self.latency_bound()))
            {
                None => wait.unwrap_or(take_reply),
                // The reply that is due may be right behind a report that only looks like an answer.
                Some(request) if may_be_unasked && !requests.waiting().is_empty() => {
                    let is_due = |held: &Held| match held.part {
                        Part::Reply { subject, .. } => {
                            requests.answered_by(subject).is_some_and(|waiting| {
                                self.is_overdue(waiting, &held.stamp) != Some(true)
                            })
                        }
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
        match self.is_overdue(waiting, &reply.stamp) {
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
            let asked = request.stamp.end.time;
            let answered = reply.stamp.start.time;
            let waited = asked.saturating_sub(waiting.end.unwrap_or(asked));
            let slack = 2 * self.host.latency(LatencyBound::Measured, &self.pace);
            let stamps_allow =
                asked < answered || self.doubts.stamps_are_skewed || self.host.is_measured();
            match self.reply_times.time_out {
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
        let latency = self.pace.latency;
        let answered = reply.stamp.start.time;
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
        let asked = request.stamp.end.time;
        let mut replies = self.device.held()[1..].iter();
        let quick_until =
            asked.saturating_add(delay.saturating_sub(latency).min(LONGEST_FIRST_WAIT));
        match replies
            .find(|it| it.part != Part::Unpaired)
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
            requests.any(|request| self.may_answer(reply, request, LatencyBound::Measured))
        })
    }

    #[inline]
    fn is_overdue(&self, waiting: &Waiting, reply: &Stamp) -> Option<bool> {
        self.reply_times.is_overdue(
            waiting,
            reply.start.time,
            self.device.latency(LatencyBound::Whole, &self.pace),
        )
    }

    /// What to wait for before all that `other` carried up to `time` is sure to have come.
    fn look_ahead(&self, other: &WireQueue, time: Duration, progress: Progress) -> Option<Step> {
        let Progress::Until(now) = progress else { return None };
        let horizon = time.saturating_add(other.latency(LatencyBound::Whole, &self.pace));
        if now <= horizon {
            return Some(Step::Wait(Some(horizon)));
        }
        other.arriving.filter(|&(_, began)| began <= horizon).map(|_| Step::Wait(None))
    }

    fn may_answer(&self, reply: &Held, request: &Held, bound: LatencyBound) -> bool {
        let (
            Part::Request { subject: asked, may_be_answered: true },
            Part::Reply { subject, is_refusal, .. },
        ) = (request.part, reply.part)
        else {
            return false;
        };
        let latency = self.host.latency(bound, &self.pace);
        // A device may refuse a request that it has not heard to the end.
        let Stamp { start, end, .. } = request.stamp;
        let heard = if is_refusal { Edge { before: 0, ..start } } else { end };
        asked.fits(subject)
            && self.host.may_precede(&heard, &reply.stamp.start, latency, &self.pace)
    }

    fn reply_may_precede(&self, reply: &Held, request: &Held) -> bool {
        let latency = self.device.latency(self.latency_bound(), &self.pace);
        self.device.may_precede(&reply.stamp.end, &request.stamp.start, latency, &self.pace)
    }

    /// Stamps get the whole latency as leeway, until too many of them have needed it.
    fn latency_bound(&self) -> LatencyBound {
        if self.misfit_score <= MAX_TOLERATED_MISFIT {
            LatencyBound::Whole
        } else {
            LatencyBound::Measured
        }
    }
}
