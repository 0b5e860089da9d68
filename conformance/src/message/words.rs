//! A message written as a line of words, as in a scenario.

use super::{Compose, compose, unhex};
use crate::error::{Error, error};

const MAX_LINE_LEN: usize = 16 * 1024;

/// The frame of a line such as `leds lit=1,9`.
pub(crate) fn compose_line(device: &dyn Compose, line: &str) -> Result<Vec<u8>, Error> {
    frame(device, &split(line)?)
}

pub(crate) fn frame(device: &dyn Compose, words: &[String]) -> Result<Vec<u8>, Error> {
    let Some(digits) = hex_words(words) else {
        return compose(device, &words[0], &pairs(&words[1..])?);
    };
    let bytes = unhex(&digits.join(" ")).filter(|bytes| !bytes.is_empty());
    bytes.ok_or_else(|| error!("write bytes as pairs of hex digits, like 02 51"))
}

/// The words after `hex`, which may be left out before what can only be hex.
pub(crate) fn hex_words(words: &[String]) -> Option<&[String]> {
    let is_hex = |word: &String| {
        word.len().is_multiple_of(2) && word.chars().all(|it| it.is_ascii_hexdigit() || it == '?')
    };
    if words[0] == "hex" { Some(&words[1..]) } else { is_hex(&words[0]).then_some(words) }
}

pub(crate) fn pairs(words: &[String]) -> Result<Vec<(String, String)>, Error> {
    let pair = |word: &String| match word.split_once('=') {
        Some((key, value)) => Ok((key.to_owned(), value.to_owned())),
        None => {
            Err(error!("write {word:?} as KEY=VALUE, with quotes around a value that has spaces"))
        }
    };
    words.iter().map(pair).collect()
}

/// Splits at spaces, up to a `#`. Double quotes keep both, and allow `\xHH`, `\"` and `\\`.
pub(crate) fn split(line: &str) -> Result<Vec<String>, Error> {
    if line.len() > MAX_LINE_LEN {
        return Err(error!("it is longer than the limit of {MAX_LINE_LEN} bytes; split it"));
    }
    let mut words = Vec::new();
    let mut word = None::<String>;
    let mut is_quoted = false;
    let mut characters = line.chars();
    while let Some(character) = characters.next() {
        let literal = match character {
            // Word processors curl the quotes.
            '"' | '“' | '”' => {
                is_quoted = !is_quoted;
                word.get_or_insert_default();
                continue;
            }
            '#' if !is_quoted => break,
            _ if character.is_whitespace() && !is_quoted => {
                words.extend(word.take());
                continue;
            }
            '\\' if is_quoted => match characters.next() {
                Some('x') => unhex(&characters.by_ref().take(2).collect::<String>())
                    .and_then(|it| it.first().map(|&b| b.into())),
                other => other.filter(|it| ['"', '\\'].contains(it)),
            },
            other => Some(other),
        };
        word.get_or_insert_default()
            .push(literal.ok_or_else(|| error!(r#"after \ comes xHH, " or \"#))?);
    }
    if is_quoted {
        return Err(error!("a quote is not closed"));
    }
    words.extend(word);
    Ok(words)
}

/// A value as one word of a line.
pub(crate) fn quoted(value: &str) -> String {
    if value.chars().all(|it| it.is_ascii_graphic() && !"\"\\#".contains(it)) {
        return value.into();
    }
    let spelt = value.chars().map(|character| match character {
        '"' | '\\' => format!("\\{character}"),
        _ if character.is_control() => format!("\\x{:02X}", u32::from(character)),
        _ => character.into(),
    });
    format!("\"{}\"", String::from_iter(spelt))
}
