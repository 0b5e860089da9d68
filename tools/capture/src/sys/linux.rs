//! Ports and ptys on Linux.

#[path = "raw.rs"]
mod raw;

use std::io;
use std::net::TcpStream;
use std::os::fd::{AsFd, OwnedFd};
pub use std::os::unix::fs::symlink;
use std::path::Path;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, ControlModes, InputModes, OptionalActions};
use serialport::SerialPort;

use crate::{Line, Parity};

/// serialport panics without this folder.
pub fn can_list_ports() -> bool {
    Path::new("/sys/class/tty").read_dir().is_ok()
}

/// Whether reading standard input would stop the program, as it does a job started with `&`.
pub fn is_in_background() -> bool {
    termios::tcgetpgrp(io::stdin()).is_ok_and(|group| group != rustix::process::getpgrp())
}

#[derive(Debug)]
pub struct Serial {
    descriptor: OwnedFd,
    /// Held open, so that a pty does not hang up between the programs that use it.
    far_end: Option<OwnedFd>,
}

impl Serial {
    pub fn open(path: &str, line: Line, is_tap: bool) -> serialport::Result<Self> {
        let mut port = serialport::new(path, line.baud()).open_native()?;
        if is_tap {
            // Linux raises both on open, and RTS keys many RS-485 drivers. A pty has neither.
            let _ = port.write_request_to_send(false);
            let _ = port.write_data_terminal_ready(false);
        }
        let serial = Self { descriptor: raw::take_descriptor(port), far_end: None };
        rustix::io::ioctl_fionbio(&serial.descriptor, true).map_err(io::Error::from)?;
        serial.set_line(line)?;
        Ok(serial)
    }

    /// A new pty's master, and the path of its other end.
    pub fn pty() -> io::Result<(Self, String)> {
        let descriptor =
            pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
        pty::grantpt(&descriptor)?;
        pty::unlockpt(&descriptor)?;
        let path = pty::ptsname(&descriptor, Vec::new())?.to_string_lossy().into_owned();
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let far_end = rustix::fs::open(&path, flags, Mode::empty())?;
        let mut settings = termios::tcgetattr(&far_end)?;
        settings.make_raw();
        termios::tcsetattr(&far_end, OptionalActions::Now, &settings)?;
        rustix::io::ioctl_fionbio(&descriptor, true)?;
        Ok((Self { descriptor, far_end: Some(far_end) }, path))
    }

    pub fn set_line(&self, line: Line) -> io::Result<()> {
        let mut settings = termios::tcgetattr(&self.descriptor)?;
        let modes = &mut settings.control_modes;
        let (enable, odd, fixed) =
            (ControlModes::PARENB, ControlModes::PARODD, ControlModes::CMSPAR);
        *modes -= ControlModes::CSIZE | ControlModes::CSTOPB | enable | odd | fixed;
        *modes |= match line.data_bits() {
            5 => ControlModes::CS5,
            6 => ControlModes::CS6,
            7 => ControlModes::CS7,
            _ => ControlModes::CS8,
        };
        *modes |= match line.parity() {
            Parity::None => ControlModes::empty(),
            Parity::Even => enable,
            Parity::Odd => enable | odd,
            Parity::Space => enable | fixed,
            Parity::Mark => enable | fixed | odd,
        };
        modes.set(ControlModes::CSTOPB, line.stop_bits() == 2);
        // With serialport's input modes, a byte with a line error is dropped or turned into 00.
        settings.input_modes = InputModes::empty();
        settings.set_speed(line.baud())?;
        Ok(termios::tcsetattr(&self.descriptor, OptionalActions::Now, &settings)?)
    }

    /// Gives 0 if nothing came in time.
    pub fn read(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        if !wait(&self.descriptor, PollFlags::IN, timeout)? {
            // A program that was killed leaves a pty exclusive, which would lock the next one out.
            self.far_end.iter().for_each(|end| _ = termios::ioctl_tiocnxcl(end));
            return Ok(0);
        }
        match rustix::io::read(&self.descriptor, buffer) {
            Ok(0) => Err(io::ErrorKind::UnexpectedEof.into()),
            Err(Errno::AGAIN | Errno::INTR) => Ok(0),
            other => Ok(other?),
        }
    }

    /// Gives 0 if there was no room in time.
    pub fn write(&mut self, bytes: &[u8], timeout: Duration) -> io::Result<usize> {
        wait(&self.descriptor, PollFlags::OUT, timeout)?;
        match rustix::io::write(&self.descriptor, bytes) {
            Err(Errno::AGAIN | Errno::INTR) => Ok(0),
            other => Ok(other?),
        }
    }
}

fn wait(descriptor: impl AsFd, wanted: PollFlags, timeout: Duration) -> io::Result<bool> {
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

impl Drop for Serial {
    /// The old modes are not put back: with echo on, the port would talk on the line.
    fn drop(&mut self) {
        // A pty would stay exclusive for as long as its master is open.
        let _ = termios::ioctl_tiocnxcl(&self.descriptor);
    }
}
