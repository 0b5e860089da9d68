//! The names and labels of a description. Printers take them as they are, so they are checked here.

use linetap_parsers::Record;
use linetap_parsers::custom::UNKNOWN;

use super::node::{Loaded, Name, leak_text};
use crate::term::console::safe;

const MAX_NAME_LEN: usize = 48;
const MAX_TITLE_LEN: usize = 100;
/// In a list of replies, this stands for silence.
pub const NO_REPLY: &str = "none";

/// The nearest thing to `text` that is lower case, with `joiner` between its words.
pub fn tidied(text: &str, joiner: &str) -> String {
    let words = text.split(|it: char| !it.is_ascii_alphanumeric()).filter(|it| !it.is_empty());
    let name = Vec::from_iter(words).join(joiner).to_ascii_lowercase();
    let lead = if name.starts_with(|it: char| it.is_ascii_lowercase()) { "" } else { "x" };
    format!("{lead}{name}").chars().take(MAX_NAME_LEN).collect()
}

fn checked(name: &Name<'_>, joiner: &str, others: &str) -> Loaded<&'static str> {
    let is_allowed =
        |it: char| it.is_ascii_lowercase() || it.is_ascii_digit() || others.contains(it);
    let text = name.text;
    if text.starts_with(|it: char| it.is_ascii_lowercase())
        && text.chars().all(is_allowed)
        && text.len() <= MAX_NAME_LEN
    {
        return Ok(leak_text(text));
    }
    Err(name.problem(format_args!(
        "this name takes up to {MAX_NAME_LEN} lower-case letters, digits and {joiner}, with a letter first; try {:?}",
        tidied(text, joiner)
    )))
}

pub fn field_name(name: &Name<'_>) -> Loaded<&'static str> {
    checked(name, "_", "_")
}

pub fn short_name(name: &Name<'_>) -> Loaded<&'static str> {
    checked(name, "-", "-_")
}

pub fn message_name(name: &Name<'_>) -> Loaded<&'static str> {
    let text = name.text;
    if [UNKNOWN, NO_REPLY, "hex"].iter().chain(Record::OTHER_NAMES).any(|&taken| taken == text) {
        return Err(
            name.problem(format_args!("linetap itself uses the name {text:?}; choose another"))
        );
    } else if text.len().is_multiple_of(2) && text.chars().all(|it| it.is_ascii_hexdigit()) {
        return Err(name.problem(format_args!(
            "a scenario would read {text:?} as bytes in hex; make it longer"
        )));
    }
    short_name(name)
}

/// A unit, or the name of a value.
pub fn label(name: &Name<'_>) -> Loaded<&'static str> {
    let text = name.text;
    let is_plain = |it: char| it.is_alphanumeric() || " -_./+%()°²³·:#*^".contains(it);
    let starts_well = text.starts_with(|it: char| !" -+".contains(it));
    match starts_well && text.chars().all(is_plain) && text.len() <= MAX_NAME_LEN && safe(text) == text {
        true => Ok(leak_text(text)),
        false => Err(name.problem(format_args!(
            "this takes up to {MAX_NAME_LEN} letters, digits, spaces and - _ . / + % ( ) °, with no space or sign first"
        ))),
    }
}

pub fn title(name: &Name<'_>) -> Loaded<&'static str> {
    match name.text.len() <= MAX_TITLE_LEN
        && safe(name.text) == name.text
        && !name.text.contains(['\n', '\t'])
    {
        true => Ok(leak_text(name.text)),
        false => {
            Err(name
                .problem(format_args!("this takes one line of up to {MAX_TITLE_LEN} characters")))
        }
    }
}
