//! Devices that a description file defines, alone or as commands added to a built-in protocol.

mod allow_list;
mod cases;
mod compose;
mod confusions;
mod detect;
mod encode;
mod envelope;
mod extended;
mod extended_model;
mod fuzz;
mod mirror;
mod model;
mod quirks;
mod responder;
mod script;
mod values;

pub use compose::{check_encodable, check_value, content_of};
pub use confusions::confusions;
pub(super) use extended::support_of_extended;

use std::time::Duration;

use linetap_parsers::custom::{Custom, Extent, Identity, Message, Shape, Spec};
use linetap_parsers::{Direction, Framer, PieceKind, Protocol};

use self::encode::Draft;
use self::values::Values;
use super::DeviceSupport;
use crate::error::Error;
use crate::message::Compose;
use crate::session::{AllowList, Check, Link, Session};

const NEEDS_HARMLESS: &str =
    "the description marks no request that always gets a reply as harmless";
/// Enough to end any frame whose length is one byte.
const MAX_FILLER_LEN: usize = 272;

pub(super) fn support(device: &Custom) -> DeviceSupport<'_> {
    let has_requests = messages_from(device.spec, Direction::Host).next().is_some();
    DeviceSupport {
        model: Some(device),
        cases: Some(device),
        host: has_requests.then_some(device),
        fuzz: has_requests.then_some(device),
        signature: Some(device),
        view: Some(device),
        ..DeviceSupport::minimal(device)
    }
}

/// What a described protocol and an extended one have in common.
trait Described: Link + Compose + Protocol {
    fn spec(&self) -> &'static Spec;

    /// `None` for a frame that the description has no say in.
    fn identity(&self, frame: &[u8], sender: Direction) -> Option<Identity>;

    fn own_address(&self) -> Option<u32>;

    /// The frame as it is sent. `plain` has its values, and room for the rest of its shape.
    fn seal(&self, draft: &Draft<'_>, plain: Vec<u8>) -> Result<Vec<u8>, Error>;

    /// The message with the values that stand in for any that nobody gives.
    fn usual_frame(&self, message: &'static Message) -> Result<Vec<u8>, Error> {
        self.frame_with(message, &Values::default())
    }

    fn frame_with(&self, message: &'static Message, given: &Values) -> Result<Vec<u8>, Error> {
        self.frame(&Draft { given, ..Draft::of(self.spec(), message) })
    }

    fn frame(&self, draft: &Draft<'_>) -> Result<Vec<u8>, Error> {
        self.seal(draft, draft.plain(self.own_address())?)
    }

    /// The request that shows whether the device answers, if it may be sent.
    fn described_probe(&self, may_actuate: bool) -> Result<Vec<u8>, &'static str> {
        let probe = self.spec().dialogue.probe.map(|index| &self.spec().messages[index]);
        let probe = probe.filter(|probe| probe.is_harmless || may_actuate);
        probe.and_then(|probe| self.usual_frame(probe).ok()).ok_or(NEEDS_HARMLESS)
    }

    fn described_safe_state(&self) -> Option<Vec<u8>> {
        self.usual_frame(&self.spec().messages[self.spec().dialogue.safe_state?]).ok()
    }

    fn is_from_device(&self, frame: &[u8], test: fn(&Message) -> bool) -> bool {
        self.identity(frame, Direction::Device).and_then(|it| it.message).is_some_and(test)
    }
}

fn messages_from(
    spec: &'static Spec,
    sender: Direction,
) -> impl Iterator<Item = &'static Message> + Clone {
    spec.messages.iter().filter(move |message| message.sender == sender)
}

fn host_shapes(spec: &'static Spec) -> impl Iterator<Item = &'static Shape> + Clone {
    spec.shapes.iter().filter(|shape| shape.sender != Direction::Device)
}

/// The pieces that a receiver cuts these bytes into, if no more come.
fn pieces<'a>(
    protocol: &'a dyn Protocol,
    sender: Direction,
    mut bytes: &'a [u8],
) -> impl Iterator<Item = (PieceKind, usize)> + 'a {
    let mut framer = Box::new(Framer::new().hearing(sender));
    let mut next = move |flushes| {
        if flushes {
            framer.flush();
        }
        framer.next_piece(protocol, &mut bytes).map(|piece| (piece.kind, piece.bytes.len()))
    };
    std::iter::from_fn(move || next(false).or_else(|| next(true)))
}

