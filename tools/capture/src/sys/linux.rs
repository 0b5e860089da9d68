//! Ports and ptys on Linux.

#[path = "driver.rs"]
mod driver;
#[path = "raw.rs"]
mod raw;
#[path = "users.rs"]
mod users;

pub use std::os::unix::fs::symlink;
pub use users::other_user;

use std::io;
use std::net::TcpStream;
use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, ControlModes, InputModes, OptionalActions, QueueSelector};

use super::{Counts, Pin, Source};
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
    is_pty: bool,
    undo: Vec<driver::Undo>,
}

impl Serial {
    /// `pins` are set as early as can be: Linux raises both on open, whatever is asked.
    pub fn open(path: &str, line: Line, pins: &[(Pin, bool)]) -> serialport::Result<Self> {
        let descriptor = raw::take_descriptor(serialport::new(path, line.baud()).open_native()?);
        let mut serial =
            Self { descriptor, far_end: None, is_pty: users::is_pty(path), undo: Vec::new() };
        // Not every port has these lines.
        pins.iter().for_each(|&(pin, is_high)| _ = serial.set_pin(pin, is_high));
        rustix::io::ioctl_fionbio(&serial.descriptor, true).map_err(io::Error::from)?;
        serial.set_line(line)?;
        if serial.is_pty {
            // The flag would outlive a killed linetap; the file lock remains and does not.
            let _ = termios::ioctl_tiocnxcl(&serial.descriptor);
        }
        serial.undo.extend(driver::lower_latency(&serial.descriptor));
        Ok(serial)
    }

    /// Whether there is a UART behind it, to which line settings matter.
    pub fn is_uart(&self) -> bool {
        !self.is_pty
    }

    /// Whether bytes with line errors come marked, and FF doubled.
    pub fn marks_errors(&self) -> bool {
        !self.is_pty
    }

    pub fn counts(&self) -> Option<Counts> {
        self.is_uart().then(|| driver::counts(&self.descriptor))?
    }

    pub fn set_pin(&mut self, pin: Pin, is_high: bool) -> io::Result<()> {
        driver::set_pin(&self.descriptor, pin, is_high)
    }

    /// Gives whether the driver can switch RTS around each write by itself.
    pub fn enable_rs485(&mut self, is_high_to_send: bool) -> bool {
        driver::enable_rs485(&self.descriptor, is_high_to_send)
            .map(|undo| self.undo.push(undo))
            .is_some()
    }

    /// Waits until the last byte has left.
    pub fn drain(&mut self, patience: Duration) -> io::Result<()> {
        // tcdrain has no deadline, so it is left only the chip's own few bytes to wait for.
        let started = Instant::now();
        while driver::has_unsent(&self.descriptor) {
            if started.elapsed() > patience {
                return Err(io::ErrorKind::TimedOut.into());
            }
            std::thread::sleep(Duration::from_micros(200));
        }
        Ok(termios::tcdrain(&self.descriptor)?)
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
        Ok((Self { descriptor, far_end: Some(far_end), is_pty: true, undo: Vec::new() }, path))
    }

    pub fn set_line(&mut self, line: Line) -> io::Result<()> {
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
        let marks = InputModes::PARMRK | InputModes::INPCK;
        settings.input_modes = if self.marks_errors() { marks } else { InputModes::empty() };
        settings.set_speed(line.baud())?;
        termios::tcsetattr(&self.descriptor, OptionalActions::Now, &settings)?;
        if self.is_pty {
            return Ok(());
        }
        // What came before was read at other settings, and is not marked.
        termios::tcflush(&self.descriptor, QueueSelector::IFlush)?;
        // A driver takes what it can of the settings and reports success.
        let taken = termios::tcgetattr(&self.descriptor)?;
        let format = ControlModes::CSIZE | enable | odd | fixed;
        if taken.control_modes & format != settings.control_modes & format {
            return Err(io::Error::other("its driver does not have that character format"));
        } else if taken.output_speed().abs_diff(line.baud()) > line.baud() / 33 {
            return Err(io::Error::other(format!(
                "its driver gives {} baud instead",
                taken.output_speed()
            )));
        }
        Ok(())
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

impl Drop for Serial {
    /// The old modes are not put back: with echo on, the port would talk on the line.
    fn drop(&mut self) {
        self.undo.iter().for_each(|undo| undo.apply(&self.descriptor));
    }
}
