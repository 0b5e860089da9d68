//! Fields and findings.

use super::digits::TEXT_LEN;
use super::{Attributes, Digits, MAX_DATA_LEN, Message, Nd48};
use crate::describe::{Describer, rules};
use crate::text::{Hex, set_bits};
use crate::{Codec, Description, Value};

pub(super) const FIELDS: [&str; 4] =
    ["points brightness", "address", "blink blank", "before data after display"];

rules! {
    RULES:
    DATA_LENGTH = Error "nd48.data-length" "data too long";
    CONTROL_CODE = Error "nd48.control-code" "control code in the data";
    INACTIVE_BITS = Info "nd48.inactive-bits" "configuration bits with no effect are set";
}

/// Sound, colour and the reserved bit.
const INACTIVE: u8 = 0xB8;

pub(super) fn frame(protocol: &Nd48, frame: &[u8], out: &mut dyn Description) {
    let out = &mut Describer::new(out);
    out.envelope("start", frame, 0..protocol.start_len());
    match protocol.parse(frame) {
        Ok(message) => content(protocol, &message, out),
        Err(damage) => {
            // The display ignores this frame, but what stands where the data should is a clue.
            let rest = frame.strip_suffix(protocol.end.bytes()).unwrap_or(frame);
            let ignored_after = if rest.len() < frame.len() { protocol.ignored_after } else { 0 };
            let end = rest.len().saturating_sub(ignored_after.into());
            let start = protocol.start_len() + protocol.header_len();
            let span = end.min(start + usize::from(protocol.ignored_before))..end;
            out.text("data", span.clone(), &frame[span.clone()]);
            out.field("display", span, Value::Absent);
            return out.damage(frame, damage);
        }
    }
    out.envelope("end", frame, frame.len() - protocol.end.bytes().len()..frame.len());
}

fn content(protocol: &Nd48, message: &Message<'_>, out: &mut Describer<'_>) {
    let mut at = protocol.start_len();
    let mut next = |len| {
        at += len;
        at - len..at
    };
    if let Some(address) = message.address {
        out.field("address", next(2), Value::Code(address));
    }
    if let Some(points) = message.points {
        let mut digits = set_bits(points.into()).map(|bit| bit + 1);
        out.field("points", next(2), Value::Set(&mut digits));
    }
    if let Some(attributes) = message.attributes {
        let span = next(2);
        out.field("blink", span.clone(), Value::Flag(attributes.blink()));
        out.field("brightness", span.clone(), Value::Number(attributes.brightness().into()));
        out.field("blank", span.clone(), Value::Flag(attributes.blank()));
        if attributes.0 & INACTIVE != 0 {
            out.finding(
                &INACTIVE_BITS,
                span,
                Hex(&[attributes.0 & !INACTIVE]),
                Hex(&[attributes.0]),
            );
        }
    }
    let [before, data, after] =
        [message.before, message.data, message.after].map(|part| next(part.len()));
    if !before.is_empty() {
        out.text("before", before, message.before);
    }
    out.text("data", data.clone(), message.data);
    if !after.is_empty() {
        out.text("after", after, message.after);
    }

    let mut show =
        |digits: &Digits| out.text("display", data.clone(), digits.spell(&mut [0; TEXT_LEN]));
    if message.attributes.is_some_and(Attributes::blank) {
        show(&protocol.blank_digits());
    } else if !data.is_empty() {
        show(&protocol.digits_for(message.data, message.points.unwrap_or(0)));
    } else {
        out.field("display", data.clone(), Value::Absent);
    }
    if data.len() > MAX_DATA_LEN.into() {
        out.finding(&DATA_LENGTH, data.clone(), "at most 32 bytes", data.len());
    }
    if let Some(bad) = message.data.iter().position(|&code| code < 0x20) {
        let span = data.start + bad..data.start + bad + 1;
        out.finding(&CONTROL_CODE, span, "20 to FF", Hex(&message.data[bad..=bad]));
    }
}
