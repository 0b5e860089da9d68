//! What the digits show.

use core::fmt::{self, Display};

use arrayvec::ArrayVec;

use super::{MAX_DATA_LEN, Nd48};
use crate::text::{Latin1, set_bits};

/// One more than a display has: whether the last digit is a leading zero depends on the next.
const CAPACITY: usize = MAX_DATA_LEN as usize + 1;

/// The most text that a display makes: a character and a point for each digit.
pub(super) const TEXT_LEN: usize = 2 * CAPACITY;

/// One position of the display.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Digit {
    /// An ASCII character from 20 to 7E.
    pub character: u8,
    /// Whether its decimal point is lit.
    pub point: bool,
}

const BLANK: Digit = Digit { character: b' ', point: false };

/// All positions of the display, from the left. It displays as text, dots included.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Digits(ArrayVec<Digit, CAPACITY>);

impl Digits {
    /// The positions.
    pub fn as_slice(&self) -> &[Digit] {
        &self.0
    }

    /// Spells it into `text`, and gives the part that it takes.
    #[inline]
    pub(super) fn spell<'t>(&self, text: &'t mut [u8; TEXT_LEN]) -> &'t [u8] {
        let mut len = 0;
        for digit in &self.0 {
            text[len..len + 2].copy_from_slice(&[digit.character, b'.']);
            len += 1 + usize::from(digit.point);
        }
        &text[..len]
    }
}

impl Display for Digits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Latin1(self.spell(&mut [0; TEXT_LEN])).fmt(f)
    }
}

impl Nd48 {
    /// What the display makes of a data field and a decimal point byte.
    ///
    /// ```
    /// let display = linetap_parsers::nd48::Nd48::default();
    /// assert_eq!(display.digits_for(b"-0012", 0).to_string(), "  -12");
    /// assert_eq!(display.digits_for(b"12345", 0x14).to_string(), "123.45.");
    /// ```
    #[inline(always)]
    pub fn digits_for(&self, data: &[u8], points: u8) -> Digits {
        let width = self.width();
        let mut digits = place(data);
        while digits.len() <= width {
            digits.push(BLANK);
        }
        let cells = &mut digits[..=width];
        for at in set_bits(points.into()).map(|bit| bit as usize).filter(|&at| at < width) {
            cells[at].point = true;
        }
        if (1..width).contains(&self.decimals.into()) {
            cells[width - 1 - usize::from(self.decimals)].point = true;
        }
        if self.suppresses_zeros {
            suppress_zeros(&mut digits);
        }
        digits.truncate(width);
        Digits(digits)
    }

    /// The display with every segment dark.
    pub fn blank_digits(&self) -> Digits {
        Digits(core::iter::repeat_n(BLANK, self.width()).collect())
    }

    fn width(&self) -> usize {
        self.digits.min(MAX_DATA_LEN).into()
    }
}

/// Joins each dot or comma to the character before it.
#[inline(always)]
fn place(data: &[u8]) -> ArrayVec<Digit, CAPACITY> {
    let mut digits = ArrayVec::<Digit, CAPACITY>::new();
    for &code in data {
        let point = matches!(code, b'.' | b',');
        match digits.last_mut() {
            Some(previous) if point && !previous.point => previous.point = true,
            _ => {
                let character = if code.is_ascii_graphic() && !point { code } else { b' ' };
                if digits.try_push(Digit { character, point }).is_err() {
                    break;
                }
            }
        }
    }
    digits
}

#[inline(always)]
fn suppress_zeros(digits: &mut [Digit]) {
    let is_lead = |digit: &&Digit| !digit.point && matches!(digit.character, b' ' | b'+' | b'-');
    let mut first = digits.iter().take_while(is_lead).count();
    while let [zero, next, ..] = &mut digits[first..]
        && *zero == (Digit { character: b'0', point: false })
        && next.character.is_ascii_digit()
    {
        *zero = BLANK;
        first += 1;
    }
    if first > 1
        && digits.get(first).is_some_and(|digit| digit.character.is_ascii_digit())
        && let Some(sign) = digits[..first].iter().rposition(|digit| *digit != BLANK)
        && digits[sign].character == b'-'
    {
        digits.swap(sign, first - 1);
    }
}
