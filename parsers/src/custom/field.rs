//! One field, and how its bytes are read.

use core::ops::RangeInclusive;

use crate::text::{digit_value, widened};

#[derive(Clone, Debug)]
pub struct Field {
    /// Empty for bytes that are not shown.
    pub name: &'static str,
    pub coding: Coding,
    /// The lowest byte comes first.
    pub is_little: bool,
    pub size: Size,
    pub bits: Option<Bits>,
    pub constant: Option<Constant>,
    pub scale: Option<Scale>,
    pub unit: &'static str,
    pub names: &'static [(Key, &'static str)],
    /// After scaling.
    pub range: Option<RangeInclusive<f64>>,
    /// What is sent if nobody gives a value, as a user would type it.
    pub default: Option<&'static str>,
    pub is_flag: bool,
    pub is_shown_in_hex: bool,
    /// The data may end before it.
    pub is_optional: bool,
    /// A reply has the value of its request.
    pub is_echoed: bool,
    /// Its value is the size of a later field, and is kept in this slot.
    pub counter: Option<usize>,
    pub repeat: Option<Repeat>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coding {
    Binary {
        is_signed: bool,
    },
    Float,
    Bcd,
    /// Hex digits in ASCII.
    Hex {
        is_signed: bool,
    },
    /// Decimal digits in ASCII. The rest says how it is written, and any style is read.
    Decimal {
        width: usize,
        decimals: Option<usize>,
        padding: u8,
        has_plus: bool,
    },
    Text,
    Bytes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    Fixed(usize),
    /// As the counter in this slot says.
    Counted(usize),
    /// Up to these bytes.
    Until(&'static [u8]),
    /// All that is left, but for this many bytes.
    Rest(usize),
    /// As far as it looks like a number.
    Digits,
    /// Up to the next separator.
    Cell,
}

/// Some bits of a number. The fields of one number stand in a row.
#[derive(Clone, Copy, Debug)]
pub struct Bits {
    pub lowest: u32,
    pub count: u32,
    pub is_last: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Repeat {
    /// In items, but for the bytes that [`Size::Rest`] leaves.
    pub count: Size,
    pub fields: &'static [Field],
}

/// The values of which a field must have one. The first is the one to send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Constant {
    Bytes(&'static [&'static [u8]]),
    Numbers(&'static [RangeInclusive<i64>]),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    Number(i64),
    Text(&'static [u8]),
}

/// The value is `(raw * times + plus) / over`, so that 3 times 0.1 comes out as 0.3.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub times: f64,
    pub plus: f64,
    pub over: f64,
}

/// What a field's bytes say, before any scale or name.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading<'a> {
    /// Blanks, or nothing, in the place of a number.
    Absent,
    Whole(i64),
    Large(u64),
    Real(f64),
    Bytes(&'a [u8]),
    /// They are no number of the field's kind.
    Unreadable,
}

impl Constant {
    #[inline]
    pub fn allows(self, reading: Reading<'_>) -> bool {
        match (self, reading) {
            (Self::Bytes(choices), Reading::Bytes(bytes)) => {
                choices.iter().any(|choice| is_same(choice, bytes))
            }
            (Self::Numbers(ranges), Reading::Whole(number)) => {
                ranges.iter().any(|range| range.contains(&number))
            }
            _ => false,
        }
    }
}

/// For a few bytes, this is quicker than the library call that `==` makes.
#[inline(always)]
pub(super) fn is_same(one: &[u8], other: &[u8]) -> bool {
    one.len() == other.len() && one.iter().zip(other).all(|(one, other)| one == other)
}

impl Field {
    pub const BYTES: Self = Self {
        name: "",
        coding: Coding::Bytes,
        is_little: false,
        size: Size::Rest(0),
        bits: None,
        constant: None,
        scale: None,
        unit: "",
        names: &[],
        range: None,
        default: None,
        is_flag: false,
        is_shown_in_hex: false,
        is_optional: false,
        is_echoed: false,
        counter: None,
        repeat: None,
    };

    #[inline(always)]
    pub fn read<'a>(&self, bytes: &'a [u8]) -> Reading<'a> {
        match self.coding {
            Coding::Binary { is_signed } => {
                self.whole(self.joined(bytes), 8 * bytes.len() as u32, is_signed)
            }
            Coding::Text | Coding::Bytes => Reading::Bytes(bytes),
            _ => self.read_coded(bytes),
        }
    }

    /// Whether its bytes have one of these values.
    #[inline(always)]
    pub(super) fn has(&self, constant: Constant, bytes: &[u8]) -> bool {
        match (constant, bytes) {
            (Constant::Bytes(&[&[wanted]]), &[byte]) => byte == wanted,
            _ => constant.allows(self.read(bytes)),
        }
    }

    fn read_coded(&self, bytes: &[u8]) -> Reading<'static> {
        match self.coding {
            Coding::Float if bytes.len() == 4 => {
                Reading::Real(widened(f32::from_bits(self.joined(bytes) as u32)))
            }
            Coding::Float => Reading::Real(f64::from_bits(self.joined(bytes))),
            Coding::Bcd => {
                let packed = self.joined(bytes);
                let mut digits = (0..2 * bytes.len()).rev().map(|at| packed >> (4 * at) & 0x0F);
                let add = |number, digit| (digit < 10).then_some(10 * number + digit as i64);
                digits.try_fold(0, add).map_or(Reading::Unreadable, Reading::Whole)
            }
            _ if bytes.iter().all(|&byte| byte == b' ') => Reading::Absent,
            Coding::Hex { is_signed } => {
                let digits = bytes.trim_ascii();
                let add = |raw: u64, &digit| {
                    Some(raw.checked_mul(16)? | u64::from(digit_value(digit, 16)?))
                };
                let width = 4 * bytes.len().min(16) as u32;
                match digits.iter().try_fold(0, add) {
                    Some(raw) if self.is_little => {
                        self.whole(raw.swap_bytes() >> (64 - width), width, is_signed)
                    }
                    Some(raw) => self.whole(raw, width, is_signed),
                    None => Reading::Unreadable,
                }
            }
            _ => decimal(bytes.trim_ascii()).unwrap_or(Reading::Unreadable),
        }
    }

    #[inline(always)]
    fn joined(&self, bytes: &[u8]) -> u64 {
        let add = |raw: u64, &byte| raw << 8 | u64::from(byte);
        match bytes {
            &[byte] => byte.into(),
            _ if self.is_little => bytes.iter().rev().fold(0, add),
            _ => bytes.iter().fold(0, add),
        }
    }

    #[inline(always)]
    fn whole(&self, raw: u64, width: u32, is_signed: bool) -> Reading<'static> {
        let (raw, width) = match self.bits {
            Some(Bits { lowest, count, .. }) => (raw >> lowest & u64::MAX >> (64 - count), count),
            None => (raw, width),
        };
        match is_signed {
            true => Reading::Whole((raw << (64 - width)) as i64 >> (64 - width)),
            false => raw.try_into().map_or(Reading::Large(raw), Reading::Whole),
        }
    }

    /// The fields of a list, or else the field itself.
    pub fn leaves(&self) -> &[Self] {
        self.repeat.map_or(core::slice::from_ref(self), |repeat| repeat.fields)
    }

    /// Whether some bytes are no reading of it.
    pub fn can_be_unreadable(&self) -> bool {
        matches!(self.coding, Coding::Bcd | Coding::Hex { .. } | Coding::Decimal { .. })
    }

    #[inline(always)]
    pub fn name_of(&self, reading: Reading<'_>) -> Option<&'static str> {
        let is_meant = |key: Key| match (key, reading) {
            (Key::Number(key), Reading::Whole(number)) => key == number,
            (Key::Text(key), Reading::Bytes(text)) => is_same(key, text.trim_ascii()),
            _ => false,
        };
        self.names.iter().find(|(key, _)| is_meant(*key)).map(|&(_, name)| name)
    }

    #[inline(always)]
    pub fn scaled(&self, raw: f64) -> f64 {
        self.scale.map_or(raw, |scale| (raw * scale.times + scale.plus) / scale.over)
    }
}

