//! Fields in plain words, safe for a terminal. The functions that append do so to UTF-8 bytes,
//! which is several times quicker than to a `String`.

use std::time::Duration;

use linetap_parsers::RecordKind;

use crate::decode::described::{Described, Value};
use crate::term::console::safe;

/// What `push` appends, as a string.
pub fn text_of(push: impl FnOnce(&mut Vec<u8>)) -> String {
    let mut bytes = Vec::new();
    push(&mut bytes);
    String::from_utf8(bytes).unwrap_or_default()
}

#[inline(always)]
pub fn push_str(out: &mut Vec<u8>, text: &str) {
    out.extend_from_slice(text.as_bytes());
}

/// Whether every byte is printable ASCII other than a quote or backslash, so that none needs escaping.
#[inline]
pub fn is_plain(text: &str) -> bool {
    static IS_PLAIN: [bool; 256] = {
        let (mut table, mut byte) = ([false; 256], b' ');
        while byte <= b'~' {
            table[byte as usize] = byte != b'"' && byte != b'\\';
            byte += 1;
        }
        table
    };
    text.bytes().all(|byte| IS_PLAIN[usize::from(byte)])
}

const fn hex_pairs(digits: &[u8; 16]) -> [[u8; 2]; 256] {
    let (mut pairs, mut byte) = ([[0; 2]; 256], 0);
    while byte < 256 {
        pairs[byte] = [digits[byte >> 4], digits[byte & 0x0F]];
        byte += 1;
    }
    pairs
}

#[inline]
pub fn hex_pair(byte: u8) -> [u8; 2] {
    static PAIRS: [[u8; 2]; 256] = hex_pairs(b"0123456789ABCDEF");
    PAIRS[usize::from(byte)]
}

#[inline(always)]
pub fn push_hex(out: &mut Vec<u8>, bytes: &[u8]) {
    match bytes {
        [] => {}
        [byte] => out.extend_from_slice(&hex_pair(*byte)),
        _ => {
            let start = out.len();
            out.resize(start + 3 * bytes.len(), b' ');
            for (place, &byte) in out[start..].as_chunks_mut::<3>().0.iter_mut().zip(bytes) {
                place[..2].copy_from_slice(&hex_pair(byte));
            }
            out.pop();
        }
    }
}

/// Lower case with no spaces, as in JSON.
pub fn push_packed_hex(out: &mut Vec<u8>, bytes: &[u8]) {
    static PAIRS: [[u8; 2]; 256] = hex_pairs(b"0123456789abcdef");
    let start = out.len();
    out.resize(start + 2 * bytes.len(), 0);
    for (place, &byte) in out[start..].as_chunks_mut().0.iter_mut().zip(bytes) {
        *place = PAIRS[usize::from(byte)];
    }
}

pub fn hex(bytes: &[u8]) -> String {
    text_of(|out| push_hex(out, bytes))
}

#[inline]
pub fn push_number(out: &mut Vec<u8>, number: impl itoa::Integer + TryInto<u8>) {
    match number.try_into() {
        Ok(units @ ..10) => out.push(b'0' + units),
        Ok(number @ ..100) => out.extend_from_slice(&[b'0' + number / 10, b'0' + number % 10]),
        _ => push_str(out, itoa::Buffer::new().format(number)),
    }
}

/// The last three decimal digits of `number`.
#[inline]
pub fn three_digits(number: u32) -> [u8; 3] {
    static DIGITS: [[u8; 3]; 1000] = {
        let (mut table, mut number) = ([[b'0'; 3]; 1000], 0);
        while number < 1000 {
            table[number] = [
                b'0' + (number / 100) as u8,
                b'0' + (number / 10 % 10) as u8,
                b'0' + (number % 10) as u8,
            ];
            number += 1;
        }
        table
    };
    DIGITS[(number % 1000) as usize]
}

/// Appends milliseconds with one to three decimals.
pub fn push_millis(out: &mut Vec<u8>, time: Duration) {
    push_number(out, u64::try_from(time.as_millis()).unwrap_or(u64::MAX));
    let [tenths, hundredths, thousandths] = three_digits(time.subsec_micros());
    out.extend_from_slice(&[b'.', tenths, hundredths, thousandths]);
    let zeros = [thousandths, hundredths].iter().take_while(|&&digit| digit == b'0').count();
    out.truncate(out.len() - zeros);
}

#[inline(always)]
pub fn push_value(out: &mut Vec<u8>, value: Value<'_>) {
    match value {
        Value::Absent | Value::Bytes([]) | Value::List([]) | Value::Set([]) => {
            push_str(out, "none")
        }
        Value::Flag(set) => push_str(out, if set { "yes" } else { "no" }),
        Value::Number(number) => push_number(out, number),
        Value::Code(code) => push_hex(out, &[code]),
        Value::Word(word) => push_str(out, word),
        Value::Bytes(bytes) => push_hex(out, bytes),
        Value::Text(text) => {
            out.push(b'"');
            match is_plain(text) {
                true => push_str(out, text),
                false => push_escaped(out, text),
            }
            out.push(b'"');
        }
        Value::List(numbers) => push_runs(out, numbers.chunks(1)),
        Value::Set(numbers) => push_runs(out, numbers.chunk_by(|one, next| one + 1 == *next)),
    }
}

#[cold]
fn push_escaped(out: &mut Vec<u8>, text: &str) {
    push_str(out, &safe(&text.replace('\\', "\\\\").replace('"', "\\\"")));
}

/// There must be at least one.
#[inline(never)]
fn push_runs<'a>(out: &mut Vec<u8>, runs: impl Iterator<Item = &'a [u32]>) {
    for run in runs {
        push_number(out, run[0]);
        if let [_, .., last] = run {
            out.push(b'-');
            push_number(out, *last);
        }
        out.push(b' ');
    }
    out.pop();
}

/// Appends `mode auto, deice on`: clear flags are left out, and so is the address, which has a
/// column of its own.
pub fn push_fields(out: &mut Vec<u8>, record: Described<'_>) {
    let mut previous_item = None;
    for field in record.fields() {
        if matches!(field.value, Value::Flag(false) | Value::Absent) || field.name == "address" {
            continue;
        }
        let item = field.item.map(|item| item.index);
        if let Some(previous) = previous_item.replace(item) {
            out.extend_from_slice(if previous == item { b", " } else { b"; " });
        }
        out.extend(field.name.bytes().map(|letter| if letter == b'_' { b' ' } else { letter }));
        if !matches!(field.value, Value::Flag(true)) {
            out.push(b' ');
            push_value(out, field.value);
        }
    }
}

/// What a record says, beyond its name.
pub fn push_content(out: &mut Vec<u8>, record: Described<'_>) {
    match (record.kind, record.request) {
        (RecordKind::Damaged, _) => push_str(out, "DAMAGED"),
        (RecordKind::MissingReply, Some(request)) => {
            push_str(out, "to ");
            push_str(out, request.name);
        }
        _ => push_fields(out, record),
    }
}

/// `1 frame`, `2 frames`.
pub fn count(number: u64, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}
