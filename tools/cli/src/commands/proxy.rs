//! `linetap proxy`

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use linetap_capture::{Clock, Content, Controls, Line, Metadata, Port, Wire};
use linetap_conformance::EchoFilter;

use crate::commands::assemble;
use crate::commands::recording_args::RecordArgs;
use crate::commands::trigger_args::TriggerArgs;
use crate::config::controls::DriveArgs;
use crate::config::setup::{SetupArgs, duration};
use crate::decode::sink::Origin;
use crate::decode::view_args::ViewArgs;
use crate::input::diagnosis::{OwnedEvent, Sample};
use crate::input::live::Live;
use crate::output::files::Plan;
use crate::target::host_line::{HostLine, Place};
use crate::term::Outcome;
use crate::term::console::{self, Tone};
use crate::term::shutdown;
use crate::term::shutdown::TICK;

/// clap would put the choice of the program's side before the device's port.
const USAGE: &str =
    "linetap proxy [OPTIONS] <DEVICE_PORT> <HOST_PORT|--link <PATH>|--listen <ADDRESS>>";
const EXAMPLES: &str = "Examples:
  linetap proxy /dev/ttyUSB0 --link /tmp/panel -p dp7b -w session.pcapng
  linetap proxy COM3 COM10 -p dp7b
  linetap proxy /dev/ttyUSB0 --listen 4000 -p dp7b

Then point your program at /tmp/panel, at the port that is paired or wired with COM10, or at TCP
port 4000. linetap sets the line of the device's port; the program's own settings do not change it.";

const NOT_READ: &str = "the program is not reading, so it misses some of the device's bytes, as it \
    would on the port itself. They are still shown and recorded";
/// With no protocol named, this much is passed on unseen in order to tell it.
const DETECTION_LEN: usize = 512;
/// An echo that has not come by then will not.
const ECHO_PATIENCE: Duration = Duration::from_millis(500);

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES, override_usage = USAGE)]
#[command(group = clap::ArgGroup::new("host").required(true).args(["host_port", "link", "listen"]))]
pub struct Args {
    /// The device's port
    #[arg(value_name = "DEVICE_PORT")]
    port: String,

    /// The port that leads to the program: one of a com0com pair, or a second adapter
    host_port: Option<String>,

    /// Make a pty for the program, with a symlink to it at this path
    #[arg(long, value_name = "PATH")]
    link: Option<PathBuf>,

    /// Let the program connect by TCP or RFC 2217, at PORT on this machine or at ADDRESS:PORT
    #[arg(long, value_name = "ADDRESS")]
    listen: Option<String>,

    /// Discard the echo from an adapter that receives what it sends, as on two-wire RS-485
    #[arg(long)]
    echo: bool,

    /// Stop after this long, such as 10s or 2h
    #[arg(long, value_name = "TIME", value_parser = duration)]
    duration: Option<Duration>,

    #[command(flatten)]
    setup: SetupArgs,

    #[command(flatten)]
    controls: DriveArgs,

    #[command(flatten)]
    record: RecordArgs,

    #[command(flatten)]
    view: ViewArgs,

    #[command(flatten)]
    triggers: TriggerArgs,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let given = args.setup.resolve(&Metadata::default())?;
    given.iter().try_for_each(|setup| args.triggers.check(&args.view, setup.protocol.info()))?;
    let line: Line = given
        .as_ref()
        .map(|setup| Ok(setup.line))
        .or(args.setup.line.as_deref().map(str::parse))
        .transpose()?
        .unwrap_or_default();
    let mut plan = Plan::default();
    plan.reads(args.setup.files());
    if let Some(link) = args.link.as_ref().filter(|link| !link.is_symlink()) {
        plan.writes(link, false)?;
    }
    let mut outputs = args.record.plan(&mut plan, true)?;
    let (clock, started) = (Clock::start(), Instant::now());
    if args.host_port.as_ref() == Some(&args.port) {
        bail!("the device and the program need a port each, but both are {}", args.port);
    }
    let mut found = Metadata::default();
    found.protocol = Some("raw".into());
    found.line = Some(line);
    let device = Port::open(&args.port, line, args.controls.controls())?;
    let place = Place {
        port: args.host_port.as_deref(),
        link: args.link.as_deref(),
        listen: args.listen.as_deref(),
        controls: Controls::default(),
        has_echo: false,
        latency: None,
    };
    let program = HostLine::open(&place, &SetupArgs::default().require(&found)?)?;
    let mut relay = Relay {
        device,
        program,
        clock,
        echo: args.echo.then(EchoFilter::default),
        echo_until: Duration::ZERO,
        has_dropped: false,
    };
    let is_done = || args.duration.is_some_and(|limit| started.elapsed() >= limit);
    console::say(
        Tone::Plain,
        format_args!(
            "Relaying {} to {} at {line}{}. Ctrl-C stops.",
            relay.program.name,
            args.port,
            outputs.remark()
        ),
    );

