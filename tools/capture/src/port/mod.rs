//! Live lines.

mod adapters;
mod link;
mod marks;
mod memory;
mod negotiation;
mod open;
mod remarks;
pub(crate) mod rfc2217;
mod server;
mod tcp;
pub(crate) mod telnet;

pub use adapters::{Adapter, Identity, adapters};
pub use link::Link;
pub use open::Controls;
pub use server::ClientSettings;
pub use tcp::Listener;

use std::io;
use std::time::{Duration, Instant};

use crate::error::error;
use crate::sys::{self, ErrorReports, Pin, Serial, Source};
use crate::{Content, Error, Fault, Line};

/// How long a write may make no progress.
const WRITE_PATIENCE: Duration = Duration::from_secs(2);
const READ_LEN: usize = 16 * 1024;

/// An open line, in raw mode with no flow control.
#[derive(Debug)]
pub struct Port {
    name: String,
    medium: Medium,
    escaping: Escaping,
    line: Line,
    is_tap: bool,
    /// The level of RTS while sending, where the driver cannot switch it.
    transmit_enable: Option<bool>,
    raw: Box<[u8]>,
    received: Received,
    remarks: Vec<String>,
    watch: remarks::Watch,
}

#[derive(Debug)]
enum Medium {
    Serial(Serial),
    Memory(memory::End),
    Tcp(tcp::Stream),
}

/// How line errors and commands are woven into the bytes.
#[derive(Debug)]
enum Escaping {
    None,
    Marks(marks::Marks),
    Telnet(rfc2217::Telnet),
    Served(server::Server),
}

/// The line's own bytes, and each fault with the index of the byte that follows it.
#[derive(Debug, Default, PartialEq)]
struct Received {
    bytes: Vec<u8>,
    faults: Vec<(usize, Fault)>,
}

impl Received {
    fn fault(&mut self, fault: Fault) {
        self.faults.push((self.bytes.len(), fault));
    }
}

impl Port {
    fn new(name: String, medium: Medium) -> Self {
        let (raw, received, line) =
            (vec![0; READ_LEN].into(), Received::default(), Line::default());
        Self {
            name,
            medium,
            escaping: Escaping::None,
            line,
            is_tap: false,
            transmit_enable: None,
            raw,
            received,
            remarks: Vec::new(),
            watch: remarks::Watch::default(),
        }
    }

    /// Makes a pty. Its [`name`](Self::name) is the path that another program can open.
    pub fn pty() -> Result<Self, Error> {
        let (serial, name) = Serial::pty().map_err(|cause| match cause.kind() {
            io::ErrorKind::Unsupported => error!(NoPtys: "cannot make a pty: {cause}"),
            _ => error!("cannot make a pty: {cause}"),
        })?;
        Ok(Self::new(name, Medium::Serial(serial)))
    }

    /// The two ends of a line inside this program.
    pub fn pair() -> (Self, Self) {
        let port = |end| Self::new("an in-process line".into(), Medium::Memory(end));
        let (one, other) = memory::End::pair();
        (port(one), port(other))
    }

    /// What to call it in messages.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it is sure to report line errors. An RFC 2217 server and many USB adapters may or may not.
    pub fn sees_line_errors(&self) -> bool {
        self.serial().is_some_and(|serial| serial.error_reports() == ErrorReports::Marked)
    }

    /// Its line settings. On a shared port they are the other program's.
    pub fn line(&self) -> Line {
        self.line
    }

    /// How the client has set the port up, if a [`Listener`] accepted it and it speaks RFC 2217.
    #[doc(hidden)]
    pub fn client_settings(&self) -> Option<ClientSettings> {
        if let Escaping::Served(server) = &self.escaping { server.settings() } else { None }
    }

    /// On a pty that linetap made, drops what was written and not read, so that the next program starts clean.
    #[doc(hidden)]
    pub fn discard_unread(&self) {
        self.serial().into_iter().for_each(Serial::discard_unread);
    }

    /// Whether bytes come straight from another program on this computer, and so with no latency.
    #[doc(hidden)]
    pub fn is_local(&self) -> bool {
        match (&self.medium, &self.escaping) {
            (Medium::Serial(serial), _) => serial.is_pty(),
            (Medium::Tcp(stream), Escaping::Served(_)) => stream.is_loopback(),
            _ => false,
        }
    }

