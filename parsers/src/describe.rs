//! The one description of a message that every kind of output draws on.

use core::fmt::{self, Debug, Display};
use core::ops::{Range, RangeInclusive};

use crate::Damage;
use crate::text::{Hex, Latin1};

/// Receives the fields and findings of a frame. Spans are byte offsets within the frame.
pub trait Description {
    /// One field. No name comes twice outside a list item, or twice within one.
    fn field(&mut self, _field: Field<'_>) {}

    /// One broken rule.
    fn finding(&mut self, _finding: Finding<'_>) {}

    /// The fields up to [`end_item`](Self::end_item) make one item of the named list.
    fn begin_item(&mut self, _list: &'static str) {}

    /// Ends the item.
    fn end_item(&mut self) {}

    /// Whether it is to be given the fields that are only framing.
    #[doc(hidden)]
    fn wants_envelope(&self) -> bool {
        true
    }

    /// A flag. It goes to [`field`](Self::field) unless this is overridden.
    #[doc(hidden)]
    fn flag_field(&mut self, name: &'static str, span: Range<usize>, is_set: bool) {
        self.field(Field { name, span, value: Value::Flag(is_set), unit: "", is_envelope: false });
    }

    /// A text field with one character for each byte, as in Latin-1. It goes to
    /// [`field`](Self::field) unless this is overridden, which spares the formatting.
    #[doc(hidden)]
    fn text_field(&mut self, name: &'static str, span: Range<usize>, text: &[u8]) {
        let value = Value::Text(&Latin1(text));
        self.field(Field { name, span, value, unit: "", is_envelope: false });
    }
}

/// A named value and the bytes that carry it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Field<'a> {
    /// A stable name in `snake_case`.
    pub name: &'static str,
    /// Where it lies in the frame.
    pub span: Range<usize>,
    /// What it says.
    pub value: Value<'a>,
    /// The unit of a quantity, if it has one.
    pub unit: &'static str,
    /// It is framing, such as a start byte or checksum, or the byte that names the message.
    pub is_envelope: bool,
}

/// What a field says.
#[non_exhaustive]
pub enum Value<'a> {
    /// The frame leaves this open.
    Absent,
    /// Set or clear.
    Flag(bool),
    /// A quantity.
    Number(i64),
    /// A quantity that is too large for a [`Number`](Self::Number).
    Large(u64),
    /// A quantity that may have a fraction, or be infinite or no number.
    Real(f64),
    /// A number that the document writes in hex.
    Code(u8),
    /// One of a fixed set of words.
    Word(&'static str),
    /// Characters from the wire or a profile. They may be controls: escape them before showing.
    Text(&'a dyn Display),
    /// Bytes with no reading.
    Bytes(&'a [u8]),
    /// Numbers whose order matters.
    List(&'a [u8]),
    /// Which of some numbered things are meant, in rising order.
    Set(&'a mut dyn Iterator<Item = u32>),
    /// Like a [`List`](Self::List), for numbers that are not single bytes.
    Numbers(&'a mut dyn Iterator<Item = u32>),
}

impl Debug for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Absent => f.write_str("Absent"),
            Self::Flag(set) => write!(f, "Flag({set})"),
            Self::Number(number) => write!(f, "Number({number})"),
            Self::Large(number) => write!(f, "Large({number})"),
            Self::Real(number) => write!(f, "Real({number})"),
            Self::Code(code) => write!(f, "Code({code:02X})"),
            Self::Word(word) => write!(f, "Word({word})"),
            Self::Text(text) => write!(f, "Text({text})"),
            Self::Bytes(bytes) => write!(f, "Bytes({})", Hex(bytes)),
            Self::List(numbers) => write!(f, "List({numbers:?})"),
            Self::Set(_) => f.write_str("Set(..)"),
            Self::Numbers(_) => f.write_str("Numbers(..)"),
        }
    }
}

/// How much a finding matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Worth knowing, and not a fault.
    Info,
    /// Likely a fault, but the device's own document does not settle it.
    Warning,
    /// Damage, or against the device's own document.
    Error,
}

impl Severity {
    /// `info`, `warning` or `error`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Info => "info",
            Self::Warning => "warning",
            Self::Error => "error",
        }
    }
}

/// Something that traffic can get wrong.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rule {
    /// A stable id, such as `st400.row-range`.
    pub id: &'static str,
    /// How much breaking it matters.
    pub severity: Severity,
    /// What is wrong, in a few words.
    pub title: &'static str,
}

/// A broken rule. It displays as one sentence.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding<'a> {
    /// The rule.
    pub rule: &'static Rule,
    /// The bytes at fault; empty where something is missing.
    pub span: Range<usize>,
    /// What the rule asks for.
    pub expected: fmt::Arguments<'a>,
    /// What was seen.
    pub actual: fmt::Arguments<'a>,
    /// The sentence, where the usual form would not be plain.
    words: Option<fmt::Arguments<'a>>,
}

impl Display for Finding<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.words {
            Some(words) => f.write_fmt(words),
            None => write!(f, "{}: {}, should be {}", self.rule.title, self.actual, self.expected),
        }
    }
}

