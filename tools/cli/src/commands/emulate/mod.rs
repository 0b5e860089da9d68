//! `linetap emulate`

mod changes;
mod messages;
mod server;
mod view;

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use linetap_capture::{Clock, Metadata};
use linetap_conformance::{Emulator, QuirkKind, WatchedEmulator, quirks};
use serde_json::json;

use self::changes::Changes;
use self::messages::Messages;
use self::server::Server;
use self::view::View;
use super::assemble;
use super::recording_args::{Outputs, RecordArgs};
use crate::config::address;
use crate::config::setup::{Setup, SetupArgs, duration};
use crate::decode::sink::Origin;
use crate::decode::view_args::ViewArgs;
use crate::input::live::Live;
use crate::output::files::Plan;
use crate::output::print::{Format, columns, csv, json};
use crate::target::host_line::{HostLine, Place};
use crate::term::console::{self, Tone};
use crate::term::{Outcome, shutdown, stdin_lines};

const EXAMPLES: &str = "Examples:
  linetap emulate -p dp7b --link /tmp/panel --address 51,52
  linetap emulate -p st400 --listen 7000 --fault ignores-checksum
  linetap emulate -p fdan /dev/ttyUSB0 --format jsonl
  linetap emulate -p dp7b --link /tmp/panel --strict --duration 30s -w run.pcapng
  linetap emulate -p dp7b --link /tmp/panel --traffic --line-fault 'drop 10%' --pace
  linetap emulate -p dp7b --list";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES, group = clap::ArgGroup::new("where").required(true).multiple(false))]
pub struct Args {
    /// The serial port on which to act as the device
    #[arg(group = "where")]
    port: Option<String>,

    /// Create a virtual serial port (a pty) for the host program, with a symlink to it at this path
    #[arg(long, value_name = "PATH", group = "where")]
    link: Option<PathBuf>,

    /// Listen at HOST:PORT for plain TCP or RFC 2217 clients, one at a time. With only a port
    /// number, listen on localhost
    #[arg(long, value_name = "ADDRESS", group = "where")]
    listen: Option<String>,

    /// List the faults that you can switch on, and the stimuli: commands that you type to operate
    /// the emulated device
    #[arg(long, group = "where", alias = "list-faults")]
    list: bool,

    /// Emulate a device at each of these addresses (written as the output shows them: hex for dp7b,
    /// decimal for Modbus)
    #[arg(long, value_name = "ADDRESS", value_delimiter = ',', value_parser = address)]
    address: Vec<String>,

    /// Switch on a firmware defect or variation; may be repeated
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    fault: Vec<String>,

    /// Inject a communication fault from the start, such as 'refuse 2', 'damage 10%' or 'delay
    /// 300ms all'; --list shows them all. May be repeated
    #[arg(long, value_name = "FAULT")]
    line_fault: Vec<String>,

    /// The seed that picks which replies are hit by a fault such as 'damage 10%'; the same seed
    /// picks the same replies
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

    /// Send bytes no faster than a real line would at this baud rate
    #[arg(long)]
    pace: bool,

    /// Exit with 1 if the host broke a rule, and with 3 if it sent nothing to check
    #[arg(long)]
    strict: bool,

    /// Stop after this long, such as 10s or 2h
    #[arg(long, value_name = "TIME", value_parser = duration)]
    duration: Option<Duration>,

    /// Print the traffic, as sniff does, instead of changes in the device's state
    #[arg(long, conflicts_with = "tui")]
    traffic: bool,

    /// Discard the echo from an adapter that receives what it sends, as on two-wire RS-485
    #[arg(long)]
    echo: bool,

    /// Show the device and its traffic in a full-screen view, and operate the device from the
    /// keyboard
    #[arg(long, conflicts_with_all = ["format", "list"])]
    tui: bool,

    /// How to print changes of state, or the traffic
    #[arg(long, value_enum, default_value_t)]
    format: Format,

    #[command(flatten)]
    setup: SetupArgs,

    #[command(flatten)]
    controls: crate::config::controls::DriveArgs,

