//! Joins an emulator to a line.

use std::thread;
use std::time::Duration;

use anyhow::Result;
use linetap_capture::{Clock, Link, Listener, Port};
use linetap_conformance::{EchoFilter, Emulator};

use super::Args;
use crate::config::setup::Setup;

/// How soon a stimulus or a new client is noticed.
const POLL: Duration = Duration::from_millis(20);
/// An echo that has not come by then will not.
const ECHO_PATIENCE: Duration = Duration::from_millis(500);

pub struct Server {
    pub emulator: Emulator,
    pub clock: Clock,
    /// Where it serves, for messages.
    pub place: String,
    /// What went each way in the last step, and when.
    pub traffic: (Duration, [Vec<u8>; 2]),
    port: Option<Port>,
    listener: Option<Listener>,
    _link: Option<Link>,
    echo: Option<EchoFilter>,
    last_sent: Duration,
    /// More stimuli may be waiting.
    is_hurried: bool,
}

impl Server {
    pub fn open(args: &Args, setup: &Setup, emulator: Emulator) -> Result<Self> {
        let listener = args.listen.as_deref().map(Listener::bind).transpose()?;
        let (link, pty) = args.link.as_deref().map(Link::to_new_pty).transpose()?.unzip();
        let port = args
            .port
            .as_ref()
            .map(|name| Port::open(name, setup.line, args.controls.controls()))
            .transpose()?
            .or(pty);
        let place = match (&listener, &args.link, &args.port) {
            (Some(listener), ..) => format!("tcp://{}", listener.address()),
            (_, Some(path), _) => path.display().to_string(),
            (.., name) => format!("{} at {}", name.as_deref().unwrap_or_default(), setup.line),
        };
        let (clock, echo) = (Clock::start(), args.echo.then(EchoFilter::default));
        Ok(Self {
            emulator,
            clock,
            place,
            traffic: Default::default(),
            port,
            listener,
            _link: link,
            echo,
            last_sent: Duration::ZERO,
            is_hurried: false,
        })
    }

    pub fn stimulate(&mut self, line: &str) -> Result<()> {
        self.is_hurried = true;
        Ok(self.emulator.stimulate(self.clock.now(), line)?)
    }

    /// Waits a moment for bytes, and sends what is due. Gives whether anything happened.
    pub fn step(&mut self) -> Result<bool> {
        if self.port.is_none() {
            self.port = self.listener.as_ref().and_then(Listener::accept);
        }
        self.port.iter_mut().for_each(|port| crate::term::console::warn_of(port.take_remarks()));
        let due = self.emulator.next_due();
        let most = if std::mem::take(&mut self.is_hurried) { Duration::ZERO } else { POLL };
        let wait = due.map_or(most, |due| due.saturating_sub(self.clock.now()).min(most));
        match self.pass_bytes(wait) {
            Ok(received) => Ok(received || due.is_some_and(|due| due <= self.clock.now())),
            // A client may leave; the device keeps its state for the next.
            Err(_) if self.listener.is_some() => {
                self.port = None;
                Ok(true)
            }
            Err(error) => Err(error),
        }
    }

    fn pass_bytes(&mut self, wait: Duration) -> Result<bool> {
        let mut received = match &mut self.port {
            Some(port) => port.read(wait).inspect_err(|_| {
                // A client that has only closed its sending side still wants its answers.
                let _ = port.write_or_drop(&self.emulator.advance(self.clock.now() + POLL));
            })?,
            None => {
                thread::sleep(wait);
                Vec::new()
            }
        };
        let now = self.clock.now();

        if let Some(echo) = &mut self.echo {
            let held =
                if now > self.last_sent + ECHO_PATIENCE { echo.give_up() } else { Vec::new() };
            received = [held, echo.filter(&received)].concat();
        }
        self.emulator.receive(now, &received);
        let due = self.emulator.advance(now);
        if let Some(port) = self.port.as_mut().filter(|_| !due.is_empty()) {
            self.echo.iter_mut().for_each(|echo| echo.sent(&due));
            self.last_sent = now;
            port.write_or_drop(&due)?;
        }
        let has_received = !received.is_empty();
        self.traffic = (now, [received, due]);
        Ok(has_received)
    }
}
