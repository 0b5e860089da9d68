//! What the commands that talk to a device have in common.

use std::time::Duration;

use anyhow::Result;
use linetap_capture::{Clock, Content, Event, Port, Wire};
use linetap_conformance::{
    Answer, Bench, Emulator, Error, Options, Question, Transfer, VirtualBench,
};
use linetap_parsers::Direction;

use crate::console::{self, Tone};
use crate::filter::address;
use crate::live::TICK;
use crate::observer::{Observer, ObserverArgs};
use crate::setup::{Setup, duration};
use crate::signals::Stop;

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Talking")]
pub struct TalkArgs {
    /// The adapter hears its own bytes, as two-wire RS-485 does; drop them without remark
    #[arg(long)]
    pub echo: bool,

    /// How long a reply may take
    #[arg(long, value_name = "TIME", value_parser = duration, default_value = "2s")]
    pub timeout: Duration,
}

/// A device to test: a real one, or a model.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Target")]
pub struct TargetArgs {
    /// The device's port, such as /dev/ttyUSB0 or tcp://HOST:PORT
    #[arg(help_heading = "Arguments")]
    pub port: Option<String>,

    /// Test linetap's own model of the device, on a virtual clock
    #[arg(long, conflicts_with_all = ["port", "observer"])]
    pub emulated: bool,

    /// Give the model this defect; `emulate --list` names them
    #[arg(
        long,
        value_name = "NAME",
        requires = "emulated",
        conflicts_with = "port",
        value_delimiter = ','
    )]
    pub fault: Vec<String>,

    /// Allow commands that can move, heat, store or change what the device shows
    #[arg(long)]
    pub allow_actuation: bool,

    /// Hex addresses of other devices on the bus, to which nothing is sent
    #[arg(long, alias = "neighbor", value_name = "HEX", value_delimiter = ',', value_parser = address)]
    pub neighbour: Vec<u8>,

    #[command(flatten)]
    pub talk: TalkArgs,

    #[command(flatten)]
    pub observer: ObserverArgs,
}

impl TalkArgs {
    pub fn options(&self, setup: &Setup) -> Options {
        let mut options = Options::default();
        (options.echo, options.timeout, options.pace) = (self.echo, self.timeout, setup.pace());
        options
    }

    pub fn remark_on_echo(&self, saw_echo: bool) {
        if saw_echo && !self.echo {
            let text = "the adapter echoes what is sent, as two-wire RS-485 does. The echo was dropped; --echo does that without this remark";
            console::say(Tone::Hint, text);
        }
    }
}

impl TargetArgs {
    pub fn options(&self, setup: &Setup) -> Options {
        let mut options = self.talk.options(setup);
        options.allow_actuation = self.allow_actuation;
        options.neighbours.clone_from(&self.neighbour);
        options
    }

    /// What to call the device in messages and reports.
    pub fn name(&self) -> Result<&str> {
        let name = self.port.as_deref().or(self.emulated.then_some("the emulator"));
        name.ok_or_else(|| anyhow::anyhow!("name the device's PORT, or use --emulated"))
    }

    /// With `--emulated`, a model stands at each of `addresses`, or at the one that is set.
    pub fn virtual_bench(&self, setup: &Setup, addresses: &[u8]) -> Result<VirtualBench> {
        let faults: Vec<_> = self.fault.iter().map(String::as_str).collect();
        Ok(VirtualBench::new(
            Emulator::at_addresses(&setup.protocol, addresses, &faults)?,
            setup.pace(),
        ))
    }

    pub fn bench(&self, setup: &Setup, addresses: &[u8]) -> Result<Box<dyn Bench>> {
        if self.emulated {
            return Ok(Box::new(self.virtual_bench(setup, addresses)?));
        }
        Ok(Box::new(PortBench::open(self.name()?, setup, self.observer.observer())?))
    }
}

pub struct PortBench {
    port: Port,
    pub clock: Clock,
    pub observer: Observer,
    pub interrupted: Stop,
}

impl PortBench {
    pub fn open(name: &str, setup: &Setup, observer: Observer) -> Result<Self> {
        let interrupted = Stop::on_signals_and_hangup()?;
        let port = Port::open(name, setup.line)?;
        if setup.line_is_assumed {
            console::say(
                Tone::Plain,
                format_args!("The line settings {} are assumed; --line changes them.", setup.line),
            );
        }
        Ok(Self { port, clock: Clock::start(), observer, interrupted })
    }
}

impl Bench for PortBench {
    fn now(&self) -> Duration {
        self.clock.now()
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.port.write(bytes).map_err(Error::new)
    }

    fn receive(&mut self, deadline: Duration) -> Result<Vec<u8>, Error> {
        let mut buffer = [0; 4096];
        let len = self
            .port
            .read(&mut buffer, deadline.saturating_sub(self.now()).min(TICK))
            .map_err(Error::new)?;
        Ok(buffer[..len].into())
    }

    fn has_observer(&self) -> bool {
        !matches!(self.observer, Observer::Nobody)
    }

    fn ask(&mut self, question: &Question) -> Answer {
        self.observer.ask(question, &self.interrupted)
    }

    fn is_interrupted(&self) -> bool {
        self.interrupted.is_raised()
    }
}

pub fn event(transfer: &Transfer) -> Event<'_> {
    let wire = if transfer.sender == Direction::Host { Wire::Host } else { Wire::Device };
    Event { wire, time: Some(transfer.time), content: Content::Bytes(&transfer.bytes) }
}
