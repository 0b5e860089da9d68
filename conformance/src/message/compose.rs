//! Builds a message from its name and fields.

use std::str::FromStr;

use super::{DeviceSettings, unhex};
use crate::error::{Error, error};

/// How a protocol's messages are built. Every protocol supplies it.
pub(crate) trait Compose: DeviceSettings {
    /// The name of each message that `compose` builds, and its fields as help shows them.
    fn forms(&self) -> Vec<(&'static str, String)>;

    /// The frame of a message in `forms`. It takes the fields that it uses out of `fields`.
    fn compose(&self, name: &str, fields: &mut Fields) -> Result<Vec<u8>, Error>;
}

pub(crate) fn forms(table: &[(&'static str, &str)]) -> Vec<(&'static str, String)> {
    table.iter().map(|&(name, fields)| (name, fields.into())).collect()
}

pub(crate) fn compose(
    device: &dyn Compose,
    name: &str,
    fields: &[(String, String)],
) -> Result<Vec<u8>, Error> {
    let forms = device.forms();
    let Some((_, form)) = forms.iter().find(|(known, _)| *known == name) else {
        let names: Vec<_> = forms.iter().map(|(name, _)| *name).collect();
        return Err(error!("there is no message {name:?}; there are {}", names.join(", ")));
    };
    let mut fields = Fields(fields.to_vec());
    let frame = device.compose(name, &mut fields).and_then(|frame| fields.finish().map(|()| frame));
    frame.map_err(|why| error!("{why}; the form is: {}", format!("{name} {form}").trim_end()))
}

/// The fields not yet used, so that a misspelt one is noticed.
#[derive(Debug, Default)]
pub(crate) struct Fields(Vec<(String, String)>);

impl Fields {
    pub fn take<T>(
        &mut self,
        key: &str,
        kind: &str,
        parse: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>, Error> {
        let Some(at) = self.0.iter().position(|(name, _)| name.replace('-', "_") == key) else {
            return Ok(None);
        };
        let (_, value) = self.0.remove(at);
        parse(&value).map(Some).ok_or_else(|| error!("{key}={value:?} is not {kind}"))
    }

    pub fn number<T: FromStr>(&mut self, key: &str) -> Result<Option<T>, Error> {
        self.take(key, "a number that fits the field", |value| value.parse().ok())
    }

    pub fn code(&mut self, key: &str) -> Result<Option<u8>, Error> {
        self.take(key, "a byte in hex", |value| {
            u8::from_str_radix(value.trim_start_matches("0x"), 16).ok()
        })
    }

    pub fn bytes(&mut self, key: &str) -> Result<Vec<u8>, Error> {
        Ok(self.take(key, "bytes in hex", unhex)?.unwrap_or_default())
    }

    pub fn flag(&mut self, key: &str) -> Result<bool, Error> {
        Ok(self.take(key, "true or false", switch)?.unwrap_or(false))
    }

    /// The index of one of `words`, or a number given in its place.
    pub fn word(&mut self, key: &str, words: &[&str]) -> Result<Option<u8>, Error> {
        self.take(key, &format!("one of {}", words.join(", ")), |value| {
            words.iter().position(|&word| word == value).map(|at| at as u8).or(value.parse().ok())
        })
    }

    /// Characters up to U+00FF, each standing for the byte of its number.
    pub fn text(&mut self, key: &str) -> Result<Option<Vec<u8>>, Error> {
        self.take(key, "Latin-1 text", |value| {
            value.chars().map(|it| u8::try_from(it).ok()).collect()
        })
    }

    pub fn numbers(&mut self, key: &str) -> Result<Vec<u8>, Error> {
        Ok(self.take(key, "a list like 1,3,5-8", numbers)?.unwrap_or_default())
    }

    /// Each value of a key that may come several times.
    pub fn all(&mut self, key: &str) -> Vec<String> {
        let taken = self.0.extract_if(.., |(name, _)| name.replace('-', "_") == key);
        taken.map(|(_, value)| value).collect()
    }

    pub fn has(&self, key: &str) -> bool {
        self.0.iter().any(|(name, _)| name.replace('-', "_") == key)
    }

    /// Splits what is left into groups, starting a new one at each key that comes again.
    pub fn groups(&mut self) -> Vec<Self> {
        let mut groups: Vec<Self> = Vec::new();
        for field in self.0.drain(..) {
            match groups.last_mut().filter(|group| group.0.iter().all(|(key, _)| *key != field.0)) {
                Some(group) => group.0.push(field),
                None => groups.push(Self(vec![field])),
            }
        }
        groups
    }

    pub fn finish(&self) -> Result<(), Error> {
        self.0.first().map_or(Ok(()), |(key, _)| {
            Err(error!("the field {key:?} does not apply to this message"))
        })
    }
}

pub(crate) fn needed<T>(key: &str, value: Option<T>) -> Result<T, Error> {
    value.ok_or_else(|| error!("the field {key} is missing"))
}

pub(crate) fn switch(word: &str) -> Option<bool> {
    match word {
        "true" | "on" | "yes" | "1" => Some(true),
        "false" | "off" | "no" | "0" => Some(false),
        _ => None,
    }
}

pub(crate) fn numbers(text: &str) -> Option<Vec<u8>> {
    let mut numbers = Vec::new();
    for part in text.split([',', ' ']).filter(|part| !["", "none"].contains(part)) {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        numbers.extend(first.parse::<u8>().ok()?..=last.parse().ok()?);
    }
    Some(numbers)
}
