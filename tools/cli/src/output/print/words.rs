//! Fields in plain words, safe for a terminal.

use std::fmt::Write;

use linetap_parsers::{Record, RecordKind};

use crate::decode::described::{Described, Value};
use crate::term::console::push_safe;

pub fn push_hex(out: &mut String, bytes: &[u8]) {
    push_digits(out, bytes, b"0123456789ABCDEF", true);
}

pub fn hex(bytes: &[u8]) -> String {
    let mut text = String::new();
    push_hex(&mut text, bytes);
    text
}

/// Lower case with no spaces, as in JSON.
pub fn packed_hex(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(2 * bytes.len());
    push_digits(&mut text, bytes, b"0123456789abcdef", false);
    text
}

fn push_digits(out: &mut String, bytes: &[u8], digits: &[u8; 16], spaced: bool) {
    for (index, &byte) in bytes.iter().enumerate() {
        if spaced && index > 0 {
            out.push(' ');
        }
        out.push(char::from(digits[usize::from(byte >> 4)] & 0x7F));
        out.push(char::from(digits[usize::from(byte & 0x0F)] & 0x7F));
    }
}

/// Appends a number, filled to `WIDTH` from the left. `write!` would take longer than the decoding.
pub fn push_number<const WIDTH: usize>(out: &mut String, mut number: u64, fill: char) {
    let (mut digits, mut start) = ([fill as u8; 20], 20);
    loop {
        start -= 1;
        (digits[start], number) = (b'0' + (number % 10) as u8, number / 10);
        if number == 0 {
            break;
        }
    }
    digits[start.min(20 - WIDTH)..].iter().for_each(|&digit| out.push(char::from(digit & 0x7F)));
}

/// Appends milliseconds with one to three decimals.
pub fn push_millis(out: &mut String, time: std::time::Duration) {
    push_number::<1>(out, time.as_millis().try_into().unwrap_or(u64::MAX), '0');
    out.push('.');
    let least_len = out.len() + 1;
    push_number::<3>(out, (time.subsec_micros() % 1000).into(), '0');
    out.truncate(out.trim_end_matches('0').len().max(least_len));
}

pub fn push_value(out: &mut String, value: Value<'_>) {
    match value {
        Value::Absent | Value::Bytes([]) | Value::List([]) | Value::Set([]) => out.push_str("none"),
        Value::Flag(set) => out.push_str(if set { "yes" } else { "no" }),
        Value::Number(number) => {
            out.push_str(if number < 0 { "-" } else { "" });
            push_number::<1>(out, number.unsigned_abs(), '0');
        }
        Value::Code(code) => push_hex(out, &[code]),
        Value::Word(word) => out.push_str(word),
        Value::Bytes(bytes) => push_hex(out, bytes),
        Value::Text(text) => {
            out.push('"');
            let mut rest = text;
            while let Some(at) = rest.bytes().position(|byte| matches!(byte, b'"' | b'\\')) {
                push_safe(out, &rest[..at]);
                out.extend(["\\", &rest[at..=at]]);
                rest = &rest[at + 1..];
            }
            push_safe(out, rest);
            out.push('"');
        }
        Value::List(numbers) => push_runs(out, numbers.chunks(1)),
        Value::Set(numbers) => push_runs(out, numbers.chunk_by(|one, next| one + 1 == *next)),
    }
}

fn push_runs<'a>(out: &mut String, runs: impl Iterator<Item = &'a [u32]>) {
    for (index, run) in runs.enumerate() {
        let space = if index == 0 { "" } else { " " };
        let _ = match run {
            [first, .., last] => write!(out, "{space}{first}-{last}"),
            _ => write!(out, "{space}{}", run[0]),
        };
    }
}

/// Appends `mode auto, deice on`: clear flags are left out, and so is the address, which has a
/// column of its own.
pub fn push_fields(out: &mut String, described: &Described) {
    let mut previous = None;
    for field in described.fields() {
        if field.name == "address" || matches!(field.value, Value::Flag(false) | Value::Absent) {
            continue;
        }
        match previous.replace(field.item) {
            Some(item) if item != field.item => out.push_str("; "),
            Some(_) => out.push_str(", "),
            None => {}
        }
        match field.name.bytes().any(|letter| letter == b'_') {
            true => out.extend(field.name.chars().map(|it| if it == '_' { ' ' } else { it })),
            false => out.push_str(field.name),
        }
        if field.value != Value::Flag(true) {
            out.push(' ');
            push_value(out, field.value);
        }
    }
}

/// What a record says, beyond its name.
pub fn push_content(out: &mut String, record: &Record<'_>, described: &Described) {
    match (record.kind, record.request) {
        (RecordKind::Damaged, _) => out.push_str("DAMAGED"),
        (RecordKind::MissingReply, Some(request)) => out.extend(["to ", request.name]),
        _ => push_fields(out, described),
    }
}

pub fn fields(described: &Described) -> String {
    let mut text = String::new();
    push_fields(&mut text, described);
    text
}

/// `1 frame`, `2 frames`.
pub fn count(number: u64, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}
