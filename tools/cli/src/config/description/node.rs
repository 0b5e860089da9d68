//! Values of a TOML file that know their place in it, so that each error can point there.

use std::fmt::Display;
use std::ops::{Range, RangeInclusive};
use std::time::Duration;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::keys::Section;
use crate::term::console::safe;

/// Something wrong at a place in the text.
#[derive(Clone, Debug)]
pub struct Problem {
    pub span: Range<usize>,
    pub message: String,
}

pub type Loaded<T> = Result<T, Problem>;

impl Problem {
    /// `FILE:LINE:COLUMN: message`, and then the line with a mark under the place.
    pub fn explain(&self, file: &str, text: &str) -> String {
        const CONTEXT: usize = 60;
        let before = text.get(..self.span.start).unwrap_or(text);
        let line_start = before.rfind('\n').map_or(0, |at| at + 1);
        let (number, column) =
            (1 + before.matches('\n').count(), before[line_start..].chars().count());
        let line = text[line_start..].lines().next().unwrap_or_default().replace('\t', " ");
        let skipped = column.saturating_sub(CONTEXT);
        let shown = safe(&String::from_iter(line.chars().skip(skipped).take(2 * CONTEXT)));
        let room = shown.chars().count().saturating_sub(column - skipped);
        let width = text.get(self.span.clone()).map_or(1, |it| it.chars().count()).min(room).max(1);
        let (indent, mark) = (" ".repeat(column - skipped), "^".repeat(width));
        format!(
            "{file}:{number}:{}: {}\n  {shown}\n  {indent}{mark}",
            column + 1,
            safe(&self.message)
        )
    }
}

/// A question about the nearest of `known`, or else a list of them.
pub fn suggestion<S: AsRef<str>>(word: &str, known: impl IntoIterator<Item = S>) -> String {
    const MAX_LISTED: usize = 30;
    let known = Vec::from_iter(known.into_iter().map(|it| it.as_ref().to_owned()));
    let lower = word.chars().take(64).collect::<String>().to_lowercase();
    let distance = |name: &String| strsim::damerau_levenshtein(&lower, &name.to_lowercase());
    match known.iter().min_by_key(|name| distance(name)) {
        Some(near) if distance(near) <= lower.len().div_ceil(3) => {
            format!("did you mean {near:?}?")
        }
        None => "there are none".into(),
        _ if known.len() > MAX_LISTED => {
            format!("there are {} and more", known[..MAX_LISTED].join(", "))
        }
        _ => format!("there are {}", known.join(", ")),
    }
}

pub fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

pub fn leak_all<T>(items: impl IntoIterator<Item = T>) -> &'static [T] {
    Box::leak(items.into_iter().collect())
}

pub fn leak_text(text: &str) -> &'static str {
    Box::leak(text.into())
}

#[derive(Clone, Copy)]
pub struct Node<'t>(pub &'t Spanned<DeValue<'t>>);

#[derive(Clone)]
pub struct Table<'t> {
    entries: &'t DeTable<'t>,
    span: Range<usize>,
}

/// A key of a table whose keys the user chooses.
#[derive(Clone)]
pub struct Name<'t> {
    pub text: &'t str,
    pub span: Range<usize>,
}

impl Name<'_> {
    pub fn problem(&self, message: impl Display) -> Problem {
        Problem { span: self.span.clone(), message: message.to_string() }
    }
}

impl<'t> Node<'t> {
    pub fn value(self) -> &'t DeValue<'t> {
        self.0.get_ref()
    }

    pub fn problem(self, message: impl Display) -> Problem {
        Problem { span: self.0.span(), message: message.to_string() }
    }

