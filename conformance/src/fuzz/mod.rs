//! Fuzzes a device over the wire.

mod campaign;
mod case;
mod coverage;
mod finding;
mod generate;
mod memory;
mod shrink;
mod trial;

pub(crate) use campaign::fuzz;
pub use coverage::Coverage;

use std::time::Duration;

use crate::message::Compose;
use crate::sequence::Sequenced;
use crate::session::{Check, Link, Session, Transfer};

/// The parts of a protocol that the fuzzer draws on.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'s> {
    pub target: &'s dyn FuzzTarget,
    pub messages: &'s dyn Compose,
    pub sequences: Option<&'s (dyn Sequenced + 'static)>,
}

/// What the fuzzer must know of a protocol. A body is a frame without its envelope.
pub(crate) trait FuzzTarget: Link {
    /// The body in its envelope, with a correct count and checksum.
    fn wrap(&self, body: &[u8]) -> Vec<u8>;

    /// The seeds that cases are made from: bodies of valid requests, read-only ones first.
    fn seeds(&self) -> Vec<Vec<u8>>;

    /// How many leading bytes of a body are the address.
    fn address_len(&self) -> usize;

    /// A byte that lengthens a body without making it another command.
    fn padding(&self) -> u8;

    /// Bodies with a field at or past its limit, each with the field's name.
    fn limits(&self) -> Vec<(&'static str, Vec<u8>)>;

    /// Frames whose envelope is wrong, such as by its count, which `wrap` cannot make.
    fn bad_envelopes(&self) -> Vec<Vec<u8>> {
        Vec::new()
    }

    /// Odd sequences of whole frames. Each is safe as it stands, even if its frames are harmful alone.
    fn sequences(&self) -> Vec<Vec<Vec<u8>>> {
        Vec::new()
    }

    /// What the document lets a device reply to these bytes. In doubt, `Unspecified`.
    fn allowed_reply(&self, sent: &[u8]) -> AllowedReply;

    /// Whether a valid frame from the device says that a request was taken.
    fn is_acceptance(&self, frame: &[u8]) -> bool;

    /// Whether these bytes may do lasting harm, and so are never sent.
    fn is_harmful(&self, _sent: &[u8]) -> bool {
        false
    }

    /// For a device that never answers: a valid frame, and the state that shows it was taken.
    /// Frames of different `round` show differently.
    fn liveness_check(&self, _round: u64) -> Option<(Vec<u8>, (&'static str, String))> {
        None
    }
}

/// What a device may reply to some bytes, the strictest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AllowedReply {
    /// Nothing in them is for this device.
    Silence,
    /// They hold no valid request.
    Refusal,
    /// Any valid reply will do.
    ValidReply,
    /// Even the form of a reply is open.
    Unspecified,
}

/// How long to fuzz, and with which cases.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FuzzPlan {
    /// The same seed gives the same cases.
    pub seed: u64,
    /// Stop after this many cases.
    pub cases: Option<u64>,
    /// Stop after this much time on the bench's clock. A finding in hand is finished first.
    pub duration: Option<Duration>,
}

impl Default for FuzzPlan {
    fn default() -> Self {
        Self { seed: 0, cases: None, duration: Some(Duration::from_secs(60)) }
    }
}

/// What a device did wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FindingKind {
    /// It stopped answering a valid probe.
    Hang,
    /// It replied with something malformed.
    Malformed,
    /// It accepted a damaged frame.
    AcceptsDamage,
    /// It answered another address.
    AnswersOther,
}

impl FindingKind {
    /// `hang`, `malformed`, `accepts-damage` or `answers-other`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Hang => "hang",
            Self::Malformed => "malformed",
            Self::AcceptsDamage => "accepts-damage",
            Self::AnswersOther => "answers-other",
        }
    }
}

/// Input that makes a device misbehave.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// What the device did.
    pub kind: FindingKind,
    /// The same in words.
    pub observed: String,
    /// Its `steps` have been replayed on a device that was just reset, and it happened again.
    pub is_confirmed: bool,
    /// A scenario's case that fails for as long as the defect is there.
    pub steps: String,
    /// How many bytes that sends, without the filler that drains a half-received frame.
    pub len: usize,
    /// The traffic of its last occurrence.
    pub transcript: Vec<Transfer>,
    /// How many later cases were found to be like it.
    pub duplicates: u64,
}

/// How a run stands.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FuzzReport {
    /// The cases sent, not counting those for confirming and shrinking. A sequence counts as one.
    pub cases: u64,
    /// What its sequences have covered.
    #[doc(hidden)]
    pub coverage: Coverage,
    /// The time taken, on the bench's clock.
    pub elapsed: Duration,
    /// The distinct findings.
    pub findings: Vec<Finding>,
    /// The device did not answer even before the first case.
    pub never_answered: bool,
    /// `false` if the device has no replies and there was no observer.
    pub was_judged: bool,
    /// The adapter echoed what was sent.
    pub saw_echo: bool,
    /// Why the run ended early, and what may have been left changed.
    pub notes: Vec<String>,
}

/// News from a run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum FuzzEvent<'a> {
    /// A case is done.
    Progress(&'a FuzzReport),
    /// A new finding, to be saved at once.
    Found(&'a Finding),
}

/// Whether the device still works, by a probe or by the observer.
fn is_alive(
    s: &mut Session<'_>,
    target: &dyn FuzzTarget,
    patience: Duration,
    round: u64,
) -> Check<bool> {
    let Some((frame, (key, value))) = target.liveness_check(round) else {
        return s.answers_again_within(patience);
    };
    s.send(&[s.link.filler(), frame].concat())?;
    match s.see(&format!("The {key} shows [{value}]"), &[(key, &value)]) {
        Err(crate::session::CheckError::Fail { .. }) => Ok(false),
        other => other.map(|()| true),
    }
}
