//! Bytes that stand for characters and digits.

use core::fmt::{self, Display, Write};

use nom::error::{Error, ErrorKind};

/// The result of a nom parser over frame bytes; an error holds the input from where it failed.
pub(crate) type Parsed<'a, T> = nom::IResult<&'a [u8], T>;

#[inline]
pub(crate) fn is_printable(byte: u8) -> bool {
    (0x20..=0x7F).contains(&byte)
}

/// Whether a line is a modem command, such as ModemManager sends to every new port.
#[inline]
pub(crate) fn is_modem_probe(line: &[u8]) -> bool {
    line.starts_with(b"AT")
        && line.iter().all(|&byte| is_printable(byte) || b"\r\n".contains(&byte))
}

#[inline]
pub(crate) fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

/// The value of one or more digits with no sign.
#[inline]
pub(crate) fn number(digits: &[u8], radix: u32) -> Option<u32> {
    let value = digits.iter().try_fold(0_u32, |value, &digit| {
        value.checked_mul(radix)?.checked_add(char::from(digit).to_digit(radix)?)
    });
    value.filter(|_| !digits.is_empty())
}

/// A parser for a byte written as exactly `count` digits.
#[inline]
pub(crate) fn digits<'a>(count: usize, radix: u32) -> impl Fn(&'a [u8]) -> Parsed<'a, u8> {
    move |input| {
        let read = |(digits, rest)| Some((rest, u8::try_from(number(digits, radix)?).ok()?));
        let failure = nom::Err::Error(Error::new(input, ErrorKind::Digit));
        input.split_at_checked(count).and_then(read).ok_or(failure)
    }
}

/// Shows each byte as the character of the same number, so that none is lost.
pub(crate) struct Latin1<'a>(pub &'a [u8]);

impl Display for Latin1<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match str::from_utf8(self.0) {
            Ok(text) if text.is_ascii() => f.write_str(text),
            _ => self.0.iter().try_for_each(|&byte| f.write_char(char::from(byte))),
        }
    }
}

/// Shows bytes as spaced hex.
pub(crate) struct Hex<'a>(pub &'a [u8]);

impl Display for Hex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().enumerate().try_for_each(|(index, byte)| {
            write!(f, "{}{byte:02X}", if index == 0 { "" } else { " " })
        })
    }
}

/// Where the first of two bytes is. Most frames end sooner than `memchr` gets going, so the
/// first few words are searched here.
#[inline]
pub(crate) fn find(one: u8, other: u8, bytes: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    // The lowest set bit marks the first byte that is equal.
    let equal = |word: u64, byte| {
        let difference = word ^ (ONES * u64::from(byte));
        difference.wrapping_sub(ONES) & !difference & ONES << 7
    };
    for at in [0, 8, 16] {
        let Some(word) = bytes[at..].first_chunk().copied().map(u64::from_le_bytes) else {
            return Some(at + bytes[at..].iter().position(|&byte| byte == one || byte == other)?);
        };
        let found = equal(word, one) | equal(word, other);
        if found != 0 {
            return Some(at + found.trailing_zeros() as usize / 8);
        }
    }
    Some(24 + memchr::memchr2(one, other, &bytes[24..])?)
}

#[test]
fn find_gives_the_first_of_either_byte_at_every_place_and_among_any_others() {
    for (filler, at) in (0..=255).flat_map(|filler| (0..40).map(move |at| (filler, at))) {
        let (one, other) = (filler ^ 0x01, filler ^ 0x80);
        let mut bytes = [filler; 42];
        (bytes[at], bytes[at + 1]) = (one, other);
        assert_eq!(find(one, other, &bytes[..at]), None);
        assert_eq!(find(one, other, &bytes[..=at]), Some(at));
        assert_eq!(find(other, one, &bytes), Some(at));
    }
}
