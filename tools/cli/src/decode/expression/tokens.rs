//! The words and signs of an expression.

use anyhow::{Result, anyhow, bail};

/// Each sign, the longer first, and the word that means the same.
const SIGNS: [(&str, &str); 15] = [
    ("==", "eq"),
    ("!=", "ne"),
    ("<=", "le"),
    (">=", "ge"),
    ("&&", "and"),
    ("||", "or"),
    ("<", "lt"),
    (">", "gt"),
    ("!", "not"),
    ("..", ".."),
    ("(", "("),
    (")", ")"),
    ("{", "{"),
    ("}", "}"),
    (",", ","),
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    Sign(&'static str),
    Word(&'a str),
    Quoted(String),
}

/// Each token, with the text from its start on.
pub fn split(mut text: &str) -> Result<Vec<(Token<'_>, &str)>> {
    let mut tokens = Vec::new();
    loop {
        text = text.trim_start();
        let Some(first) = text.chars().next() else { return Ok(tokens) };
        let (token, len) = if let Some((sign, _)) = SIGNS.iter().find(|it| text.starts_with(it.0)) {
            (Token::Sign(sign), sign.len())
        } else if matches!(first, '"' | '\'') {
            quoted(text, first)?
        } else if is_in_word(first) {
            let word = text.split(|it| !is_in_word(it)).next().unwrap_or(text);
            let word = word.split("..").next().unwrap_or(word);
            let sign = SIGNS.iter().find(|it| word.eq_ignore_ascii_case(it.1));
            (sign.map_or(Token::Word(word), |it| Token::Sign(it.0)), word.len())
        } else if first == '=' {
            bail!("write == to compare, at {text:?}");
        } else {
            bail!("{first:?} is not allowed in an expression, at {text:?}; put text in quotes");
        };
        tokens.push((token, text));
        text = &text[len..];
    }
}

fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || "_.-+:".contains(character)
}

/// The text between the quotes, and the length with them.
fn quoted(text: &str, quote: char) -> Result<(Token<'_>, usize)> {
    let (mut characters, mut inner) = (text.char_indices().skip(1), String::new());
    while let Some((at, character)) = characters.next() {
        inner.push(match character {
            _ if character == quote => return Ok((Token::Quoted(inner), at + 1)),
            '\\' => match characters.next().map(|(_, escaped)| escaped) {
                Some('r') => '\r',
                Some('n') => '\n',
                Some('t') => '\t',
                Some('x') => {
                    let digits = String::from_iter(characters.by_ref().take(2).map(|it| it.1));
                    let code = u8::from_str_radix(&digits, 16);
                    code.map_err(|_| anyhow!("\\x takes two hex digits, in {text}"))?.into()
                }
                other => other.unwrap_or_default(),
            },
            _ => character,
        });
    }
    bail!("the quote is not closed, at {text}")
}
