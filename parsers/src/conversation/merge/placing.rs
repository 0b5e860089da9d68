//! Hands a piece to the tracker, with how sure its place is, and learns the line's habits from it.

use super::super::arrivals::Stamp;
use super::super::requests::Requests;
use super::super::tracker::{Heard, Placing, Tracker};
use super::super::{Record, Sink};
use super::habits::{delay_until, kind_of};
use super::lane::{Allowance, Content, Held, Part};
use super::order::Step;
use super::{BEARABLE_STRAIN, Merger, Progress, STRAIN_OF_MISFIT};
use crate::{Direction, Piece, Protocol};

impl Merger {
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

    pub(super) fn carry_out(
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