    pub fn text(self) -> Loaded<&'t str> {
        self.value().as_str().ok_or_else(|| self.problem("this takes text in quotes"))
    }

    pub fn name(self) -> Loaded<Name<'t>> {
        Ok(Name { text: self.text()?, span: self.0.span() })
    }

    pub fn flag(self) -> Loaded<bool> {
        self.value()
            .as_bool()
            .ok_or_else(|| self.problem("this takes true or false, with no quotes"))
    }

    pub fn as_whole(self) -> Option<i128> {
        let integer = self.value().as_integer()?;
        i128::from_str_radix(integer.as_str(), integer.radix()).ok()
    }

    pub fn whole<T: TryFrom<i128> + PartialOrd + Display>(
        self,
        range: RangeInclusive<T>,
    ) -> Loaded<T> {
        let number =
            self.as_whole().and_then(|it| T::try_from(it).ok()).filter(|it| range.contains(it));
        let (low, high) = (range.start(), range.end());
        number.ok_or_else(|| {
            self.problem(format_args!(
                "this takes a whole number from {low} to {high}, with no quotes"
            ))
        })
    }

    pub fn number(self) -> Loaded<f64> {
        let real = || self.value().as_float()?.as_str().parse().ok();
        let number = self.as_whole().map(|it| it as f64).or_else(real);
        number.filter(|it| it.is_finite()).ok_or_else(|| self.problem("this takes a number"))
    }

    /// The index of one of these words.
    pub fn word(self, words: &[&str]) -> Loaded<usize> {
        let text = self.text()?;
        let unknown = || {
            self.problem(format_args!("{text:?} is no choice here; {}", suggestion(text, words)))
        };
        words.iter().position(|&word| word == text).ok_or_else(unknown)
    }

    pub fn time(self) -> Loaded<Duration> {
        let time = self.value().as_str().and_then(|text| humantime::parse_duration(text).ok());
        let time = time.filter(|time| *time <= Duration::from_secs(600));
        time.ok_or_else(|| self.problem("this takes a time of up to 10 minutes, such as \"100ms\""))
    }

    /// Bytes that are written in hex.
    pub fn hex(self) -> Loaded<Vec<u8>> {
        let wrong = || self.problem("this takes pairs of hex digits in quotes, such as \"02 51\"");
        let words =
            self.value().as_str().ok_or_else(wrong)?.split([' ', ',', ':', '\t', '\r', '\n']);
        let pairs = words.flat_map(|word| word.trim_start_matches("0x").as_bytes().chunks(2));
        let byte = |pair: &[u8]| match pair {
            [_, _] if pair.iter().all(u8::is_ascii_hexdigit) => {
                u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok()
            }
            _ => None,
        };
        pairs.map(byte).collect::<Option<Vec<_>>>().filter(|it| !it.is_empty()).ok_or_else(wrong)
    }

    /// Text in which each character stands for the byte of its number.
    pub fn latin1(self) -> Loaded<Vec<u8>> {
        let bytes = self.text()?.chars().map(|it| u8::try_from(it).ok()).collect::<Option<_>>();
        bytes.ok_or_else(|| {
            self.problem("text takes only characters up to U+00FF; write others as bytes")
        })
    }

    /// The items of a list, or else the value itself.
    pub fn each(self) -> Vec<Self> {
        self.value().as_array().map_or(vec![self], |items| items.iter().map(Self).collect())
    }

    pub fn list(self, most: usize) -> Loaded<Vec<Self>> {
        match self.value().as_array() {
            None => Err(self.problem("this takes a list in [ ]")),
            Some(items) if items.len() > most => {
                Err(self.problem(format_args!("this takes at most {most} items")))
            }
            Some(_) => Ok(self.each()),
        }
    }

    pub fn table(self, section: &Section) -> Loaded<Table<'t>> {
        let title = section.title;
        let wrong = || self.problem(format_args!("{title} is a table, such as {{ key = value }}"));
        Table::of(self.value().as_table().ok_or_else(wrong)?, self.0.span(), section)
    }

    /// The entries of a table whose keys the user chooses, in the file's order.
    pub fn named(self, most: usize) -> Loaded<Vec<(Name<'t>, Self)>> {
        let table = self
            .value()
            .as_table()
            .ok_or_else(|| self.problem("this takes a table with named entries"))?;
        if table.len() > most {
            return Err(self.problem(format_args!("this takes at most {most} entries")));
        }
        Ok(entries(table))
    }
}

