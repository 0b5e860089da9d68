//! Spectrum FDAN and SFDAN signs.
//!
//! A packet is `SOT address command [AUX] records EOT`; a reply is one byte.

mod cells;
mod describe;
mod frame;
mod message;

pub use cells::{Cell, code_for};
pub(crate) use frame::lead_len;
pub use message::{Command, Message, Nack, Packet, Records, TextRecord};

use core::ops::RangeInclusive;

use crate::settings::{choice, decimal, hex, set_from, switch};
use crate::text::number;
use crate::{Description, Direction, Info, Protocol, Setting, SettingError};

static INFO: Info = Info {
    name: "fdan",
    device: "Spectrum FDAN sign",
    line: "9600-8N1",
    line_is_assumed: false,
    settings: &[
        Setting { key: "address", values: "a hex address from 00 to FF" },
        Setting { key: "display", values: "fds25, fds23, fds28, fds18 or fds15" },
        Setting { key: "boards", values: "1 to 4, the display boards on each channel" },
        Setting { key: "firmware", values: "a version such as 0.31" },
        Setting { key: "sw6", values: "on (a reset clears the screen) or off (it is backed up)" },
    ],
    messages: &["inquiry", "clear-write", "write", "unknown", "ack", "nack"],
    rules: describe::RULES,
    fields: describe::FIELDS,
    ..Info::USUAL
};

/// The type of display board.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Board {
    /// Fds25 or Fds18: 2 lines of 10 characters, 2 to a channel.
    #[default]
    Fds25,
    /// Fds23: 3 lines of 15 characters, 1 to a channel.
    Fds23,
    /// Fds28 or Fds15: 1 line of 5 characters, 4 to a channel.
    Fds28,
}

impl Board {
    /// Lines, characters on a line, and boards to a channel.
    fn shape(self) -> (u8, u8, u8) {
        match self {
            Self::Fds25 => (2, 10, 2),
            Self::Fds23 => (3, 15, 1),
            Self::Fds28 => (1, 5, 4),
        }
    }
}

/// The protocol and its settings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fdan {
    /// The control board of interest. Packets for every address are read.
    pub address: u8,
    /// The type of display board.
    pub display: Board,
    /// The display boards on each channel; `None` for as many as it takes.
    pub boards: Option<u8>,
    /// The firmware version in hundredths: 31 for 0.31.
    pub firmware: u16,
    /// Switch 6 of DIP switch 2 is on, so a reset clears the screen.
    pub clears_on_reset: bool,
}

impl Default for Fdan {
    fn default() -> Self {
        Self {
            address: 1,
            display: Board::Fds25,
            boards: None,
            firmware: 31,
            clears_on_reset: true,
        }
    }
}

impl Fdan {
    /// How many lines a channel has.
    pub fn lines(&self) -> u8 {
        self.display.shape().0
    }

    /// The positions that can be seen. Missing boards are missing on the left.
    pub fn positions(&self) -> RangeInclusive<u8> {
        let (_, width, most) = self.display.shape();
        let missing = most - self.boards.unwrap_or(most).clamp(1, most);
        1 + missing * width..=most * width
    }

    /// Whether the firmware has the AUX option.
    pub fn has_aux(&self) -> bool {
        self.firmware >= 1
    }

    /// Whether a character can be bold and flash at once.
    pub fn has_flashing_bold(&self) -> bool {
        self.firmware >= 30
    }

    /// How many positions one display board has on a line.
    pub fn board_width(&self) -> u8 {
        self.display.shape().1
    }

    /// Whether the firmware has the flash quotes.
    pub fn has_flash(&self) -> bool {
        self.firmware >= 2
    }
}

impl Protocol for Fdan {
    fn info(&self) -> &'static Info {
        &INFO
    }

    fn set(&mut self, key: &str, value: &str) -> Result<(), SettingError> {
        const BOARDS: [(&str, Board); 5] = [
            ("fds25", Board::Fds25),
            ("fds18", Board::Fds25),
            ("fds23", Board::Fds23),
            ("fds28", Board::Fds28),
            ("fds15", Board::Fds28),
        ];
        set_from(INFO.settings, key, |key| {
            match key {
                "address" => self.address = hex(value, 0..=0xFF)?,
                "display" => self.display = choice(value, &BOARDS)?,
                "boards" => self.boards = Some(decimal(value, 1..=4)?),
                "sw6" => self.clears_on_reset = switch(value)?,
                _ => self.firmware = hundredths(value)?,
            }
            Some(())
        })
    }

    fn check_settings(&self) -> Result<(), SettingError> {
        if self.boards.is_some_and(|boards| boards > self.display.shape().2) {
            return Err(SettingError::Unusable(
                "too many boards: a channel takes 2 of fds25, 1 of fds23 or 4 of fds28",
            ));
        }
        Ok(())
    }

    fn describe(&self, frame: &[u8], _sender: Direction, out: &mut dyn Description) {
        describe::frame(self, frame, out);
    }
}

fn hundredths(version: &str) -> Option<u16> {
    let digits = match *version.trim_start_matches('v').as_bytes() {
        [major, b'.', tens] => [major, tens, b'0'],
        [major, b'.', tens, ones] => [major, tens, ones],
        _ => return None,
    };
    number(&digits, 10)?.try_into().ok()
}
