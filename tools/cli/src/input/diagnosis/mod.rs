//! Detects a line's protocol and settings from a sample of its traffic.

mod survey;

pub use survey::{Survey, survey};

use std::time::Duration;

use linetap_capture::{Content, Event, Fault, Line, Metadata, Wire};
use linetap_conformance::Detection;

use crate::config::protocols::detect;
use crate::decode::hints::flags;
use crate::term::console::{self, Tone};

/// The most bytes that detection looks at.
pub const SAMPLE_LEN: usize = 4096;

/// An event that owns its bytes.
#[derive(Clone, Debug)]
pub struct OwnedEvent {
    event: Event<'static>,
    bytes: Vec<u8>,
}

impl OwnedEvent {
    pub fn of(event: &Event<'_>) -> Self {
        let (content, bytes) = match event.content {
            Content::Bytes(bytes) => (Content::Bytes(&[]), bytes.into()),
            Content::Fault(fault) => (Content::Fault(fault), Vec::new()),
            _ => (Content::Idle, Vec::new()),
        };
        Self { event: Event { wire: event.wire, time: event.time, content }, bytes }
    }

    pub fn at(wire: Wire, time: Duration, content: Content<'_>) -> Self {
        Self::of(&Event { wire, time: Some(time), content })
    }

    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    pub fn event(&self) -> Event<'_> {
        if self.bytes.is_empty() {
            self.event
        } else {
            Event { content: Content::Bytes(&self.bytes), ..self.event }
        }
    }
}

/// Some events as detection takes them.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    pub len: usize,
    pub faults: usize,
    pub detection: Detection,
}

impl Sample {
    pub fn of<'a>(events: impl Iterator<Item = &'a OwnedEvent> + Clone) -> Self {
        let is_fault = |owned: &&OwnedEvent| {
            matches!(
                owned.event.content,
                Content::Fault(Fault::Parity | Fault::Framing | Fault::Break)
            )
        };
        let faults = events.clone().filter(is_fault).count();
        let bytes_of = |wires: &[Wire]| {
            events
                .clone()
                .filter(|it| wires.contains(&it.event.wire))
                .flat_map(|it| it.bytes.iter().copied())
                .collect::<Vec<_>>()
        };
        let bytes = bytes_of(&[Wire::Both, Wire::Host, Wire::Device]);
        let mut detection = detect(&bytes, faults);
        if detection.guess.is_none() && events.clone().any(|it| it.event.wire == Wire::Device) {
            // Two wires that speak at once cut into each other's frames.
            let apart =
                detect(&[bytes_of(&[Wire::Host]), bytes_of(&[Wire::Device])].concat(), faults);
            detection = if apart.guess.is_some() { apart } else { detection };
        }
        Self { len: bytes.len(), faults, detection }
    }

    /// Fills in the protocol found, says so, and gives the hints that go with it.
    pub fn apply(&self, metadata: &mut Metadata) {
        if let Some(guess) = &self.detection.guess {
            metadata.protocol = Some(guess.protocol.into());
            metadata.settings =
                guess.settings.iter().map(|(key, value)| ((*key).into(), value.clone())).collect();
            metadata.has_parity_in_bit_7 |= self.detection.format.is_some();
            console::say(
                Tone::Plain,
                format_args!("Detected: {}", flags(guess, self.detection.format.is_some())),
            );
            guess.caveat.into_iter().for_each(|caveat| console::say(Tone::Hint, caveat));
        } else {
            self.detection.hints.iter().for_each(|hint| console::say(Tone::Hint, hint));
        }
    }

    /// The line that was read at `read_at`, by what the bytes show of it.
    pub fn true_line(&self, read_at: Line) -> Line {
        self.detection.format.and_then(|format| read_at.changed_by(format).ok()).unwrap_or(read_at)
    }
}
