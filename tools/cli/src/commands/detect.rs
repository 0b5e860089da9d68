//! `linetap detect`

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Result;
use linetap_capture::{Clock, Line};
use serde_json::{Map, json};

use crate::config::controls::ControlArgs;
use crate::config::protocols;
use crate::config::setup::{SetupArgs, duration};
use crate::decode::hints::flags;
use crate::input::diagnosis::{Sample, survey};
use crate::input::source::{FormatArgs, Source, SourceArgs};
use crate::input::taps::{SILENCE, Taps};
use crate::output::print::json::write_line;
use crate::term::Outcome;
use crate::term::console::{self, Tone};
use crate::term::shutdown;

const EXAMPLES: &str = "Examples:
  linetap detect /dev/ttyUSB0
  linetap detect putty.log --format json";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
enum Output {
    #[default]
    Text,
    Json,
}

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A file, - for standard input, or a port. linetap only listens to a port, and sends nothing
    #[arg(value_name = "FILE|PORT")]
    source: PathBuf,

    /// A .toml protocol description to try in addition to the built-in protocols
    #[arg(short, long, value_name = "P", value_parser = protocols::Argument, hide_possible_values = true)]
    protocol: Option<String>,

    /// Listen only at these line settings, such as 9600-7E1, instead of trying one after another
    #[arg(long, value_name = "SETTINGS")]
    line: Option<Line>,

    /// Listen for no longer than this [default: 60s, or 10s if nothing arrives]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    duration: Option<Duration>,

    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Output,

    #[command(flatten)]
    controls: ControlArgs,

    #[command(flatten)]
    input: FormatArgs,
}

fn is_port(path: &Path) -> bool {
    let name = path.to_string_lossy();
    #[cfg(unix)]
    let is_device = path
        .metadata()
        .is_ok_and(|it| std::os::unix::fs::FileTypeExt::is_char_device(&it.file_type()));
    #[cfg(not(unix))]
    let is_device = linetap_capture::output::is_device_name(path);
    is_device || name.contains("://") || name.starts_with("/dev/tty")
}

pub fn run(args: &Args) -> Result<Outcome> {
    args.protocol.as_deref().map(protocols::open).transpose()?;
    let (sample, read_at) = if is_port(&args.source) { listen(args)? } else { read(args)? };
    let detection = &sample.detection;
    let usual = detection
        .guess
        .as_ref()
        .and_then(|guess| protocols::by_name(guess.protocol))
        .and_then(|it| it.info().line.parse().ok());
    // A file does not tell its rate, so there the protocol's usual one stands in.
    let line =
        read_at.or(usual.filter(|_| detection.format.is_some())).map(|line| sample.true_line(line));
    let line = line.filter(|_| detection.guess.is_some());
    let line_flag = line.map(|line| format!(" --line {line}")).unwrap_or_default();
    // Where no port setting can take the parity bit off, the decoder must.
    let keeps_parity = detection.format.is_some() && (read_at.is_none() || !is_port(&args.source));
    let flags = detection.guess.as_ref().map(|guess| flags(guess, keeps_parity) + &line_flag);
    let mut hints: Vec<_> = detection.hints.iter().map(ToString::to_string).collect();
    hints.extend(detection.guess.as_ref().and_then(|guess| guess.caveat).map(String::from));
    hints.extend((sample.len == 0 && is_port(&args.source)).then(|| SILENCE.into()));

    let out = &mut console::stdout();
    if args.format == Output::Json {
        let guess = detection.guess.as_ref();
        let settings = guess
            .iter()
            .flat_map(|it| &it.settings)
            .map(|(key, value)| ((*key).to_owned(), json!(value)));
        let result = json!({
            "protocol": guess.map(|it| it.protocol),
            "settings": settings.collect::<Map<_, _>>(),
            "line": line.map(|line| line.to_string()),
            "flags": flags,
            "bytes": sample.len,
            "frames": guess.map(|it| it.frames),
            "hints": hints,
        });
        write_line(out, &result)?;
        return Ok(Outcome::Fine);
    }
    match (&detection.guess, flags) {
        (Some(guess), Some(flags)) => {
            writeln!(
                out,
                "{}: {} valid frames hold {}% of the bytes sampled\nuse: {flags}",
                guess.protocol, guess.frames, guess.coverage
            )?;
        }
        _ => writeln!(out, "unknown: {} bytes fit no protocol well enough to tell", sample.len)?,
    }
    hints.iter().try_for_each(|hint| writeln!(out, "hint: {hint}"))?;
    Ok(Outcome::Fine)
}

fn read(args: &Args) -> Result<(Sample, Option<Line>)> {
    let mut source =
        Source::open(&SourceArgs::one(&args.source, &args.input), &SetupArgs::default())?;
    let sample = source.sample();
    source.warn();
    source.check().map(|()| (sample, args.line.or(source.metadata.line)))
}

fn listen(args: &Args) -> Result<(Sample, Option<Line>)> {
    shutdown::catch_signals();
    let mut taps = Taps::open(
        &[args.source.to_string_lossy().into_owned()],
        args.line.unwrap_or_default(),
        args.controls.controls(),
        false,
    )?;
    let has_settings = taps.ports().any(|port| port.has_line_settings());
    console::say(
        Tone::Plain,
        format_args!("Listening on {}. Ctrl-C stops.", args.source.display()),
    );
    let started = Instant::now();
    let is_over = |has_heard| {
        shutdown::is_due()
            || started.elapsed()
                > args.duration.unwrap_or(Duration::from_secs(if has_heard { 60 } else { 10 }))
    };
    let survey = survey(&mut taps, args.line, &Clock::start(), &is_over);
    match survey.lost {
        Some(error) if survey.sample.len == 0 => Err(error),
        _ => Ok((survey.sample, has_settings.then_some(survey.line))),
    }
}
