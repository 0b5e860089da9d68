//! The set-up of a run: profiles, and the flags that commands share.

pub mod controls;
pub mod moment;
pub mod profile;
pub mod setup;
pub mod style;

use linetap_parsers::AnyProtocol;

pub fn address(text: &str) -> Result<u8, &'static str> {
    u8::from_str_radix(text.trim_start_matches("0x"), 16).map_err(|_| "write it in hex, 00 to FF")
}

/// The names of the protocols that stand for a device.
pub fn device_names() -> Vec<&'static str> {
    AnyProtocol::all()
        .filter(|it| !matches!(it, AnyProtocol::Raw(_)))
        .map(|it| it.info().name)
        .collect()
}
