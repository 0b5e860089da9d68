//! The set-up of a run: profiles, and the flags that commands share.

pub mod controls;
pub mod description;
pub mod moment;
pub mod profile;
pub mod protocols;
pub mod register_map;
pub mod setup;
pub mod style;

use anyhow::{Result, anyhow};
use linetap_parsers::{AnyProtocol, Info, Radix};

/// An address as it was typed. Its protocol says whether it is hex or decimal.
pub fn address(text: &str) -> Result<String, &'static str> {
    let parsed = Radix::Hex.parse(text).or(Radix::Decimal.parse(text));
    parsed.map(|_| text.into()).map_err(
        |_| "write it as the output shows it: in hex from 00 to FF, or in decimal up to 255",
    )
}

pub fn addresses(typed: &[String], info: &Info) -> Result<Vec<u8>> {
    let parse = |text: &String| {
        info.radix
            .parse(text)
            .map_err(|why| anyhow!("{text} is not a valid address for {}; {why}", info.name))
    };
    typed.iter().map(parse).collect()
}

/// The names of the protocols that stand for a device.
pub fn device_names() -> Vec<&'static str> {
    AnyProtocol::all()
        .filter(|it| !matches!(it, AnyProtocol::Raw(_)))
        .map(|it| it.info().name)
        .collect()
}
