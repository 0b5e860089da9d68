//! `linetap decode`

use std::cell::{Cell, RefCell};
use std::io::{self, IsTerminal};
use std::rc::Rc;

use anyhow::Result;
use linetap_capture::{Content, Event, Recorder};

use crate::commands::assemble;
use crate::commands::recording_args::{Outputs, RecordArgs};
use crate::config::setup::{Setup, SetupArgs};
use crate::decode::pipeline::{Pipeline, ViewArgs};
use crate::decode::sink::{InputKind, Origin};
use crate::input::source::{Source, SourceArgs};
use crate::output::files::Plan;
use crate::term::Outcome;
use crate::term::console::{self, Tone};
use crate::term::{read_ahead, shutdown};

const EXAMPLES: &str = "Examples:
  linetap decode line.pcapng --summary
  linetap decode line.pcapng --address 51 --errors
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
        .plan(Plan::default().reads(&args.source.files).reads(&args.setup.profile), false)?;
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
    let mut recording = LazyRecorder {
        outputs: &outputs,
        setup: &setup,
        port: source.metadata.port.clone(),
        recorder: None,
    };

    // Frames that scroll by are progress enough.
    if !args.view.tui && (args.view.summary || !io::stdout().is_terminal()) {
        console::show_progress(
            args.source.paths().iter().flat_map(|path| path.metadata()).map(|it| it.len()).sum(),
        );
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
            Ok(true)
        }),
        false => flushing_at_pauses(&pipeline, || {
            while (has_files || !pipeline.borrow().is_done())
                && !shutdown::is_due()
                && let Some(event) = source.next_event()?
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
        if shutdown::was_signalled() && !(args.view.tui && kind == InputKind::File && !has_files) {
            anyhow::bail!("interrupted; the output covers only the input so far");
        }
        recording.finish()
    });
    conclude(&mut pipeline.borrow_mut(), &mut source, read, is_empty)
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

fn conclude(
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
