//! What may go to a sign without consent: inquiries, whole or damaged, and noise.

use super::{EOT, ETX, INQUIRY, SOT};
use crate::session::AllowList;

/// The control codes that start no text, no clearing and no write to the AUX port.
const INERT_CONTROLS: [u8; 9] = [0x00, SOT, ETX, EOT, INQUIRY, b'\n', b'\r', 0x11, 0x13];

/// What the next byte would be to a receiver.
#[derive(Clone, Copy, Default)]
pub(super) enum Next {
    #[default]
    Other,
    FirstDigit,
    SecondDigit,
    Command,
}

impl AllowList for Next {
    fn take(&mut self, byte: u8) -> bool {
        // A line that is set to seven bits makes control codes of 80 to 9F.
        let low_bits = byte & 0x7F;
        if low_bits < 0x20 && !INERT_CONTROLS.contains(&low_bits) {
            return false;
        }
        *self = match *self {
            Self::Command if ![INQUIRY, EOT, SOT].contains(&byte) => return false,
            _ if low_bits == SOT => Self::FirstDigit,
            Self::FirstDigit => Self::SecondDigit,
            Self::SecondDigit => Self::Command,
            Self::Command | Self::Other => Self::Other,
        };
        true
    }
}
