//! Quirks: the ways in which a model can be made to differ from the plain, correct device.

use super::Emulate;
use crate::error::{Error, error};

/// What sort of difference a quirk is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum QuirkKind {
    /// It breaks the device's own document, so some `must` case fails.
    Fault,
    /// It breaks only a `should` case.
    Lapse,
    /// The document allows it, so every case still passes.
    Variation,
    /// Some odd input stops the device until it is reset.
    Hang,
}

impl QuirkKind {
    /// `fault`, `lapse`, `variation` or `hang`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fault => "fault",
            Self::Lapse => "lapse",
            Self::Variation => "variation",
            Self::Hang => "hang",
        }
    }
}

/// A firmware defect or legal variation that an emulator can have.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Quirk {
    /// Its name.
    pub name: &'static str,
    /// Its sort.
    pub kind: QuirkKind,
    /// What the device then does.
    pub about: &'static str,
}

/// A set of rows of one table of quirks.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Quirks(u128);

impl Quirks {
    pub fn has(self, row: impl Into<u8>) -> bool {
        self.0 >> row.into() & 1 != 0
    }

    /// The rows of `table` that are among `names`.
    pub fn named(table: &[Quirk], names: &[&str]) -> Self {
        let rows = table.iter().enumerate().filter(|(_, quirk)| names.contains(&quirk.name));
        Self(rows.fold(0, |bits, (row, _)| bits | 1 << row))
    }
}

/// Declares the table `QUIRKS`, and the enum `Q` (for quirk) that names its rows.
macro_rules! quirk_table {
    ($($variant:ident = $kind:ident $name:literal $about:literal;)+) => {
        #[derive(Clone, Copy)]
        #[allow(dead_code, reason = "a released name may stand for what has become the default")]
        pub(super) enum Q { $($variant),+ }

        impl From<Q> for u8 {
            fn from(quirk: Q) -> Self {
                quirk as Self
            }
        }

        pub(super) const QUIRKS: &[$crate::emulator::Quirk] =
            &[$($crate::emulator::Quirk { name: $name, kind: $crate::emulator::QuirkKind::$kind, about: $about }),+];
        const _: () = assert!(QUIRKS.len() <= 128);
    };
}
pub(crate) use quirk_table;

// These act on the bytes that any model sends.
quirk_table! {
    Mute = Fault "mute" "never sends anything";
    TrailingNul = Fault "trailing-nul" "sends its buffer's final NUL after each frame";
    RepliesTwice = Fault "replies-twice" "sends each frame twice";
    LateByte = Fault "late-byte" "sends a stray byte 200 ms after each frame";
    SkipsAt256 = Fault "skips-at-256" "drops every 256th frame, as a counter wraps";
    GlitchBefore = Lapse "glitch-before" "sends a stray 00 before each frame, as its line driver switches on";
    InPieces = Variation "in-pieces" "sends its bytes 4 ms apart";
    Unhurried = Variation "unhurried" "takes 60 ms to answer";
    Echo = Variation "echo" "sits behind an adapter that echoes what the host sends";
}

/// The model's own quirks, and those of the wire if the device ever sends.
pub(crate) fn all_quirks(device: &dyn Emulate) -> impl Iterator<Item = &'static Quirk> + use<> {
    device.quirks().iter().chain(if device.reply_section().is_some() { QUIRKS } else { &[] })
}

pub(super) fn check_names(device: &dyn Emulate, names: &[&str]) -> Result<(), Error> {
    let known: Vec<_> = all_quirks(device).map(|quirk| quirk.name).collect();
    match names.iter().find(|name| !known.contains(name)) {
        Some(name) => Err(error!("there is no fault {name:?}; there are {}", known.join(", "))),
        None => Ok(()),
    }
}
