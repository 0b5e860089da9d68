//! The protocols that `-p` can name: the built-in ones, the shipped descriptions, and a user's file.

use std::ffi::OsStr;
use std::path::Path;
use std::sync::OnceLock;

use anyhow::{Result, anyhow};
use clap::builder::{PossibleValue, TypedValueParser};
use linetap_conformance::{Detection, detect_among};
use linetap_parsers::AnyProtocol;

use super::description::{Description, is_path, shipped, suggestion};

/// The description that `-p` names in this run, and its path. Detection considers it too.
static OWN: OnceLock<(String, AnyProtocol)> = OnceLock::new();

pub fn names() -> impl Iterator<Item = &'static str> {
    AnyProtocol::all().map(|protocol| protocol.info().name).chain(shipped::names())
}

pub fn all() -> impl Iterator<Item = AnyProtocol> {
    AnyProtocol::all().chain(shipped::names().filter_map(shipped::protocol))
}

pub fn by_name(name: &str) -> Option<AnyProtocol> {
    let own = OWN.get().map(|(_, own)| own).filter(|own| own.info().name == name);
    own.cloned().or_else(|| AnyProtocol::by_name(name)).or_else(|| shipped::protocol(name))
}

/// The protocol that a user names, and its description if it has one.
pub fn open(name: &str) -> Result<(AnyProtocol, Option<Description>)> {
    if !is_path(name) {
        let protocol = AnyProtocol::by_name(name).or_else(|| shipped::protocol(name));
        let unknown = || anyhow!("there is no protocol {name:?}; {}", choose_one());
        return Ok((protocol.ok_or_else(unknown)?, Description::shipped(name)));
    }
    let description = Description::of_file(Path::new(name))?;
    let protocol = description.load()?.protocol;
    if matches!(protocol, AnyProtocol::Custom(_)) {
        OWN.get_or_init(|| (name.into(), protocol.clone()));
    }
    Ok((protocol, Some(description)))
}

/// What to write after `-p` for the protocol of this name.
pub fn argument_for(name: &str) -> &str {
    OWN.get().filter(|(_, own)| own.info().name == name).map_or(name, |(path, _)| path)
}

/// The built-in protocol that this one extends, or else this one.
pub fn base_name(protocol: &AnyProtocol) -> &'static str {
    match protocol {
        AnyProtocol::Extended(extended) => extended.base.info().name,
        other => other.info().name,
    }
}

pub fn detect(bytes: &[u8], faults: usize) -> Detection {
    let own = OWN.get().map(|(_, own)| own.clone());
    detect_among(&Vec::from_iter(own.into_iter().chain(all())), bytes, faults)
}

pub fn choose_one() -> String {
    format!("choose one with -p: {}, or a .toml description", Vec::from_iter(names()).join(", "))
}

/// Takes a protocol's name or a description's path, and offers the names to help and completion.
#[derive(Clone)]
pub struct Argument;

impl TypedValueParser for Argument {
    type Value = String;

    fn parse_ref(
        &self,
        command: &clap::Command,
        argument: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<String, clap::Error> {
        let check =
            |text: &str| match is_path(text) || names().any(|it| it.eq_ignore_ascii_case(text)) {
                true => Ok(text.to_owned()),
                false => Err(match suggestion(text, names()) {
                    near if near.ends_with('?') => format!("{near} Or {}", choose_one()),
                    _ => choose_one(),
                }),
            };
        check.parse_ref(command, argument, value)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(names().map(PossibleValue::new)))
    }
}
