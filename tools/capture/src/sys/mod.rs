//! The seam between systems: Linux's own calls, or plain serialport elsewhere.

#[cfg(all(target_os = "linux", not(feature = "portable")))]
#[path = "linux.rs"]
mod system;
#[cfg(not(all(target_os = "linux", not(feature = "portable"))))]
#[path = "portable.rs"]
mod system;

pub use system::is_in_background;
pub(crate) use system::{Serial, await_any, await_readable, can_list_ports, other_user, symlink};

use std::io;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pin {
    Rts,
    Dtr,
}

/// A driver's running counts of line errors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Counts {
    pub framing: i32,
    pub parity: i32,
    pub breaks: i32,
    pub overruns: i32,
}

/// Something to wait for.
pub(crate) enum Source<'a> {
    Serial(&'a Serial),
    Tcp(&'a std::net::TcpStream),
}

/// For reads and writes, where running out of time is no error.
pub(crate) fn zero_if_timed_out(result: io::Result<usize>) -> io::Result<usize> {
    result.or_else(|cause| match cause.kind() {
        io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted => Ok(0),
        _ => Err(cause),
    })
}
