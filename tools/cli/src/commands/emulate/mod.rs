//! `linetap emulate`

mod changes;
mod server;
mod view;

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use linetap_capture::Metadata;
use linetap_conformance::{Emulator, quirks};
use serde_json::json;

use self::changes::Changes;
use self::server::Server;
use crate::config::address;
use crate::config::setup::{Setup, SetupArgs};
use crate::output::print::{Format, columns, csv, json};
use crate::term::Outcome;
use crate::term::console::{self, Tone};
use crate::term::shutdown;
use crate::term::stdin_lines;

const EXAMPLES: &str = "Examples:
  linetap emulate -p dp7b --link /tmp/panel --address 51,52
  linetap emulate -p st400 --listen 7000 --fault ignores-checksum
  linetap emulate -p fdan /dev/ttyUSB0 --format jsonl
  linetap emulate -p dp7b --list";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES, group = clap::ArgGroup::new("where").required(true).multiple(false))]
pub struct Args {
    /// The port to serve on
    #[arg(group = "where")]
    port: Option<String>,

    /// Serve on a new pty, with a symlink to it at this path
    #[arg(long, value_name = "PATH", group = "where")]
    link: Option<PathBuf>,

    /// Serve TCP clients, one at a time; a port alone means loopback
    #[arg(long, value_name = "ADDRESS", group = "where")]
    listen: Option<String>,

    /// List the device's faults and stimuli
    #[arg(long, group = "where", alias = "list-faults")]
    list: bool,

    /// Put a device at each of these hex addresses
    #[arg(long, value_name = "HEX", value_delimiter = ',', value_parser = address)]
    address: Vec<u8>,

    /// Switch on a firmware defect or variation; may be repeated
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    fault: Vec<String>,

    /// The adapter hears its own bytes, as two-wire RS-485 does; drop them
    #[arg(long)]
    echo: bool,

    /// Show the device and its traffic in the terminal, where keys work it
    #[arg(long, conflicts_with_all = ["format", "list"])]
    tui: bool,

    /// How to print changes of state
    #[arg(long, value_enum, default_value_t)]
    format: Format,

    #[command(flatten)]
    setup: SetupArgs,

    #[command(flatten)]
    controls: crate::config::controls::DriveArgs,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let setup = args.setup.require(&Metadata::default())?;
    let faults: Vec<_> = args.fault.iter().map(String::as_str).collect();
    let emulator = Emulator::at_addresses(&setup.protocol, &args.address, &faults)?;
    if args.list {
        return list(args.format, &setup, &emulator);
    }
    shutdown::catch_signals();
    let stimuli: Vec<_> = emulator.stimuli().into_iter().map(|(form, _)| form).collect();
    let mut server = Server::open(args, &setup, emulator)?;
    let device = setup.protocol.info().device;
    console::say(
        Tone::Plain,
        format_args!(
            "Emulating the {device} on {}. Ctrl-C stops.\nType: {}",
            server.place,
            stimuli.join("; ")
        ),
    );

    if args.tui {
        return view::serve(server, &setup);
    }
    let (mut changes, typed) = (Changes::start(args.format), stdin_lines::lines());
    let mut has_changed = true;
    while !shutdown::is_due() {
        if has_changed {
            changes.note(server.clock.now(), server.emulator.states());
        }
        has_changed = server.step()?;
        if let Some(line) =
            typed.try_recv().ok().filter(|line| !line.is_empty() && !line.starts_with('#'))
        {
            if let Err(why) = server.stimulate(&line) {
                changes.complain(why.to_string());
            }
            has_changed = true;
        }
    }
    drop(server);
    changes.finish();
    Ok(Outcome::Fine)
}

fn list(format: Format, setup: &Setup, emulator: &Emulator) -> Result<Outcome> {
    let quirks = quirks(&setup.protocol)?
        .into_iter()
        .map(|quirk| [quirk.kind.name(), quirk.name, quirk.about]);
    let stimuli = emulator.stimuli().into_iter().map(|(form, about)| ["stimulus", form, about]);
    let rows: Vec<_> =
        [["kind", "name", "about"]].into_iter().chain(quirks).chain(stimuli).collect();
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
