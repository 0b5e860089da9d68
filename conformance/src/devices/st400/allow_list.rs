//! What may go to a panel without consent: its three queries, whole or damaged, and noise.

use super::STX;
use crate::session::AllowList;

const XON: u8 = 0x11;
const XOFF: u8 = 0x13;

/// Nothing is escaped, so a receiver that has lost its place may start a frame at any STX. The next
/// byte can then be the count of one such frame and the command of another.
#[derive(Clone, Copy, Default)]
pub(super) struct Next {
    may_be_count: bool,
    may_be_command: bool,
}

impl AllowList for Next {
    fn take(&mut self, byte: u8) -> bool {
        // The filler, or the count of the query that follows a cut one. Firmware may skip either.
        let is_skippable = matches!(byte, 0x00 | 0x01);
        let is_query = b"SWTH".contains(&byte);
        // Firmware with flow control on loses these, and takes the command for the count.
        let shifts_header = self.may_be_count && matches!(byte & 0x7F, XON | XOFF);
        if shifts_header || self.may_be_command && !(is_query || is_skippable || byte == STX) {
            return false;
        }
        self.may_be_command = self.may_be_count || self.may_be_command && is_skippable;
        // A line that is set to seven bits makes STX of 82.
        self.may_be_count = byte & 0x7F == STX;
        true
    }
}
