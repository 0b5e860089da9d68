//! `linetap decode`

use std::cell::{Cell, RefCell};
use std::io::{self, IsTerminal};
use std::rc::Rc;
use std::time::Duration;

use anyhow::Result;
use linetap_capture::{Content, Event, Recorder};

use crate::commands::assemble;
use crate::commands::recording_args::{Outputs, RecordArgs};
use crate::config::setup::{Setup, SetupArgs};
use crate::decode::pipeline::Pipeline;
use crate::decode::sink::{InputKind, Origin, Rewind};
use crate::decode::view_args::ViewArgs;
use crate::input::source::{Source, SourceArgs};
use crate::output::files::Plan;
use crate::term::Outcome;
use crate::term::console::{self, Tone};
use crate::term::{read_ahead, shutdown};
use crate::tui::{Browser, check_terminal};

const EXAMPLES: &str = "Examples:
  linetap decode line.pcapng --summary
  linetap decode line.pcapng --address 51 --errors
  linetap decode line.pcapng --changes --since 14:02 --until 14:05
  linetap decode line.pcapng --where 'deice_on and not system_on' --count 1 -C 5
  linetap decode socat.log -w line.pcapng
  echo 02 51 31 03 61 | linetap decode - -p dp7b -v";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    source: SourceArgs,

    #[command(flatten)]
    setup: SetupArgs,

    #[command(flatten)]
    record: RecordArgs,

    #[command(flatten)]
    view: ViewArgs,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let mut outputs = args
        .record
        .plan(Plan::default().reads(&args.source.files).reads(args.setup.files()), false)?;
    let mut source = Source::open(&args.source, &args.setup)?;
    let mut setup = source
        .setup(&args.setup, args.record.write.is_some())
        .inspect_err(|_| _ = source.warn())?;
    setup.has_parity_in_bit_7 |= args.view.strip_parity;
    let (may_block, has_files) = (source.may_block, outputs.has_files());
    let kind = match (may_block, has_files) {
        (false, _) => InputKind::File,
        (true, false) => InputKind::Pipe,
        (true, true) => InputKind::Live,
    };
    let origin = Origin { name: source.name.clone(), kind };
    let mut pipeline = assemble::pipeline(&setup, &args.view, &mut outputs, &origin)?;
    // A recording keeps everything.
    let last_needed =
        assemble::go_to_times(&args.view, &mut source, &mut pipeline, args.record.write.is_none())?;
    let is_browsed = args.view.tui && kind == InputKind::File;
    let browser = is_browsed.then(|| {
        check_terminal()?;
        let files = [source.again()?, source.again()?].map(|it| Box::new(it) as Box<dyn Rewind>);
        anyhow::Ok(Browser::new(
            files,
            &setup,
            &origin,
            pipeline.selector().clone(),
            args.view.style.time,
        ))
    });
    let browser = browser.transpose()?;
    // The view reads the file by itself, and only files and a verdict need the pipeline as well.
    let outcome = match is_browsed && !has_files && !args.view.strict {
        true => Outcome::Fine,
        false => {
            let port = source.metadata.port.clone();
            let recording = LazyRecorder { outputs: &outputs, setup: &setup, port, recorder: None };
            read(args, &mut source, pipeline, recording, last_needed)?
        }
    };
    browser.map_or(Ok(()), Browser::show).map(|()| outcome)
}

fn read(
    args: &Args,
    source: &mut Source,
    mut pipeline: Pipeline,
    mut recording: LazyRecorder<'_>,
    last_needed: Duration,
) -> Result<Outcome> {
    let (may_block, has_files) = (source.may_block, recording.outputs.has_files());
    let is_needed = |event: &Event<'_>| event.time.is_none_or(|time| time <= last_needed);
    // Frames that scroll by are progress enough.
    let scrolls = !args.view.summary && !args.view.tui && io::stdout().is_terminal();
    if !(scrolls || args.view.tui && may_block) {
        console::show_progress(args.source.size());
    }
    // A file is written to the end and a verdict covers all, whatever becomes of the printing.
    if has_files || args.view.strict && !may_block {
        pipeline.outlast_reader();
    }
    let runs_in_parallel = !may_block && !has_files && pipeline.can_run_in_parallel();
    let pipeline = Rc::new(RefCell::new(pipeline));
    let mut is_empty = true;
    let read = match runs_in_parallel {
        true => pipeline.borrow_mut().feed_in_parallel(|feeder| {
            let Some(event) = source.next_event()? else { return Ok(false) };
            is_empty &= matches!(event.content, Content::Idle);
            feeder.feed(&event);
            Ok(is_needed(&event))
        }),
        false => flushing_at_pauses(&pipeline, || {
            while (has_files || !pipeline.borrow().is_done())
                && !shutdown::is_due()
                && let Some(event) = source.next_event()?.filter(is_needed)
            {
                is_empty &= event.content == Content::Idle;
                if has_files {
                    recording.take(&event)?;
                }
                pipeline.borrow_mut().feed(&event)?;
            }
            Ok(())
        }),
    };
    let read = read.and_then(|()| {
        if shutdown::was_signalled() {
            anyhow::bail!("interrupted; the output covers only the input so far");
        }
        recording.finish()
    });
    conclude(&mut pipeline.borrow_mut(), source, read, is_empty)
}

/// Runs `read`, and shows what has been decoded each time that the input has nothing ready.
fn flushing_at_pauses(
    pipeline: &Rc<RefCell<Pipeline>>,
    read: impl FnOnce() -> Result<()>,
) -> Result<()> {
    let (pipeline, failure) = (Rc::clone(pipeline), Rc::new(Cell::new(None)));
    let flush_failure = Rc::clone(&failure);
    let flush = move || {
        if let Err(error) = pipeline.borrow_mut().flush() {
            flush_failure.set(Some(error));
            shutdown::request();
        }
    };
    let read = read_ahead::with_pauses(flush, read);
    failure.take().map_or(read, Err)
}

pub(super) fn conclude(
    pipeline: &mut Pipeline,
    source: &mut Source,
    read: Result<()>,
    is_empty: bool,
) -> Result<Outcome> {
    console::show_error_in_tui(&read);
    console::progress().finish_and_clear();
    let finished = pipeline.finish();
    if is_empty && read.is_ok() {
        console::say(Tone::Warning, format_args!("{} holds no traffic", source.name));
    }
    if source.warn() {
        pipeline.note_damage();
    }
    pipeline.conclude(console::first_failure([read, finished]))
}

/// The recording that `-w` asks for. It is made at the first event, which shows if there are times.
struct LazyRecorder<'a> {
    outputs: &'a Outputs,
    setup: &'a Setup,
    port: Option<String>,
    recorder: Option<Recorder>,
}

impl LazyRecorder<'_> {
    fn take(&mut self, event: &Event<'_>) -> Result<()> {
        if self.recorder.is_none() && self.outputs.has_recording() {
            self.create(event.time.is_none())?;
        }
        let is_kept = event.content != Content::Idle || event.time.is_some();
        Ok(self
            .recorder
            .as_mut()
            .filter(|_| is_kept)
            .map_or(Ok(()), |recorder| recorder.record(event))?)
    }

    fn finish(&mut self) -> Result<()> {
        if self.recorder.is_none() { self.create(true) } else { Ok(()) }
    }

    fn create(&mut self, is_untimed: bool) -> Result<()> {
        let mut metadata = self.setup.metadata("");
        metadata.port = self.port.take();
        metadata.is_untimed = is_untimed;
        self.outputs.create_recorder(&metadata).map(|recorder| self.recorder = recorder)
    }
}
