//! Protocols that a description file defines, and the interpreter that reads their frames.
//!
//! A [`Spec`] is plain data, which a loader builds once and never frees. Its terms:
//!
//! - A *shape* is one layout of a frame: the *head*, the *data*, and the *tail*.
//! - A *message* says what the data of some frames holds. A *form* is a message in one shape.
//! - *Stuffing* is a transform such as escaping. The *plain* bytes are a frame with it undone.

mod checksum;
mod cut;
mod describe;
mod envelope;
mod extended;
mod field;
mod identify;
mod scan;
mod spec;
mod stuffing;
mod walk;

pub use checksum::{Algorithm, Checksum, Crc};
pub use describe::RULES;
pub use envelope::BuiltIn;
pub use extended::Extended;
pub use field::{Bits, Coding, Constant, Field, Key, Reading, Repeat, Scale, Size};
pub use identify::Identity;
pub use spec::{
    Dialogue, Duty, Edge, Extent, Form, Length, MAX_COUNTERS, MAX_SHAPES, Message, Part, Shape,
    Spec, UNKNOWN,
};
pub use stuffing::{Stuffing, Transform};

use core::time::Duration;

use self::identify::{Opened, Situation};
use self::stuffing::Scratch;
use crate::history::{History, Memo};
use crate::protocol::{Expect, Grammar, Outline, Place, Role, Scan, Timing, Turn};
use crate::settings::set_from;
use crate::{Description, Direction, Info, Protocol, Radix, SettingError};

/// A described protocol and its settings.
#[derive(Clone, Debug)]
pub struct Custom {
    pub spec: &'static Spec,
    /// The device of interest, if frames have an address.
    pub address: Option<u32>,
}

impl Custom {
    pub fn new(spec: &'static Spec) -> Self {
        Self { spec, address: spec.dialogue.address }
    }

    /// What one whole frame is. `asked` is the request before it, if that is known.
    pub fn identify(&self, frame: &[u8], sender: Direction, asked: Option<&Message>) -> Identity {
        let situation = Situation::new(Turn::Wire(sender), asked.map(|it| it.index));
        self.spec.open(frame, situation, false, &mut Scratch::new()).identity()
    }

    /// Lends a frame of this shape without its stuffing.
    pub fn with_plain<T>(shape: &Shape, frame: &[u8], take: impl FnOnce(&[u8]) -> T) -> T {
        take(shape.plain(frame, true, &mut Scratch::new()).bytes)
    }

    fn describe_in(&self, frame: &[u8], situation: Situation, out: &mut dyn Description) {
        describe::frame(&self.spec.open(frame, situation, false, &mut Scratch::new()), out);
    }
}

impl Protocol for Custom {
    fn info(&self) -> &'static Info {
        &self.spec.info
    }

    fn set(&mut self, key: &str, value: &str) -> Result<(), SettingError> {
        set_from(self.spec.info.settings, key, |_| {
            let address = match (value.strip_prefix("0x"), self.spec.info.radix) {
                (None, Radix::Decimal) => value.parse().ok()?,
                (digits, _) => u32::from_str_radix(digits.unwrap_or(value), 16).ok()?,
            };
            self.spec.dialogue.addresses.contains(&address).then(|| self.address = Some(address))
        })
    }

    fn describe(&self, frame: &[u8], sender: Direction, out: &mut dyn Description) {
        self.describe_in(frame, Situation::new(Turn::Wire(sender), None), out);
    }
}

impl Grammar for Custom {
    fn scan(&self, bytes: &[u8], place: Place, last: bool, history: &History) -> Scan {
        self.spec.scan(bytes, place, last, history)
    }

    fn note(&self, frame: &[u8], history: &mut History) {
        if self.spec.frames_by_turn && history.wire == Direction::Unknown {
            let scratch = &mut Scratch::new();
            match self.spec.open(frame, Situation::on_wire(history), true, scratch).message() {
                Some(message) if message.is_report() => {}
                Some(message) if message.is_answered() => history.asked = message.memo(),
                _ => history.asked = Memo::NONE,
            }
        }
    }

    fn outline(&self, frame: &[u8], is_valid: bool, turn: Turn, asked: &Memo) -> Outline {
        let situation = Situation::new(turn, Message::index_in(asked));
        self.spec.outline(&self.spec.open(frame, situation, is_valid, &mut Scratch::new()))
    }

    fn describe_reply(&self, frame: &[u8], asked: &Memo, out: &mut dyn Description) {
        let situation = Situation::new(Turn::Wire(Direction::Device), Message::index_in(asked));
        self.describe_in(frame, situation, out);
    }

    fn timing(&self) -> Timing {
        let Spec { dialogue, names_replies_by_request, .. } = self.spec;
        Timing {
            reply_within: dialogue.usual_limit(),
            full_duplex: dialogue.is_full_duplex,
            reads_replies_by_request: *names_replies_by_request,
            names_replies_by_request: *names_replies_by_request,
            ..Timing::NONE
        }
    }
}

impl Spec {
    #[inline]
    fn outline(&self, opened: &Opened<'_>) -> Outline {
        let address = opened.address();
        let outline = match opened.message() {
            None => {
                let role = Role::Request { topic: None, reply: Expect::Maybe };
                Outline::new(UNKNOWN, opened.shape.sender, role)
            }
            Some(message) if message.sender == Direction::Host => {
                let is_broadcast = address.is_some() && address == self.dialogue.broadcast;
                let reply = match message.is_answered() && !is_broadcast {
                    true if message.may_be_silent => Expect::Maybe,
                    true => Expect::Always,
                    false => Expect::Never,
                };
                let role = Role::Request { topic: message.topic, reply };
                let usual = self.dialogue.usual_limit().unwrap_or_default();
                Outline {
                    rest_after: self.dialogue.rest,
                    work: message
                        .reply_within
                        .map_or(Duration::ZERO, |it| it.saturating_sub(usual)),
                    memo: if self.names_replies_by_request { message.memo() } else { Memo::NONE },
                    ..Outline::new(message.name, Direction::Host, role)
                }
            }
            Some(message) => {
                let role = match message.is_report() {
                    true => Role::Report { topic: message.topic.unwrap_or(u8::MAX) },
                    false => Role::Reply { topic: message.topic, refusal: message.is_refusal },
                };
                Outline::new(message.name, Direction::Device, role)
            }
        };
        outline.at(address.and_then(|address| address.try_into().ok()))
    }
}
