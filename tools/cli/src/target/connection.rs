//! What the commands that talk to a device have in common.

use std::thread;
use std::time::Duration;

use anyhow::Result;
use linetap_capture::{Clock, Controls, Identity, Line, Port};
use linetap_conformance::{
    Answer, Bench, Emulator, Error, ObserverKind, Options, Question, State, VirtualBench,
};

use crate::config::address;
use crate::config::controls::DriveArgs;
use crate::config::setup::{Setup, duration};
use crate::target::observer::{Observer, ObserverArgs};
use crate::term::console::{self, Tone};
use crate::term::shutdown;
use crate::term::shutdown::TICK;

const REOPEN_PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Talking")]
pub struct TalkArgs {
    /// Expect the adapter to receive what it sends, as on two-wire RS-485, and discard that echo
    /// silently
    #[arg(long)]
    pub echo: bool,

    /// How long to wait for a reply
    #[arg(long, value_name = "TIME", value_parser = duration, default_value = "2s")]
    pub timeout: Duration,

    #[command(flatten)]
    pub controls: DriveArgs,
}

/// A device to test: a real one, or a model.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Target")]
pub struct TargetArgs {
    /// The device's port, such as /dev/ttyUSB0 or tcp://HOST:PORT
    #[arg(help_heading = None)]
    pub port: Option<String>,

    /// Test linetap's built-in emulator instead of a real device. Time is simulated, so the run is
    /// fast
    #[arg(long, conflicts_with_all = ["port", "observer", "state_observer"])]
    pub emulated: bool,

    /// Switch on this firmware defect in the emulator; `linetap emulate --list` shows the names
    #[arg(
        long,
        value_name = "NAME",
        requires = "emulated",
        conflicts_with = "port",
        value_delimiter = ','
    )]
    pub fault: Vec<String>,

    /// Allow commands that can have a real effect, such as moving a motor, switching a heater,
    /// storing data or changing a display
    #[arg(long)]
    pub allow_actuation: bool,

    /// Addresses of other devices on the bus (written as the output shows them: hex for dp7b,
    /// decimal for Modbus). linetap sends nothing to them
    #[arg(long, alias = "neighbor", value_name = "ADDRESS", value_delimiter = ',', value_parser = address)]
    pub neighbour: Vec<String>,

    #[command(flatten)]
    pub talk: TalkArgs,

    #[command(flatten)]
    pub observer: ObserverArgs,
}

impl TalkArgs {
    pub fn options(&self, setup: &Setup) -> Options {
        let mut options = Options::default();
        options.echo = self.echo;
        options.timeout = self.timeout;
        options.pace = setup.pace();
        options
    }

    pub fn remark_on_echo(&self, saw_echo: bool) {
        if saw_echo && !self.echo {
            let text = "the adapter echoes what is sent, as two-wire RS-485 does. The echo was dropped; give --echo to hide this message";
            console::say(Tone::Hint, text);
        }
    }
}

impl TargetArgs {
    pub fn options(&self, setup: &Setup) -> Result<Options> {
        let mut options = self.talk.options(setup);
        options.allow_actuation = self.allow_actuation;
        options.neighbours = setup.addresses(&self.neighbour)?;
        Ok(options)
    }

    /// What to call the device in messages and reports.
    pub fn name(&self) -> Result<&str> {
        let name = self.port.as_deref().or(self.emulated.then_some("the emulator"));
        name.ok_or_else(|| anyhow::anyhow!("name the device's PORT, or use --emulated"))
    }

    /// With `--emulated`, a model stands at each of `addresses`, or at the one that is set.
    pub fn bench(&self, setup: &Setup, addresses: &[u8]) -> Result<Box<dyn Bench>> {
        if !self.emulated {
            return Ok(Box::new(self.port_bench(setup)?));
        }
        shutdown::catch_signals();
        let faults: Vec<_> = self.fault.iter().map(String::as_str).collect();
        let emulator = Emulator::at_addresses(&setup.protocol, addresses, &faults)?;
        Ok(Box::new(Interruptible(VirtualBench::new(emulator, setup.pace()))))
    }

    pub fn port_bench(&self, setup: &Setup) -> Result<PortBench> {
        // The guard allows for the loss of bit 7, and of no other.
        if setup.line.data_bits() < 7 && !self.allow_actuation {
            anyhow::bail!(
                "at {}, bytes lose their top bits, so a harmless request could turn into a command; give another --line, or add --allow-actuation",
                setup.line
            );
        }
        PortBench::open(self.name()?, setup, &self.talk, self.observer.observer())
    }
}

