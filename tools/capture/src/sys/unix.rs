//! What Linux and the other Unix systems have in common.

use std::io;
use std::net::TcpStream;
use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use rustix::io::{Errno, FdFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, OptionalActions};

/// Whether reading standard input would stop the program, as it does a job started with `&`.
pub fn is_in_background() -> bool {
    termios::tcgetpgrp(io::stdin()).is_ok_and(|group| group != rustix::process::getpgrp())
}

pub fn wait(descriptor: impl AsFd, wanted: PollFlags, timeout: Duration) -> io::Result<bool> {
    let timeout = Timespec::try_from(timeout).map_err(io::Error::other)?;
    match poll(&mut [PollFd::new(&descriptor, wanted)], Some(&timeout)) {
        Err(Errno::INTR) => Ok(false),
        ready => Ok(ready? > 0),
    }
}

/// A socket's own time-out is only as fine as the kernel's tick.
pub fn await_readable(stream: &TcpStream, timeout: Duration) -> io::Result<bool> {
    wait(stream, PollFlags::IN, timeout)
}

/// A new pty in raw mode: its master, which never blocks, its other end, and the path of that.
pub fn open_pty() -> io::Result<(OwnedFd, OwnedFd, String)> {
    let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY;
    #[cfg(target_os = "linux")]
    let flags = flags | OpenptFlags::CLOEXEC;
    let master = pty::openpt(flags)?;
    rustix::io::fcntl_setfd(&master, FdFlags::CLOEXEC)?;
    pty::grantpt(&master)?;
    pty::unlockpt(&master)?;
    let path = pty::ptsname(&master, Vec::new())?.to_string_lossy().into_owned();
    let far_end =
        rustix::fs::open(&path, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty())?;
    // macOS takes this only once the other end is open.
    rustix::io::ioctl_fionbio(&master, true)?;
    let mut modes = termios::tcgetattr(&far_end)?;
    modes.make_raw();
    termios::tcsetattr(&far_end, OptionalActions::Now, &modes)?;
    Ok((master, far_end, path))
}