    let mut heard = Vec::new();
    let (sample, relayed) = relay.until_detected(&mut heard, &|| given.is_some() || is_done());
    found.sees_line_errors = relay.device.sees_line_errors();
    sample.apply(&mut found);
    found.has_parity_in_bit_7 |= args.view.strip_parity;
    let setup = args.setup.require(&found)?.in_order();

    let recorder = outputs.create_recorder(&setup.metadata(&args.port))?;
    let mut pipeline =
        assemble::pipeline(&setup, &args.view, &mut outputs, &Origin::live(&args.port))?;
    args.triggers.arm(&mut pipeline, setup.protocol.info())?;
    let mut live = Live::start(pipeline, recorder, clock);
    let relayed = relay.show(&mut live, heard, relayed, &is_done);
    drop(relay);
    live.conclude(relayed)
}

struct Relay {
    device: Port,
    program: HostLine,
    clock: Clock,
    echo: Option<EchoFilter>,
    echo_until: Duration,
    /// Some of the device's bytes did not reach the program.
    has_dropped: bool,
}

impl Relay {
    /// Relays, and keeps all that it hears, until that shows the protocol or is too much to keep.
    fn until_detected(
        &mut self,
        heard: &mut Vec<OwnedEvent>,
        is_done: &dyn Fn() -> bool,
    ) -> (Sample, Result<()>) {
        let (mut sample, mut relayed) = (Sample::default(), Ok(()));
        while relayed.is_ok()
            && !shutdown::is_due()
            && !is_done()
            && sample.len + sample.faults < DETECTION_LEN
            && sample.detection.guess.is_none()
        {
            let known = heard.len();
            relayed = self.step(heard);
            sample = if heard.len() > known { Sample::of(heard.iter()) } else { sample };
        }
        (sample, relayed)
    }

    /// Shows what was `heard` so far, even if `relayed` is a failure, and then relays until the end.
    fn show(
        &mut self,
        live: &mut Live,
        mut heard: Vec<OwnedEvent>,
        mut relayed: Result<()>,
        is_done: &dyn Fn() -> bool,
    ) -> Result<()> {
        let mut warning = Some(NOT_READ);
        loop {
            if let Some(warning) = warning.take_if(|_| self.has_dropped) {
                live.say(Tone::Warning, warning);
            }
            self.device.take_remarks().into_iter().for_each(|text| live.say(Tone::Warning, text));
            if heard.is_empty() {
                heard.push(OwnedEvent::at(Wire::Both, self.clock.now(), Content::Idle));
            }
            let taken = heard
                .iter()
                .map(OwnedEvent::event)
                .try_for_each(|it| live.take(it.wire, it.time.unwrap_or_default(), it.content));
            relayed = relayed.and(taken);
            if relayed.is_err() || live.is_over() || is_done() {
                return relayed;
            }
            heard.clear();
            relayed = self.step(&mut heard);
        }
    }

    /// Waits a moment, passes on what either side has sent, and adds that to `heard`.
    fn step(&mut self, heard: &mut Vec<OwnedEvent>) -> Result<()> {
        // A client that connects cannot be waited for together with the device.
        let wait = if self.program.port().is_some() { TICK } else { TICK / 10 };
        Port::await_any([&self.device].into_iter().chain(self.program.port()), wait);
        let (now, echo) = (self.clock.now(), &mut self.echo);
        let mut reply = echo
            .as_mut()
            .filter(|_| now > self.echo_until)
            .map(EchoFilter::give_up)
            .unwrap_or_default();
        heard.extend(
            (!reply.is_empty()).then(|| OwnedEvent::at(Wire::Device, now, Content::Bytes(&reply))),
        );
        self.device.receive(Duration::ZERO, &mut |content| {
            let Content::Bytes(bytes) = content else {
                return heard.push(OwnedEvent::at(Wire::Device, now, content));
            };
            let bytes = echo.as_mut().map_or(bytes.into(), |echo| echo.filter(bytes));
            heard.extend(
                (!bytes.is_empty())
                    .then(|| OwnedEvent::at(Wire::Device, now, Content::Bytes(&bytes))),
            );
            reply.extend(bytes);
        })?;
        // A program that has gone away must not stop the tap.
        self.has_dropped |= !self.program.offer(&reply)?;

        let mut on_fault =
            |fault| heard.push(OwnedEvent::at(Wire::Host, now, Content::Fault(fault)));
        let request = self.program.receive(Duration::ZERO, &mut on_fault)?.bytes;
        if !request.is_empty() {
            heard.push(OwnedEvent::at(Wire::Host, now, Content::Bytes(&request)));
            echo.iter_mut().for_each(|echo| echo.sent(&request));
            self.echo_until = now + ECHO_PATIENCE;
            self.device.write(&request)?;
        }
        Ok(())
    }
}
