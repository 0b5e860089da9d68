//! Ports through plain serialport: no ptys, and no mark or space parity.

use std::io::{self, Read, Write};
use std::time::Duration;

use serialport::{DataBits, SerialPort, StopBits};

use super::zero_if_timed_out;
use crate::{Line, Parity};

/// Whether reading standard input would stop the program; not known here.
pub fn is_in_background() -> bool {
    false
}

pub fn can_list_ports() -> bool {
    true
}

#[derive(Debug)]
pub struct Serial(Box<dyn SerialPort>);

impl Serial {
    pub fn open(path: &str, line: Line, is_tap: bool) -> serialport::Result<Self> {
        let mut port = serialport::new(path, line.baud()).open()?;
        if is_tap {
            // RTS keys many RS-485 drivers. Not every port has these lines.
            let _ = port.write_request_to_send(false);
            let _ = port.write_data_terminal_ready(false);
        }
        let mut serial = Self(port);
        serial.set_line(line)?;
        Ok(serial)
    }

    pub fn pty() -> io::Result<(Self, String)> {
        Err(io::Error::new(io::ErrorKind::Unsupported, "linetap makes ptys only on Linux"))
    }

    pub fn set_line(&mut self, line: Line) -> io::Result<()> {
        self.0.set_parity(match line.parity() {
            Parity::None => serialport::Parity::None,
            Parity::Even => serialport::Parity::Even,
            Parity::Odd => serialport::Parity::Odd,
            Parity::Mark | Parity::Space => {
                return Err(io::Error::other("mark and space parity work only on Linux"));
            }
        })?;
        self.0.set_baud_rate(line.baud())?;
        self.0.set_data_bits(DataBits::try_from(line.data_bits()).unwrap_or(DataBits::Eight))?;
        Ok(self.0.set_stop_bits(StopBits::try_from(line.stop_bits()).unwrap_or(StopBits::One))?)
    }

    pub fn read(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        self.0.set_timeout(timeout)?;
        zero_if_timed_out(self.0.read(buffer))
    }

    pub fn write(&mut self, bytes: &[u8], timeout: Duration) -> io::Result<usize> {
        self.0.set_timeout(timeout)?;
        zero_if_timed_out(self.0.write(bytes))
    }
}

/// Makes the read that follows wait no longer than `timeout`.
pub fn await_readable(stream: &std::net::TcpStream, timeout: Duration) -> io::Result<bool> {
    stream.set_read_timeout(Some(timeout.max(Duration::from_millis(1)))).map(|()| true)
}

pub fn symlink(_target: &str, _path: &std::path::Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
