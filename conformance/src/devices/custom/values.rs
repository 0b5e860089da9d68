//! The values of fields as text, and the bytes that each stands for.

use std::collections::BTreeMap;

use linetap_parsers::custom::{Coding, Field, Key, Reading, Size};
use linetap_parsers::{AnyProtocol, Description, Direction, Value};

use crate::message::{hex, switch, unhex};

/// What stands for a number that is left blank.
const BLANK: &str = "none";

/// By name, as a user would type them. A field of a list has one for each item.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Values(pub BTreeMap<&'static str, Vec<String>>);

pub(super) static NO_VALUES: Values = Values(BTreeMap::new());

impl Values {
    pub fn one(name: &'static str, value: impl ToString) -> Self {
        Self([(name, vec![value.to_string()])].into())
    }

    pub fn of_frame(protocol: &AnyProtocol, frame: &[u8], sender: Direction) -> Self {
        let mut values = Self::default();
        protocol.describe(frame, sender, &mut values);
        values
    }

    pub fn get(&self, name: &str) -> &[String] {
        self.0.get(name).map_or(&[], Vec::as_slice)
    }
}

impl Description for Values {
    fn field(&mut self, field: linetap_parsers::Field<'_>) {
        let text = match field.value {
            Value::Absent => BLANK.into(),
            Value::Flag(is_set) => is_set.to_string(),
            Value::Number(number) => number.to_string(),
            Value::Large(number) => number.to_string(),
            Value::Real(number) => number.to_string(),
            Value::Code(code) => format!("0x{code:02X}"),
            Value::Word(word) => word.into(),
            Value::Text(text) => text.to_string(),
            Value::Bytes(bytes) => hex(bytes).replace(' ', ""),
            _ => return,
        };
        self.0.entry(field.name).or_default().push(text);
    }

    fn wants_envelope(&self) -> bool {
        false
    }
}

pub(super) fn is_number(field: &Field) -> bool {
    !matches!(field.coding, Coding::Text | Coding::Bytes)
}

/// A value before it is written: without its scale or name.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Raw {
    Blank,
    Whole(i128),
    Real(f64),
    Bytes(Vec<u8>),
}

impl Raw {
    /// The error says what the field takes.
    pub fn parse(field: &Field, text: &str) -> Result<Self, String> {
        if let Some((key, _)) = field.names.iter().find(|(_, name)| *name == text) {
            return Ok(match *key {
                Key::Number(number) => Self::Whole(number.into()),
                Key::Text(text) => Self::Bytes(text.into()),
            });
        }
        let is_ascii = matches!(field.coding, Coding::Hex { .. } | Coding::Decimal { .. });
        let (raw, kind) = match field.coding {
            Coding::Text => {
                let bytes = text.chars().map(|it| u8::try_from(it).ok()).collect::<Option<_>>();
                (bytes.map(Self::Bytes), "Latin-1 text")
            }
            Coding::Bytes => (unhex(text).map(Self::Bytes), "bytes in hex"),
            _ if field.is_flag => (switch(text).map(|it| Self::Whole(it.into())), "true or false"),
            _ if is_ascii && ["", BLANK].contains(&text) => (Some(Self::Blank), ""),
            _ if field.is_shown_in_hex => (Self::number(field, text), "a number in hex"),
            _ => (Self::number(field, text), "a number that the field can hold"),
        };
        let names = Vec::from_iter(field.names.iter().map(|&(_, name)| name));
        raw.ok_or_else(|| match names.is_empty() {
            true => kind.into(),
            false => format!("one of {}, or {kind}", names.join(", ")),
        })
    }

    fn number(field: &Field, text: &str) -> Option<Self> {
        let whole = match text.strip_prefix("0x") {
            Some(digits) => i128::from_str_radix(digits, 16).ok(),
            None if field.is_shown_in_hex => {
                return i128::from_str_radix(text, 16).ok().map(Self::Whole);
            }
            None => text.parse().ok(),
        };
        let has_fraction = match field.coding {
            Coding::Decimal { decimals: Some(decimals), .. } => decimals > 0,
            Coding::Decimal { .. } => field.scale.is_none(),
            coding => coding == Coding::Float,
        };
        let value = whole.map(|whole| whole as f64).or_else(|| text.parse().ok())?;
        let raw = field.scale.map_or(value, |it| (value * it.over - it.plus) / it.times);
        match (whole, field.scale) {
            _ if field.coding == Coding::Float => Some(Self::Real(raw)),
            _ if !raw.is_finite() => None,
            (Some(whole), None) => Some(Self::Whole(whole)),
            _ if has_fraction => Some(Self::Real(raw)),
            (None, None) if raw.fract() != 0.0 => None,
            _ => Some(Self::Whole(raw.round() as i128)),
        }
    }

