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
    let (mut reported, mut sentences) = (Vec::new(), Vec::new());
    for request in messages_from(spec, Direction::Host).filter(|it| it.is_answered()) {
        let may_answer = |it: &&Message| it.is_refusal || request.replies.contains(&it.index);
        for reply in spec.messages.iter().filter(may_answer) {
            if !reported.contains(&reply.index)
                && let Some(other) = reading(device, request, reply)
                && other != reply.name
            {
                reported.push(reply.index);
                sentences.push(format!(
                    "after {}, a tap on one wire reads {} as {other}; add a constant that tells \
                     them apart, or as many constants to each",
                    request.name, reply.name
                ));
            }
        }
    }
    sentences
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
