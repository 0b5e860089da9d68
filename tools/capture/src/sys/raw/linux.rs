//! The requests to a serial driver that rustix does not wrap.

use std::ffi::c_int;
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};

/// Room for the largest structure below, `serial_icounter_struct`. All start with plain ints.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(8))]
pub struct Ints(pub [c_int; 24]);

/// The requests, each of which reads or writes one structure that fits in [`Ints`].
#[derive(Clone, Copy)]
pub enum Request {
    /// `serial_icounter_struct`
    GetCounts,
    /// `serial_struct`
    GetSerial,
    SetSerial,
    /// `serial_rs485`
    GetRs485,
    SetRs485,
    /// An int of modem lines.
    RaiseLines,
    LowerLines,
    /// An int.
    GetExclusive,
    GetUnsent,
}

pub fn ioctl(port: &OwnedFd, request: Request, mut data: Ints) -> io::Result<Ints> {
    let code = match request {
        Request::GetCounts => libc::TIOCGICOUNT,
        Request::GetSerial => libc::TIOCGSERIAL,
        Request::SetSerial => libc::TIOCSSERIAL,
        Request::GetRs485 => libc::TIOCGRS485,
        Request::SetRs485 => libc::TIOCSRS485,
        Request::RaiseLines => libc::TIOCMBIS,
        Request::LowerLines => libc::TIOCMBIC,
        Request::GetExclusive => libc::TIOCGEXCL,
        Request::GetUnsent => libc::TIOCOUTQ,
    };
    // SAFETY: the descriptor is open, and `data` is a live, aligned 96 bytes, of which these
    // requests touch at most 80. The kernel follows no pointer in them.
    let status = unsafe { libc::ioctl(port.as_raw_fd(), code, &raw mut data) };
    if status < 0 { Err(io::Error::last_os_error()) } else { Ok(data) }
}
