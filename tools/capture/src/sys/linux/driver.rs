//! What a Linux serial driver offers beyond termios. A pty has none of it.

use std::io;
use std::os::fd::OwnedFd;
use std::path::PathBuf;

use rustix::fs::{major, minor};

use crate::sys::raw::linux::{Ints, Request, ioctl};
use crate::sys::{Counts, ErrorReports, Pin};

const SERIAL_FLAGS: usize = 4;
const LOW_LATENCY: i32 = 1 << 13;
const RS485_FLAGS: usize = 0;
const RS485_ENABLED: i32 = 1;
const RS485_RTS_ON_SEND: i32 = 1 << 1;
const RS485_RTS_AFTER_SEND: i32 = 1 << 2;

/// A driver setting as it was, to be put back.
#[derive(Debug)]
pub enum Undo {
    Serial(Ints),
    Rs485(Ints),
}

impl Undo {
    pub fn apply(&self, port: &OwnedFd) {
        // A port that has been unplugged has nothing to put back.
        let _ = match *self {
            Self::Serial(before) => ioctl(port, Request::SetSerial, before),
            Self::Rs485(before) => ioctl(port, Request::SetRs485, before),
        };
    }
}

fn get(port: &OwnedFd, request: Request) -> Option<Ints> {
    ioctl(port, request, Ints::default()).ok()
}

pub fn set_pin(port: &OwnedFd, pin: Pin, is_high: bool) -> io::Result<()> {
    let mut lines = Ints::default();
    lines.0[0] = if pin == Pin::Rts { libc::TIOCM_RTS } else { libc::TIOCM_DTR };
    ioctl(port, if is_high { Request::RaiseLines } else { Request::LowerLines }, lines).map(drop)
}

pub fn counts(port: &OwnedFd) -> Option<Counts> {
    let [_, _, _, _, _, sent, framing, overruns, parity, breaks, dropped, ..] =
        get(port, Request::GetCounts)?.0;
    Some(Counts { sent, framing, parity, breaks, overruns: overruns.wrapping_add(dropped) })
}

/// Goes by the driver's name, since a driver that sees no errors cannot be told from a clean line.
pub fn error_reports(device: u64) -> ErrorReports {
    let folder = PathBuf::from(format!("/sys/dev/char/{}:{}", major(device), minor(device)));
    let driver = folder.join("device/driver").read_link().unwrap_or_default();
    reports_of_driver(
        &driver.file_name().unwrap_or_default().to_string_lossy(),
        folder.join("uartclk").exists(),
    )
}

fn reports_of_driver(name: &str, is_on_board_uart: bool) -> ErrorReports {
    match name {
        _ if is_on_board_uart => ErrorReports::Marked,
        "ftdi_sio" | "pl2303" => ErrorReports::Marked,
        "cdc_acm" => ErrorReports::Counted,
        _ => ErrorReports::PerhapsMarked,
    }
}

pub fn is_exclusive(port: &OwnedFd) -> bool {
    get(port, Request::GetExclusive).is_some_and(|flag| flag.0[0] != 0)
}

pub fn has_unsent(port: &OwnedFd) -> bool {
    get(port, Request::GetUnsent).is_some_and(|count| count.0[0] > 0)
}

/// Makes an FTDI adapter deliver every millisecond instead of every 16. Others ignore it.
pub fn lower_latency(port: &OwnedFd) -> Option<Undo> {
    let before =
        get(port, Request::GetSerial).filter(|it| it.0[SERIAL_FLAGS] & LOW_LATENCY == 0)?;
    let mut after = before;
    after.0[SERIAL_FLAGS] |= LOW_LATENCY;
    ioctl(port, Request::SetSerial, after).ok().map(|_| Undo::Serial(before))
}

/// Has the driver switch RTS around each write. `None` if it cannot.
pub fn enable_rs485(port: &OwnedFd, is_high_to_send: bool) -> Option<Undo> {
    let before = get(port, Request::GetRs485)?;
    let wanted =
        RS485_ENABLED | if is_high_to_send { RS485_RTS_ON_SEND } else { RS485_RTS_AFTER_SEND };
    // The delays and the termination belong to the board, and stay as they are.
    let mut after = before;
    after.0[RS485_FLAGS] =
        before.0[RS485_FLAGS] & !(RS485_RTS_ON_SEND | RS485_RTS_AFTER_SEND) | wanted;
    let taken = ioctl(port, Request::SetRs485, after).ok()?;
    // A driver quietly drops the flags that it lacks.
    if taken.0[RS485_FLAGS] & wanted == wanted {
        return Some(Undo::Rs485(before));
    }
    Undo::Rs485(before).apply(port);
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_driver_that_is_known_to_see_line_errors_is_trusted_to() {
        let reports =
            ["ftdi_sio", "ch341-uart", "cdc_acm", ""].map(|name| reports_of_driver(name, false));
        use ErrorReports::{Counted, Marked, PerhapsMarked};
        assert_eq!(reports, [Marked, PerhapsMarked, Counted, PerhapsMarked]);
    }
}
