//! Hands a piece to the tracker, with how sure its place is, and learns the line's timing from it.

use super::super::arrivals::Stamp;
use super::super::requests::{Requests, Waiting};
use super::super::tracker::{PlacedPiece, Placing, Tracker};
use super::super::{Record, Sink};
use super::order::Step;
use super::queue::{Content, Held, LatencyBound, Part};
use super::reply_times::{delay_until, kind_of};
use super::{MAX_TOLERATED_MISFIT, MISFIT_PENALTY, Merger, Progress};
use crate::{AnyProtocol, Direction, Piece};

impl Merger {
    #[inline]
    fn score_misfit(&mut self, wire: Direction, stamp: &Stamp) {
        let queue = if wire == Direction::Host { &self.device } else { &self.host };
        if let Some((_, end)) = self.last.as_ref().filter(|(other, _)| *other != wire) {
            let latency = || queue.latency(LatencyBound::Measured, &self.pace);
            let fits = end.time <= stamp.start.time
                || queue.may_precede(end, &stamp.start, latency(), &self.pace);
            self.misfit_score = match fits {
                true => self.misfit_score.saturating_sub(u8::from(wire == Direction::Device)),
                false => (self.misfit_score + MISFIT_PENALTY).min(2 * MAX_TOLERATED_MISFIT),
            };
        }
        self.last = Some((wire, stamp.end));
    }

    pub(super) fn take_step(
        &mut self,
        step: Step,
        progress: Progress,
        tracker: &mut Tracker,
        protocol: &mut AnyProtocol,
        sink: Sink<'_>,
    ) {
        let wire = step.wire();
        let Held { part, stamp, .. } = self.queue_mut(wire).held()[0];
        let placing = self.place(step, part, &stamp, &tracker.requests, progress);
        self.queue_mut(wire).pop(|&Held { content, offset, .. }, bytes| match content {
            Content::Event(event) => {
                sink(&Record::line_event(event, wire, Some(stamp.start.time), offset))
            }
            Content::Piece { kind, line_error, interrupts } => {
                let plain = PlacedPiece::plain(Piece { kind, offset, bytes }, wire, Some(&stamp));
                tracker.take_piece(
                    protocol,
                    &PlacedPiece { line_error, interrupts, placing, ..plain },
                    sink,
                );
            }
        });
    }

    /// Learns from the piece that goes out next, and says how sure its place is.
    #[inline(always)]
    pub(super) fn place(
        &mut self,
        step: Step,
        part: Part,
        stamp: &Stamp,
        requests: &Requests,
        progress: Progress,
    ) -> Placing {
        let placing = match part {
            Part::Request { .. } if !requests.waiting().is_empty() => {
                self.place_request(stamp, requests, step == Step::TakeAfterTimeOut, progress)
            }
            Part::Reply { subject, may_be_unasked, .. } => match requests.answered_by(subject) {
                Some(waiting) => self.place_answer(stamp, waiting),
                None if may_be_unasked => Placing::Plain,
                None => self.place_unasked_reply(progress),
            },
            _ => Placing::Plain,
        };
        if let Part::Request { .. } | Part::Reply { may_be_unasked: false, .. } = part {
            self.score_misfit(step.wire(), stamp);
        }
        if self.trusts_order { Placing::Plain } else { placing }
    }

    /// Says what a request means for the one before, which is still waiting.
    fn place_request(
        &mut self,
        stamp: &Stamp,
        requests: &Requests,
        is_guess: bool,
        progress: Progress,
    ) -> Placing {
        let [.., waiting] = requests.waiting() else { return Placing::Plain };
        let latency = self.device.latency(LatencyBound::Whole, &self.pace);
        let time = stamp.start.time;
        let waited = time.saturating_sub(waiting.end.unwrap_or(time));
        // On a full-duplex line the host may just be sending ahead, unless it was silent for long.
        let has_waited_long = waited.saturating_sub(stamp.lead(&self.pace)) > 2 * latency;
        let is_overdue = self.reply_times.is_overdue(waiting, time, latency) == Some(true);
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
                self.reply_times.time_out =
                    Some(self.reply_times.time_out.map_or(waited, |known| known.min(waited)));
            }

            return Placing::AfterTimeOut;
        }
        Placing::Plain
    }

    #[inline]
    fn place_answer(&mut self, stamp: &Stamp, waiting: &Waiting) -> Placing {
        let time = stamp.start.time;
        self.reply_times.note_delay(
            kind_of(waiting),
            delay_until(waiting, time),
            self.pace.latency,
        );
        let overtakes = |request: &Held| request.stamp.start.time < time;
        self.doubts.stamps_are_skewed |=
            waiting.end > Some(time) || self.host.held().first().is_some_and(overtakes);
        Placing::Plain
    }

    /// Says whether the tap may have missed the request.
    fn place_unasked_reply(&mut self, progress: Progress) -> Placing {
        let was_cut_off = !core::mem::replace(&mut self.doubts.start_is_settled, true)
            || progress == Progress::Ended;
        match self.doubts.guess.take() {
            // The reply that is left over shows that the guess was wrong.
            Some((kind, delay)) => {
                self.reply_times.allow_delay(kind, delay, self.pace.latency);
                Placing::Unsure
            }
            None if was_cut_off && self.doubts.stamps_are_skewed => Placing::Unsure,
            None => Placing::Plain,
        }
    }
}