/// Declares rules, and a table of them all.
macro_rules! rules {
    ($(#[$doc:meta])* $table:ident: $($name:ident = $severity:ident $id:literal $title:literal;)+) => {
        $(pub(crate) static $name: $crate::Rule =
            $crate::Rule { id: $id, severity: $crate::Severity::$severity, title: $title };)+
        $(#[$doc])*
        pub static $table: &[&$crate::Rule] = &[$(&$name),+];
    };
}
pub(crate) use rules;

rules! {
    /// The rules on framing and conversation, which all protocols share.
    SHARED_RULES:
    CUT_OFF = Error "frame.cut-off" "cut off";
    CHECKSUM = Error "frame.checksum" "bad checksum";
    MALFORMED = Error "frame.malformed" "malformed";
    LENGTH = Error "frame.length" "wrong data length";
    RUN_ON = Warning "frame.run-on" "the device joins this to the bytes before it";
    MISSING_REPLY = Warning "conversation.missing-reply" "no reply";
    UNEXPECTED_REPLY = Warning "conversation.unexpected-reply" "unexpected reply";
    DAMAGE_ACCEPTED = Warning "conversation.damage-accepted" "damaged request accepted";
    RETRY = Info "conversation.retry" "retry";
    UNCERTAIN_ORDER = Info "conversation.uncertain-order" "pairing uncertain";
    LATE_REPLY = Warning "timing.late-reply" "late reply";
    BYTE_GAP = Warning "timing.byte-gap" "gap inside the frame";
    SHORT_REST = Warning "timing.short-rest" "too soon after the last packet";
    LINE_ERROR = Error "line.error" "line error";
    BAD_CHARACTER = Error "line.bad-character" "parity or framing error in the frame";
    GAP = Error "line.gap" "bytes are missing here";
}

/// Shorthand for the protocols' `describe` functions.
pub(crate) struct Describer<'d> {
    pub out: &'d mut dyn Description,
    pub wants_envelope: bool,
}

impl<'d> Describer<'d> {
    pub fn new(out: &'d mut dyn Description) -> Self {
        Self { wants_envelope: out.wants_envelope(), out }
    }

    pub fn text(&mut self, name: &'static str, span: Range<usize>, text: &[u8]) {
        self.out.text_field(name, span, text);
    }

    pub fn field(&mut self, name: &'static str, span: Range<usize>, value: Value<'_>) {
        self.out.field(Field { name, span, value, unit: "", is_envelope: false });
    }

    /// Describes framing bytes, if the frame has them.
    pub fn envelope(&mut self, name: &'static str, frame: &[u8], span: Range<usize>) {
        if self.wants_envelope
            && let Some(bytes) = frame.get(span.clone()).filter(|bytes| !bytes.is_empty())
        {
            self.out.field(Field {
                name,
                span,
                value: Value::Bytes(bytes),
                unit: "",
                is_envelope: true,
            });
        }
    }

    pub fn flag(&mut self, name: &'static str, at: usize, set: bool) {
        self.out.flag_field(name, at..at + 1, set);
    }

    /// Describes a number, and reports `rule` if it lies outside `range`.
    #[inline(always)]
    pub fn number<T: Into<i64> + Copy>(
        &mut self,
        name: &'static str,
        span: Range<usize>,
        value: T,
        range: RangeInclusive<T>,
        rule: &'static Rule,
    ) {
        let [value, low, high] = [value, *range.start(), *range.end()].map(T::into);
        self.field(name, span.clone(), Value::Number(value));
        if !(low..=high).contains(&value) {
            self.finding(rule, span, format_args!("{low} to {high}"), value);
        }
    }

    #[cold]
    pub fn finding(
        &mut self,
        rule: &'static Rule,
        span: Range<usize>,
        expected: impl Display,
        actual: impl Display,
    ) {
        self.out.finding(Finding {
            rule,
            span,
            expected: format_args!("{expected}"),
            actual: format_args!("{actual}"),
            words: None,
        });
    }

    /// Like [`finding`](Self::finding), with a sentence of its own.
    #[cold]
    pub fn finding_in_words(
        &mut self,
        rule: &'static Rule,
        span: Range<usize>,
        (expected, actual): (impl Display, impl Display),
        words: impl Display,
    ) {
        self.out.finding(Finding {
            rule,
            span,
            expected: format_args!("{expected}"),
            actual: format_args!("{actual}"),
            words: Some(format_args!("{words}")),
        });
    }

    /// Like [`finding`](Self::finding), for a rule whose title says it all.
    pub fn plain_finding(
        &mut self,
        rule: &'static Rule,
        span: Range<usize>,
        expected: impl Display,
        actual: impl Display,
    ) {
        self.finding_in_words(rule, span, (expected, actual), rule.title);
    }

    /// Reports `rule` at the first byte of `frame[span]` that is not `allowed`.
    #[inline]
    pub fn each_byte(
        &mut self,
        rule: &'static Rule,
        frame: &[u8],
        mut span: Range<usize>,
        expected: &str,
        allowed: impl Fn(u8) -> bool,
    ) {
        if let Some(at) = span.find(|&at| !allowed(frame[at])) {
            self.finding(rule, at..at + 1, expected, Hex(&frame[at..=at]));
        }
    }

    pub fn damage(&mut self, frame: &[u8], damage: Damage) {
        let end = frame.len();
        match damage {
            Damage::CutOff { missing } => {
                let words = format_args!("cut off after {end} bytes, without {missing}");
                self.finding_in_words(
                    &CUT_OFF,
                    end..end,
                    (missing, format_args!("only {end} bytes")),
                    words,
                );
            }
            Damage::Checksum { at, expected, actual } => {
                self.finding(&CHECKSUM, at..at + 1, Hex(&[expected]), Hex(&[actual]));
            }
            Damage::Crc { at, expected, actual } => {
                self.finding(&CHECKSUM, at..at + 2, Hex(&expected), Hex(&actual));
            }
            Damage::Malformed { at, expected } => match frame.get(at) {
                Some(&byte) => self.finding(&MALFORMED, at..at + 1, expected, Hex(&[byte])),
                None => self.finding(&MALFORMED, end..end, expected, "nothing"),
            },
            Damage::Length { expected, actual } => {
                self.finding(&LENGTH, 0..end, format_args!("{expected} bytes"), actual);
            }
        }
    }
}
