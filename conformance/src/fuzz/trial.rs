//! Sends cases, and judges what the device does.

use std::time::Duration;

use linetap_parsers::Direction;

use super::case::Case;
use super::{AllowedReply, FindingKind, FuzzTarget, is_alive};
use crate::message::DecodedFrame;
use crate::session::{Answer, Check, Heard, Session, Transfer, at_address, may_actuate};

/// How long a device is given to start after a reset.
const BOOT_TIME: Duration = Duration::from_secs(15);

/// What the device did wrong in one trial.
#[derive(Clone, Debug)]
pub(super) struct Failure {
    pub kind: FindingKind,
    pub observed: String,
    pub transcript: Vec<Transfer>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rigour {
    /// Fast, and so now and then wrong.
    Quick,
    /// At the pace of a replay, but with little patience for the probe.
    Steady,
    /// With the whole time-out for the probe.
    Full,
}

/// Runs trials. A trial sends some cases, and then checks that the device still answers.
pub(super) struct Trials<'s> {
    pub session: Session<'s>,
    pub target: &'s dyn FuzzTarget,
    /// The device has hung, and has not been reset since.
    pub is_hung: bool,
    /// How many liveness checks have been made.
    pub rounds: u64,
}

impl Trials<'_> {
    /// Whether the guard lets it go out next, and it can do no lasting harm.
    pub fn allows(&self, case: &Case) -> bool {
        let bytes = case.bytes(self.target);
        // A probe follows it, with which its last bytes must not make a command.
        let with_probe = [bytes.clone(), self.session.probe_request().unwrap_or_default()].concat();
        !bytes.is_empty()
            && !self.target.is_harmful(&bytes)
            && !self.names_a_neighbour(&bytes)
            && self.session.guard.clone().admit(&with_probe).is_ok()
    }

    /// Sends the cases in turn, and judges the replies to the last one and whether it hung.
    pub fn run(&mut self, cases: &[Case], rigour: Rigour) -> Check<Option<Failure>> {
        self.session.transcript.clear();
        let mut wrong = None;
        for case in cases {
            wrong = self.send(case, rigour)?;
        }
        if !self.is_alive(rigour)? {
            self.is_hung = true;
            wrong = Some((FindingKind::Hang, "the device stopped taking valid requests".into()));
        }
        let Some((kind, observed)) = wrong else { return Ok(None) };
        Ok(Some(Failure { kind, observed, transcript: self.session.take_transcript() }))
    }

    /// Sends one case with no probe after it.
    pub fn send(&mut self, case: &Case, rigour: Rigour) -> Check<Option<(FindingKind, String)>> {
        let bytes = case.bytes(self.target);
        let s = &mut self.session;
        let replies = Self::replies(s, self.target, case, rigour);
        if s.options.allow_actuation && may_actuate(s.link, &bytes) {
            s.make_safe()?;
        }
        // On two wires, a reply that starts while we still send collides with our own echo.
        let may_collide =
            s.saw_echo() && !DecodedFrame::of(&s.protocol, Direction::Host, &bytes).is_valid;
        let replies = replies?;
        if may_collide && replies.iter().any(|it| !it.is_valid() || bytes.starts_with(&it.bytes)) {
            return Ok(None);
        }
        let allowed_reply = self.target.allowed_reply(&bytes);
        let judge = |heard: &Heard| match allowed_reply {
            AllowedReply::Unspecified => None,
            _ if s.is_malformed(heard) => Some(FindingKind::Malformed),
            AllowedReply::Silence => Some(FindingKind::AnswersOther),
            AllowedReply::Refusal if self.target.is_acceptance(&heard.bytes) => {
                Some(FindingKind::AcceptsDamage)
            }
            _ => None,
        };
        let wrong = replies.iter().find_map(|heard| Some((judge(heard)?, s.read(heard))));
        Ok(wrong.map(|(kind, frame)| (kind, format!("the device sent {frame}"))))
    }

    /// Resets a device that has hung. Gives why that failed, if it did.
    pub fn recover(&mut self) -> Check<Result<(), String>> {
        if !self.is_hung {
            return Ok(Ok(()));
        }
        if let Answer::No(why) | Answer::Unknown(why) =
            self.session.ask("Switch the device off and on", Some("power-cycle"), &[])?
        {
            return Ok(Err(format!(
                "the device hung and was not reset ({why}); a --reset COMMAND that exits with 0 lets the run go on"
            )));
        }
        self.is_hung = !(self.boots()? || self.is_alive(Rigour::Full)?);
        let why = "the device did not come back after its reset";
        Ok(if self.is_hung { Err(why.into()) } else { Ok(()) })
    }

    /// Waits with valid requests only: the filler may be just what hangs this device.
    fn boots(&mut self) -> Check<bool> {
        let s = &mut self.session;
        let mut has_missed = false;
        let deadline = s.now() + BOOT_TIME;
        while s.now() < deadline {
            self.rounds += 1;
            let is_up = match s.link.reply_section() {
                Some(_) => s.probe(s.options.timeout)?,
                None => is_alive(s, self.target, s.options.timeout, self.rounds)?,
            };
            if has_missed || !is_up {
                // A slow answer to an earlier try must not be taken for a later request's.
                s.drain()?;
            }
            if is_up {
                return Ok(true);
            }
            has_missed = true;
        }
        Ok(false)
    }

    pub fn is_alive(&mut self, rigour: Rigour) -> Check<bool> {
        let patience = match rigour {
            Rigour::Full => self.session.options.timeout,
            Rigour::Quick | Rigour::Steady => 3 * self.session.quiet_time(),
        };
        self.rounds += 1;
        is_alive(&mut self.session, self.target, patience, self.rounds)
    }

    fn replies(
        s: &mut Session<'_>,
        target: &dyn FuzzTarget,
        case: &Case,
        rigour: Rigour,
    ) -> Check<Vec<Heard>> {
        s.pause(if rigour == Rigour::Full { s.quiet_time() } else { Duration::ZERO })?;
        s.send(&[])?;
        s.strays.clear();
        for (pause, bytes) in case.writes(target) {
            s.hold(pause)?;
            s.send_more(&bytes)?;
        }
        let mut replies =
            s.drain_for(if rigour == Rigour::Quick { s.brief_time() } else { s.quiet_time() })?;
        replies
            .extend(s.strays.drain(..).map(|stray| stray.heard).filter(|heard| !heard.is_glitch()));
        Ok(replies)
    }

    fn names_a_neighbour(&self, bytes: &[u8]) -> bool {
        self.session.options.neighbours.iter().any(|&address| {
            match at_address(self.target, address) {
                Ok(other) => other.allowed_reply(bytes) != AllowedReply::Silence,
                // An address that no such device can have belongs to another kind of device.
                Err(_) => bytes.iter().any(|byte| byte & 0x7F == address),
            }
        })
    }
}
