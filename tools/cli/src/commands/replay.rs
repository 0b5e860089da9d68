//! `linetap replay`

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use linetap_capture::{Format, Input, Metadata, files_of_set, read_text};
use linetap_conformance::{Difference, Recording, Replay, Scenario, Suite, grants_consent};
use linetap_parsers::{Decoder, Record};
use serde_json::json;
use wildmatch::WildMatch;

use crate::config::address;
use crate::config::setup::{Setup, SetupArgs};
use crate::decode::pipeline;
use crate::input::source::{FormatArgs, Source, SourceArgs};
use crate::output::print::words::count;
use crate::output::print::{self, csv, json};
use crate::target::connection::TargetArgs;
use crate::term::console::{self, Tone, safe};
use crate::term::{Outcome, advice};

const EXAMPLES: &str = "Examples:
  linetap replay good.pcapng /dev/ttyUSB0 --ignore deice_on,system_on
  linetap replay checks.scenario /dev/ttyUSB0 --allow-actuation
  linetap replay checks.scenario --emulated";

/// In a hex file, a comment that starts so is a stimulus.
const STIMULUS_MARK: &str = "# do:";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A recording, a log or a scenario file (a script of requests and expected replies)
    capture: PathBuf,

    /// Ignore differences in these reply fields, such as revision or 'local_*'
    #[arg(long, value_name = "FIELD", value_delimiter = ',')]
    ignore: Vec<String>,

    /// When replaying a recording, send only the requests to these addresses (hex; decimal for
    /// Modbus)
    #[arg(long, value_name = "ADDRESS", value_delimiter = ',', value_parser = address)]
    address: Vec<String>,

    /// Skip the pauses between the requests in a recording
    #[arg(long)]
    fast: bool,

    /// How to print differences
    #[arg(long, value_enum, default_value_t)]
    format: print::Format,

    #[command(flatten)]
    setup: SetupArgs,

    #[command(flatten)]
    target: TargetArgs,

    #[command(flatten)]
    input: FormatArgs,
}

pub fn run(args: &Args) -> Result<Outcome> {
    args.target.name()?;
    let may_be_scenario =
        !args.input.is_given() && (args.capture.exists() || files_of_set(&args.capture).is_empty());
    let scenario = if may_be_scenario { load_scenario(&args.capture)? } else { None };
    let (setup, replay, files_settings) = match scenario {
        Some(scenario) => from_scenario(args, &scenario),
        None => from_recording(args),
    }?;
    check_ignored(&args.ignore, &setup)?;
    let options = args.target.options(&setup)?;
    if let Err(refusal) = replay.check_allowed(&options) {
        match files_settings.iter().find(|(key, _)| key == "probe" && !has_probe(&setup)) {
            Some((key, value)) if !options.allow_actuation => bail!(
                "{}. The setting {key}={value} is not trusted when it comes from the file; if that command is harmless, give the setting yourself with --set",
                advice::explain(&refusal.into())
            ),
            None if setup.has_carried_description && !options.allow_actuation => bail!(
                "{}. A description that comes inside a file marks nothing as harmless; name your own with -p",
                advice::explain(&refusal.into())
            ),
            _ => bail!(refusal),
        }
    }
    let mut bench = args.target.bench(&setup, replay.addresses())?;

    let (out, mut differences) = (&mut console::stdout(), 0);
    if args.format == print::Format::Csv {
        console::print_and_go_on(out, |out| {
            csv::write_row(out, &["place", "field", "expected", "observed"])
        });
    }
    let played = replay.run(&mut *bench, &options, &args.ignore, &mut |difference| {
        differences += 1;
        console::print_and_go_on(out, |out| show(difference, args.format, out));
    });
    let (writes, checks) = replay.size();
    let is_unchecked = checks == 0;
    let [writes, checks, found] = [
        count(writes as u64, "request", "requests"),
        count(checks as u64, "check", "checks"),
        count(differences, "difference", "differences"),
    ];
    played.context("the replay ended early")?;
    console::say(Tone::Plain, format_args!("{}: {writes}, {checks}, {found}", setup.name()));
    if is_unchecked {
        console::say(
            Tone::Warning,
            "requests were sent, but nothing was checked: the file expects nothing of the device",
        );
    }
    Ok(if differences > 0 { Outcome::Findings } else { Outcome::Fine })
}

/// The set-up, the steps, and the settings that the file itself gives.
type Loaded = (Setup, Replay, Vec<(String, String)>);

fn has_probe(setup: &Setup) -> bool {
    setup.settings.iter().any(|(key, _)| grants_consent(key))
}

/// A misspelt name would quietly ignore nothing.
fn check_ignored(patterns: &[String], setup: &Setup) -> Result<()> {
    let fields: Vec<_> =
        setup.protocol.info().fields.iter().flat_map(|it| it.split_whitespace()).collect();
    let is_known =
        |pattern: &&str| fields.iter().any(|field| WildMatch::new(pattern).matches(field));
    match patterns.iter().flat_map(|it| it.split('|')).find(|pattern| !is_known(pattern)) {
        Some(pattern) => bail!(
            "--ignore {pattern:?} matches no field; {} has {}",
            setup.name(),
            fields.join(", ")
        ),
        None => Ok(()),
    }
}

