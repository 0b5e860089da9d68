//! `linetap sniff`

use std::time::{Duration, Instant};

use anyhow::Result;
use linetap_capture::{Content, Metadata, Port, Wire};

use crate::Outcome;
use crate::console::{self, Tone};
use crate::live::{Live, RecordArgs, TICK};
use crate::pipeline::{Pipeline, ViewArgs};
use crate::setup::{SetupArgs, duration};
use crate::signals::Stop;

const EXAMPLES: &str = "Examples:
  linetap sniff /dev/ttyUSB0 -p dp7b -w line.pcapng
  linetap sniff /dev/ttyUSB0 -p gsc200 --line 4800-7E1 --set checksum=off --errors";

/// How long a line may be silent at the start before that is remarked on.
const SUSPICIOUS_SILENCE: Duration = Duration::from_secs(3);
const SILENCE: &str = "nothing has arrived yet. Is the host sending? Is this the right port, \
    and is the adapter's receive pin on the line, with the grounds joined?";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The port to listen on, such as /dev/ttyUSB0
    port: String,

    /// Stop after this long, such as 10s or 2h
    #[arg(long, value_name = "TIME", value_parser = duration)]
    duration: Option<Duration>,

    #[command(flatten)]
    setup: SetupArgs,

    #[command(flatten)]
    record: RecordArgs,

    #[command(flatten)]
    view: ViewArgs,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let setup = args.setup.require(&Metadata::default())?;
    let pipeline = Pipeline::new(&setup, &args.view)?;
    args.record.check()?;
    let interrupted = Stop::on_signals()?;
    let mut port = Port::tap(&args.port, setup.line)?;
    let recorder = args.record.create(&setup.metadata(&args.port))?;

    let mut live = Live::start(pipeline, recorder, interrupted);
    let assumed = if setup.line_is_assumed { " (assumed; --line changes it)" } else { "" };
    let recording =
        args.record.write.as_ref().map(|path| format!(", recording to {}", path.display()));
    let (name, line, recording) = (setup.name(), setup.line, recording.unwrap_or_default());
    let banner = format!(
        "Listening to {name} on {} at {line}{assumed}{recording}. Ctrl-C stops.",
        args.port
    );
    live.say(Tone::Plain, banner);

    let started = Instant::now();
    let result = listen(&mut port, &mut live, || {
        args.duration.is_some_and(|limit| started.elapsed() >= limit)
    });
    drop(port);
    let (summary, outcome) = live.finish(result);
    if let Some(summary) = summary {
        console::say(Tone::Plain, format_args!("\n{summary}"));
    }
    outcome
}

/// Passes on all that the port hears, until the run is over or `is_done`.
pub fn listen(port: &mut Port, live: &mut Live, is_done: impl Fn() -> bool) -> Result<()> {
    let mut buffer = vec![0; 16 * 1024];
    let mut silent_since = Some(Instant::now());
    loop {
        // One more read after the end takes in what the driver already holds.
        let is_last = live.is_over() || is_done();
        match port.read(&mut buffer, if is_last { Duration::ZERO } else { TICK })? {
            0 => live.take(Wire::Both, Content::Idle)?,
            len => {
                silent_since = None;
                live.take(Wire::Both, Content::Bytes(&buffer[..len]))?;
            }
        }
        if is_last {
            return Ok(());
        } else if silent_since.take_if(|since| since.elapsed() > SUSPICIOUS_SILENCE).is_some() {
            live.say(Tone::Hint, SILENCE);
        }
    }
}
