//! The line, the clock and the eyes that a run works with.

use std::time::Duration;

use linetap_parsers::Pace;

use crate::{Emulator, Error};

/// Connects a run to a device. Times count from any moment.
pub trait Bench {
    /// The time now.
    fn now(&self) -> Duration;

    /// Sends bytes. It need not wait for them to leave.
    fn send(&mut self, bytes: &[u8]) -> Result<(), Error>;

    /// Waits until bytes arrive or `deadline` passes, and gives what came. It may return early.
    fn receive(&mut self, deadline: Duration) -> Result<Vec<u8>, Error>;

    /// Whether someone or something can see and work the device.
    fn has_observer(&self) -> bool {
        false
    }

    /// Puts a question to the observer.
    fn ask(&mut self, _question: &Question) -> Answer {
        Answer::Unknown("there is no observer".into())
    }

    /// Whether the user wants the run to end. Sending must still work, to put the device back.
    fn is_interrupted(&self) -> bool {
        false
    }
}

/// Something to do to the device, or to look at on it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Question {
    /// The id of the case that asks.
    pub case: String,
    /// An instruction or a question, for a person.
    pub text: String,
    /// What to do, as the emulator's stimulus. `None` if there is only something to look at.
    pub stimulus: Option<String>,
    /// What should be seen, as keys and values of the emulator's state.
    pub expected: Vec<(String, String)>,
}

/// What the observer says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    /// It is done, or it is so.
    Yes,
    /// It is not so; this is what was seen.
    No(String),
    /// It cannot be done or told, for this reason.
    Unknown(String),
}

/// An emulator on a simulated line with a virtual clock. Its observer reads the model.
#[derive(Debug)]
pub struct VirtualBench {
    emulator: Emulator,
    character: Duration,
    now: Duration,
    /// What the device sent while the host was sending.
    unread: Vec<u8>,
}

impl VirtualBench {
    /// A line of this pace, with the clock at zero.
    pub fn new(emulator: Emulator, pace: Pace) -> Self {
        Self { emulator, character: pace.character, now: Duration::ZERO, unread: Vec::new() }
    }

    /// The device.
    pub fn emulator(&mut self) -> &mut Emulator {
        &mut self.emulator
    }
}

impl Bench for VirtualBench {
    fn now(&self) -> Duration {
        self.now
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), Error> {
        for &byte in bytes {
            self.now += self.character;
            self.emulator.receive(self.now, &[byte]);
            self.unread.extend(self.emulator.advance(self.now));
        }
        Ok(())
    }

    fn receive(&mut self, deadline: Duration) -> Result<Vec<u8>, Error> {
        if !self.unread.is_empty() {
            return Ok(std::mem::take(&mut self.unread));
        }
        self.now = self.emulator.next_due().map_or(deadline, |due| due.min(deadline)).max(self.now);
        let bytes = self.emulator.advance(self.now);
        self.now += self.character * bytes.len() as u32;
        Ok(bytes)
    }

    fn has_observer(&self) -> bool {
        true
    }

    fn ask(&mut self, question: &Question) -> Answer {
        self.emulator.answer(self.now, question)
    }
}
