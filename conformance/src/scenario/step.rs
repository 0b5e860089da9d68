//! One step of a scenario, and how it is carried out.

use std::time::Duration;

use super::expectation::{Difference, Expectation};
use crate::session::{Check, CheckError, Heard, LateReply, Session, state_in_words};
use crate::time::millis;

#[derive(Clone, Debug)]
pub(super) enum Action {
    Send(Vec<u8>),
    /// More of the same request: what came meanwhile stays to be read.
    SendMore(Vec<u8>),
    Expect {
        reply: Expectation,
        /// The time that it may take, if that is not the usual.
        within: Option<Duration>,
        retry: Option<Retry>,
    },
    /// No such report has come.
    Never(Expectation),
    /// The reports so far satisfy no later `Expect`.
    Forget,
    Silence(Option<Duration>),
    /// Only a refusal may come. With a time, one that comes after it is passed over.
    Refused(Option<Duration>),
    /// Any valid frames may come.
    Drain,
    /// Waits for a reply, up to this long. Nothing that comes is judged until the next check.
    Await(Duration),
    /// The device must answer, once a half-received frame has drained.
    Alive,
    Wait(Duration),
    Do(String),
    See(Vec<(String, String)>),
}

/// A request that is sent again for as long as it gets a certain other reply.
#[derive(Clone, Debug)]
pub(super) struct Retry {
    pub request: Vec<u8>,
    pub after: Expectation,
}

impl Action {
    pub fn expect(reply: Expectation) -> Self {
        Self::Expect { reply, within: None, retry: None }
    }

    pub fn is_check(&self) -> bool {
        use Action::*;
        !matches!(self, Send(_) | SendMore(_) | Forget | Await(_) | Wait(_) | Do(_))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Step {
    /// Where it comes from, such as `line 4`.
    pub(super) place: String,
    pub(super) action: Action,
}

fn unexpected(s: &Session<'_>, expected: impl ToString, heard: Option<Heard>) -> Vec<Difference> {
    Vec::from_iter(heard.map(|heard| Difference::new("reply", expected, s.read(&heard))))
}

impl Step {
    /// Carries the step out, and gives the ways in which the device differed from it.
    pub(crate) fn run(&self, s: &mut Session<'_>, ignored: &[String]) -> Check<Vec<Difference>> {
        if self.action.is_check() && s.takes_any_reply {
            // What is still on its way belongs to the requests before.
            s.drain()?;
            s.takes_any_reply = false;
        }
        let checked = match &self.action {
            Action::Send(bytes) => s.send(bytes),
            Action::SendMore(bytes) => s.send_more(bytes),
            Action::Expect { reply, within, retry } => {
                return expect(
                    s,
                    reply,
                    within.unwrap_or(s.options.timeout),
                    retry.as_ref(),
                    ignored,
                );
            }
            Action::Never(report) => {
                s.pause(Duration::ZERO)?;
                let heard =
                    s.reports.iter().find(|it| report.differences(&s.read(it), ignored).is_empty());
                return Ok(unexpected(s, format_args!("no {report}"), heard.cloned()));
            }
            Action::Forget => s.pause(Duration::ZERO).map(|()| s.reports.clear()),
            Action::Silence(time) => {
                let heard = s.next_unexcused(time.unwrap_or(s.quiet_time()))?;
                return Ok(unexpected(s, "silence", heard));
            }
            Action::Refused(time) => return refused(s, *time),
            Action::Drain => {
                let wrong = s.drain()?.into_iter().find(|it| s.is_malformed(it));
                return Ok(unexpected(s, "only valid frames", wrong));
            }
            Action::Await(time) => {
                s.takes_any_reply = true;
                s.next_piece(*time).map(drop)
            }
            Action::Alive => s.expect_recovery("this"),
            Action::Wait(time) => s.hold(*time),
            Action::Do(stimulus) => {
                s.act_mid_exchange(&format!("Do this to the device: {stimulus}"), stimulus)
            }
            Action::See(state) => {
                let state: Vec<_> = state.iter().map(|(key, value)| (&**key, &**value)).collect();
                s.see(&state_in_words(&state), &state)
            }
        };
        match checked {
            Err(CheckError::Fail { expected, observed }) => {
                Ok(vec![Difference::new("device", expected, observed)])
            }
            other => other.map(|()| Vec::new()),
        }
    }
}

fn expect(
    s: &mut Session<'_>,
    reply: &Expectation,
    time: Duration,
    retry: Option<&Retry>,
    ignored: &[String],
) -> Check<Vec<Difference>> {
    let Some(retry) = retry else { return Ok(reply.await_reply(s, time, ignored)?.0) };
    let deadline = s.now() + time;
    loop {
        let (differences, heard) = reply.await_reply(s, s.options.timeout, ignored)?;
        let may_retry = heard.is_some_and(|it| {
            retry.after.differences(&s.read(&it), &[]).is_empty() && !s.is_malformed(&it)
        });
        if differences.is_empty() || !may_retry || s.now() >= deadline {
            return Ok(differences);
        }
        s.pause(millis(30))?;
        s.send(&retry.request)?;
    }
}

fn refused(s: &mut Session<'_>, time: Option<Duration>) -> Check<Vec<Difference>> {
    let mut replies = match time {
        Some(time) => s.drain_for(time)?,
        None => s.drain()?,
    };
    if time.is_some() {
        // An earlier request's refusal says nothing of this one's.
        replies.retain(|it| !s.link.is_refusal(&it.bytes) || !s.excuse(it));
    }
    match time {
        _ if !replies.is_empty() => {}
        Some(_) => s.allow_late(LateReply::Refusal),
        None => replies.extend(s.next_reply(s.options.timeout)?),
    }
    let wrong = replies.into_iter().find(|it| s.is_malformed(it) || !s.link.is_refusal(&it.bytes));
    Ok(unexpected(s, "a refusal or silence", wrong))
}
