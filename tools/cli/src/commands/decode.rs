//! `linetap decode`

use std::path::PathBuf;

use anyhow::{Context, Result};
use linetap_capture::Format;

use crate::Outcome;
use crate::console::{self, Tone};
use crate::pipeline::{Pipeline, ViewArgs};
use crate::setup::SetupArgs;
use crate::source::{Source, formats};

const EXAMPLES: &str = "Examples:
  linetap decode line.pcapng --summary
  linetap decode line.pcapng --address 51 --errors
  echo 02 51 31 03 61 | linetap decode - -p dp7b -v";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The file to read, or - for standard input
    file: PathBuf,

    /// The file's format [default: told from its content]
    #[arg(long, value_name = "FORMAT", value_parser = formats())]
    from: Option<Format>,

    #[command(flatten)]
    setup: SetupArgs,

    #[command(flatten)]
    view: ViewArgs,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let Source { name, mut input, may_block } = Source::open(&args.file, args.from, &args.setup)?;
    let setup = args.setup.require(input.metadata())?;
    let mut pipeline = Pipeline::new(&setup, &args.view)?;
    let mut read = Ok(());
    let printed = (|| {
        while !pipeline.is_done() {
            match input.next_event() {
                Ok(Some(event)) => pipeline.feed(&event)?,
                Ok(None) => break,
                Err(error) => read = Err(error),
            }
            if may_block {
                pipeline.flush()?;
            }
        }
        pipeline.finish()
    })();
    for warning in input.take_warnings() {
        console::say(Tone::Warning, format_args!("{name}: {warning}"));
    }
    if input.is_cut_short() {
        pipeline.note_damage();
    }
    read.with_context(|| format!("cannot read {name}"))?;
    pipeline.conclude(printed)
}