    #[command(flatten)]
    record: RecordArgs,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let setup = args.setup.require(&Metadata::default())?;
    let faults: Vec<_> = args.fault.iter().map(String::as_str).collect();
    let mut emulator =
        Emulator::at_addresses(&setup.protocol, &setup.addresses(&args.address)?, &faults)?;
    if args.list {
        return list(args.format, &setup, &emulator);
    }
    let mut plan = Plan::default();
    plan.reads(args.setup.files());
    args.link
        .iter()
        .filter(|link| !link.is_symlink())
        .try_for_each(|link| plan.writes(link, false))?;
    let mut outputs = args.record.plan(&mut plan, true)?;
    if args.tui && outputs.takes_stdout() {
        bail!("--tui needs standard output; give a file in place of -");
    }
    emulator.set_line(setup.pace(), args.seed);
    let clock = Clock::start();
    let pace = args.pace.then(|| "pace on".to_owned());
    for fault in args.line_fault.iter().chain(&pace) {
        emulator
            .stimulate(clock.now(), &fault.replace('=', " "))
            .context("cannot use --line-fault")?;
    }
    let place = Place {
        port: args.port.as_deref(),
        link: args.link.as_deref(),
        listen: args.listen.as_deref(),
        controls: args.controls.controls(),
        has_echo: args.echo,
        latency: args.setup.latency,
    };
    let line = HostLine::open(&place, &setup)?;
    let prints_changes = !args.tui && !args.traffic && !outputs.takes_stdout();
    let live = start_live(args, &setup, &mut outputs, &line)?;
    console::say(Tone::Plain, greeting(&setup, &emulator, &line, &outputs));
    let mut server = Server {
        device: WatchedEmulator::new(emulator, &setup.protocol, setup.pace()),
        messages: Messages::start(),
        typed: (!args.tui).then(stdin_lines::lines),
        view: args.tui.then(|| View::open(&setup, &line.name)).transpose()?,
        changes: prints_changes.then(|| Changes::start(args.format, setup.protocol.info().radix)),
        live,
        line,
    };
    let served = server.serve(args.duration);
    conclude(server, served, args.strict)
}

/// `None` if the traffic is neither printed nor kept.
fn start_live(
    args: &Args,
    setup: &Setup,
    outputs: &mut Outputs,
    line: &HostLine,
) -> Result<Option<Live>> {
    if !args.traffic && !outputs.has_files() && !outputs.takes_stdout() {
        return Ok(None);
    }
    let (setup, mut view) = (setup.in_order(), ViewArgs::default());
    view.style.format = args.format;
    let recorder = outputs.create_recorder(&setup.metadata(&line.name))?;
    let mut pipeline = assemble::pipeline(&setup, &view, outputs, &Origin::live(&line.name))?;
    // Faults that were asked for say nothing about any wiring.
    pipeline.give_no_hints();
    pipeline.outlast_reader();
    if !args.traffic {
        pipeline.stop_printing();
    }
    Ok(Some(Live::start(pipeline, recorder, line.clock)))
}

fn greeting(setup: &Setup, emulator: &Emulator, line: &HostLine, outputs: &Outputs) -> String {
    let forms = Vec::from_iter(emulator.stimuli().into_iter().map(|(form, _)| form)).join("; ");
    let faults = match emulator.line_faults() {
        [] => "",
        _ => {
            "\nor a fault of the line, such as: refuse; damage 3; drop 10%; silent 5s. --list has them all."
        }
    };
    let (device, recording) = (setup.protocol.info().device, outputs.remark());
    format!(
        "Emulating the {device} on {}{recording}. Ctrl-C stops.\nType: {forms}{faults}",
        line.name
    )
}

fn conclude(server: Server, served: Result<()>, is_strict: bool) -> Result<Outcome> {
    let Server { device, line, messages, view, changes, live, .. } = server;
    drop((line, view));
    shutdown::request();
    changes.into_iter().for_each(Changes::finish);
    let served = match live {
        Some(live) => live.finish(served).1.map(drop),
        None => served,
    };
    let has_breaches = messages.has_breaches();
    messages.finish(device.requests());
    served?;
    Ok(match (is_strict, has_breaches, device.requests()) {
        (true, true, _) => Outcome::Findings,
        (true, false, 0) => {
            console::say(Tone::Warning, "nothing was verified: there was no request to check");
            Outcome::VerifiedNothing
        }
        _ => Outcome::Fine,
    })
}

fn list(format: Format, setup: &Setup, emulator: &Emulator) -> Result<Outcome> {
    // Programs rely on the released name of this kind; people get a plainer one.
    let kind = |kind: QuirkKind| match (kind, format) {
        (QuirkKind::Lapse, Format::Text) => "minor-fault",
        _ => kind.name(),
    };
    let quirks = quirks(&setup.protocol)?
        .into_iter()
        .map(|quirk| [kind(quirk.kind), quirk.name, quirk.about]);
    let stimuli = emulator.stimuli().into_iter().map(|(form, about)| ["stimulus", form, about]);
    let line_faults =
        emulator.line_faults().iter().map(|&(form, about)| ["line-fault", form, about]);
    let rows: Vec<_> = [["kind", "name", "about"]]
        .into_iter()
        .chain(quirks)
        .chain(stimuli)
        .chain(line_faults)
        .collect();
    let out = &mut console::stdout();
    match format {
        Format::Text => writeln!(
            out,
            "{}",
            columns(&rows.iter().map(|row| row.map(String::from).to_vec()).collect::<Vec<_>>(), 3)
        )?,
        Format::Csv => rows.iter().try_for_each(|row| csv::write_row(out, row))?,
        Format::Jsonl => {
            for [kind, name, about] in &rows[1..] {
                json::write_line(out, &json!({"kind": kind, "name": name, "about": about}))?;
            }
        }
    }
    Ok(Outcome::Fine)
}
