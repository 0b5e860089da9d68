//! The line, the clock, and an observer, who checks what the wire cannot show.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::error::Error;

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

    /// What sort of observer it is, if there is one.
    fn observer_kind(&self) -> ObserverKind {
        ObserverKind::YesOrNo
    }

    /// What an observer of the kind [`ObserverKind::State`] sees now, or why it cannot tell.
    /// The question gives the keys that are wanted, with empty values. One that is left out cannot be seen.
    fn look(&mut self, _question: &Question) -> Result<BTreeMap<String, String>, String> {
        Err("the observer does not report what it sees".into())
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

/// How an observer is asked what the device shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ObserverKind {
    /// A person, who gets few questions and is asked each once.
    Person,
    /// A program that says whether the device is as expected.
    YesOrNo,
    /// A program that tells what it sees, through [`Bench::look`].
    State,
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
