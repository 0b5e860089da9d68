//! Fields and findings.

use core::fmt::{self, Display};
use core::ops::Range;

use super::cut::Flaw;
use super::identify::Opened;
use super::stuffing::Locator;
use super::walk::{Fit, Visitor};
use super::{Coding, Constant, Duty, Field, Message, Part, Reading, Size};
use crate::describe::{CHECKSUM, Describer, LENGTH, MALFORMED, rules};
use crate::text::{Hex, Latin1};
use crate::{Damage, Description, Direction, Value};

rules! {
    /// The rules of every described protocol.
    RULES:
    RANGE = Error "message.range" "out of range";
    NUMBER = Error "message.number" "not a number";
    DATA_LENGTH = Error "message.length" "not the described length";
    UNKNOWN_REQUEST = Warning "message.unknown-request" "the description has no such request";
}

/// The data of a message that is not known.
static DATA: [Field; 2] = [
    Field { name: "data", ..Field::BYTES },
    Field { name: "data", coding: Coding::Text, ..Field::BYTES },
];

struct Reporter<'a, 'd> {
    out: Describer<'d>,
    locator: Locator<'a>,
    wire: &'a [u8],
    /// Where the spans that are visited start in the plain bytes.
    origin: usize,
    is_in_list: bool,
    common_addresses: [Option<u32>; 2],
}

#[inline(always)]
pub(super) fn frame(opened: &Opened<'_>, out: &mut dyn Description) {
    located(opened, opened.plain.wire, Locator::new(opened.shape, opened.plain), out);
}

/// Describes what was opened, as it lies in `wire`.
#[inline(always)]
pub(super) fn located<'a>(
    opened: &Opened<'_>,
    wire: &'a [u8],
    locator: Locator<'a>,
    out: &mut dyn Description,
) {
    let mut reporter = Reporter {
        out: Describer::new(out),
        locator,
        wire,
        origin: 0,
        is_in_list: false,
        common_addresses: opened.common_addresses,
    };
    if opened.is_foreign {
        return reporter.out.damage(wire, Damage::Malformed { at: 0, expected: "a frame's start" });
    }
    let parts = opened.shape.parts;
    let (head, tail) = parts.split_at(parts.partition_point(|it| !it.start.is_after_data));
    reporter.parts(head, opened);
    if let Some(flaw) = opened.flaw {
        return reporter.flaw(flaw, opened);
    }
    reporter.origin = opened.shape.head_len;
    match opened.message() {
        Some(message) => reporter.data(message, opened.data()),
        None => reporter.unknown_data(opened),
    }
    reporter.origin = 0;
    reporter.parts(tail, opened);
}

impl Reporter<'_, '_> {
    #[inline(always)]
    fn locate(&mut self, span: Range<usize>) -> Range<usize> {
        self.locator.span(self.origin + span.start..self.origin + span.end)
    }

    #[inline(always)]
    fn parts(&mut self, parts: &[Part], opened: &Opened<'_>) {
        for part in parts {
            let span = part.span(opened.data_len);
            if !matches!(part.duty, Duty::Plain) || part.field.constant.is_some() {
                self.envelope(part.field, span);
            } else if let Some(bytes) = opened.plain.bytes.get(span.clone()) {
                self.visit(part.field, span, part.field.read(bytes));
            }
        }
    }

    #[inline(always)]
    fn envelope(&mut self, field: &Field, span: Range<usize>) {
        if self.out.wants_envelope && !field.name.is_empty() {
            let span = self.locate(span);
            self.out.envelope(field.name, self.wire, span);
        }
    }

    #[inline(always)]
    fn data(&mut self, message: &Message, data: &[u8]) {
        match message.walk(data, self) {
            Fit::Takes(len) | Fit::Unreadable(len) if len < data.len() => {
                let (span, surplus) = (self.locate(len..data.len()), Bytes(data.len() - len));
                let words = format_args!("the data has {surplus} more than described");
                self.out.finding_in_words(&DATA_LENGTH, span, (Bytes(len), data.len()), words);
            }
            Fit::Short { field, .. } => {
                let span = self.locate(data.len()..data.len());
                let name = if field.name.is_empty() { "the last field" } else { field.name };
                let words =
                    format_args!("the data ends after {}, without {name}", Bytes(data.len()));
                self.out.finding_in_words(&DATA_LENGTH, span, (name, Bytes(data.len())), words);
            }
            _ => {}
        }
    }

    fn unknown_data(&mut self, opened: &Opened<'_>) {
        let data = opened.data();
        if !data.is_empty() {
            self.visit(
                &DATA[usize::from(opened.shape.is_text)],
                0..data.len(),
                Reading::Bytes(data),
            );
        }
        if opened.sender == Direction::Host {
            let span = 0..self.wire.len();
            self.out.plain_finding(&UNKNOWN_REQUEST, span, "a described request", "another");
        }
    }

