//! Finds the replies of a description that a tap on a single wire would take for another message.

use linetap_parsers::custom::{Custom, Message};
use linetap_parsers::{Decoder, Direction, Pace, Record, RecordKind};

use super::encode::Draft;
use super::values::Values;
use super::{Described, messages_from};
use crate::message::DeviceSettings;

/// A sentence for each such reply and each such refusal.
pub fn confusions(device: &Custom) -> Vec<String> {
    let spec = device.spec;
    let mut found: Vec<(&Message, String)> = Vec::new();
    for request in messages_from(spec, Direction::Host).filter(|it| it.is_answered()) {
        let may_answer = |it: &&Message| it.is_refusal || request.replies.contains(&it.index);
        for reply in spec.messages.iter().filter(may_answer) {
            let is_new = found.iter().all(|(known, _)| known.index != reply.index);
            let other = reading(device, request, reply).filter(|&it| is_new && it != reply.name);
            found.extend(other.map(|other| {
                let (request, name) = (request.name, reply.name);
                let advice = "add a constant that tells them apart, or as many constants to each";
                (
                    reply,
                    format!("after {request}, a tap on one wire reads {name} as {other}; {advice}"),
                )
            }));
        }
    }
    found.into_iter().map(|(_, sentence)| sentence).collect()
}

/// What the emulator's reply to the request is decoded as.
fn reading(
    device: &Custom,
    request: &'static Message,
    reply: &'static Message,
) -> Option<&'static str> {
    let asking = device.frame_with(request, &Values::default()).ok()?;
    let hints = &Values::of_frame(&device.protocol(), &asking, Direction::Host);
    let answer = device.frame(&Draft { hints, ..Draft::of(device.spec, reply) }).ok()?;
    let mut decoder = Box::new(Decoder::new(device.protocol(), Pace::default()));
    let mut name = None;
    let mut take = |record: &Record<'_>| {
        if record.kind == RecordKind::Frame && record.offset == asking.len() as u64 {
            name = Some(record.name);
        }
    };
    decoder.feed(Direction::Unknown, None, &[&asking[..], &answer].concat(), &mut take);
    decoder.finish(&mut take);
    name
}
