//! `linetap demo`

use std::io::Write;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use linetap_capture::{Clock, Controls, Metadata, Port};

use crate::commands::assemble;
use crate::commands::recording_args::RecordArgs;
use crate::config::setup::SetupArgs;
use crate::decode::sink::Origin;
use crate::decode::view_args::ViewArgs;
use crate::input::live::Live;
use crate::input::taps::Taps;
use crate::output::files::Plan;
use crate::output::print::Format;
use crate::term::Outcome;
use crate::term::console::{self, Tone};

/// The protocol with the most to show on one wire.
const DEFAULT_PROTOCOL: &str = "dp7b";
/// Time for the last reply to be read.
const LINGER: Duration = Duration::from_millis(400);

#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:\n  linetap demo\n  linetap demo -p st400 -w demo.pcapng")]
pub struct Args {
    #[command(flatten)]
    setup: SetupArgs,

    #[command(flatten)]
    record: RecordArgs,

    #[command(flatten)]
    view: ViewArgs,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let mut fallback = Metadata::default();
    fallback.protocol = Some(DEFAULT_PROTOCOL.into());
    let setup = args.setup.require(&fallback)?;
    // `-p raw` has no model of its own, so it borrows one.
    let speaker = SetupArgs::default().require(&fallback)?;
    let traffic = linetap_conformance::demo(&setup.protocol, setup.pace())
        .or_else(|_| linetap_conformance::demo(&speaker.protocol, speaker.pace()))?;
    let mut outputs = args.record.plan(Plan::default().reads(args.setup.files()), true)?;
    let pipeline = assemble::pipeline(&setup, &args.view, &mut outputs, &Origin::live("demo"))?;
    let (mut line, tap) = match Port::pty() {
        Ok(line) => {
            Port::tap(line.name(), setup.line, Controls::default()).map(|tap| (line, tap))?
        }
        Err(_) => Port::pair(),
    };
    let recorder = outputs.create_recorder(&setup.metadata(tap.name()))?;
    let mut live = Live::start(pipeline, recorder, Clock::start());
    let device = setup.protocol.info().device;
    live.say(
        Tone::Plain,
        format!(
            "A host and models of the {device} talk on {}, with a few faults on the line.\n",
            tap.name()
        ),
    );

    let (started, length) =
        (Instant::now(), traffic.last().map_or(LINGER, |(time, _)| *time + LINGER));
    // The handle keeps the line open until the tap is done with it.
    let player = thread::spawn(move || {
        for (time, bytes) in traffic {
            thread::sleep(time.saturating_sub(started.elapsed()));
            if line.write(&bytes).is_err() {
                break;
            }
        }
        line
    });
    let result = Taps::of(tap).listen(&mut live, || started.elapsed() > length);
    drop(player);
    let (summary, outcome) = live.finish(result);
    match summary {
        Some(summary) if args.view.style.format == Format::Text && !outputs.takes_stdout() => {
            writeln!(console::stdout(), "\n{summary}")?;
            console::stdout().flush()?
        }
        Some(summary) => console::say(Tone::Plain, format_args!("\n{summary}")),
        None => return outcome,
    }
    console::say(Tone::Plain, what_next(setup.name()));
    outcome
}

fn what_next(protocol: &str) -> String {
    let devices = crate::config::device_names().join(", ");
    format!(
        "
Try next:
  linetap demo -p st400 -w demo.pcapng       one of {devices}, recorded
  linetap decode demo.pcapng --errors -v     what went wrong in it, field by field
  linetap ports                              find your adapter
  linetap sniff /dev/ttyUSB0 -p {protocol:<13}listen to a real line
  linetap conform -p dp7b --emulated         see how firmware is judged"
    )
}
