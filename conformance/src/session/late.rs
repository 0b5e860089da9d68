//! Replies that may still come for earlier requests.
//!
//! A case does not wait the whole time-out for a reply that is optional, such as a NAK for damage.
//! It notes here that one may come, and the reply is *excused*: the case it arrives in ignores it.
//! An excuse could hide a defect, so a case that needed one to pass is run again with full waits.

use std::time::Duration;

use super::{Check, Heard, Session};

/// What an earlier request may still get.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LateReply {
    Refusal,
    AnyReply,
}

#[derive(Debug, Default)]
pub(super) struct LateReplies {
    /// Each reply that may come, and until when. Only those of the last time-out are kept.
    allowed: Vec<(LateReply, Duration)>,
    /// A reply was excused where it would otherwise have failed a check.
    hid_a_failure: bool,
    /// No request is sent while an earlier one may still be answered.
    is_patient: bool,
}

impl Session<'_> {
    /// Lets one reply to what was just sent come at any time within the time-out.
    pub fn allow_late(&mut self, late: LateReply) {
        let until = self.after(self.options.timeout) + self.options.pace.latency;
        let now = self.now();
        self.late.allowed.retain(|&(_, until)| now <= until);
        self.late.allowed.push((late, until));
    }

    /// Whether this may be the reply to an earlier request.
    pub fn may_be_late(&self, heard: &Heard) -> bool {
        self.allowance_for(heard).is_some()
    }

    /// Takes it for the reply to an earlier request, if one may still get such a reply.
    pub fn excuse(&mut self, heard: &Heard) -> bool {
        let Some(index) = self.allowance_for(heard) else { return false };
        let (_, until) = self.late.allowed.remove(index);
        // It may really have answered an earlier one, so those may now come as late as this one.
        let earlier =
            self.late.allowed[..index].iter_mut().filter(|(_, other)| heard.time <= *other);
        earlier.for_each(|(_, other)| *other = until);
        true
    }

    /// Like `excuse`, for a reply that fails a check unless it is a late one.
    pub fn excuse_wrong_reply(&mut self, heard: &Heard) -> bool {
        let is_excused = self.excuse(heard);
        self.late.hid_a_failure |= is_excused;
        is_excused
    }

    /// A refusal may be an earlier request's. It was if another reply follows, and that one is given.
    pub fn unless_a_late_refusal(&mut self, mut heard: Heard) -> Check<Heard> {
        while heard.is_valid() && self.link.is_refusal(&heard.bytes) && self.excuse(&heard) {
            let Some(next) = self.next_piece(self.quiet_time())? else {
                // If it was the late one all the same, this request's own reply is still to come.
                self.allow_late(LateReply::Refusal);
                break;
            };
            heard = next;
        }
        Ok(heard)
    }

    /// Runs a case so that no late reply can decide its verdict.
    pub fn run_case(&mut self, case: impl Fn(&mut Self) -> Check) -> Check {
        self.late.hid_a_failure = false;
        case(self)?;
        if !self.late.hid_a_failure {
            return Ok(());
        }
        self.transcript.clear();
        self.late.is_patient = true;
        let outcome = case(self);
        self.late.is_patient = false;
        outcome
    }

    /// Until when the next request must wait for late replies.
    pub(super) fn late_replies_due(&self) -> Duration {
        let awaited = self.late.allowed.iter().filter(|_| self.late.is_patient);
        awaited.map(|&(_, until)| until).max().unwrap_or_default()
    }

    fn allowance_for(&self, heard: &Heard) -> Option<usize> {
        let is_refusal = heard.is_valid() && self.link.is_refusal(&heard.bytes);
        let allowed = || self.late.allowed.iter();
        let find = |wanted| allowed().position(|&(it, until)| it == wanted && heard.time <= until);
        find(LateReply::Refusal)
            .filter(|_| is_refusal)
            .or(find(LateReply::AnyReply).filter(|_| heard.is_valid()))
    }
}