fn is_one_valid_frame(protocol: &dyn Protocol, sender: Direction, bytes: &[u8]) -> bool {
    pieces(protocol, sender, bytes).next() == Some((PieceKind::Valid, bytes.len()))
}

/// Whether the line drops bit 7 of some of these bytes.
fn loses_bits(spec: &Spec, bytes: &[u8]) -> bool {
    spec.info.line.contains("-7") && !bytes.is_ascii()
}

impl Described for Custom {
    fn spec(&self) -> &'static Spec {
        self.spec
    }

    fn identity(&self, frame: &[u8], sender: Direction) -> Option<Identity> {
        Some(self.identify(frame, sender, None))
    }

    fn own_address(&self) -> Option<u32> {
        self.address
    }

    fn seal(&self, draft: &Draft<'_>, plain: Vec<u8>) -> Result<Vec<u8>, Error> {
        envelope::seal(draft.shape, plain, draft.spoilt_bits)
    }
}

impl Link for Custom {
    fn address(&self) -> Option<u8> {
        self.address?.try_into().ok()
    }

    fn broadcast(&self) -> Option<u8> {
        self.spec.dialogue.broadcast?.try_into().ok()
    }

    fn allow_list(&self) -> Box<dyn AllowList> {
        Box::new(allow_list::Harmless::new(self))
    }

    fn limits_of_consent(&self) -> Option<Box<dyn AllowList>> {
        allow_list::NotDangerous::if_needed(self)
    }

    fn probe(&self, may_actuate: bool) -> Result<Vec<u8>, &'static str> {
        self.described_probe(may_actuate)
    }

    fn probes_to_recover(&self) -> usize {
        8
    }

    fn is_answered_with_copy(&self, request: &[u8]) -> bool {
        let as_reply = self.identify(request, Direction::Device, None);
        as_reply.fits && as_reply.message.is_some_and(|it| it.sender == Direction::Device)
    }

    /// A receiver that waits for a terminator gets it from the next probe.
    fn filler(&self) -> Vec<u8> {
        let counted =
            host_shapes(self.spec).filter(|it| !matches!(it.extent, Extent::Terminated(..)));
        let longest = counted.map(|it| it.head_len + it.max_data_len + it.tail_len - 1).max();
        let len = longest.unwrap_or(0).min(MAX_FILLER_LEN);
        allow_list::inert_bytes(self.spec).first().map_or(Vec::new(), |&byte| vec![byte; len])
    }

    /// A device that talks unasked may well send more than its description lists.
    fn is_report(&self, frame: &[u8]) -> bool {
        match self.identify(frame, Direction::Device, None).message {
            Some(message) => message.is_report(),
            None => self.spec.messages.iter().any(|message| message.is_unasked),
        }
    }

    fn is_refusal(&self, frame: &[u8]) -> bool {
        self.is_from_device(frame, |message| message.is_refusal)
    }

    fn rest_after(&self, _sent: &[u8]) -> Duration {
        self.spec.dialogue.rest
    }

    /// With no start bytes, a receiver may well find its frames by silence.
    fn frame_gap(&self, character: Duration) -> Duration {
        let is_marked =
            host_shapes(self.spec).all(|shape| !shape.start.is_empty() || shape.is_text);
        if is_marked { Duration::ZERO } else { (4 * character).max(Duration::from_millis(2)) }
    }

    fn restore_requests(&self, _session: &mut Session<'_>) -> Check<Vec<Vec<u8>>> {
        Ok(Vec::from_iter(self.safe_state_request()))
    }

    fn safe_state_request(&self) -> Option<Vec<u8>> {
        self.described_safe_state()
    }

    fn reply_section(&self) -> Option<&'static str> {
        messages_from(self.spec, Direction::Device).next().map(|_| cases::DIALOGUE)
    }
}
