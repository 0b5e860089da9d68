//! Opening a port, and saying why that failed.

use std::io;
use std::path::Path;

use super::marks::Marks;
use super::{Escaping, Medium, Port, tcp};
use crate::error::error;
use crate::sys::{ErrorReports, OpenError, Pin, Serial};
use crate::{Error, Line};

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
    /// Open it although another program has it, and leave all its settings as that one has them.
    pub is_shared: bool,
}

impl Port {
    /// Opens a port only to listen: writes are refused. `name` is a device's path,
    /// `tcp://HOST:PORT` or `rfc2217://HOST:PORT`.
    ///
    /// The kernel itself echoes what arrives while a newly plugged port is being opened.
    /// [`take_remarks`](Self::take_remarks) tells if it did.
    pub fn tap(name: &str, line: Line, controls: Controls) -> Result<Self, Error> {
        let mut port =
            Self::open_as(name, line, Controls { transmit_enable: None, ..controls }, true)?;
        port.is_tap = true;
        port.watch_for_echo();
        Ok(port)
    }

    /// Opens a port to talk on.
    pub fn open(name: &str, line: Line, controls: Controls) -> Result<Self, Error> {
        Self::open_as(name, line, controls, false)
    }

    fn open_as(name: &str, line: Line, controls: Controls, is_tap: bool) -> Result<Self, Error> {
        let rts = controls.transmit_enable.map(|level| !level).or(controls.rts);
        let pins_with = |default: Option<bool>| -> Vec<_> {
            let levels = [(Pin::Rts, rts), (Pin::Dtr, controls.dtr)].into_iter();
            levels.filter_map(|(pin, level)| Some((pin, level.or(default)?))).collect()
        };
        let pins = pins_with(is_tap.then_some(false));
        let mut port = match name.split_once("://") {
            None => {
                let mut serial = Serial::open(name, line, &pins, controls.is_shared)
                    .map_err(|cause| refusal(name, line, &cause))?;
                // Under another program, only the pins that the user has named are touched.
                if controls.is_shared {
                    pins_with(None)
                        .into_iter()
                        .for_each(|(pin, is_high)| _ = serial.set_pin(pin, is_high));
                }
                Self::of_serial(name, line, serial)
            }
            Some(("tcp", address)) => {
                Self::new(name.into(), Medium::Tcp(tcp::Stream::connect(address)?))
            }
            Some(("rfc2217", address)) => Self::open_rfc2217(name, address, line, &pins, is_tap)?,
            Some((scheme, _)) => {
                return Err(error!(
                    "cannot open {name}: {scheme}:// is not known; use tcp:// or rfc2217://"
                ));
            }
        };
        port.line = port.serial().and_then(Serial::line_of_other_program).unwrap_or(line);
        if !port.line.can_read(line) {
            port.remarks.push(format!(
                "{name} stays at {}, as another program has set it, and not at {line}",
                port.line
            ));
        }
        if let Some(level) = controls.transmit_enable {
            let has_no_rts = || error!(NoTransmitEnable: "{name} has no RTS line that linetap can switch in time");
            let Medium::Serial(serial) = &mut port.medium else { return Err(has_no_rts()) };
            if !serial.enable_rs485(level) {
                serial.set_pin(Pin::Rts, !level).map_err(|_| has_no_rts())?;
                port.transmit_enable = Some(level);
            }
        }
        Ok(port)
    }

    fn of_serial(name: &str, line: Line, serial: Serial) -> Self {
        let escaping = match serial.error_reports() {
            ErrorReports::None => Escaping::None,
            reports => Escaping::Marks(Marks::new(line, serial.counts(), reports)),
        };
        Self { escaping, ..Self::new(name.into(), Medium::Serial(serial)) }
    }
}

fn refusal(name: &str, line: Line, cause: &OpenError) -> Error {
    use serialport::ErrorKind::{Io, NoDevice};
    let cause = match cause {
        OpenError::InUse(user) => {
            return error!(PortInUse: "cannot open {name}: it is busy, another program has it ({user}); close that program");
        }
        OpenError::Other(cause) => cause,
    };
    let (path, text) = (Path::new(name), cause.to_string().to_lowercase());
    let is_on_disk = !crate::output::is_device_name(path);
    match cause.kind() {
        _ if is_on_disk && path.is_dir() => {
            error!(NoSuchPort: "cannot open {name}: it is a folder")
        }
        _ if is_on_disk && path.is_file() => {
            error!(IsAFile: "cannot open {name}: it is a file, not a serial port")
        }
        Io(io::ErrorKind::NotFound) => {
            error!(NoSuchPort: "cannot open {name}: there is no such port")
        }
        Io(io::ErrorKind::PermissionDenied) => error!(PermissionDenied:
                "cannot open {name}: permission denied; join the group that owns it \
                 (often dialout: `sudo usermod -aG dialout $USER`), then log in again"),
        NoDevice if text.contains("busy") || text.contains("lock") => {
            error!(PortInUse: "cannot open {name}: it is busy, another program has it; close that program")
        }
        _ if text.contains("typewriter") || text.contains("ioctl") => {
            error!(NoSuchPort: "cannot open {name}: it is not a serial port")
        }
        _ => {
            error!("cannot open {name}: {cause}; check that it is a serial port that can do {line}")
        }
    }
}
