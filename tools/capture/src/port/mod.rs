//! Live lines.

mod adapters;
mod link;
mod memory;
mod tcp;

pub use adapters::{Adapter, adapters};

pub use link::Link;
pub use tcp::Listener;

use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::error::error;
use crate::sys::Serial;
use crate::{Error, Line};

/// How long a write may make no progress.
const WRITE_PATIENCE: Duration = Duration::from_secs(2);

/// An open line, in raw mode with no flow control.
#[derive(Debug)]
pub struct Port {
    name: String,
    medium: Medium,
    is_tap: bool,
}

#[derive(Debug)]
enum Medium {
    Serial(Serial),
    Memory(memory::End),
    Tcp(tcp::Stream),
}

impl Port {
    /// Opens a port only to listen: RTS and DTR go low, and writes are refused.
    pub fn tap(name: &str, line: Line) -> Result<Self, Error> {
        Self::open_as(name, line, true)
    }

    /// Opens a port to talk on.
    pub fn open(name: &str, line: Line) -> Result<Self, Error> {
        Self::open_as(name, line, false)
    }

    /// Makes a pty. Its [`name`](Self::name) is the path that another program can open.
    pub fn pty() -> Result<Self, Error> {
        let (serial, name) = Serial::pty().map_err(|cause| error!("cannot make a pty: {cause}"))?;
        Ok(Self { name, medium: Medium::Serial(serial), is_tap: false })
    }

    /// The two ends of a line inside this program.
    pub fn pair() -> (Self, Self) {
        let port = |end| Self {
            name: "an in-process line".into(),
            medium: Medium::Memory(end),
            is_tap: false,
        };
        let (one, other) = memory::End::pair();
        (port(one), port(other))
    }

    /// What to call it in messages.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Reads what has arrived, waiting up to `timeout`. Gives 0 if nothing came.
    pub fn read(&mut self, buffer: &mut [u8], timeout: Duration) -> Result<usize, Error> {
        let read = match &mut self.medium {
            Medium::Serial(serial) => serial.read(buffer, timeout),
            Medium::Memory(end) => end.read(buffer, timeout),
            Medium::Tcp(stream) => stream.read(buffer, timeout),
        };
        read.map_err(|cause| self.lost(&cause))
    }

    /// Hands all of `bytes` to the driver, or fails once it takes none for two seconds.
    pub fn write(&mut self, bytes: &[u8]) -> Result<(), Error> {
        if self.write_within(bytes, WRITE_PATIENCE)? {
            return Ok(());
        }
        Err(error!("{} takes no more bytes; is its other end being read?", self.name))
    }

    /// Writes as a device does: what no one makes room for is lost.
    pub fn write_or_drop(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.write_within(bytes, Duration::from_millis(50)).map(drop)
    }

    fn write_within(&mut self, mut bytes: &[u8], patience: Duration) -> Result<bool, Error> {
        if self.is_tap {
            return Err(error!("{} was opened only to listen", self.name));
        }
        let mut progressed = Instant::now();
        while !bytes.is_empty() {
            let Some(left) = patience.checked_sub(progressed.elapsed()) else { return Ok(false) };
            let written = match &mut self.medium {
                Medium::Serial(serial) => serial.write(bytes, left),
                Medium::Memory(end) => end.write(bytes, left),
                Medium::Tcp(stream) => stream.write(bytes, left),
            };
            let written = written.map_err(|cause| self.lost(&cause))?;
            if written > 0 {
                (bytes, progressed) = (&bytes[written..], Instant::now());
            }
        }
        Ok(true)
    }

    fn open_as(name: &str, line: Line, is_tap: bool) -> Result<Self, Error> {
        let medium = match name.split_once("://") {
            Some(("tcp", address)) => Medium::Tcp(tcp::Stream::connect(address)?),
            Some((scheme, _)) => {
                return Err(error!("cannot open {name}: {scheme}:// is not known; use tcp://"));
            }
            None => Medium::Serial(
                Serial::open(name, line, is_tap).map_err(|cause| refusal(name, line, &cause))?,
            ),
        };
        Ok(Self { name: name.into(), medium, is_tap })
    }

    fn lost(&self, cause: &io::Error) -> Error {
        let cause = match cause.kind() {
            io::ErrorKind::UnexpectedEof => "it hung up".into(),
            _ => cause.to_string(),
        };
        error!(
            "{} went away ({cause}); was the adapter unplugged, or its other end closed?",
            self.name
        )
    }
}

fn refusal(name: &str, line: Line, cause: &serialport::Error) -> Error {
    use serialport::ErrorKind::{Io, NoDevice};
    let path = Path::new(name);
    let text = cause.to_string().to_lowercase();
    let why = match cause.kind() {
        _ if path.is_dir() => "it is a folder; `linetap ports` lists the ports".into(),
        _ if path.is_file() => {
            "it is a file, not a serial port; `linetap decode` reads files".into()
        }
        Io(io::ErrorKind::NotFound) => "there is no such port; `linetap ports` lists them".into(),
        Io(io::ErrorKind::PermissionDenied) => "permission denied; join the group that owns it \
            (often dialout: `sudo usermod -aG dialout $USER`), then log in again"
            .into(),
        NoDevice if text.contains("busy") || text.contains("lock") => {
            "another program has it (busy); close that program first".into()
        }
        _ if text.contains("typewriter") || text.contains("ioctl") => {
            "it is not a serial port; `linetap ports` lists them".into()
        }
        _ => format!("{cause}; check that it is a serial port that can do {line}"),
    };
    error!("cannot open {name}: {why}")
}
