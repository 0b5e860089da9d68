//! Ports and ptys on Linux.

mod driver;
mod modes;
mod pty;
mod serial;
mod users;
mod uucp;

pub use serial::Serial;

use std::path::Path;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::Source;
use super::unix::wait;

/// serialport panics without this folder.
pub fn can_list_ports() -> bool {
    Path::new("/sys/class/tty").read_dir().is_ok()
}

/// Waits until one of these has bytes or has gone away.
pub fn await_any(sources: &[Source<'_>], timeout: Duration) {
    let mut polled: Vec<_> = sources
        .iter()
        .map(|source| match source {
            Source::Serial(serial) => PollFd::new(&serial.descriptor, PollFlags::IN),
            Source::Tcp(stream) => PollFd::new(*stream, PollFlags::IN),
        })
        .collect();
    // The reads that follow report any trouble.
    let _ = poll(&mut polled, Timespec::try_from(timeout).ok().as_ref());
}
