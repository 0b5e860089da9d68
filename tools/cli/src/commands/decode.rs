//! `linetap decode`

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use linetap_capture::{Format, Input, Metadata};
use linetap_parsers::{AnyProtocol, Framer, PieceKind};

use crate::Outcome;
use crate::console::{self, Tone};
use crate::pipeline::{Pipeline, ViewArgs};
use crate::setup::SetupArgs;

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

pub fn formats() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(Format::ALL.iter().map(|format| format.name())).try_map(|name| {
        Format::ALL.iter().copied().find(|it| it.name() == name).ok_or("no such format")
    })
}

pub fn run(args: &Args) -> Result<Outcome> {
    let name = if args.file == Path::new("-") {
        "standard input".into()
    } else {
        args.file.display().to_string()
    };
    let cannot_read = || format!("cannot read {name}");
    let expected = args.setup.resolve(&Metadata::default())?;
    let makes_sense =
        |bytes: &[u8]| expected.as_ref().is_some_and(|it| is_mostly_frames(&it.protocol, bytes));
    let (reader, may_block) = open(&args.file).with_context(cannot_read)?;
    let mut input = Input::open(reader, args.from, &makes_sense).with_context(cannot_read)?;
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
    read.with_context(cannot_read)?;
    pipeline.conclude(printed)
}

/// The stream, and whether a read from it may have to wait.
fn open(path: &Path) -> Result<(Box<dyn Read>, bool)> {
    if path == Path::new("-") {
        return Ok((Box::new(io::stdin()), true));
    }
    let kind = match path.metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            bail!("there is no such file; check the name")
        }
        other => other?.file_type(),
    };
    if kind.is_dir() {
        bail!("it is a folder; name a file in it");
    }
    let file = File::open(path)?;
    if file.is_terminal() {
        bail!("it is a port, not a file; `linetap sniff` listens to ports");
    }
    Ok((Box::new(file), !kind.is_file()))
}

fn is_mostly_frames(protocol: &AnyProtocol, mut bytes: &[u8]) -> bool {
    let (mut framer, total, mut framed) = (Framer::new(), bytes.len(), 0);
    for _ in ["fed", "flushed"] {
        while let Some(piece) = framer.next_piece(&**protocol, &mut bytes) {
            framed += if piece.kind == PieceKind::Valid { piece.bytes.len() } else { 0 };
        }
        framer.flush();
    }
    2 * framed > total
}
