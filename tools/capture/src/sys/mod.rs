//! The seam between systems. Each has a `Serial` with the same methods.

#[cfg(all(target_os = "linux", not(feature = "portable")))]
#[path = "linux/mod.rs"]
mod system;
#[cfg(all(unix, not(all(target_os = "linux", not(feature = "portable")))))]
#[path = "portable.rs"]
mod system;
#[cfg(windows)]
#[path = "windows.rs"]
mod system;

mod raw;
#[cfg(unix)]
mod unix;

pub(crate) use system::{Serial, await_any, can_list_ports};
#[cfg(unix)]
pub use {raw::ignores_hangup, unix::is_in_background};
#[cfg(windows)]
pub use {raw::windows::catch_console_events, system::is_in_background};
#[cfg(unix)]
pub(crate) use {std::os::unix::fs::symlink, unix::await_readable};
#[cfg(windows)]
pub(crate) use {std::os::windows::fs::symlink_file as symlink, system::await_readable};

use std::io;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pin {
    Rts,
    Dtr,
}

/// What a port's driver tells of line errors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(dead_code, reason = "no system has every kind")]
pub(crate) enum ErrorReports {
    /// It marks the bytes, and is known to do so for every kind of error.
    Marked,
    /// It marks the bytes if it notices an error, which some adapters never do.
    PerhapsMarked,
    /// It counts the errors that the adapter tells it of, without saying where they were.
    Counted,
    /// Like `Counted`, for breaks too, and no byte is ever escaped.
    Flagged,
    None,
}

/// Why a port could not be opened.
#[derive(Debug)]
#[cfg_attr(all(unix, any(not(target_os = "linux"), feature = "portable")), allow(dead_code))]
pub(crate) enum OpenError {
    /// Another program has it. This says which, or how that shows.
    InUse(String),
    Other(serialport::Error),
}

impl<E: Into<io::Error>> From<E> for OpenError {
    fn from(cause: E) -> Self {
        Self::Other(cause.into().into())
    }
}

/// A driver's running counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Counts {
    pub framing: i32,
    pub parity: i32,
    pub breaks: i32,
    pub overruns: i32,
    pub sent: i32,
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

/// Waits for something that can only be looked at.
#[cfg(not(all(target_os = "linux", not(feature = "portable"))))]
fn look_until(timeout: std::time::Duration, mut is_there: impl FnMut() -> bool) {
    const LOOK_EVERY: std::time::Duration = std::time::Duration::from_millis(1);
    let started = std::time::Instant::now();
    while !is_there() && started.elapsed() < timeout {
        std::thread::sleep(LOOK_EVERY.min(timeout));
    }
}
