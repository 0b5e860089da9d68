//! COM ports. serialport is not used for them: it has no line errors or mark and space parity, and
//! each change of its settings undoes RTS and DTR.

use std::fs::File;
use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::os::windows::fs::OpenOptionsExt;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use windows_sys::Win32::Devices::Communication::{
    CE_BREAK, CE_FRAME, CE_OVERRUN, CE_RXOVER, CE_RXPARITY, CLRDTR, CLRRTS, COMMTIMEOUTS, COMSTAT,
    EVENPARITY, MARKPARITY, NOPARITY, ODDPARITY, ONESTOPBIT, SETDTR, SETRTS, SPACEPARITY,
    TWOSTOPBITS,
};
use windows_sys::Win32::Foundation::{ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION};

use super::raw::windows as raw;
use super::{Counts, ErrorReports, OpenError, Pin, Source, look_until, zero_if_timed_out};
use crate::{Line, Parity};

/// The driver's usual 4 KiB would overflow in a third of a second at 115200 baud.
const RECEIVE_QUEUE_LEN: u32 = 256 << 10;
const SEND_QUEUE_LEN: u32 = 16 << 10;
/// How long the last bytes are given to leave before the port is closed.
const LAST_DRAIN: Duration = Duration::from_secs(2);

// The flags of a DCB. All others stay clear: no flow control, and no byte dropped or replaced.
const BINARY: u32 = 1 << 0;
const CHECK_PARITY: u32 = 1 << 1;
const DTR_HIGH: u32 = 1 << 4;
const RTS_HIGH: u32 = 1 << 12;

/// Windows has no background jobs.
pub fn is_in_background() -> bool {
    false
}

pub fn can_list_ports() -> bool {
    true
}

#[derive(Debug)]
pub struct Serial {
    port: File,
    /// The levels of RTS and DTR, which each new DCB must repeat.
    pins: u32,
    character_time: Duration,
    /// Windows says only which kinds of error there have been since it was last asked, so each such
    /// report counts as one.
    counts: Mutex<Counts>,
}

impl Serial {
    /// No port can be shared on Windows.
    pub fn open(
        path: &str,
        line: Line,
        pins: &[(Pin, bool)],
        _is_shared: bool,
    ) -> Result<Self, OpenError> {
        // From COM10 on, a name is a port's only with this prefix.
        let is_bare = !path.contains(['\\', '/']);
        let device =
            if is_bare { format!(r"\\.\{}", path.trim_end_matches(':')) } else { path.into() };
        let port =
            File::options().read(true).write(true).share_mode(0).open(device).map_err(|cause| {
                match cause.raw_os_error().map(|code| code as u32) {
                    Some(ERROR_ACCESS_DENIED | ERROR_SHARING_VIOLATION) => {
                        OpenError::InUse("on Windows, a port cannot be shared".into())
                    }
                    _ => cause.into(),
                }
            })?;
        let mut serial = Self {
            port,
            pins: DTR_HIGH | RTS_HIGH,
            character_time: Duration::ZERO,
            counts: Mutex::default(),
        };
        pins.iter().for_each(|&(pin, is_high)| serial.note_pin(pin, is_high));
        // A driver may keep its own sizes.
        let _ = raw::ask_for_queues(&serial.port, RECEIVE_QUEUE_LEN, SEND_QUEUE_LEN);
        serial.set_line(line)?;
        Ok(serial)
    }

    pub fn pty() -> io::Result<(Self, String)> {
        Err(io::Error::new(io::ErrorKind::Unsupported, "Windows has none"))
    }

    pub fn is_uart(&self) -> bool {
        true
    }

    pub fn is_pty(&self) -> bool {
        false
    }

    pub fn error_reports(&self) -> ErrorReports {
        ErrorReports::Flagged
    }

    pub fn had_echo_on(&self) -> bool {
        false
    }

    pub fn line_of_other_program(&self) -> Option<Line> {
        None
    }

    pub fn keep_reopenable(&mut self) {}

    pub fn discard_unread(&self) {}

    /// Asking clears the errors, so every caller must come through here.
    fn status(&self) -> io::Result<(Counts, COMSTAT)> {
        let (errors, status) = raw::take_errors(&self.port)?;
        let mut counts = self.counts.lock().unwrap_or_else(PoisonError::into_inner);
        let add =
            |count: &mut i32, kinds| *count = count.wrapping_add((errors & kinds != 0).into());
        add(&mut counts.framing, CE_FRAME);
        add(&mut counts.parity, CE_RXPARITY);
        add(&mut counts.breaks, CE_BREAK);
        add(&mut counts.overruns, CE_OVERRUN | CE_RXOVER);
        Ok((*counts, status))
    }

    pub fn counts(&self) -> Option<Counts> {
        self.status().ok().map(|(counts, _)| counts)
    }

