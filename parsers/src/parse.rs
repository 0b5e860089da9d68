//! What the protocols' nom parsers share.
//!
//! An *envelope* is the part of a frame that marks its start and end and carries its checksum. Each
//! protocol has one streaming parser for it. `Incomplete` makes the framer wait for more bytes, and
//! tells `parse` that the frame is cut off.

use nom::error::{ErrorKind, ParseError};
use nom::{Err, Needed};

use crate::Damage;
use crate::text::digit_value;

pub(crate) type Parsed<'a, T> = nom::IResult<&'a [u8], T, Mismatch>;

/// Where a parser failed, and what should have been there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mismatch {
    bytes_left: usize,
    expected: &'static str,
}

impl Mismatch {
    /// A failure at the first byte of `rest`.
    #[inline]
    pub fn at(rest: &[u8], expected: &'static str) -> Err<Self> {
        Err::Error(Self { bytes_left: rest.len(), expected })
    }

    /// How many bytes of the parser's `input` come before it.
    #[inline]
    pub fn offset_in(self, input: &[u8]) -> usize {
        input.len() - self.bytes_left
    }
}

impl ParseError<&[u8]> for Mismatch {
    #[inline]
    fn from_error_kind(rest: &[u8], _: ErrorKind) -> Self {
        Self { bytes_left: rest.len(), expected: "" }
    }

    fn append(_: &[u8], _: ErrorKind, inner: Self) -> Self {
        inner
    }
}

/// What a parser's failure says, if its input ended `end` bytes into the frame. If the bytes ran out, `missing` should have come.
#[inline]
pub(crate) fn damage(error: Err<Mismatch>, end: usize, missing: &'static str) -> Damage {
    match error {
        Err::Incomplete(_) => Damage::CutOff { missing },
        Err::Error(it) | Err::Failure(it) => {
            Damage::Malformed { at: end - it.bytes_left, expected: it.expected }
        }
    }
}

/// This one byte. nom's `tag` and `context` do the same, more slowly.
#[inline]
pub(crate) fn literal<'a>(
    wanted: u8,
    expected: &'static str,
) -> impl Fn(&'a [u8]) -> Parsed<'a, ()> {
    move |input| match input {
        [] => Err(Err::Incomplete(Needed::new(1))),
        [first, rest @ ..] if *first == wanted => Ok((rest, ())),
        _ => Err(Mismatch::at(input, expected)),
    }
}

/// Like [`literal`], where no more bytes will come.
#[inline]
pub(crate) fn required<'a>(
    wanted: u8,
    expected: &'static str,
) -> impl Fn(&'a [u8]) -> Parsed<'a, ()> {
    move |input| literal(wanted, expected)(input).map_err(|_| Mismatch::at(input, expected))
}

/// The bytes before the offset that `find_end` gives. Until it finds one, `Needed::Unknown`.
#[inline]
pub(crate) fn until<'a>(
    mut find_end: impl FnMut(&[u8]) -> Option<usize>,
) -> impl FnMut(&'a [u8]) -> Parsed<'a, &'a [u8]> {
    move |input| match find_end(input) {
        Some(len) => Ok((&input[len..], &input[..len])),
        None => Err(Err::Incomplete(Needed::Unknown)),
    }
}

/// For [`until`] on a whole frame, whose end is known: its last byte, if that is `end`.
#[inline]
pub(crate) fn last_byte(end: u8) -> impl Fn(&[u8]) -> Option<usize> {
    move |bytes| (bytes.last() == Some(&end)).then(|| bytes.len() - 1)
}

/// One digit of a frame that is whole.
#[inline]
pub(crate) fn digit<'a>(radix: u8, expected: &'static str) -> impl Fn(&'a [u8]) -> Parsed<'a, u8> {
    #[inline(always)]
    move |input| match input.first().and_then(|&first| digit_value(first, radix)) {
        Some(value) => Ok((&input[1..], value)),
        None => Err(Mismatch::at(input, expected)),
    }
}

/// A number of two digits. A failure points at the one that is wrong.
#[inline]
pub(crate) fn two_digits<'a>(
    radix: u8,
    expected: &'static str,
) -> impl Fn(&'a [u8]) -> Parsed<'a, u8> {
    #[inline(always)]
    move |input| {
        let (rest, high) = digit(radix, expected)(input)?;
        digit(radix, expected)(rest).map(|(rest, low)| (rest, high * radix + low))
    }
}
