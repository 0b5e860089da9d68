//! `linetap cut`

use std::path::PathBuf;

use anyhow::{Result, ensure};
use linetap_capture::Content;

use crate::commands::{assemble, decode};
use crate::config::setup::SetupArgs;
use crate::decode::filter::Filter;
use crate::decode::pipeline::Pipeline;
use crate::decode::view_args::ViewArgs;
use crate::input::source::{Source, SourceArgs};
use crate::output::cutter::Cutter;
use crate::output::files::{self, Plan};
use crate::output::print;
use crate::term::{Outcome, console, shutdown};
use crate::wireshark::stream::{Packets, Stream};

const EXAMPLES: &str = "A request and its reply are kept together, and a gap marks each place where traffic is left out.

Examples:
  linetap cut line.pcapng -w fault.pcapng --since 14:02 --until 14:05
  linetap cut line.pcapng -w refusals.pcapng --where 'message == \"nak\"' -C 10";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    source: SourceArgs,

    /// The pcapng file to write (- for standard output)
    #[arg(short, long, value_name = "FILE", help_heading = None)]
    write: PathBuf,

    /// Overwrite an existing file, unless it is an input of this run or another linetap is
    /// recording to it
    #[arg(long, help_heading = None)]
    force: bool,

    #[command(flatten)]
    setup: SetupArgs,

    #[command(flatten)]
    filter: Filter,
}

pub fn run(args: &Args) -> Result<Outcome> {
    Plan::default()
        .reads(&args.source.files)
        .reads(args.setup.files())
        .writes(&args.write, false)?;
    files::check_capture(&args.write, args.force)?;
    shutdown::catch_signals();
    let mut source = Source::open(&args.source, &args.setup)?;
    let setup = source.setup(&args.setup, true).inspect_err(|_| _ = source.warn())?;
    let view = ViewArgs { filter: args.filter.clone(), ..ViewArgs::default() };
    let nowhere: Box<dyn std::io::Write + Send> = Box::new(std::io::sink());
    let mut pipeline = Pipeline::new(
        &setup,
        &view,
        print::printer(&view.style, setup.protocol.info(), false),
        Box::new(nowhere),
    )?;
    pipeline.stop_printing();
    let last_needed = assemble::go_to_times(&view, &mut source, &mut pipeline, true)?;

    let (mut stream, mut metadata) =
        (Stream::new(&args.write, Packets::Reads, args.force), setup.metadata(""));
    metadata.port.clone_from(&source.metadata.port);
    stream.start(metadata, false)?;
    pipeline.add_sink(Cutter::new(Box::new(stream)));
    console::show_progress(args.source.size());
    let mut is_empty = true;
    let mut read = || {
        while let Some(event) =
            source.next_event()?.filter(|it| it.time.is_none_or(|time| time <= last_needed))
        {
            ensure!(!shutdown::is_due(), "interrupted; the recording covers only the input so far");
            is_empty &= event.content == Content::Idle;
            pipeline.feed(&event)?;
        }
        Ok(())
    };
    let read = read();
    decode::conclude(&mut pipeline, &mut source, read, is_empty)
}