fn show(difference: &Difference, format: print::Format, out: &mut dyn Write) -> io::Result<()> {
    let Difference { place, field, expected, observed, .. } = difference;
    let cells = [place, field, expected, observed].map(|text| safe(text));
    match format {
        print::Format::Text => {
            writeln!(out, "{}: {}: expected {}, got {}", cells[0], cells[1], cells[2], cells[3])
        }
        print::Format::Csv => csv::write_row(out, &cells.each_ref().map(String::as_str)),
        print::Format::Jsonl => {
            let line = json!({"type": "difference", "place": place, "field": field, "expected": expected, "observed": observed});
            json::write_line(out, &line)
        }
    }
}

/// The file's text, if it is a file small enough to be written by hand.
fn small_text(path: &Path) -> Option<String> {
    path.is_file().then(|| read_text(File::open(path).ok()?).ok())?
}

/// `None` if the file is something else.
pub fn load_scenario(path: &Path) -> Result<Option<Scenario>> {
    let cannot_read = || format!("cannot read {}", path.display());
    if path != Path::new("-") {
        path.metadata().with_context(cannot_read)?;
    }
    const HEAD_LEN: u64 = 1 << 20;
    let head =
        path.is_file().then(|| read_text(File::open(path).ok()?.take(HEAD_LEN)).ok()).flatten();
    let is_one = head.is_some_and(|head| !head.contains('\0') && Scenario::is_one(&head));
    let read = || anyhow::Ok(Scenario::parse(&read_text(File::open(path)?)?)?);
    is_one.then(read).transpose().with_context(cannot_read)
}

fn from_scenario(args: &Args, scenario: &Scenario) -> Result<Loaded> {
    let mut given = Metadata::default();
    given.protocol = match &scenario.protocol {
        Some(name) => Some(name.to_lowercase()),
        None => args.setup.resolve(&Metadata::default())?.map(|setup| setup.name().into()),
    };
    given.line = scenario.line.as_deref().map(str::parse).transpose()?;
    given.settings.clone_from(&scenario.settings);
    let mut setup = args.setup.require(&given)?;
    // Once the user allows everything, the file's probe grants nothing more, and its `alive` may use it.
    if args.target.allow_actuation && !has_probe(&setup) {
        let mut with_probe = args.setup.clone();
        with_probe
            .settings
            .extend(given.settings.iter().filter(|(key, _)| grants_consent(key)).cloned());
        setup = with_probe
            .require(&given)
            .ok()
            .filter(|it| Suite::new(&it.protocol).is_ok())
            .unwrap_or(setup);
    }
    let replay = scenario
        .replay(&setup.protocol)
        .with_context(|| format!("cannot read {}", args.capture.display()))?;
    Ok((setup, replay, given.settings))
}

fn from_recording(args: &Args) -> Result<Loaded> {
    let mut source = Source::open(&SourceArgs::one(&args.capture, &args.input), &args.setup)?;
    let (name, setup) = (source.name.clone(), source.setup(&args.setup, false)?);
    let (mut decoder, mut recording) =
        (setup.decoder(), Recording::new(&setup.protocol, !args.fast));
    let wanted = &setup.addresses(&args.address)?;
    let mut read = || {
        match small_text(&args.capture)
            .filter(|text| source.format() == Format::Hex && text.contains(STIMULUS_MARK))
        {
            None => {
                while let Some(event) = source.next_event()? {
                    pipeline::decode(
                        &mut decoder,
                        &event,
                        setup.has_parity_in_bit_7,
                        &mut |record| add(wanted, record, &mut recording),
                    );
                }
            }
            Some(text) => {
                for (index, part) in text.split(STIMULUS_MARK).enumerate() {
                    let (stimulus, hex) = if index == 0 {
                        ("", part)
                    } else {
                        part.split_once('\n').unwrap_or((part, ""))
                    };
                    if !stimulus.is_empty() {
                        recording.add_stimulus(stimulus.trim());
                    }
                    add_all(
                        args,
                        wanted,
                        &mut Input::open(hex.as_bytes(), Some(Format::Hex), &|_| false)?,
                        &mut decoder,
                        &mut recording,
                    )?;
                }
            }
        }
        decoder.finish(&mut |record| add(wanted, record, &mut recording));
        anyhow::Ok(())
    };
    read()?;
    let replay = recording.finish().with_context(|| format!("cannot replay {name}"))?;
    Ok((setup, replay, source.metadata.settings))
}

fn add_all(
    args: &Args,
    wanted: &[u8],
    input: &mut Input<'_>,
    decoder: &mut Decoder,
    recording: &mut Recording,
) -> Result<()> {
    while let Some(event) = input.next_event().with_context(|| {
        format!("cannot read {}, counting lines from a stimulus", args.capture.display())
    })? {
        pipeline::decode(decoder, &event, false, &mut |record| add(wanted, record, recording));
    }
    Ok(())
}

fn add(wanted: &[u8], record: &Record<'_>, recording: &mut Recording) {
    if wanted.is_empty() || record.address.is_some_and(|address| wanted.contains(&address)) {
        recording.add(record);
    }
}
