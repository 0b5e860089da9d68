//! Opening a port, and saying why that failed.

use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use super::marks::Marks;
use super::rfc2217::{self, Telnet};
use super::{Escaping, Medium, Port, tcp};
use crate::error::error;
use crate::sys::{self, Pin, Serial};
use crate::{Error, Line};

/// A server that has not answered by then is sent the settings all the same.
const NEGOTIATION_PATIENCE: Duration = Duration::from_secs(1);
const IN_USE: &str = "close that program, or let it talk through `linetap proxy`";

/// What to do with a port's control lines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Controls {
    /// The level of RTS. By default a tap lowers it, and a port that talks leaves it.
    pub rts: Option<bool>,
    /// The same for DTR.
    pub dtr: Option<bool>,
    /// RTS keys an RS-485 driver, and has this level while sending.
    pub transmit_enable: Option<bool>,
    /// Open it although another program has it open without a lock.
    pub is_shared: bool,
}

impl Port {
    /// Opens a port only to listen: writes are refused. `name` is a device's path,
    /// `tcp://HOST:PORT` or `rfc2217://HOST:PORT`.
    pub fn tap(name: &str, line: Line, controls: Controls) -> Result<Self, Error> {
        let (rts, dtr) = (controls.rts.or(Some(false)), controls.dtr.or(Some(false)));
        let port =
            Self::open(name, line, Controls { rts, dtr, transmit_enable: None, ..controls })?;
        Ok(Self { is_tap: true, ..port })
    }

    /// Opens a port to talk on.
    pub fn open(name: &str, line: Line, controls: Controls) -> Result<Self, Error> {
        let rts = controls.transmit_enable.map(|level| !level).or(controls.rts);
        let pins: Vec<_> = [(Pin::Rts, rts), (Pin::Dtr, controls.dtr)]
            .into_iter()
            .filter_map(|(pin, level)| Some((pin, level?)))
            .collect();
        let mut port = match name.split_once("://") {
            None => open_serial(name, line, &pins, controls.is_shared)?,
            Some(("tcp", address)) => {
                Self::new(name.into(), Medium::Tcp(tcp::Stream::connect(address)?))
            }
            Some(("rfc2217", address)) => open_rfc2217(name, address, line, &pins)?,
            Some((scheme, _)) => {
                return Err(error!(
                    "cannot open {name}: {scheme}:// is not known; use tcp:// or rfc2217://"
                ));
            }
        };
        port.line = line;
        if let Some(level) = controls.transmit_enable {
            let has_no_rts = || {
                error!("{name} has no RTS line that linetap can switch in time; leave out --rs485")
            };
            let Medium::Serial(serial) = &mut port.medium else { return Err(has_no_rts()) };
            if !serial.enable_rs485(level) {
                serial.set_pin(Pin::Rts, !level).map_err(|_| has_no_rts())?;
                port.transmit_enable = Some(level);
            }
        }
        Ok(port)
    }
}

fn open_serial(
    name: &str,
    line: Line,
    pins: &[(Pin, bool)],
    is_shared: bool,
) -> Result<Port, Error> {
    if let Some(user) = sys::other_user(name).filter(|_| !is_shared) {
        return Err(error!(
            "cannot open {name}: it is busy, another program has it ({user}); {IN_USE}"
        ));
    }
    let serial = Serial::open(name, line, pins).map_err(|cause| refusal(name, line, &cause))?;
    let escaping = if serial.marks_errors() {
        Escaping::Marks(Marks::new(line, serial.counts()))
    } else {
        Escaping::None
    };
    Ok(Port { escaping, ..Port::new(name.into(), Medium::Serial(serial)) })
}

fn open_rfc2217(
    name: &str,
    address: &str,
    line: Line,
    pins: &[(Pin, bool)],
) -> Result<Port, Error> {
    let medium = Medium::Tcp(tcp::Stream::connect(address)?);
    let mut port =
        Port { escaping: Escaping::Telnet(Telnet::default()), ..Port::new(name.into(), medium) };
    port.send_control(&rfc2217::GREETING)?;
    let started = Instant::now();
    while let Escaping::Telnet(Telnet { is_agreed, .. }) = port.escaping {
        match (is_agreed, NEGOTIATION_PATIENCE.checked_sub(started.elapsed())) {
            (Some(false), _) => {
                return Err(error!(
                    "{name} refuses RFC 2217; turn that on in the server, or use tcp://"
                ));
            }
            (None, Some(left)) if port.received.bytes.len() < super::READ_LEN => {
                port.fetch(left)?
            }
            _ => break,
        }
    }
    let pins = pins.iter().flat_map(|&(pin, is_high)| rfc2217::set_pin(pin, is_high));
    port.send_control(&rfc2217::set_line(line).into_iter().chain(pins).collect::<Vec<_>>())?;
    Ok(port)
}

fn refusal(name: &str, line: Line, cause: &serialport::Error) -> Error {
    use serialport::ErrorKind::{Io, NoDevice};
    let (path, text) = (Path::new(name), cause.to_string().to_lowercase());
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
            format!("it is busy, another program has it; {IN_USE}")
        }
        _ if text.contains("typewriter") || text.contains("ioctl") => {
            "it is not a serial port; `linetap ports` lists them".into()
        }
        _ => format!("{cause}; check that it is a serial port that can do {line}"),
    };
    error!("cannot open {name}: {why}")
}
