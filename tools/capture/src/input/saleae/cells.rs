//! Cells, and values in each display radix.

use crate::Error;
use crate::error::error;

/// Splits a row as a spreadsheet would. `None` if a quote is still open at its end.
pub(super) fn split(row: &str, delimiter: char) -> Option<Vec<String>> {
    let (mut cells, mut cell, mut is_quoted) = (Vec::new(), String::new(), false);
    let mut characters = row.chars().peekable();
    while let Some(character) = characters.next() {
        let next = characters.peek().copied();
        match character {
            '"' if !is_quoted && cell.trim().is_empty() => {
                cell = String::new();
                is_quoted = true;
            }
            // Logic 2 writes a lone quote as three, where others write four.
            '"' if is_quoted && next == Some('"') => {
                cell.extend(characters.next());
                is_quoted = cell != "\"" || characters.peek().is_some_and(|&it| it != delimiter);
            }
            '"' if is_quoted => is_quoted = false,
            _ if character == delimiter && !is_quoted => cells.push(std::mem::take(&mut cell)),
            _ => cell.push(character),
        }
    }
    cells.push(cell);
    (!is_quoted).then_some(cells)
}

/// What a value means that does not say so itself.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Radix {
    Decimal,
    Ascii,
    /// Every value has a prefix, so one that has none is wrong.
    Prefixed,
}

/// A value with its own prefix, such as `0x58`, `0b 0101 1000` or `'225' (0xE1)`.
fn prefixed(text: &str) -> Option<u8> {
    let text = text
        .rsplit_once("(0x")
        .map_or(text.into(), |(_, hex)| format!("0x{}", hex.trim_end_matches(')')));
    let (radix, digits) = [(16, "0x"), (16, "0X"), (2, "0b")]
        .into_iter()
        .find_map(|(radix, prefix)| Some((radix, text.strip_prefix(prefix)?)))?;
    u8::from_str_radix(&digits.replace(' ', ""), radix).ok()
}

/// The value, and any remark after it such as `(framing error)`.
fn without_remark(text: &str) -> (&str, &str) {
    let start = text.rfind('(').filter(|&at| at > 0 && text[at..].to_lowercase().contains("error"));
    start.map_or((text, ""), |at| text.split_at(at))
}

impl Radix {
    pub fn of<'a>(values: impl Iterator<Item = &'a str>) -> Result<Self, Error> {
        let values: Vec<_> = values.map(|value| without_remark(value).0.trim()).collect();
        let share = |is: fn(&str) -> bool| {
            2 * values.iter().filter(|value| is(value)).count() > values.len()
        };
        let is_number = |value: &str| value.parse::<u8>().is_ok();
        if values.is_empty()
            || share(|value| {
                prefixed(value).is_some() && !value.starts_with("0x")
                    || value.len() == 4 && value.starts_with("0x")
            }) && !values.iter().any(|value| value.len() == 1)
        {
            Ok(Self::Prefixed)
        } else if values.iter().any(|value| value.len() > 1 && is_number(value)) && share(is_number)
        {
            Ok(Self::Decimal)
        } else if values.iter().all(|value| is_number(value)) {
            Err(error!(
                "its values are single digits, which may be numbers or characters; export with the radix set to hex"
            ))
        } else {
            Ok(Self::Ascii)
        }
    }

    /// The byte, and any remark after it.
    pub fn read(self, written: &str) -> Option<(u8, &str)> {
        let (value, remark) = without_remark(written);
        // A value that is only white space is that character.
        let value = Some(value.trim())
            .filter(|it| !it.is_empty())
            .or(value.get(value.len().checked_sub(1)?..))?;
        let byte = prefixed(value).or_else(|| match self {
            Self::Decimal => value.parse().ok(),
            Self::Ascii => character(value),
            Self::Prefixed => None,
        });
        Some((byte?, remark))
    }
}

fn character(value: &str) -> Option<u8> {
    const NAMES: [(&str, u8); 7] = [
        ("COMMA", b','),
        ("' '", b' '),
        ("\\r", 13),
        ("\\n", 10),
        ("\\t", 9),
        ("\\0", 0),
        ("\\\\", b'\\'),
    ];
    let mut characters = value.chars();
    match (characters.next()?, characters.next(), NAMES.iter().find(|(name, _)| *name == value)) {
        (.., Some(&(_, byte))) => Some(byte),
        (only, None, _) => u8::try_from(only).ok(),
        ('\\', Some('x'), _) => u8::from_str_radix(characters.as_str(), 16).ok(),
        // A code that cannot be printed is its number in quotes: '1' is byte 01.
        _ => value.strip_prefix('\'')?.strip_suffix('\'')?.parse().ok(),
    }
}
