//! Fields in plain words, safe for a terminal. The functions that append do so to UTF-8 bytes,
//! which is several times quicker than to a `String`.

use std::io::Write;
use std::time::Duration;

use linetap_parsers::{Address, Radix, Record, RecordKind};

use super::time::spell_length;
use crate::decode::changes::{Change, Reason};
use crate::decode::described::{Describer, Field, Real, Value};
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

#[inline(always)]
pub fn push_between(out: &mut Vec<u8>, before: &[u8], text: &[u8], after: &[u8]) {
    out.extend_from_slice(before);
    out.extend_from_slice(text);
    out.extend_from_slice(after);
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
            let spaced = |&byte: &u8| {
                let [high, low] = hex_pair(byte);
                [high, low, b' ']
            };
            push_each(out, bytes, spaced);
            out.pop();
        }
    }
}

/// Appends the `N` characters that `spell` makes of each byte.
#[inline(always)]
fn push_each<const N: usize>(out: &mut Vec<u8>, bytes: &[u8], spell: impl Fn(&u8) -> [u8; N]) {
    let (start, len) = (out.len(), N * bytes.len());
    // Most frames are short, and room of a fixed size is quicker to make.
    if len <= 64 {
        out.extend_from_slice(&[0; 64])
    } else {
        out.resize(start + len, 0)
    }
    for (place, byte) in out[start..start + len].as_chunks_mut().0.iter_mut().zip(bytes) {
        *place = spell(byte);
    }
    out.truncate(start + len);
}

/// Lower case with no spaces, as in JSON.
pub fn push_packed_hex(out: &mut Vec<u8>, bytes: &[u8]) {
    static PAIRS: [[u8; 2]; 256] = hex_pairs(b"0123456789abcdef");
    push_each(out, bytes, |&byte| PAIRS[usize::from(byte)]);
}

pub fn hex(bytes: &[u8]) -> String {
    text_of(|out| push_hex(out, bytes))
}

#[inline(always)]
pub fn push_number(out: &mut Vec<u8>, number: impl itoa::Integer + TryInto<u8> + TryInto<u32>) {
    match TryInto::<u8>::try_into(number) {
        Ok(units @ ..10) => out.push(b'0' + units),
        Ok(number @ ..100) => out.extend_from_slice(&[b'0' + number / 10, b'0' + number % 10]),
        Ok(number) => out.extend_from_slice(&three_digits(number.into())),
        _ => push_long_number(out, number),
    }
}

#[inline(never)]
fn push_long_number(out: &mut Vec<u8>, number: impl itoa::Integer + TryInto<u32>) {
    let Ok(small @ 1..1_000_000) = number.try_into() else {
        return push_str(out, itoa::Buffer::new().format(number));
    };
    // Registers fill a Modbus line. Eight bytes at once are quicker to copy than the right number.
    let ([a, b, c], [d, e, f]) = (three_digits(small / 1000), three_digits(small));
    let (end, len) = (out.len(), small.ilog10() as usize + 1);
    out.extend_from_slice(
        &(u64::from_le_bytes([a, b, c, d, e, f, 0, 0]) >> (8 * (6 - len))).to_le_bytes(),
    );
    out.truncate(end + len);
}

#[inline(never)]
pub fn push_real(out: &mut Vec<u8>, number: Real) {
    let _ = write!(out, "{number}");
}

#[inline(always)]
pub fn push_address(out: &mut Vec<u8>, address: Option<Address>) {
    match address {
        Some(Address { number, radix: Radix::Hex }) => out.extend_from_slice(&hex_pair(number)),
        Some(Address { number, radix: Radix::Decimal }) => push_number(out, number),
        None => {}
    }
}

pub fn spell_address(address: Option<Address>) -> String {
    text_of(|out| push_address(out, address))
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
        Value::Large(number) => push_long_number(out, number),
        Value::Real(number) => push_real(out, number),
        Value::Code(code) => push_hex(out, &[code]),
        Value::Word(word) => push_str(out, word),
        Value::Bytes(bytes) => push_hex(out, bytes),
        Value::PlainText(text) => push_between(out, b"\"", text, b"\""),
        Value::Text(text) => push_escaped(out, text),
        Value::List(numbers) => push_runs(out, numbers.chunks(1)),
        Value::Set(numbers) => push_runs(out, numbers.chunk_by(|one, next| one + 1 == *next)),
    }
}

