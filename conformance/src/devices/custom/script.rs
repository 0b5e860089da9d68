//! The demo and the cases for a host, made from a description.
//!
//! The engines take these as constants. Each is made once for a run, and lives as long as the program.

use linetap_parsers::Direction;
use linetap_parsers::custom::{Field, Message, Spec};

use super::cases::{DIALOGUE, FRAMES};
use super::messages_from;
use super::responder::spelt;
use crate::emulator::{Demo, DemoStep};
use crate::host::HostFacts;

/// More would make a run long, and show nothing new.
const MAX_DEMO_MESSAGES: usize = 12;
const MAX_STIMULI: usize = 4;

pub(super) fn demo(spec: &'static Spec) -> &'static Demo {
    let is_complete =
        |message: &&'static Message| !spec.fields_of(message).any(|it| message.needs(it));
    let requests = messages_from(spec, Direction::Host).filter(is_complete);
    let requests = Vec::from_iter(requests.take(MAX_DEMO_MESSAGES).map(|it| it.name));
    let mut steps = Vec::from_iter(requests.iter().map(|name| DemoStep::Say(name)));
    if let Some(first) = requests.first() {
        steps.extend([
            DemoStep::Collide(first),
            DemoStep::Noise(&[0x00, 0xFF]),
            DemoStep::Say(first),
        ]);
    }
    let unasked = spec.messages.iter().filter(|it| it.is_unasked).take(MAX_DEMO_MESSAGES);
    steps.extend(unasked.map(|it| DemoStep::Do(format!("send {}", it.name).leak())));
    if spec.messages.iter().any(|message| message.every.is_some()) {
        steps.extend((0..20).map(|_| DemoStep::Noise(&[])));
    }
    Box::leak(Box::new(Demo { addresses: &[], steps: steps.leak() }))
}

pub(super) fn host_facts(spec: &'static Spec) -> &'static HostFacts {
    let leak = |text: String| &*text.leak();
    let unasked = spec.messages.iter().filter(|message| message.is_unasked).take(MAX_STIMULI);
    let reports = unasked.flat_map(|message| [leak(format!("send {}", message.name)); 2]);
    let replies = messages_from(spec, Direction::Device).filter(|message| !message.is_refusal);
    let changes = replies.flat_map(|it| spec.fields_of(it)).filter_map(|field| {
        let [low, high] = extremes(field)?.map(|value| leak(format!("set {}={value}", field.name)));
        Some((high, low))
    });
    let mut device_shapes = spec.shapes.iter().filter(|shape| shape.sender != Direction::Host);
    Box::leak(Box::new(HostFacts {
        reports: Vec::from_iter(reports).leak(),
        states: Vec::from_iter(changes.take(MAX_STIMULI)).leak(),
        rest_section: (!spec.dialogue.rest.is_zero()).then_some(DIALOGUE),
        shows_damage: device_shapes.all(|shape| shape.has_checksum || shape.parts.len() == 1),
        ..HostFacts::plain(FRAMES, "line")
    }))
}

/// Two values that a correct device can send in a field.
fn extremes(field: &Field) -> Option<[String; 2]> {
    match (&field.range, field.names) {
        _ if field.is_echoed || field.counter.is_some() || field.constant.is_some() => None,
        (Some(range), _) => Some([range.start(), range.end()].map(|&value| spelt(field, value))),
        (None, [(_, first), .., (_, last)]) => Some([first, last].map(|it| it.to_string())),
        _ => field.is_flag.then(|| ["false", "true"].map(String::from)),
    }
}
