//! Compares what should be seen on a device with what an observer says that it sees.
//!
//! The documents do not define how a state is spelt, so only what it means is compared.

use crate::message::{numbers, switch};

/// In an expected value, a character that may be anything. Alone, a value that may be anything.
pub(crate) const ANY: char = '░';
/// Starts an expected value that is a change since the last look: `@+200`, or `@` for none.
const CHANGE: char = '@';

/// What kind of value a key of a device's state has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    /// `on`, `off` or another word.
    Word,
    Number,
    Hex,
    /// A set of numbers.
    List,
    /// A character for each cell, then any blanks.
    Text,
    /// A letter for each cell, then any dots.
    Style,
}

impl Format {
    /// Whether `expected` is one value, which an observer can compare by itself.
    pub(crate) fn is_exact(self, expected: &str) -> bool {
        !expected.contains(ANY) && !self.is_change(expected)
    }

    fn is_change(self, expected: &str) -> bool {
        matches!(self, Self::Number | Self::List) && expected.starts_with(CHANGE)
    }

    /// `None` if `expected` is a change, and there is no `earlier` value to count it from.
    pub(crate) fn agrees(self, expected: &str, seen: &str, earlier: Option<&str>) -> Option<bool> {
        if expected.chars().eq([ANY]) && !matches!(self, Self::Text | Self::Style) {
            return Some(true);
        }
        let expected = &if self.is_change(expected) {
            self.changed(earlier?, &expected[1..])?
        } else {
            expected.into()
        };
        Some(match self {
            Self::Text => cells_agree(expected, seen, ' ', characters_agree),
            Self::Style => {
                cells_agree(expected, &seen.replace(' ', "."), '.', |one, other| one == other)
            }
            Self::Word => alike(expected, seen, |word| switch(&word.to_lowercase())),
            Self::Number => alike(expected, seen, number),
            Self::Hex => alike(expected, seen, |hex| {
                u32::from_str_radix(hex.trim_start_matches("0x"), 16).ok()
            }),
            Self::List => alike(expected, seen, set),
        })
    }

    fn changed(self, earlier: &str, change: &str) -> Option<String> {
        match self {
            _ if change.is_empty() => Some(earlier.into()),
            Self::Number => Some(number(earlier)?.checked_add(number(change)?)?.to_string()),
            _ => Some(format!("{earlier},{}", change.replace('+', ""))),
        }
    }
}

fn alike<T: PartialEq>(expected: &str, seen: &str, read: impl Fn(&str) -> Option<T>) -> bool {
    let (expected, seen) = (expected.trim(), seen.trim());
    expected.eq_ignore_ascii_case(seen) || read(expected).is_some_and(|it| Some(it) == read(seen))
}

fn number(text: &str) -> Option<i64> {
    text.trim().trim_end_matches('%').parse().ok()
}

fn set(text: &str) -> Option<std::collections::BTreeSet<u8>> {
    numbers(text).map(FromIterator::from_iter)
}

fn cells_agree(expected: &str, seen: &str, filler: char, agree: fn(char, char) -> bool) -> bool {
    let len = expected.chars().count().max(seen.chars().count());
    let [expected, seen] =
        [expected, seen].map(|it| it.chars().chain(std::iter::repeat(filler)).take(len));
    expected.zip(seen).all(|(expected, seen)| expected == ANY || agree(expected, seen))
}

/// Any glyph may draw a table's line. Only one that is plainly of the other style is wrong.
fn characters_agree(expected: char, seen: char) -> bool {
    const SINGLE: &str = "─│┌┐└┘";
    const DOUBLE: &str = "═║╔╗╚╝";
    let is_line = |character| ('\u{2500}'..='\u{257F}').contains(&character);
    if !is_line(expected) {
        return expected == seen;
    }
    let is_other_style = SINGLE.contains(expected) && (DOUBLE.contains(seen) || seen == '=')
        || DOUBLE.contains(expected) && SINGLE.contains(seen);
    (is_line(seen) || "+-|=#".contains(seen)) && !is_other_style
}

#[cfg(test)]
mod tests {
    use super::Format::*;

    #[test]
    fn spelling_is_forgiven_and_meaning_is_not() {
        for (format, expected, alike, different) in [
            (Text, " ab", " ab   ", "ab"),
            (Text, "a░c", "abc", "abcd"),
            (Text, "╔═╤╗", "+=++", "┌─┬┐"),
            (Text, "┌─┬┐", "╭─╥╮", "┌ ┬┐"),
            (Text, "+-", "+-", "┼─"),
            (Style, ".w", " w...", ".W"),
            (Word, "on", "True", "flashing"),
            (Number, "+200", "200", "-200"),
            (Number, "50", "50%", ""),
            (Hex, "0A", "0xa", "10"),
            (List, "1,2,3,9", "9 1-3", "1,2,3"),
            (List, "", "none", "1"),
            (Number, "@-5", "2", "7"),
            (List, "@+3", "3,7", "3"),
        ] {
            let agrees = |seen| format.agrees(expected, seen, Some("7"));
            assert_eq!([agrees(alike), agrees(different)], [Some(true), Some(false)], "{expected}");
        }
        assert_eq!(Number.agrees("@+5", "5", None), None);
    }
}
