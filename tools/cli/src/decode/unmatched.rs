//! Shows why `--where` matched nothing: a misspelt word, or decimal for hex, looks like a quiet line.

use linetap_parsers::Record;

use super::described::{Described, Value};
use super::names::{Datum, Name};

/// Only so many records are sampled, so that a long search stays quick.
const MAX_RECORDS: usize = 2000;
const MAX_VALUES: usize = 6;
const MAX_TEXT_LEN: usize = 24;

/// Some of the values that an expression's fields had.
#[derive(Clone, Debug)]
pub struct Unmatched {
    samples: Vec<(Name, Vec<String>)>,
    records: usize,
}

impl Unmatched {
    pub fn of(names: Vec<Name>) -> Self {
        let mut samples = Vec::new();
        for name in names.into_iter().filter(|name| name.field().is_some()) {
            if samples.iter().all(|(other, _)| *other != name) {
                samples.push((name, Vec::new()));
            }
        }
        Self { samples, records: 0 }
    }

    pub fn add(&mut self, record: &Record<'_>, described: &Described) {
        if self.records == MAX_RECORDS {
            return;
        }
        self.records += 1;
        for (name, values) in &mut self.samples {
            name.any(record, described, |datum| {
                let is_new = |value: &String| values.len() < MAX_VALUES && !values.contains(value);
                values.extend(as_typed(datum).filter(is_new));
                values.len() == MAX_VALUES
            });
        }
    }

    /// `None` if no record came as far as the expression.
    pub fn advice(&self) -> Option<String> {
        let line = |(name, values): &(Name, Vec<String>)| {
            let field = name.field().filter(|_| !values.is_empty())?;
            Some(format!("\n  {field} had values such as {}", values.join(", ")))
        };
        let lines = String::from_iter(self.samples.iter().filter_map(line));
        (self.records > 0).then(|| format!("no record matched --where{lines}"))
    }
}

/// A value as an expression would give it.
fn as_typed(datum: Datum<'_>) -> Option<String> {
    let Datum::Value(value) = datum else { return None };
    let quoted = |text: &str| Some(format!("{text:?}")).filter(|_| text.len() <= MAX_TEXT_LEN);
    match value {
        Value::Flag(is_set) => Some(is_set.to_string()),
        Value::Number(number) => Some(number.to_string()),
        Value::Large(number) => Some(number.to_string()),
        Value::Real(number) => Some(number.to_string()),
        Value::Code(code) => Some(format!("0x{code:02X}")),
        Value::Word(word) => Some(word.into()),
        Value::Text(text) => quoted(text),
        Value::PlainText(text) => quoted(str::from_utf8(text).ok()?),
        _ => None,
    }
}
