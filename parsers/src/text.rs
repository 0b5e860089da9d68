//! Bytes that stand for characters and digits.

use core::fmt::{self, Display, Write};

use arrayvec::ArrayString;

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

/// The numbers of the bits that are set, from 0 and rising.
#[inline]
pub(crate) fn set_bits(mut bits: u64) -> impl Iterator<Item = u32> {
    core::iter::from_fn(move || {
        let lowest = bits.trailing_zeros();
        bits &= bits.checked_sub(1)?;
        Some(lowest)
    })
}

/// The value of a digit, in a radix of up to 16.
#[inline(always)]
pub(crate) fn digit_value(digit: u8, radix: u8) -> Option<u8> {
    static VALUES: [u8; 256] = {
        let (mut values, mut value) = ([u8::MAX; 256], 0);
        while value < 16 {
            values[b"0123456789ABCDEF"[value] as usize] = value as u8;
            values[b"0123456789abcdef"[value] as usize] = value as u8;
            value += 1;
        }
        values
    };
    Some(VALUES[usize::from(digit)]).filter(|&value| value < radix)
}

/// The value of one or more digits with no sign.
#[inline]
pub(crate) fn number(digits: &[u8], radix: u8) -> Option<u32> {
    let value = digits.iter().try_fold(0_u32, |value, &digit| {
        value.checked_mul(radix.into())?.checked_add(digit_value(digit, radix)?.into())
    });
    value.filter(|_| !digits.is_empty())
}

/// The number that prints as `single` does: 0.1, and not 0.10000000149.
pub(crate) fn widened(single: f32) -> f64 {
    let mut text = ArrayString::<24>::new();
    write!(text, "{single:e}").ok().and_then(|()| text.parse().ok()).unwrap_or(single.into())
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
