//! From text to an expression. Whatever could only ever fail to match is refused here.

use std::cmp::Ordering::{Equal, Greater, Less};
use std::iter::Peekable;

use anyhow::{Error, Result, anyhow, bail, ensure};
use linetap_parsers::Info;

use super::tokens::{Token, split};
use super::{Expression, Literal, Test};
use crate::decode::names::{Kind, Name};

const MAX_LEN: usize = 64 * 1024;
/// Of brackets and `not`. It bounds the recursion, here and in matching.
const MAX_DEPTH: usize = 32;

struct Parser<'a> {
    tokens: Peekable<std::vec::IntoIter<(Token<'a>, &'a str)>>,
    info: &'a Info,
}

pub fn parse(text: &str, info: &Info) -> Result<Expression> {
    ensure!(text.len() <= MAX_LEN, "it is longer than {MAX_LEN} bytes");
    let mut parser = Parser { tokens: split(text)?.into_iter().peekable(), info };
    let expression = parser.either(0)?;
    match parser.tokens.peek() {
        Some(_) => Err(parser.expected("`and`, `or` or a comparison such as ==")),
        None => Ok(expression),
    }
}

impl Parser<'_> {
    fn takes(&mut self, word: &str) -> bool {
        let is_it = |token: &Token<'_>| matches!(token, Token::Sign(it) | Token::Word(it) if it.eq_ignore_ascii_case(word));
        self.tokens.next_if(|(token, _)| is_it(token)).is_some()
    }

    fn expected(&mut self, what: &str) -> Error {
        match self.tokens.peek() {
            Some((_, rest)) => anyhow!("expected {what} at `{rest:.40}`"),
            None => anyhow!("expected {what} at the end"),
        }
    }

    fn either(&mut self, depth: usize) -> Result<Expression> {
        let both = |this: &mut Self| this.joined("&&", Expression::And, |this| this.single(depth));
        self.joined("||", Expression::Or, both)
    }

    fn joined(
        &mut self,
        sign: &str,
        join: fn(Vec<Expression>) -> Expression,
        part: impl Fn(&mut Self) -> Result<Expression>,
    ) -> Result<Expression> {
        let mut parts = vec![part(self)?];
        while self.takes(sign) {
            parts.push(part(self)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { join(parts) })
    }

    fn single(&mut self, depth: usize) -> Result<Expression> {
        ensure!(depth <= MAX_DEPTH, "it is nested more than {MAX_DEPTH} deep; use fewer brackets");
        if self.takes("!") {
            return Ok(Expression::Not(self.single(depth + 1)?.into()));
        } else if self.takes("(") {
            let inner = self.either(depth + 1)?;
            return if self.takes(")") { Ok(inner) } else { Err(self.expected("`)`")) };
        }
        match self.tokens.next_if(|(token, _)| matches!(token, Token::Word(_))) {
            Some((Token::Word(word), _)) => self.comparison(word),
            _ => Err(self.expected("a name, such as `message`,")),
        }
    }

    fn comparison(&mut self, word: &str) -> Result<Expression> {
        let name = Name::find(word, self.info)?;
        let orders = [
            ("==", [Equal; 2]),
            ("<", [Less; 2]),
            (">", [Greater; 2]),
            ("<=", [Less, Equal]),
            (">=", [Greater, Equal]),
        ];
        let tests = if let Some((_, orders)) = orders.into_iter().find(|it| self.takes(it.0)) {
            vec![Test::Order(self.whole_value(word, name)?, orders)]
        } else if self.takes("!=") {
            return Ok(Expression::NoneOf(
                name,
                Test::Order(self.whole_value(word, name)?, [Equal; 2]),
            ));
        } else if self.takes("contains") {
            ensure!(name != Name::Time, "compare time with < or >");
            vec![Test::Contains(self.literal(word, name)?)]
        } else if self.takes("in") {
            self.set(word, name)?
        } else {
            return Ok(Expression::Has(name));
        };
        Ok(Expression::Any(name, tests))
    }

    /// `{1, 3..5}`
    fn set(&mut self, word: &str, name: Name) -> Result<Vec<Test>> {
        if !self.takes("{") {
            return Err(self.expected("a set, such as {1, 3..5},"));
        }
        let mut tests = Vec::new();
        while tests.is_empty() || !self.takes("}") {
            let first = self.whole_value(word, name)?;
            tests.push(match self.takes("..") {
                true => match (first.number, self.literal(word, name)?.number) {
                    (Some(low), Some(high)) => Test::Between(low, high),
                    _ => bail!("a range takes two numbers, such as 3..5"),
                },
                false => Test::Order(first, [Equal; 2]),
            });
            self.takes(",");
        }
        Ok(tests)
    }

    fn whole_value(&mut self, word: &str, name: Name) -> Result<Literal> {
        let literal = self.literal(word, name)?;
        match name.choices(self.info).filter(|it| !it.contains(&literal.text.as_str())) {
            Some(choices) => {
                bail!("{word} is never {:?}; it is one of {}", literal.text, choices.join(", "))
            }
            None => Ok(literal),
        }
    }

    fn literal(&mut self, word: &str, name: Name) -> Result<Literal> {
        let (text, number) =
            match self.tokens.next_if(|(token, _)| !matches!(token, Token::Sign(_))) {
                Some((Token::Word(text), _)) => (text.to_owned(), number(text)),
                Some((Token::Quoted(text), _)) => (text, None),
                _ => return Err(self.expected("a value")),
            };
        let mut literal = Literal { number, bytes: bytes(&text), time: text.parse().ok(), text };
        let text = &literal.text;
        match name.kind() {
            Kind::Flag => {
                literal.number = Some(match text.to_ascii_lowercase().as_str() {
                    "true" | "yes" | "on" | "1" => 1.0,
                    "false" | "no" | "off" | "0" => 0.0,
                    _ => bail!("{word} is true or false, and never {text:?}"),
                });
            }
            Kind::Number if number.is_none() => {
                bail!(
                    "{word} is a number, and {text:?} is not; write one like 82 or 0x52, with no quotes"
                )
            }
            _ if name == Name::Hex && literal.bytes.is_none() => {
                bail!("write bytes in hex, like \"02 51\"")
            }
            _ if name == Name::Time && literal.time.is_none() => {
                bail!("write a time like \"2026-03-01T14:02:00Z\", or use --since and --until")
            }
            _ => {}
        }
        Ok(literal)
    }
}

fn number(text: &str) -> Option<f64> {
    match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) => u32::from_str_radix(digits, 16).ok().map(f64::from),
        None => text.parse().ok().filter(|number: &f64| number.is_finite()),
    }
}

fn bytes(text: &str) -> Option<Vec<u8>> {
    let digits = text.trim_start_matches("0x").chars().filter(|it| !" :-".contains(*it));
    let digits: Vec<_> = digits.map(|it| it.to_digit(16)).collect::<Option<_>>()?;
    let (pairs, rest) = digits.as_chunks();
    rest.is_empty().then(|| pairs.iter().map(|[high, low]| (high << 4 | low) as u8).collect())
}
