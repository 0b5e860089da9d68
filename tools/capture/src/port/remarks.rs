//! What a port has noticed that its user should be told.

use super::{Escaping, Medium, Port, rfc2217};
use crate::sys::Serial;

/// How much of a connection is looked at to tell whether it is Telnet.
const OPENING_LEN: usize = 256;

#[derive(Debug, Default)]
pub(super) struct Watch {
    /// On a tap, the driver's count of bytes sent, as far as it has been accounted for.
    sent: Option<i32>,
    /// The first bytes of a plain TCP connection.
    opening: Vec<u8>,
}

impl Port {
    /// What has been noticed since the last call, as sentences for the user: bytes that a tap's
    /// kernel has echoed, settings that were not taken, a server of another kind than was named.
    #[doc(hidden)]
    pub fn take_remarks(&mut self) -> Vec<String> {
        std::mem::take(&mut self.remarks)
    }

    /// The count before the opening cannot be read. It is zero for a newly plugged adapter, which is
    /// also when the echo is on.
    pub(super) fn watch_for_echo(&mut self) {
        let sent = |serial: &Serial| {
            serial.counts().map(|it| if serial.had_echo_on() { 0 } else { it.sent })
        };
        self.watch.sent = self.serial().and_then(sent);
        self.check_sent();
    }

    pub(super) fn look_for_remarks(&mut self) {
        if self.received.bytes.is_empty() {
            return;
        }
        self.check_sent();
        let (opening, bytes) = (&mut self.watch.opening, &self.received.bytes);
        let is_plain_tcp =
            matches!((&self.medium, &self.escaping), (Medium::Tcp(_), Escaping::None));
        if is_plain_tcp
            && opening.len() < OPENING_LEN
            && rfc2217::starts_as_telnet(opening).is_none()
        {
            opening.extend(&bytes[..bytes.len().min(OPENING_LEN)]);
            if rfc2217::starts_as_telnet(opening) == Some(true)
                && let Some(address) = self.name.strip_prefix("tcp://")
            {
                self.remarks.push(format!(
                    "{} speaks Telnet, so its commands show as noise and each FF comes twice; use rfc2217://{address}",
                    self.name
                ));
            }
        }
    }

    fn check_sent(&mut self) {
        let Some(known) = self.watch.sent else { return };
        let sent = self.serial().and_then(Serial::counts).map_or(known, |counts| counts.sent);
        if sent != known {
            self.watch.sent = None;
            self.remarks.push(format!(
                "the driver of {} counts {} bytes as sent. Linux echoes what arrives while a newly plugged port \
                 is being opened, so unless an earlier program sent them, they went onto the line. Only a tap \
                 with no transmit wire prevents that",
                self.name,
                sent.wrapping_sub(known)
            ));
        }
    }
}