#[cold]
fn push_escaped(out: &mut Vec<u8>, text: &str) {
    let escaped = safe(&text.replace('\\', "\\\\").replace('"', "\\\""));
    push_between(out, b"\"", escaped.as_bytes(), b"\"");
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

/// Appends a record's fields as `mode auto, deice on`, and leaves its findings in `describer`. Clear
/// flags are left out, and so is the address, which has a column of its own.
///
/// Gives whether that took a comma or a quote. `IN_CSV` doubles each quote.
#[inline]
pub fn push_fields<const IN_CSV: bool>(
    out: &mut Vec<u8>,
    record: &Record<'_>,
    describer: &mut Describer,
) -> bool {
    let mut phrase = Phrase::<IN_CSV> { out, last_item: None, is_punctuated: false };
    describer.describe(
        record,
        false,
        #[inline(always)]
        |field| phrase.push(&field),
    );
    phrase.is_punctuated
}

struct Phrase<'a, const IN_CSV: bool> {
    out: &'a mut Vec<u8>,
    /// The list item of the last field that was written.
    last_item: Option<Option<usize>>,
    is_punctuated: bool,
}

impl<const IN_CSV: bool> Phrase<'_, IN_CSV> {
    #[inline(always)]
    fn push(&mut self, field: &Field<'_>) {
        if matches!(field.value, Value::Flag(false) | Value::Absent) || field.name == "address" {
            return;
        }
        let out = &mut *self.out;
        let item = field.item.map(|item| item.index);
        if let Some(last) = self.last_item.replace(item) {
            out.extend_from_slice(if last == item { b", " } else { b"; " });
            self.is_punctuated = true;
        }
        push_name(out, field.name);
        self.is_punctuated |= matches!(field.value, Value::PlainText(_) | Value::Text(_));
        match field.value {
            Value::Flag(_) => {}
            Value::PlainText(text) if IN_CSV => push_between(out, b" \"\"", text, b"\"\""),
            Value::PlainText(text) => push_between(out, b" \"", text, b"\""),
            Value::Text(text) if IN_CSV => push_for_csv(out, text),
            value => {
                out.push(b' ');
                push_value(out, value);
                if !field.unit.is_empty() {
                    push_between(out, b" ", field.unit.as_bytes(), b"");
                }
            }
        }
    }
}

/// Appends a field's name, with blanks for its underscores unless it would then run into its value.
#[inline(always)]
fn push_name(out: &mut Vec<u8>, name: &str) {
    const ROOM: usize = 16;
    if name.as_bytes().last().is_some_and(u8::is_ascii_digit) {
        return push_str(out, name);
    } else if name.len() > ROOM {
        return push_str(out, &name.replace('_', " "));
    }
    // With a fixed size, all the letters are looked at in one step.
    let mut letters = [0; ROOM];
    letters[..name.len()].copy_from_slice(name.as_bytes());
    let end = out.len() + name.len();
    out.extend_from_slice(&letters.map(|letter| if letter == b'_' { b' ' } else { letter }));
    out.truncate(end);
}

#[cold]
fn push_for_csv(out: &mut Vec<u8>, text: &str) {
    out.push(b' ');
    push_str(out, &text_of(|out| push_escaped(out, text)).replace('"', "\"\""));
}

/// Like [`push_fields`], but says what is the matter with a record that has none to show.
#[inline]
pub fn push_content(out: &mut Vec<u8>, record: &Record<'_>, describer: &mut Describer) {
    let start = out.len();
    push_fields::<false>(out, record, describer);
    if record.kind == RecordKind::Damaged {
        out.truncate(start);
        push_str(out, "DAMAGED");
    }
}

/// What is new in a record, such as `mode: auto -> manual`.
pub fn change_words(record: &Record<'_>, change: &Change) -> String {
    let after =
        change.silence.map(|time| format!(" after {}", spell_length(time))).unwrap_or_default();
    let mut parts = Vec::from_iter(match change.reason {
        Reason::First => Some("first".into()),
        Reason::Differs => None,
        Reason::FellSilent => Some("fell silent".into()),
        Reason::CameBack => Some(format!("came back{after}")),
        Reason::Resumed => Some(format!("traffic resumed{after}")),
    });
    change.each_field(record, |field, before, now| {
        let [before, now] = [before, now].map(|value| text_of(|out| push_value(out, value)));
        parts.push(format!("{}: {before} -> {now}", field.path()));
    });
    if parts.is_empty() { "changed".into() } else { parts.join(", ") }
}

/// `1 frame`, `2 frames`.
pub fn count(number: u64, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}
