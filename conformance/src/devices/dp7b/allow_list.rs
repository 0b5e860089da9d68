//! What may go to a panel without consent: type and status queries, whole or damaged, and noise.

use super::{ACK, COMMAND, ETX, NAK, STATUS, STX, TYPE};
use crate::session::AllowList;

/// What the next byte would be to a receiver. Lax firmware starts a frame at ACK and NAK too, and
/// may either skip other control codes or take them for a field.
#[derive(Clone, Copy, Default)]
pub(super) enum Next {
    #[default]
    Start,
    /// `is_sure` if no receiver can still be inside an earlier frame.
    Address {
        is_sure: bool,
    },
    AddressOrCommand,
    Command,
    Data,
    Lrc,
}

impl AllowList for Next {
    fn take(&mut self, byte: u8) -> bool {
        // The line carries seven bits.
        *self = match (*self, byte & 0x7F) {
            (Self::Address { is_sure: true }, COMMAND) => Self::Command,
            // With this code nowhere else, no misreading of the stream can switch the heaters.
            (_, COMMAND) => return false,
            (before, STX | ACK | NAK) => Self::Address { is_sure: matches!(before, Self::Start) },
            (Self::Start | Self::Lrc, _) => Self::Start,
            (_, ETX) => Self::Lrc,
            (Self::Address { .. } | Self::AddressOrCommand, ..0x20) => Self::AddressOrCommand,
            (Self::Address { .. }, _)
            | (Self::AddressOrCommand, TYPE | STATUS)
            | (Self::Command, ..0x20) => Self::Command,
            (Self::Command, TYPE | STATUS) | (Self::Data, _) => Self::Data,
            (Self::AddressOrCommand | Self::Command, _) => return false,
        };
        true
    }
}