/// A sign may stand apart from its digits, as scales send it.
fn decimal(text: &[u8]) -> Option<Reading<'static>> {
    let (sign, digits) = match text {
        [b'-', digits @ ..] => (-1, digits.trim_ascii_start()),
        [b'+', digits @ ..] => (1, digits.trim_ascii_start()),
        digits => (1, digits),
    };
    digits.first().filter(|&&first| first.is_ascii_digit() || first == b'.')?;
    let add =
        |number: i64, &digit| number.checked_mul(10)?.checked_add(digit_value(digit, 10)?.into());
    Some(match digits.iter().try_fold(0, add) {
        Some(whole) => Reading::Whole(sign * whole),
        None => Reading::Real(sign as f64 * str::from_utf8(digits).ok()?.parse::<f64>().ok()?),
    })
}

/// How many of these bytes look like a number of this coding.
pub(super) fn digits_len(coding: Coding, bytes: &[u8]) -> usize {
    let run = |from: usize, is_part: fn(&u8) -> bool| {
        from + bytes[from..].iter().take_while(|byte| is_part(byte)).count()
    };
    if matches!(coding, Coding::Hex { .. }) {
        return run(0, u8::is_ascii_hexdigit);
    }
    let end = run(run(0, |it| b" +-".contains(it)), |&it| it.is_ascii_digit() || it == b'.');
    match bytes[end..] {
        [b'E' | b'e', b'+' | b'-', b'0'..=b'9', ..] => run(end + 2, u8::is_ascii_digit),
        _ => end,
    }
}