fn entries<'t>(table: &'t DeTable<'t>) -> Vec<(Name<'t>, Node<'t>)> {
    let named = table
        .iter()
        .map(|(key, value)| (Name { text: key.get_ref(), span: key.span() }, Node(value)));
    let mut entries = Vec::from_iter(named);
    entries.sort_by_key(|(name, _)| name.span.start);
    entries
}

impl<'t> Table<'t> {
    pub fn of(entries: &'t DeTable<'t>, span: Range<usize>, section: &Section) -> Loaded<Self> {
        let known = section.keys().map(|key| key.name);
        let table = Self { entries, span };
        match table.first_key(|key| !known.clone().any(|name| name == key)) {
            Some(key) => {
                let cure = suggestion(key.text, known);
                Err(key
                    .problem(format_args!("{} has no key {:?}; {cure}", section.title, key.text)))
            }
            None => Ok(table),
        }
    }

    fn first_key(&self, is_wanted: impl Fn(&str) -> bool) -> Option<Name<'t>> {
        let keys = self.entries.keys().filter(|key| is_wanted(key.get_ref()));
        keys.min_by_key(|key| key.span().start)
            .map(|key| Name { text: key.get_ref(), span: key.span() })
    }

    pub fn problem(&self, message: impl Display) -> Problem {
        Problem { span: self.span.clone(), message: message.to_string() }
    }

    pub fn get(&self, key: &str) -> Option<Node<'t>> {
        self.entries.get(key).map(Node)
    }

    pub fn has(&self, key: &str) -> bool {
        self.get(key).is_some()
    }

    pub fn need(&self, key: &str) -> Loaded<Node<'t>> {
        self.get(key).ok_or_else(|| self.problem(format_args!("the key {key} is missing here")))
    }

    pub fn read<T>(
        &self,
        key: &str,
        read: impl FnOnce(Node<'t>) -> Loaded<T>,
    ) -> Loaded<Option<T>> {
        self.get(key).map(read).transpose()
    }

    pub fn is_set(&self, key: &str) -> Loaded<bool> {
        Ok(self.read(key, Node::flag)?.unwrap_or(false))
    }

    /// Fails on any of these keys, since it would have no effect. `place` follows "has no place".
    pub fn refuse(&self, keys: &[&str], place: &str) -> Loaded<()> {
        self.refuse_if(|key| keys.contains(&key), place)
    }

    /// Like `refuse`, for every key but these.
    pub fn allow_only(&self, keys: &[&str], place: &str) -> Loaded<()> {
        self.refuse_if(|key| !keys.contains(&key), place)
    }

    fn refuse_if(&self, is_wrong: impl Fn(&str) -> bool, place: &str) -> Loaded<()> {
        let wrong = self.first_key(is_wrong);
        wrong.map_or(Ok(()), |key| {
            Err(key.problem(format_args!("{} has no place {place}", key.text)))
        })
    }

    /// The bytes of the key `bytes` or `text`, for each choice.
    pub fn literals(&self) -> Loaded<Option<Vec<Vec<u8>>>> {
        let choices = match (self.get("bytes"), self.get("text")) {
            (None, None) => return Ok(None),
            (Some(_), Some(text)) => return Err(text.problem("give bytes or text, not both")),
            (Some(bytes), None) => {
                bytes.each().into_iter().map(Node::hex).collect::<Loaded<Vec<_>>>()?
            }
            (None, Some(text)) => {
                text.each().into_iter().map(Node::latin1).collect::<Loaded<_>>()?
            }
        };
        match choices.is_empty() || choices.iter().any(Vec::is_empty) {
            true => Err(self.problem("a constant takes at least one byte")),
            false => Ok(Some(choices)),
        }
    }
}