    fn serial(&self) -> Option<&Serial> {
        if let Medium::Serial(serial) = &self.medium { Some(serial) } else { None }
    }

    /// Whether line settings make a difference to it, as they do not to a pty, plain TCP or a
    /// port that another program has set up.
    pub fn has_line_settings(&self) -> bool {
        self.serial().is_some_and(Serial::is_uart) || matches!(self.escaping, Escaping::Telnet(_))
    }

    /// Changes the line settings. What the driver held at the old ones is dropped.
    pub fn set_line(&mut self, line: Line) -> Result<(), Error> {
        self.line = self.serial().and_then(Serial::line_of_other_program).unwrap_or(line);
        match (&mut self.medium, &mut self.escaping) {
            (_, Escaping::Telnet(_)) => return self.set_remote_line(line),
            (Medium::Serial(serial), escaping) => {
                serial.set_line(line).map_err(
                    |cause| error!(LineRefused: "{} cannot do {line}: {cause}", self.name),
                )?;
                if let Escaping::Marks(marks) = escaping {
                    *marks = marks::Marks::new(line, serial.counts(), serial.error_reports());
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Waits up to `timeout` for one read, and hands `take` its bytes and faults in their order.
    pub fn receive(
        &mut self,
        timeout: Duration,
        take: &mut dyn FnMut(Content<'_>),
    ) -> Result<(), Error> {
        if self.received == Received::default() {
            self.fetch(timeout)?;
        }
        self.look_for_remarks();
        let (Received { bytes, faults }, mut start) = (&mut self.received, 0);
        for (end, fault) in
            faults.drain(..).map(|(at, fault)| (at, Some(fault))).chain([(bytes.len(), None)])
        {
            if start < end {
                take(Content::Bytes(&bytes[start..end]));
            }
            fault.map(Content::Fault).into_iter().for_each(&mut *take);
            start = end;
        }
        bytes.clear();
        Ok(())
    }

    /// Like [`receive`](Self::receive), with only the bytes.
    pub fn read(&mut self, timeout: Duration) -> Result<Vec<u8>, Error> {
        let mut all = Vec::new();
        self.receive(timeout, &mut |content| {
            all.extend(if let Content::Bytes(bytes) = content { bytes } else { &[] })
        })?;
        Ok(all)
    }

    /// Waits up to `timeout` until one of these ports may have something to read.
    pub fn await_any<'a>(ports: impl IntoIterator<Item = &'a Self>, mut timeout: Duration) {
        let mut sources = Vec::new();
        for port in ports {
            match &port.medium {
                _ if port.received != Received::default() => return,
                Medium::Serial(serial) => sources.push(Source::Serial(serial)),
                Medium::Tcp(stream) => sources.push(Source::Tcp(&stream.0)),
                Medium::Memory(_) => timeout = timeout.min(Duration::from_millis(1)),
            }
        }
        sys::await_any(&sources, timeout);
    }

    /// Hands all of `bytes` to the driver, or fails once it takes none for two seconds.
    pub fn write(&mut self, bytes: &[u8]) -> Result<(), Error> {
        // A driver takes more only once its buffer is nearly empty.
        let patience = WRITE_PATIENCE
            + if self.has_line_settings() {
                self.line.character_time() * 4096
            } else {
                Duration::ZERO
            };
        if self.write_within(bytes, patience)? {
            return Ok(());
        }
        Err(error!("{} takes no more bytes; is its other end being read?", self.name))
    }

    /// Writes as a device does: what no one makes room for is lost. Gives whether all went.
    pub fn write_or_drop(&mut self, bytes: &[u8]) -> Result<bool, Error> {
        self.write_within(bytes, Duration::from_millis(50))
    }

    fn fetch(&mut self, timeout: Duration) -> Result<(), Error> {
        let read = match &mut self.medium {
            Medium::Serial(serial) => serial.read(&mut self.raw, timeout),
            Medium::Memory(end) => end.read(&mut self.raw, timeout),
            Medium::Tcp(stream) => stream.read(&mut self.raw, timeout),
        };
        let raw = &self.raw[..read.map_err(|cause| self.lost(&cause))?];
        match (&mut self.escaping, &self.medium) {
            (Escaping::Marks(marks), Medium::Serial(serial)) if !raw.is_empty() => {
                marks.undo(raw, serial.counts(), &mut self.received)
            }
            (Escaping::Telnet(telnet), _) => {
                telnet.undo(raw, &mut self.received);
                let answers = std::mem::take(&mut telnet.answers);
                self.send_control(&answers)?;
            }
            (Escaping::Served(server), medium) => {
                server.undo(raw, &mut self.received);
                if let Medium::Tcp(stream) = medium {
                    stream.acknowledge_at_once();
                }
                let answers = std::mem::take(&mut server.answers);
                self.send_control(&answers)?;
            }
            _ => self.received.bytes.extend(raw),
        }
        Ok(())
    }

    /// Sends bytes that are for the other end of a connection and not for its line, which a tap may too.
    fn send_control(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.push(bytes, WRITE_PATIENCE).map(drop).map_err(|cause| self.lost(&cause))
    }

    fn write_within(&mut self, bytes: &[u8], patience: Duration) -> Result<bool, Error> {
        if self.is_tap {
            return Err(error!("{} was opened only to listen", self.name));
        }
        let written = match (&self.escaping, self.transmit_enable) {
            (Escaping::Telnet(_), _) => self.push(&telnet::escaped(bytes), patience),
            (Escaping::Served(server), _) if server.is_telnet() => {
                self.push(&telnet::escaped(bytes), patience)
            }
            (_, Some(level)) if !bytes.is_empty() => self.push_keyed(bytes, patience, level),
            _ => self.push(bytes, patience),
        };
        written.map_err(|cause| self.lost(&cause))
    }

    fn push_keyed(&mut self, bytes: &[u8], patience: Duration, level: bool) -> io::Result<bool> {
        let line_time = self.line.character_time() * bytes.len() as u32;
        let started = Instant::now();
        self.with_serial(|serial| serial.set_pin(Pin::Rts, level))?;
        let pushed = self.push(bytes, patience);
        let drained = self.with_serial(|serial| serial.drain(WRITE_PATIENCE + line_time));
        // Some USB drivers report the end before the last byte has left the adapter.
        std::thread::sleep(line_time.saturating_sub(started.elapsed()));
        self.with_serial(|serial| serial.set_pin(Pin::Rts, !level))?;
        drained.and(pushed)
    }

    fn with_serial(&mut self, call: impl FnOnce(&mut Serial) -> io::Result<()>) -> io::Result<()> {
        if let Medium::Serial(serial) = &mut self.medium { call(serial) } else { Ok(()) }
    }

    /// Gives whether all was taken in time.
    fn push(&mut self, mut bytes: &[u8], patience: Duration) -> io::Result<bool> {
        let mut progressed = Instant::now();
        while !bytes.is_empty() {
            let Some(left) = patience.checked_sub(progressed.elapsed()) else { return Ok(false) };
            let written = match &mut self.medium {
                Medium::Serial(serial) => serial.write(bytes, left),
                Medium::Memory(end) => end.write(bytes, left),
                Medium::Tcp(stream) => stream.write(bytes, left),
            }?;
            if written > 0 {
                bytes = &bytes[written..];
                progressed = Instant::now();
            }
        }
        Ok(true)
    }

    fn lost(&self, cause: &io::Error) -> Error {
        let cause = if cause.kind() == io::ErrorKind::UnexpectedEof {
            "it hung up".into()
        } else {
            cause.to_string()
        };
        error!(Disconnected:
            "{} went away ({cause}); was the adapter unplugged, or its other end closed?",
            self.name
        )
    }
}

/// What each kind of escaping makes of these reads, as text to compare.
pub fn unescape_for_fuzzing<'a>(reads: impl Iterator<Item = &'a [u8]>) -> String {
    let (mut marks, mut telnet) = (marks::Marks::default(), rfc2217::Telnet::default());
    let mut server = server::Server::new(Line::default(), false);
    let mut out = <[Received; 3]>::default();
    for read in reads.filter(|read| !read.is_empty()) {
        marks.undo(read, None, &mut out[0]);
        telnet.undo(read, &mut out[1]);
        server.undo(read, &mut out[2]);
    }
    format!("{out:?} {telnet:?} {server:?}")
}