    /// Zero or nothing, or else the nearest value that is in range or has a name.
    pub fn neutral(field: &Field) -> Self {
        let zero = field.range.as_ref().map(|range| 0_f64.clamp(*range.start(), *range.end()));
        match (zero, field.names.first()) {
            (Some(value), _) if !field.is_shown_in_hex => {
                Self::parse(field, &value.to_string()).unwrap_or(Self::Whole(0))
            }
            (Some(value), _) => Self::Whole(value as i128),
            (None, Some((_, name))) => Self::parse(field, name).unwrap_or(Self::Blank),
            (None, None) if is_number(field) => Self::Whole(0),
            (None, None) => Self::Bytes(Vec::new()),
        }
    }

    /// The field's bytes. `beside` holds the other bits of its number, if it is only some of them.
    /// `None` if the value does not fit.
    pub fn bytes(&self, field: &Field, beside: &[u8]) -> Option<Vec<u8>> {
        let size = if let Size::Fixed(size) = field.size { Some(size) } else { None };
        let bytes = match (self, field.coding) {
            (Self::Blank, _) => vec![b' '; size.unwrap_or(0)],
            (Self::Bytes(bytes), coding) => {
                let padding = if coding == Coding::Text { b' ' } else { 0 };
                let missing = size.unwrap_or(0).saturating_sub(bytes.len());
                [&bytes[..], &vec![padding; missing]].concat()
            }
            (_, Coding::Decimal { .. }) => self.decimal(field).into(),
            (&Self::Whole(whole), Coding::Float) => {
                return Self::Real(whole as f64).bytes(field, &[]);
            }
            (&Self::Real(real), _) if size == Some(4) => {
                in_order(field, (real as f32).to_bits().into(), 4)
            }
            (&Self::Real(real), _) => in_order(field, real.to_bits(), 8),
            (&Self::Whole(whole), Coding::Bcd) => {
                let packed =
                    u64::from_str_radix(&u64::try_from(whole).ok()?.to_string(), 16).ok()?;
                in_order(field, fitted(packed.into(), 8 * size? as u32, false)?, size?)
            }
            (&Self::Whole(whole), Coding::Hex { .. }) => {
                let (raw, width) =
                    (merged(field, whole, 4 * size.unwrap_or(16), beside)?, size.unwrap_or(1));
                let raw = if field.is_little { raw.swap_bytes() >> (64 - 4 * width) } else { raw };
                format!("{raw:0width$X}").into()
            }
            (&Self::Whole(whole), _) => {
                in_order(field, merged(field, whole, 8 * size?, beside)?, size?)
            }
        };
        size.is_none_or(|size| size == bytes.len()).then_some(bytes)
    }

    fn decimal(&self, field: &Field) -> String {
        let Coding::Decimal { width, decimals, padding, has_plus } = field.coding else {
            return String::new();
        };
        let (is_negative, digits) = match (self, decimals) {
            (Self::Whole(whole), None | Some(0)) => (*whole < 0, whole.unsigned_abs().to_string()),
            (Self::Whole(whole), Some(n)) => {
                (*whole < 0, format!("{:.n$}", whole.unsigned_abs() as f64))
            }
            (Self::Real(real), Some(n)) => (*real < 0.0, format!("{:.n$}", real.abs())),
            (Self::Real(real), None) => (*real < 0.0, real.abs().to_string()),
            _ => (false, String::new()),
        };
        let sign = if is_negative {
            "-"
        } else if has_plus {
            "+"
        } else {
            ""
        };
        let padding = char::from(padding).to_string();
        let fill = padding.repeat(width.saturating_sub(sign.len() + digits.len()));
        match has_plus || padding == "0" {
            true => format!("{sign}{fill}{digits}"),
            false => format!("{fill}{sign}{digits}"),
        }
    }
}

fn in_order(field: &Field, raw: u64, size: usize) -> Vec<u8> {
    match field.is_little {
        true => raw.to_le_bytes()[..size].into(),
        false => raw.to_be_bytes()[8 - size..].into(),
    }
}

fn fitted(whole: i128, width: u32, is_signed: bool) -> Option<u64> {
    let range = if is_signed { -(1 << (width - 1))..1 << (width - 1) } else { 0..1 << width };
    range.contains(&whole).then_some(whole as u64 & u64::MAX >> (64 - width))
}

/// The whole number of `width` bits in which the field has this value.
fn merged(field: &Field, whole: i128, width: usize, beside: &[u8]) -> Option<u64> {
    let is_signed = matches!(
        field.coding,
        Coding::Binary { is_signed: true } | Coding::Hex { is_signed: true }
    );
    let Some(bits) = field.bits else { return fitted(whole, width as u32, is_signed) };
    let all = Field { bits: None, ..field.clone() };
    let before = match Some(beside).filter(|it| !it.is_empty()).map(|it| all.read(it)) {
        Some(Reading::Whole(before)) => before as u64 & u64::MAX >> (64 - width),
        Some(Reading::Large(before)) => before,
        _ => 0,
    };
    let mask = u64::MAX >> (64 - bits.count) << bits.lowest;
    Some(before & !mask | fitted(whole, bits.count, is_signed)? << bits.lowest)
}