    fn note_pin(&mut self, pin: Pin, is_high: bool) {
        let flag = if pin == Pin::Rts { RTS_HIGH } else { DTR_HIGH };
        self.pins = if is_high { self.pins | flag } else { self.pins & !flag };
    }

    pub fn set_pin(&mut self, pin: Pin, is_high: bool) -> io::Result<()> {
        self.note_pin(pin, is_high);
        let function = match (pin, is_high) {
            (Pin::Rts, true) => SETRTS,
            (Pin::Rts, false) => CLRRTS,
            (Pin::Dtr, true) => SETDTR,
            (Pin::Dtr, false) => CLRDTR,
        };
        raw::escape(&self.port, function)
    }

    /// Windows can switch RTS too, but many drivers accept that setting and ignore it.
    pub fn enable_rs485(&mut self, _is_high_to_send: bool) -> bool {
        false
    }

    /// Waits until the driver has no more to send. FlushFileBuffers would have no deadline.
    pub fn drain(&mut self, patience: Duration) -> io::Result<()> {
        let has_unsent = || self.status().is_ok_and(|(_, status)| status.cbOutQue > 0);
        look_until(patience, || !has_unsent());
        if has_unsent() { Err(io::ErrorKind::TimedOut.into()) } else { Ok(()) }
    }

    pub fn set_line(&mut self, line: Line) -> io::Result<()> {
        let mut state =
            raw::state(&self.port).map_err(|_| io::Error::other("it is not a serial port"))?;
        state.BaudRate = line.baud();
        state.ByteSize = line.data_bits();
        state.StopBits = if line.stop_bits() == 1 { ONESTOPBIT } else { TWOSTOPBITS };
        state.Parity = match line.parity() {
            Parity::None => NOPARITY,
            Parity::Even => EVENPARITY,
            Parity::Odd => ODDPARITY,
            Parity::Mark => MARKPARITY,
            Parity::Space => SPACEPARITY,
        };
        state._bitfield =
            BINARY | self.pins | if state.Parity == NOPARITY { 0 } else { CHECK_PARITY };
        raw::set_state(&self.port, &state)?;
        self.character_time = line.character_time();
        // What came before was read at other settings.
        raw::discard_received(&self.port)
    }

    /// A read then ends at its first byte, and either call ends after `timeout`.
    fn set_timeout(&self, timeout: Duration) -> io::Result<()> {
        let millis = timeout.as_micros().div_ceil(1000).min((u32::MAX - 1).into()) as u32;
        // A read that waits is documented only for a time above zero, and a write of zero never ends.
        let timeouts = COMMTIMEOUTS {
            ReadIntervalTimeout: u32::MAX,
            ReadTotalTimeoutMultiplier: if millis == 0 { 0 } else { u32::MAX },
            ReadTotalTimeoutConstant: millis,
            WriteTotalTimeoutMultiplier: 0,
            WriteTotalTimeoutConstant: millis.max(1),
        };
        raw::set_timeouts(&self.port, &timeouts)
    }

    /// Gives 0 if nothing came in time.
    pub fn read(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        self.set_timeout(timeout)?;
        match zero_if_timed_out(self.port.read(buffer))? {
            // Some drivers let reads time out for ever once their adapter is unplugged.
            0 => self.status().map(|_| 0),
            len => Ok(len),
        }
    }

    /// Gives 0 if there was no room in time. A write may last until its bytes have left, so it is
    /// given that time as well.
    pub fn write(&mut self, bytes: &[u8], timeout: Duration) -> io::Result<usize> {
        self.set_timeout(timeout + self.character_time * bytes.len() as u32)?;
        zero_if_timed_out(self.port.write(bytes))
    }
}

impl Drop for Serial {
    fn drop(&mut self) {
        let _ = self.drain(LAST_DRAIN);
    }
}

/// Whether a read would not have to wait, by the end of `timeout`.
pub fn await_readable(stream: &TcpStream, timeout: Duration) -> io::Result<bool> {
    // A socket whose read has timed out is in no defined state on Windows, so it is only looked at.
    stream.set_nonblocking(true)?;
    let mut is_readable = false;
    look_until(timeout, || {
        is_readable =
            !stream.peek(&mut [0]).is_err_and(|it| it.kind() == io::ErrorKind::WouldBlock);
        is_readable
    });
    stream.set_nonblocking(false).map(|()| is_readable)
}

/// With no way to wait for several, it looks at each every millisecond.
pub fn await_any(sources: &[Source<'_>], timeout: Duration) {
    let has_bytes = |source: &Source<'_>| match source {
        Source::Serial(serial) => serial.status().map_or(true, |(_, status)| status.cbInQue > 0),
        Source::Tcp(stream) => await_readable(stream, Duration::ZERO).unwrap_or(true),
    };
    look_until(timeout, || sources.iter().any(has_bytes));
}
