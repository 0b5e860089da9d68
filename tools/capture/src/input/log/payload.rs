//! The ways in which a log may spell its bytes, and what is found in a line by one of them.

use std::ops::Range;

use super::escapes::Marker;
use super::numbers::Digits;

/// How a log spells its bytes, as far as a user needs to say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Payload {
    /// Numbers in hex.
    Hex,
    /// Numbers from -128 to 255.
    Decimal,
    /// Eight digits for each byte.
    Binary,
    /// Text in which some bytes are written like `\x02`, `<STX>` or `{02}`.
    Escaped,
    /// The bytes themselves.
    Text,
}

impl Payload {
    /// Each, with its name on the command line.
    pub const NAMES: &[(&str, Self)] = &[
        ("hex", Self::Hex),
        ("decimal", Self::Decimal),
        ("binary", Self::Binary),
        ("escaped", Self::Escaped),
        ("text", Self::Text),
    ];
}

/// One exact way to find the bytes in a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Coding {
    /// The longest run of numbers, or with `is_single` the last number alone.
    Numbers { digits: Digits, is_single: bool },
    /// A string in quotes.
    Quoted,
    /// The rest of the line.
    Text { marker: Option<Marker>, start: Start, end: End },
}

/// Where text starts in its line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Start {
    AfterDirection,
    AfterTime,
    AfterColon,
    AtMarker,
    /// It is a line of its own, below a heading.
    BelowHeading,
    /// The lines have no labels at all.
    WithLine,
}

/// How much of a line's end belongs to the text, and not to the log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum End {
    Nothing,
    All,
    Return,
    /// CR LF, which the log has turned into its own line end.
    Restored,
    /// Nothing, nor a count or a bracket before it.
    BeforeTrailer,
}

impl Coding {
    pub fn payload(self) -> Payload {
        match self {
            Self::Numbers { digits: Digits::Decimal, .. } => Payload::Decimal,
            Self::Numbers { digits: Digits::Binary, .. } => Payload::Binary,
            Self::Numbers { .. } => Payload::Hex,
            Self::Text { marker: None, .. } => Payload::Text,
            Self::Quoted | Self::Text { .. } => Payload::Escaped,
        }
    }

    pub fn in_words(self) -> &'static str {
        match (self.payload(), self) {
            (Payload::Hex, _) => "hex bytes",
            (Payload::Decimal, _) => "decimal bytes",
            (Payload::Binary, _) => "binary digits",
            (_, Self::Quoted) => "quoted strings",
            (Payload::Escaped, _) => "text with escapes",
            (Payload::Text, _) => "plain text",
        }
    }
}

bitflags::bitflags! {
    /// What the spelling of some bytes gives away.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(super) struct Signs: u8 {
        /// A digit above 9, or a mark such as `0x`.
        const HEX = 1;
        /// A number with a leading zero and no such mark.
        const PADDED = 2;
        /// A number of one digit and no such mark.
        const SHORT = 4;
        /// A negative byte that was printed as a wider number, such as `FFFFFF82`.
        const EXTENDED = 8;
        /// An escape or a marker.
        const ESCAPED = 16;
    }
}

/// The bytes of one line.
#[derive(Debug, Default)]
pub(super) struct Found {
    pub span: Range<usize>,
    pub bytes: Vec<u8>,
    pub signs: Signs,
    /// The bracket that stands before each number, if one does.
    pub bracket: Option<u8>,
    /// The same bytes follow as text, so what follows says nothing of a direction.
    pub has_column: bool,
    /// It is some fields in the middle of a record, as a text protocol has them, and not a printed buffer.
    pub is_embedded: bool,
    /// So many of the bytes are the line's own end.
    pub end_len: usize,
    pub flaw: Option<Flaw>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Flaw {
    /// The log shows that it has left out the rest.
    Shortened,
    /// Something that is no byte stands among the bytes.
    Garbled,
}
