//! Any settings of a protocol, from the first bytes of an input: two for each key.

use linetap_parsers::AnyProtocol;

const WORDS: [&str; 20] = [
    "none",
    "on",
    "off",
    "crlf",
    "legacy",
    "inclusive",
    "exclusive",
    "1.4",
    "1.5",
    "fds23",
    "fds25",
    "fds28",
    "0.00",
    "0.01",
    "0.20",
    "0.31",
    "0.0",
    "R",
    "F",
    "Px",
];

fn value(kind: u8, number: u8) -> Option<String> {
    match kind % 4 {
        0 => None,
        1 => Some(format!("{number:02X}")),
        2 => Some(number.to_string()),
        _ => Some(WORDS[usize::from(number) % WORDS.len()].into()),
    }
}

pub struct Setup {
    pub protocol: AnyProtocol,
    /// The settings that were taken, as `KEY=VALUE`.
    pub words: Vec<String>,
}

/// Takes the settings off the front of `data`. A value that is refused leaves the default.
pub fn take(name: &str, data: &mut &[u8]) -> Setup {
    let mut setup =
        Setup { protocol: AnyProtocol::by_name(name).expect("a protocol"), words: Vec::new() };
    for setting in setup.protocol.info().settings {
        let Some(&[kind, number]) = data.split_off(..2) else { break };
        let mut changed = setup.protocol.clone();
        if let Some(value) = value(kind, number).filter(|it| {
            changed.set(setting.key, it).and_then(|()| changed.check_settings()).is_ok()
        }) {
            setup.words.push(format!("{}={value}", setting.key));
            setup.protocol = changed;
        }
    }
    setup
}

/// The bytes from which `take` makes these settings.
pub fn spell(name: &str, settings: &[(String, String)]) -> Vec<u8> {
    let keys = AnyProtocol::by_name(name).expect("a protocol").info().settings;
    let pair = |key: &str| {
        let wanted = &settings.iter().find(|(given, _)| given == key)?.1;
        (1..4)
            .flat_map(|kind| (0..=255).map(move |number| [kind, number]))
            .find(|&[kind, number]| value(kind, number).as_ref() == Some(wanted))
    };
    keys.iter().flat_map(|setting| pair(setting.key).unwrap_or_default()).collect()
}