    #[cold]
    fn flaw(&mut self, flaw: Flaw, opened: &Opened<'_>) {
        let Opened { shape, plain, data_len, .. } = *opened;
        match flaw {
            Flaw::CutOff | Flaw::Stuffing => {
                self.out.damage(self.wire, Damage::CutOff { missing: "the end of the frame" });
            }
            Flaw::Character(at) => {
                let span = self.locate(at..at + 1);
                self.out.finding(&MALFORMED, span, "text", Hex(&plain.bytes[at..=at]));
            }
            Flaw::Length(expected) => {
                self.out.damage(self.wire, Damage::Length { expected, actual: data_len });
            }
            Flaw::Part(part) => {
                let sent = &plain.bytes[part.span(data_len)];
                let span = self.locate(part.span(data_len));
                match (part.duty, part.field.constant) {
                    (Duty::Checksum(checksum), _) => {
                        let expected = AsSent(part, shape.sum(checksum, plain, data_len));
                        match part.field.coding {
                            Coding::Binary { .. } => {
                                self.out.finding(&CHECKSUM, span, expected, Hex(sent));
                            }
                            _ => self.out.finding(&CHECKSUM, span, expected, Latin1(sent)),
                        }
                    }
                    (_, Some(Constant::Bytes(choices))) => {
                        self.out.finding(&MALFORMED, span, Hex(choices[0]), Hex(sent));
                    }
                    (_, Some(Constant::Numbers(ranges))) => {
                        self.out.finding(&MALFORMED, span, ranges[0].start(), Hex(sent));
                    }
                    (_, None) => {
                        let sent = Hex(sent);
                        let words = format_args!("the length {sent} does not fit the frame");
                        self.out.finding_in_words(&LENGTH, span, (Bytes(data_len), &sent), words);
                    }
                }
            }
        }
    }

    #[cold]
    fn not_a_number(&mut self, field: &Field, span: Range<usize>) {
        let (name, sent) = (field.name, &self.wire[span.clone()]);
        let kind = if field.coding == Coding::Bcd { "BCD" } else { "a number" };
        let words = format_args!("{name} is not {kind}: {}", Hex(sent));
        self.out.finding_in_words(&NUMBER, span, (kind, Hex(sent)), words);
    }

    #[inline(always)]
    fn check_range(&mut self, field: &Field, span: Range<usize>, raw: f64) {
        let Some(range) = &field.range else { return };
        let value = field.scaled(raw);
        let is_common = || {
            field.name == "address"
                && self.common_addresses.iter().flatten().any(|&it| f64::from(it) == raw)
        };
        if !range.contains(&value) && !is_common() {
            let (name, low, high) = (field.name, range.start(), range.end());
            let words = format_args!("{name} is out of range: {value}, should be {low} to {high}");
            self.out.finding_in_words(
                &RANGE,
                span,
                (format_args!("{low} to {high}"), value),
                words,
            );
        }
    }
}

impl Visitor for Reporter<'_, '_> {
    const READS_ALL: bool = true;

    #[inline(always)]
    fn visit(&mut self, field: &'static Field, span: Range<usize>, reading: Reading<'_>) {
        if field.name.is_empty() {
            return;
        }
        let (name, len) = (field.name, span.len());
        let span = self.locate(span);
        if let Some(word) = field.name_of(reading) {
            return self.out.field(name, span, Value::Word(word));
        }
        let is_one_byte = |number| (0..=0xFF).contains(&number) && len <= 2;
        let (value, raw) = match reading {
            Reading::Whole(bit) if field.is_flag => {
                return self.out.out.flag_field(name, span, bit != 0);
            }
            Reading::Whole(raw) if field.scale.is_some() => {
                (Value::Real(field.scaled(raw as f64)), raw as f64)
            }
            Reading::Whole(code) if field.is_shown_in_hex && is_one_byte(code) => {
                (Value::Code(code as u8), code as f64)
            }
            Reading::Whole(number) => (Value::Number(number), number as f64),
            Reading::Large(number) if field.scale.is_none() => {
                (Value::Large(number), number as f64)
            }
            Reading::Large(raw) => (Value::Real(field.scaled(raw as f64)), raw as f64),
            Reading::Real(raw) => (Value::Real(field.scaled(raw)), raw),
            Reading::Bytes(text) if field.coding == Coding::Text => {
                return self.out.text(name, span, unpadded(field, text));
            }
            Reading::Bytes(bytes) => return self.out.field(name, span, Value::Bytes(bytes)),
            Reading::Absent if self.is_in_list => return,
            Reading::Absent => return self.out.field(name, span, Value::Absent),
            Reading::Unreadable => return self.not_a_number(field, span),
        };
        let (unit, is_envelope) = (field.unit, false);
        self.out.out.field(crate::Field { name, span: span.clone(), value, unit, is_envelope });
        self.check_range(field, span, raw);
    }

    fn begin_item(&mut self, list: &'static str) {
        self.is_in_list = true;
        self.out.out.begin_item(list);
    }

    fn end_item(&mut self) {
        self.is_in_list = false;
        self.out.out.end_item();
    }
}

/// Text of a fixed size is padded with spaces or NULs.
#[inline]
fn unpadded<'a>(field: &Field, text: &'a [u8]) -> &'a [u8] {
    let text = &text[..text.iter().position(|&byte| byte == 0).unwrap_or(text.len())];
    if matches!(field.size, Size::Fixed(_)) { text.trim_ascii_end() } else { text }
}

struct Bytes(usize);

impl Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} byte{}", self.0, if self.0 == 1 { "" } else { "s" })
    }
}

/// A checksum as its part would carry it.
struct AsSent<'a>(&'a Part, u64);

impl Display for AsSent<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(&Part { len, field, .. }, value) = *self;
        match (field.coding, field.is_little) {
            (Coding::Binary { .. }, true) => Hex(&value.to_le_bytes()[..len]).fmt(f),
            (Coding::Binary { .. }, false) => Hex(&value.to_be_bytes()[8 - len..]).fmt(f),
            (Coding::Hex { .. }, true) => {
                write!(f, "{:0len$X}", value.swap_bytes() >> (64 - 4 * len))
            }
            (Coding::Hex { .. }, false) => write!(f, "{value:0len$X}"),
            _ => write!(f, "{value:0len$}"),
        }
    }
}
