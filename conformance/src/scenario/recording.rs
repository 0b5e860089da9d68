//! Turns a decoded recording into steps.

use std::time::Duration;

use linetap_parsers::{Direction, Record, RecordKind};

use super::expectation::Expectation;
use super::{Action, Replay, Step};
use crate::error::{Error, error};
use crate::message::DecodedFrame;
use crate::session::Link;

const MAX_STEPS: usize = 300_000;
/// A longer silence in the recording is shortened to this.
const MAX_WAIT: Duration = Duration::from_secs(2);

/// Collects the records of a recording, to make a [`Replay`] of it.
///
/// Each frame of the host is sent, and each valid reply is expected. Noise, damaged replies and
/// reports that came unasked are no part of it.
#[derive(Clone, Debug)]
pub struct Recording {
    /// An error is kept until `finish`, since `new` cannot fail.
    link: Result<Box<dyn Link>, Error>,
    steps: Vec<Step>,
    addresses: Vec<u8>,
    keeps_pauses: bool,
    requests: usize,
    last_time: Option<Duration>,
}

impl Recording {
    pub(crate) fn of(link: Result<Box<dyn Link>, Error>, keeps_pauses: bool) -> Self {
        Self {
            link,
            steps: Vec::new(),
            addresses: Vec::new(),
            keeps_pauses,
            requests: 0,
            last_time: None,
        }
    }

    /// Takes the next record.
    pub fn add(&mut self, record: &Record<'_>) {
        let since = record.time.zip(self.last_time).map(|(now, last)| now.saturating_sub(last));
        match (record.kind, record.direction) {
            (RecordKind::Frame | RecordKind::Damaged, Direction::Host) => {
                self.requests += 1;
                if let Some(since) = since.filter(|_| self.keeps_pauses) {
                    self.push(record.name, Action::Wait(since.min(MAX_WAIT)));
                }
                self.push(record.name, Action::Send(record.bytes.into()));
            }
            (RecordKind::Frame, Direction::Device) if record.request.is_some() => {
                let addresses = &mut self.addresses;
                addresses.extend(record.address.filter(|address| !addresses.contains(address)));
                let expect = Action::expect(Expectation::Frame(DecodedFrame::from(record)));
                self.push(record.name, expect);
            }
            // The device did answer, though what it said is lost.
            (RecordKind::Damaged, Direction::Device) if record.request.is_some() => {
                self.push(record.name, Action::Drain)
            }
            (RecordKind::MissingReply, _) => return self.push("silence", Action::Silence(None)),
            _ => return,
        }
        self.last_time = record.time;
    }

    /// Adds a stimulus at this point, as a scenario's `do` would.
    pub fn add_stimulus(&mut self, stimulus: &str) {
        self.push("stimulus", Action::Do(stimulus.into()));
    }

    /// The steps, or why there are none.
    pub fn finish(self) -> Result<Replay, Error> {
        let link = self.link?;
        if self.steps.len() > MAX_STEPS {
            return Err(error!(
                TooManySteps,
                "it has over {MAX_STEPS} steps; replay only part of it"
            ));
        } else if self.requests == 0 {
            return Err(error!(NoRequests, "it has no frame from the host"));
        }
        Ok(Replay { link, steps: self.steps, addresses: self.addresses })
    }

    fn push(&mut self, name: &str, action: Action) {
        if self.steps.len() <= MAX_STEPS {
            self.steps.push(Step { place: format!("request {} ({name})", self.requests), action });
        }
    }
}
