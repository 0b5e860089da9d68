//! The descriptions that come with linetap.

use std::sync::OnceLock;

use linetap_parsers::AnyProtocol;

use super::{Trust, load};

macro_rules! shipped {
    ($($name:literal)+) => {
        [$(($name, include_str!(concat!("../../../descriptions/", $name, ".toml")))),+]
    };
}

const TEXTS: [(&str, &str); 8] =
    shipped!("nmea" "ubx" "tsip" "mbus" "osdp" "shdlc" "jbd" "pms5003");

pub fn names() -> impl Iterator<Item = &'static str> {
    TEXTS.iter().map(|&(name, _)| name)
}

fn index(name: &str) -> Option<usize> {
    names().position(|known| known.eq_ignore_ascii_case(name))
}

pub fn text(name: &str) -> Option<&'static str> {
    index(name).map(|index| TEXTS[index].1)
}

/// Each is read when it is first needed.
pub fn protocol(name: &str) -> Option<AnyProtocol> {
    static LOADED: [OnceLock<Option<AnyProtocol>>; TEXTS.len()] =
        [const { OnceLock::new() }; TEXTS.len()];
    let (index, (name, text)) = index(name).map(|index| (index, TEXTS[index]))?;
    LOADED[index]
        .get_or_init(|| load::parse(text, name, Trust::User).ok().map(|it| it.protocol))
        .clone()
}
