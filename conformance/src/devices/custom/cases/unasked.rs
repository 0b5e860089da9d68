//! The messages that a device sends by itself.

use std::time::Duration;

use linetap_parsers::Protocol;

use super::super::Described;
use super::MESSAGES;
use crate::message::DecodedFrame;
use crate::session::{Check, CheckError, Session, ensure, fail};
use crate::suite::{Cases, Needs};

const LEAST_TIME: Duration = Duration::from_millis(2500);
const MOST_TIME: Duration = Duration::from_secs(30);
const MAX_FRAMES: usize = 10_000;

/// What the device sent while it was left alone.
#[derive(Clone)]
pub(super) struct Overheard {
    frames: Vec<DecodedFrame>,
    /// When each came.
    times: Vec<Duration>,
    time: Duration,
}

impl Overheard {
    pub fn names(&self) -> Vec<&'static str> {
        self.frames.iter().filter(|frame| frame.is_valid).map(|frame| frame.name).collect()
    }
}

pub(in super::super) fn add<D: Described + Protocol + Clone>(cases: &mut Cases<D>) {
    let messages = cases.protocol().spec().messages;
    if !messages.iter().any(|message| message.is_unasked) {
        return;
    }
    cases.section(MESSAGES, Needs::Wire);
    let rule = "What the device sends unasked is valid frames, as described and with their values in range";
    cases.must("unasked.valid", rule, |s, device| {
        let Overheard { frames, time, .. } = listen(s, device)?;
        let is_reply = |name| device.spec().message(name).is_some_and(|it| !it.is_unasked);
        match frames.iter().find(|frame| !frame.is_faultless() || is_reply(frame.name)) {
            Some(frame) => fail("only valid frames that may come unasked", frame),
            None if frames.iter().all(|frame| device.spec().message(frame.name).is_none()) => {
                Err(CheckError::Unverified(format!("no described message came in {time:?}")))
            }
            None => {
                s.evidence.extent = Some(format!("{} frames", frames.len()));
                Ok(())
            }
        }
    });
    for (name, every) in messages.iter().filter_map(|it| Some((it.name, it.every?))) {
        // Most devices can be set to send more or less.
        let rule = format!("{name} comes by itself, about every {every:?}");
        cases.should(&format!("unasked.every.{name}"), &rule, move |s, device| {
            let heard = listen(s, device)?;
            let own = heard
                .frames
                .iter()
                .zip(&heard.times)
                .filter(|(it, _)| it.is_valid && it.name == name);
            let times = Vec::from_iter(own.map(|(_, &time)| time));
            if heard.time < 2 * every || heard.frames.is_empty() && s.probe_request().is_err() {
                return Err(CheckError::Unverified(format!("too little came in {:?}", heard.time)));
            }
            let expected = format!("{name} every {every:?}, to within a fifth");
            let &[first, .., last] = &times[..] else {
                return fail(expected, format_args!("{} in {:?}", times.len(), heard.time));
            };
            let periods = times.len() as u32 - 1;
            let period = (last - first) / periods;
            let observed = format!("a period of {} ms", period.as_millis());
            s.evidence.extent = Some(observed.clone());
            ensure(
                period.abs_diff(every) <= every / 5 + s.options.pace.latency / periods,
                expected,
                observed,
            )
        });
    }
}

/// Listens for two and a half periods of the rarest message, once in a run.
pub(super) fn listen(s: &mut Session<'_>, device: &dyn Described) -> Check<Overheard> {
    let rarest = device.spec().messages.iter().filter_map(|message| message.every).max();
    let time = (rarest.unwrap_or_default() * 5 / 2).clamp(LEAST_TIME, MOST_TIME);
    s.once(|s| {
        // What the port held is old, and may start in the middle of a frame.
        s.pause(s.options.pace.latency)?;
        let (deadline, mut frames, mut times) = (s.now() + time, Vec::new(), Vec::new());
        while s.now() < deadline
            && frames.len() < MAX_FRAMES
            && let Some(heard) = s.next_piece(deadline.saturating_sub(s.now()))?
        {
            frames.push(s.read(&heard));
            times.push(heard.time);
        }
        let is_whole = |frame: &DecodedFrame| {
            frame.is_faultless() && device.spec().message(frame.name).is_some()
        };
        let first_whole = frames.iter().position(is_whole).filter(|&at| at <= 2);
        frames.drain(..first_whole.unwrap_or(0));
        times.drain(..first_whole.unwrap_or(0));
        s.strays.retain(|stray| stray.heard.is_valid());
        Ok(Overheard { frames, times, time })
    })
}