pub struct PortBench {
    /// `None` after it was lost, until the next reset.
    port: Option<Port>,
    /// The port and its line, if its loss is to count as the device's silence. Firmware behind a
    /// pty or a socket takes the port with it when it crashes.
    pub reopen: Option<(Identity, Line)>,
    controls: Controls,
    pub clock: Clock,
    pub observer: Observer,
    /// Who cycles the power, if not the observer.
    pub reset: Option<Observer>,
}

impl PortBench {
    pub fn open(name: &str, setup: &Setup, talk: &TalkArgs, observer: Observer) -> Result<Self> {
        shutdown::catch_signals();
        let controls = talk.controls.controls();
        let mut port = Port::open(name, setup.line, controls)?;
        console::warn_of(port.take_remarks());
        if setup.line_is_assumed {
            console::say(
                Tone::Plain,
                format_args!("The line settings {} are assumed; --line changes them.", setup.line),
            );
        }
        Ok(Self {
            port: Some(port),
            reopen: None,
            controls,
            clock: Clock::start(),
            observer,
            reset: None,
        })
    }

    fn with_port<T: Default>(
        &mut self,
        call: impl FnOnce(&mut Port) -> Result<T, linetap_capture::Error>,
    ) -> Result<T, Error> {
        match self.port.as_mut().map(call) {
            Some(Ok(value)) => return Ok(value),
            Some(Err(error)) if self.reopen.is_none() => return Err(Error::new(error)),
            Some(Err(error)) => {
                self.port = None;
                console::say(
                    Tone::Warning,
                    format_args!(
                        "{error} That counts as a hang, because a pty or socket closes when the firmware behind it crashes."
                    ),
                );
            }
            None => {}
        }
        thread::sleep(Duration::from_millis(5));
        Ok(T::default())
    }

    fn reset(&mut self, question: &Question) -> Answer {
        let answer = self.reset.as_mut().unwrap_or(&mut self.observer).ask(question);
        // The reset may have taken the port away, and may bring it back a little later.
        let _ = self.with_port(|port| port.read(Duration::ZERO));
        let deadline = self.now() + REOPEN_PATIENCE;
        while let Some((identity, line)) = &self.reopen
            && self.port.is_none()
            && answer == Answer::Yes
            && self.now() < deadline
            && !self.is_interrupted()
        {
            thread::sleep(TICK);
            self.port =
                identity.locate().and_then(|name| Port::open(&name, *line, self.controls).ok());
        }
        answer
    }
}

impl Bench for PortBench {
    fn now(&self) -> Duration {
        self.clock.now()
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.with_port(|port| port.write(bytes))
    }

    fn receive(&mut self, deadline: Duration) -> Result<Vec<u8>, Error> {
        let wait = deadline.saturating_sub(self.now()).min(TICK);
        let received = self.with_port(|port| port.read(wait));
        self.port.iter_mut().for_each(|port| console::warn_of(port.take_remarks()));
        received
    }

    fn has_observer(&self) -> bool {
        !matches!(self.observer, Observer::Nobody)
    }

    fn observer_kind(&self) -> ObserverKind {
        self.observer.kind()
    }

    fn look(&mut self, question: &Question) -> Result<State, String> {
        self.observer.look(question)
    }

    fn ask(&mut self, question: &Question) -> Answer {
        match question.stimulus.as_deref() {
            Some("power-cycle") => self.reset(question),
            _ => self.observer.ask(question),
        }
    }

    fn is_interrupted(&self) -> bool {
        shutdown::is_due()
    }
}

pub fn never_answered(setup: &Setup) -> String {
    format!(
        "the device never gave a valid answer, so nothing more was tried. Check the wiring (TX and \
         RX, or A and B, and ground), the power, the address and other settings (--set), and the \
         line settings ({}; --line)",
        setup.line
    )
}

/// A model's bench that Ctrl-C can stop.
struct Interruptible(VirtualBench);

impl Bench for Interruptible {
    fn now(&self) -> Duration {
        self.0.now()
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.0.send(bytes)
    }

    fn receive(&mut self, deadline: Duration) -> Result<Vec<u8>, Error> {
        self.0.receive(deadline)
    }

    fn has_observer(&self) -> bool {
        true
    }

    fn observer_kind(&self) -> ObserverKind {
        self.0.observer_kind()
    }

    fn look(&mut self, question: &Question) -> Result<State, String> {
        self.0.look(question)
    }

    fn ask(&mut self, question: &Question) -> Answer {
        self.0.ask(question)
    }

    fn is_interrupted(&self) -> bool {
        shutdown::is_due()
    }
}
