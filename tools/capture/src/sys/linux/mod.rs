//! Ports and ptys on Linux.

mod driver;
mod modes;
mod pty;
mod raw;
mod serial;
mod users;
mod uucp;

pub use raw::ignores_hangup;
pub use serial::Serial;
pub use std::os::unix::fs::symlink;

use std::io;
use std::net::TcpStream;
use std::os::fd::AsFd;
use std::path::Path;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::termios;

use super::Source;

/// serialport panics without this folder.
pub fn can_list_ports() -> bool {
    Path::new("/sys/class/tty").read_dir().is_ok()
}

/// Whether reading standard input would stop the program, as it does a job started with `&`.
pub fn is_in_background() -> bool {
    termios::tcgetpgrp(io::stdin()).is_ok_and(|group| group != rustix::process::getpgrp())
}

fn wait(descriptor: impl AsFd, wanted: PollFlags, timeout: Duration) -> io::Result<bool> {
    let timeout = Timespec::try_from(timeout).map_err(io::Error::other)?;
    match poll(&mut [PollFd::new(&descriptor, wanted)], Some(&timeout)) {
        Err(Errno::INTR) => Ok(false),
        ready => Ok(ready? > 0),
    }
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

/// A socket's own time-out is only as fine as the kernel's tick.
pub fn await_readable(stream: &TcpStream, timeout: Duration) -> io::Result<bool> {
    wait(stream, PollFlags::IN, timeout)
}
