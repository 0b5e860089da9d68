//! Ports on macOS and the other Unix systems, through plain serialport: no line errors, and no mark
//! or space parity.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::time::Duration;

use rustix::event::PollFlags;
use rustix::termios::{self, QueueSelector};
use serialport::{DataBits, SerialPort, StopBits};

use super::unix::{await_readable, open_pty, wait};
use super::{Counts, ErrorReports, OpenError, Pin, Source, zero_if_timed_out};
use crate::{Line, Parity};

pub fn can_list_ports() -> bool {
    true
}

#[derive(Debug)]
pub enum Serial {
    Port {
        port: Box<dyn SerialPort>,
        is_pty: bool,
    },
    /// One that linetap made. Its other end is held open, so that it does not hang up between programs.
    Pty {
        master: File,
        far_end: OwnedFd,
    },
}

impl Serial {
    pub fn open(
        path: &str,
        line: Line,
        pins: &[(Pin, bool)],
        _is_shared: bool,
    ) -> Result<Self, OpenError> {
        let device = std::fs::canonicalize(path)?;
        let is_pty =
            ["/dev/ttys", "/dev/pts/"].iter().any(|it| device.to_string_lossy().starts_with(it));
        // macOS refuses a rate for a pty, and serialport takes 0 for no rate.
        let baud = if is_pty && cfg!(target_os = "macos") { 0 } else { line.baud() };
        let port = serialport::new(path, baud).open().map_err(OpenError::Other)?;
        let mut serial = Self::Port { port, is_pty };
        // Not every port has these lines.
        pins.iter().for_each(|&(pin, is_high)| _ = serial.set_pin(pin, is_high));
        serial.set_line(line)?;
        Ok(serial)
    }

    pub fn pty() -> io::Result<(Self, String)> {
        open_pty()
            .map(|(master, far_end, path)| (Self::Pty { master: master.into(), far_end }, path))
    }

    fn uart(&mut self) -> Option<&mut dyn SerialPort> {
        if let Self::Port { port, is_pty: false } = self { Some(&mut **port) } else { None }
    }

    pub fn is_uart(&self) -> bool {
        matches!(self, Self::Port { is_pty: false, .. })
    }

    pub fn is_pty(&self) -> bool {
        !self.is_uart()
    }

    pub fn error_reports(&self) -> ErrorReports {
        ErrorReports::None
    }

    pub fn had_echo_on(&self) -> bool {
        false
    }

    pub fn line_of_other_program(&self) -> Option<Line> {
        None
    }

    pub fn keep_reopenable(&mut self) {}

    pub fn discard_unread(&self) {
        if let Self::Pty { far_end, .. } = self {
            let _ = termios::tcflush(far_end, QueueSelector::IFlush);
        }
    }

    pub fn counts(&self) -> Option<Counts> {
        None
    }

    pub fn set_pin(&mut self, pin: Pin, is_high: bool) -> io::Result<()> {
        let port = self.uart().ok_or(io::ErrorKind::Unsupported)?;
        Ok(match pin {
            Pin::Rts => port.write_request_to_send(is_high),
            Pin::Dtr => port.write_data_terminal_ready(is_high),
        }?)
    }

    pub fn enable_rs485(&mut self, _is_high_to_send: bool) -> bool {
        false
    }

    pub fn drain(&mut self, patience: Duration) -> io::Result<()> {
        let Some(port) = self.uart() else { return Ok(()) };
        port.set_timeout(patience)?;
        port.flush()
    }

    pub fn set_line(&mut self, line: Line) -> io::Result<()> {
        let Some(port) = self.uart() else { return Ok(()) };
        port.set_parity(match line.parity() {
            Parity::None => serialport::Parity::None,
            Parity::Even => serialport::Parity::Even,
            Parity::Odd => serialport::Parity::Odd,
            Parity::Mark | Parity::Space => {
                return Err(io::Error::other(
                    "mark and space parity work only on Linux and Windows",
                ));
            }
        })?;
        port.set_baud_rate(line.baud())?;
        port.set_data_bits(DataBits::try_from(line.data_bits()).unwrap_or(DataBits::Eight))?;
        Ok(port.set_stop_bits(StopBits::try_from(line.stop_bits()).unwrap_or(StopBits::One))?)
    }

    pub fn read(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        zero_if_timed_out(match self {
            Self::Port { port, .. } => {
                port.set_timeout(timeout).map_err(Into::into).and_then(|()| port.read(buffer))
            }
            Self::Pty { master, far_end } => {
                // A program that was killed leaves a pty exclusive, which would lock the next one out.
                let _ = termios::ioctl_tiocnxcl(far_end);
                wait(&*master, PollFlags::IN, timeout).and_then(|_| master.read(buffer))
            }
        })
    }

    pub fn write(&mut self, bytes: &[u8], timeout: Duration) -> io::Result<usize> {
        zero_if_timed_out(match self {
            Self::Port { port, .. } => {
                port.set_timeout(timeout).map_err(Into::into).and_then(|()| port.write(bytes))
            }
            Self::Pty { master, .. } => {
                wait(&*master, PollFlags::OUT, timeout).and_then(|_| master.write(bytes))
            }
        })
    }
}

/// With no way to wait for several, it looks at each and waits a moment.
pub fn await_any(sources: &[Source<'_>], timeout: Duration) {
    let has_bytes = |source: &Source<'_>| match source {
        Source::Serial(Serial::Port { port, .. }) => {
            port.bytes_to_read().map_or(true, |len| len > 0)
        }
        Source::Serial(Serial::Pty { master, .. }) => {
            wait(master, PollFlags::IN, Duration::ZERO).unwrap_or(true)
        }
        Source::Tcp(stream) => await_readable(stream, Duration::ZERO).unwrap_or(true),
    };
    super::look_until(timeout, || sources.iter().any(has_bytes));
}
