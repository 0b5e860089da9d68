//! `linetap send`

use std::io::Write;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use linetap_capture::{Content, Event, Format, Input, Metadata, Wire};
use linetap_conformance::{Bench, compose, exchange, message_forms};
use linetap_parsers::Direction;

use crate::commands::assemble;
use crate::config::setup::{Setup, SetupArgs, key_value};
use crate::decode::pipeline::event_of;
use crate::decode::view_args::ViewArgs;
use crate::output::print::{Style, columns};
use crate::target::connection::{PortBench, TalkArgs};
use crate::target::observer::Observer;
use crate::term::Outcome;
use crate::term::console::{self, Tone};

const EXAMPLES: &str = "Examples:
  linetap send /dev/ttyUSB0 -p dp7b status-query address=52
  linetap send /dev/ttyUSB0 -p st400 text row=2 text='Hello, world'
  linetap send /dev/ttyUSB0 -p dp7b --hex '02 51 31 03 61'
  linetap send -p fdan --list

Exit status 1 means that the reply was missing or damaged, or that the device refused the request.";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The device's port
    #[arg(required_unless_present = "list")]
    port: Option<String>,

    /// The name of the message to send; --list shows the names
    #[arg(required_unless_present_any = ["hex", "list"], conflicts_with = "hex")]
    message: Option<String>,

    /// Values for the message's fields, such as address=52
    #[arg(value_name = "FIELD=VALUE", value_parser = key_value)]
    fields: Vec<(String, String)>,

    /// Send exactly these bytes, written in hex, instead of a named message
    #[arg(long, value_name = "BYTES", num_args = 1..)]
    hex: Vec<String>,

    /// List the protocol's messages and their fields
    #[arg(long)]
    list: bool,

    #[command(flatten)]
    setup: SetupArgs,

    #[command(flatten)]
    talk: TalkArgs,

    #[command(flatten)]
    style: Style,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let setup = args.setup.require(&Metadata::default())?;
    let Some(port) = args.port.as_ref().filter(|_| !args.list) else { return list(&setup) };
    let request = match &args.message {
        Some(name) => compose(&setup.protocol, name, &args.fields)?,
        None => unhex(&args.hex.join(" ")).context("cannot read --hex")?,
    };
    let mut pipeline = assemble::printing_pipeline(
        &setup.in_order(),
        &ViewArgs { style: args.style.clone(), ..ViewArgs::default() },
    )?;
    let mut bench = PortBench::open(port, &setup, &args.talk, Observer::Nobody)?;
    let exchange = exchange(&mut bench, &setup.protocol, &args.talk.options(&setup), &request)?;

    // No more will be read, so whatever is still due is missing.
    let end = Event {
        wire: Wire::Both,
        time: Some(bench.now() + Duration::from_secs(3600)),
        content: Content::Idle,
    };
    let printed = exchange
        .transcript
        .iter()
        .map(event_of)
        .chain([end])
        .try_for_each(|event| pipeline.feed(&event));
    let printed = printed.and_then(|()| pipeline.finish());
    pipeline.conclude(printed)?;
    args.talk.remark_on_echo(exchange.saw_echo);
    // A reply that was due has a line of its own when it is missing.
    let is_silent = exchange.transcript.iter().all(|it| it.sender != Direction::Device);
    if is_silent && !exchange.went_wrong {
        console::say(Tone::Plain, "No reply came, and the protocol does not require one.");
    }
    Ok(if exchange.went_wrong { Outcome::Findings } else { Outcome::Fine })
}

fn list(setup: &Setup) -> Result<Outcome> {
    let rows: Vec<_> = message_forms(&setup.protocol)?
        .into_iter()
        .map(|(name, fields)| vec![name.into(), fields])
        .collect();
    writeln!(console::stdout(), "{}", columns(&rows, 2))?;
    Ok(Outcome::Fine)
}

fn unhex(text: &str) -> Result<Vec<u8>> {
    let (mut input, mut bytes) =
        (Input::open(text.as_bytes(), Some(Format::Hex), &|_| false)?, Vec::new());
    while let Some(Event { content: Content::Bytes(more), .. }) = input.next_event()? {
        bytes.extend(more);
    }
    if bytes.is_empty() {
        bail!("it holds no bytes");
    }
    Ok(bytes)
}
