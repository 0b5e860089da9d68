//! The line on which linetap is the device: a port, a pty that it makes, or TCP clients in turn.

use std::path::Path;
use std::thread;
use std::time::Duration;

use anyhow::Result;
use linetap_capture::{Clock, Content, Controls, Fault, Line, Link, Listener, Port};
use linetap_conformance::{Arrival, EchoFilter, PortSettings};

use crate::config::setup::Setup;
use crate::term::console;

/// An echo that has not come by then will not.
const ECHO_PATIENCE: Duration = Duration::from_millis(500);
/// A client that has only closed its sending side still gets what is due within this time.
const LAST_REPLIES: Duration = Duration::from_millis(20);

/// Where to serve, and how. One of the first three is given.
pub struct Place<'a> {
    pub port: Option<&'a str>,
    pub link: Option<&'a Path>,
    pub listen: Option<&'a str>,
    pub controls: Controls,
    pub has_echo: bool,
    /// As the user has given it.
    pub latency: Option<Duration>,
}

pub struct HostLine {
    pub clock: Clock,
    /// Where it serves, for messages.
    pub name: String,
    /// What a program opens to reach it, unless that is the far end of a cable.
    pub address: Option<String>,
    port: Option<Port>,
    listener: Option<Listener>,
    _link: Option<Link>,
    line: Line,
    line_is_assumed: bool,
    /// For bytes from a program on this computer, and for all others.
    local_latency: Duration,
    latency: Duration,
    echo: Option<EchoFilter>,
    last_sent: Duration,
    last_read: Duration,
    /// When the line was last seen to be empty.
    last_empty: Duration,
    /// When the client closed its side.
    left_at: Option<Duration>,
}

impl HostLine {
    pub fn open(place: &Place<'_>, setup: &Setup) -> Result<Self> {
        let listener = place.listen.map(Listener::bind).transpose()?;
        let (link, pty) = place.link.map(Link::to_new_pty).transpose()?.unzip();
        let port =
            place.port.map(|name| Port::open(name, setup.line, place.controls)).transpose()?;
        let (name, address) = match (&listener, place.link) {
            (Some(listener), _) => {
                let url = format!("rfc2217://{}", listener.address());
                (
                    if listener.speaks_first() {
                        url.clone()
                    } else {
                        format!("tcp://{}", listener.address())
                    },
                    Some(url),
                )
            }
            (_, Some(path)) => {
                (path.display().to_string(), Some(std::path::absolute(path)?.display().to_string()))
            }
            _ => (format!("{} at {}", place.port.unwrap_or_default(), setup.line), None),
        };
        Ok(Self {
            clock: Clock::start(),
            name,
            address,
            port: port.or(pty),
            listener,
            _link: link,
            line: setup.line,
            line_is_assumed: setup.line_is_assumed,
            local_latency: place.latency.unwrap_or_default(),
            latency: setup.latency,
            echo: place.has_echo.then(EchoFilter::default),
            last_sent: Duration::ZERO,
            last_read: Duration::ZERO,
            last_empty: Duration::ZERO,
            left_at: None,
        })
    }

    /// Waits up to `wait` for one read. `on_fault` sees each line error.
    pub fn receive(&mut self, wait: Duration, on_fault: &mut dyn FnMut(Fault)) -> Result<Arrival> {
        if self.left_at.take_if(|left| self.last_read >= *left + LAST_REPLIES).is_some() {
            self.port = None;
        }
        if self.port.is_none() {
            self.port = self.listener.as_ref().and_then(|listener| listener.accept(self.line));
        }
        let mut arrival = Arrival::default();
        if self.port.is_none() || self.left_at.is_some() {
            thread::sleep(wait.min(LAST_REPLIES));
        } else if let Err(error) = self.read(wait, &mut arrival, on_fault) {
            // A client may leave; the device keeps its state for the next.
            self.listener.as_ref().ok_or(error)?;
            self.left_at = Some(self.clock.now());
            arrival.host_has_left = true;
        }
        self.last_read = self.clock.now();
        arrival.time = self.last_read;
        if let Some(echo) = &mut self.echo {
            let is_overdue = arrival.time > self.last_sent + ECHO_PATIENCE;
            let held = if is_overdue { echo.give_up() } else { Vec::new() };
            arrival.bytes = [held, echo.filter(&arrival.bytes)].concat();
        }
        Ok(arrival)
    }

    fn read(
        &mut self,
        wait: Duration,
        arrival: &mut Arrival,
        on_fault: &mut dyn FnMut(Fault),
    ) -> Result<()> {
        let Some(port) = &mut self.port else { return Ok(()) };
        console::warn_of(port.take_remarks());
        Port::await_any([&*port], wait);
        let looked = self.clock.now();
        port.receive(Duration::ZERO, &mut |content| match content {
            Content::Bytes(bytes) => arrival.bytes.extend(bytes),
            Content::Fault(fault) => {
                arrival.has_parity_error |= fault == Fault::Parity;
                on_fault(fault);
            }
            _ => {}
        })?;
        if arrival.bytes.is_empty() {
            self.last_empty = looked;
            return Ok(());
        }
        let latency = if port.is_local() { self.local_latency } else { self.latency };
        arrival.earliest = self.last_empty.saturating_sub(latency);
        arrival.settings = port.client_settings().map(|client| PortSettings {
            actual: client.line.to_string(),
            expected: self.line.to_string(),
            fit: Some(client.line.can_read(self.line))
                .filter(|&fits| fits || !self.line_is_assumed),
            flow_control: client.flow_control,
        });
        Ok(())
    }

    /// The port on which a host can speak just now.
    pub fn port(&self) -> Option<&Port> {
        self.port.as_ref().filter(|_| self.left_at.is_none())
    }

    /// Sends as a device does: what no one takes is lost.
    pub fn send(&mut self, bytes: &[u8]) -> Result<()> {
        self.offer(bytes).map(drop)
    }

    /// Like `send`. Gives `false` if there is a host, and it has had no room for some of the bytes.
    pub fn offer(&mut self, bytes: &[u8]) -> Result<bool> {
        let Some(port) = self.port.as_mut().filter(|_| !bytes.is_empty()) else { return Ok(true) };
        self.echo.iter_mut().for_each(|echo| echo.sent(bytes));
        self.last_sent = self.clock.now();
        match port.write_or_drop(bytes) {
            // The next read shows that the client has gone.
            Err(error) if self.listener.is_none() => Err(error.into()),
            written => Ok(written.unwrap_or(true)),
        }
    }

    /// Drops all that a host which has ended has left on the line, or has not taken from it.
    pub fn clear(&mut self) -> Result<()> {
        const MOST_READS: usize = 64;
        if let Some(listener) = &self.listener {
            self.port = None;
            self.left_at = None;
            std::iter::from_fn(|| listener.accept(self.line)).take(MOST_READS).for_each(drop);
        }
        if let Some(port) = &mut self.port {
            port.discard_unread();
            for _ in 0..MOST_READS {
                if port.read(Duration::ZERO)?.is_empty() {
                    break;
                }
            }
        }
        Ok(())
    }
}
