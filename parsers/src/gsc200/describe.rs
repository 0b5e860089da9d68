//! Fields and findings.

use core::ops::Range;

use super::frame::{CHECKSUMS, read};
use super::message::{MAX_ARGUMENT_LEN, split_command};
use super::{Answer, Checksum, Command, Gsc200, Message};
use crate::describe::{Describer, rules};
use crate::protocol::Turn;
use crate::text::Latin1;
use crate::{Description, Direction, Value};

pub(super) const FIELDS: [&str; 4] =
    ["address steps output times code", "", "", "command name argument value text"];

rules! {
    RULES:
    CHECKSUM_MODE = Info "gsc200.checksum-mode" "it fits another checksum mode";
    ADDRESS_RANGE = Error "gsc200.address-range" "address out of range";
    ADDRESS_MISSING = Error "gsc200.address-missing" "no address on a multipoint line";
    ARGUMENT_LENGTH = Error "gsc200.argument-length" "argument too long";
    ARGUMENT = Warning "gsc200.argument" "the argument is not a number";
    OUTPUT_RANGE = Error "gsc200.output-range" "no such user output";
    STEPS_RANGE = Error "gsc200.steps-range" "steps out of range";
    REPEAT_RANGE = Error "gsc200.repeat-range" "repeats out of range";
    UNDOCUMENTED = Info "gsc200.undocumented" "not documented here";
    ANSWER = Error "gsc200.answer" "not an answer";
}

pub(super) fn frame(protocol: &Gsc200, frame: &[u8], sender: Direction, out: &mut dyn Description) {
    let out = &mut Describer::new(out);
    let text = match protocol.checksum.text_of(frame) {
        Ok(text) => text,
        Err(damage) => {
            out.damage(frame, damage);
            return suggest_mode(protocol.checksum, frame, out);
        }
    };
    let turn = if sender == Direction::Unknown { Turn::Due(sender) } else { Turn::Wire(sender) };
    match read(text, protocol.sender(text, turn)) {
        _ if sender == Direction::Unknown && matches!(text[0], b'R' | b'E') => {
            out.text("text", 0..text.len(), text);
        }
        Message::Command { command: parsed, .. } => command(protocol, text, parsed, out),
        Message::Answer(parsed) => answer(protocol, text, parsed, out),
    }
    out.envelope("checksum", frame, text.len()..frame.len() - 1);
    out.envelope("end", frame, frame.len() - 1..frame.len());
}

/// A wrong `checksum` setting makes valid frames look damaged, so say when another would do.
fn suggest_mode(set: Checksum, frame: &[u8], out: &mut Describer<'_>) {
    let fits = |mode: Checksum| match mode.text_of(frame) {
        // Any line passes without a checksum, so ask for one that only that mode explains.
        Ok(text) if mode == Checksum::Off => text.len() == 1,
        other => other.is_ok(),
    };
    let name = |mode| CHECKSUMS.iter().find(|entry| entry.1 == mode).map_or("", |entry| entry.0);
    if let Some((other, _)) = CHECKSUMS.iter().find(|&&(_, mode)| fits(mode)) {
        let expected = name(set);
        let span = frame.len() - 2..frame.len() - 1;
        let actual = format_args!("checksum={other}");
        out.finding(&CHECKSUM_MODE, span, format_args!("checksum={expected}"), actual);
    }
}

fn command(protocol: &Gsc200, text: &[u8], command: Command<'_>, out: &mut Describer<'_>) {
    let (address, letters, argument) = split_command(text);
    let span = text.len() - argument.len()..text.len();
    let letters_span = span.start - letters.len()..span.start;
    match (address, protocol.address) {
        (Some(address), _) => out.number("address", 0..1, address, 1..=7, &ADDRESS_RANGE),
        (None, Some(_)) => out.plain_finding(&ADDRESS_MISSING, 0..0, "1 to 7", "none"),
        (None, None) => {}
    }
    out.text("command", letters_span.clone(), letters);
    let name = protocol.names.command(letters);
    if let Some(name) = name {
        out.field("name", letters_span.clone(), Value::Text(&name));
    }
    match command {
        Command::Output(output) => out.number("output", span, output, 1..=3, &OUTPUT_RANGE),
        Command::Repeat(times) => out.number("times", span, times, 1..=255, &REPEAT_RANGE),
        Command::Move(steps) => {
            out.field("steps", span.clone(), Value::Number(steps.into()));
            if !(1..=999_999).contains(&steps.unsigned_abs()) {
                out.finding(&STEPS_RANGE, span, "1 to 999999", steps.unsigned_abs());
            }
        }
        Command::Other { .. } => {
            other_argument(letters, argument, span, out);
            if command.name() == "undocumented" && name.is_none() {
                let expected = "a command from our pages of the manual";
                out.finding(&UNDOCUMENTED, letters_span, expected, Latin1(letters));
            }
        }
        _ => {}
    }
}

fn takes_number(letters: &[u8]) -> bool {
    matches!(letters, b"A" | b"L" | b"+" | b"-")
}

fn other_argument(letters: &[u8], argument: &[u8], span: Range<usize>, out: &mut Describer<'_>) {
    if !argument.is_empty() {
        out.text("argument", span.clone(), argument);
    }
    if argument.len() > MAX_ARGUMENT_LEN {
        out.finding(&ARGUMENT_LENGTH, span, "at most 7 characters", argument.len());
    } else if takes_number(letters) {
        out.finding(&ARGUMENT, span, "digits", format_args!("\"{}\"", Latin1(argument)));
    }
}

fn answer(protocol: &Gsc200, text: &[u8], answer: Answer<'_>, out: &mut Describer<'_>) {
    let span = 1..text.len();
    if let Answer::Other(_) = answer {
        out.text("text", 0..text.len(), text);
        let expected = "Y, B, R, or E or V and 1 to 7 characters";
        return out.finding(&ANSWER, 0..text.len(), expected, Latin1(text));
    }
    out.envelope("answer", text, 0..1);
    match answer {
        Answer::Error(code) => {
            out.field("code", span.clone(), Value::Number(code.into()));
            if let Some(name) = protocol.names.error(code) {
                out.field("name", span, Value::Text(&name));
            }
        }
        Answer::Value(value) => out.text("value", span, value),
        _ => {}
    }
}
