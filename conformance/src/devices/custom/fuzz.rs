//! What the fuzzer must know. A body is the head and the data of a frame, with no stuffing.

use linetap_parsers::Direction;
use linetap_parsers::custom::{Custom, Message, Shape, Spec};

use super::encode::Draft;
use super::responder::{beyond, spelt};
use super::values::Values;
use super::{envelope, host_shapes, is_one_valid_frame, loses_bits, messages_from};
use crate::fuzz::{AllowedReply, FuzzTarget};
use crate::session::Link;

fn body(device: &Custom, message: &Message, given: &Values) -> Option<Vec<u8>> {
    let draft = Draft { given, ..Draft::of(device.spec, message) };
    draft.body(device.address).ok().filter(|body| !body.is_empty())
}

/// The requests that tests may send, the harmless ones first.
pub(super) fn testable(spec: &'static Spec) -> Vec<&'static Message> {
    let mut requests =
        Vec::from_iter(messages_from(spec, Direction::Host).filter(|it| !it.is_dangerous));
    requests.sort_by_key(|message| !message.is_harmless);
    requests
}

/// The shape whose constants the body has, or else the first that a host may send.
fn shape_of(device: &Custom, body: &[u8]) -> &'static Shape {
    let is_marked = |shape: &&Shape| {
        shape.marks.iter().all(|mark| match body.get(mark.span(0)).zip(mark.field.constant) {
            Some((bytes, constant)) => constant.allows(mark.field.read(bytes)),
            None => false,
        })
    };
    let shapes = host_shapes(device.spec);
    let marked = shapes.clone().filter(is_marked).min_by_key(|shape| !shape.start.len());
    marked.or(shapes.clone().next()).unwrap_or(&device.spec.shapes[0])
}

impl FuzzTarget for Custom {
    fn wrap(&self, body: &[u8]) -> Vec<u8> {
        let shape = shape_of(self, body);
        let mut plain = body.to_vec();
        // Only a length field sets a limit to what can be sent.
        for most in [usize::MAX, shape.max_data_len] {
            plain.resize(body.len().clamp(shape.head_len, most.saturating_add(shape.head_len)), 0);
            plain.resize(plain.len() + shape.tail_len, 0);
            if let Ok(frame) = envelope::seal(shape, plain.clone(), 0) {
                return frame;
            }
        }
        body.into()
    }

    fn seeds(&self) -> Vec<Vec<u8>> {
        testable(self.spec).iter().filter_map(|it| body(self, it, &Values::default())).collect()
    }

    fn address_len(&self) -> usize {
        let ends =
            host_shapes(self.spec).map(|it| it.address.map_or(it.start.len(), |it| it.span(0).end));
        ends.min().unwrap_or(0)
    }

    fn padding(&self) -> u8 {
        b'0'
    }

    fn limits(&self) -> Vec<(&'static str, Vec<u8>)> {
        let mut limits = Vec::new();
        for message in testable(self.spec) {
            for field in self.spec.fields_of(message) {
                let Some((&low, &high)) = field.range.as_ref().map(|it| (it.start(), it.end()))
                else {
                    continue;
                };
                let edges = [beyond(field, high, 1.0), beyond(field, low, -1.0)];
                let values =
                    edges.into_iter().flatten().chain([high, low].map(|it| spelt(field, it)));
                let bodies =
                    values.filter_map(|it| body(self, message, &Values::one(field.name, it)));
                limits.extend(bodies.map(|body| (field.name, body)));
            }
        }
        limits
    }

    /// A description says what a device makes of one frame, and no more.
    fn allowed_reply(&self, sent: &[u8]) -> AllowedReply {
        let sent = sent.strip_suffix(&self.filler()[..]).unwrap_or(sent);
        let it = self.identify(sent, Direction::Host, None);
        let is_request = it.fits && it.message.is_some_and(|it| it.sender == Direction::Host);
        let is_for_other = it.address.is_some()
            && ![self.address, self.spec.dialogue.wildcard].contains(&it.address);
        let ends_validly = |rest| self.identify(rest, Direction::Host, None).is_valid;
        match (it.is_valid, it.has_bad_checksum) {
            _ if !is_request || loses_bits(self.spec, sent) => AllowedReply::Unspecified,
            (true, _) if !is_one_valid_frame(self, Direction::Host, sent) => {
                AllowedReply::Unspecified
            }
            (true, _) if is_for_other => AllowedReply::Silence,
            (true, _) => AllowedReply::ValidReply,
            (false, true) if !(1..sent.len()).any(|at| ends_validly(&sent[at..])) => {
                AllowedReply::Refusal
            }
            (false, _) => AllowedReply::Unspecified,
        }
    }

    fn is_acceptance(&self, frame: &[u8]) -> bool {
        !self.is_refusal(frame) && !self.is_report(frame)
    }
}
