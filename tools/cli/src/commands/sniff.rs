//! `linetap sniff`

use std::time::{Duration, Instant};

use anyhow::Result;
use linetap_capture::{Clock, Line, Metadata, Port};

use crate::commands::assemble;
use crate::commands::recording_args::RecordArgs;
use crate::commands::trigger_args::TriggerArgs;
use crate::config::controls::ControlArgs;
use crate::config::setup::{Setup, SetupArgs, duration};
use crate::decode::sink::Origin;
use crate::decode::view_args::ViewArgs;
use crate::input::diagnosis::{Survey, survey};
use crate::input::live::Live;
use crate::input::taps::Taps;
use crate::output::files::Plan;
use crate::term::Outcome;
use crate::term::console::{self, Tone};
use crate::term::shutdown;
use crate::wireshark::stream::Stream;

const EXAMPLES: &str = "Examples:
  linetap sniff /dev/ttyUSB0 -p dp7b -w line.pcapng
  linetap sniff /dev/ttyUSB0 /dev/ttyUSB1 -p st400 --errors
  linetap sniff /dev/ttyUSB0 -p fdan --reconnect -w sign.pcapng --rotate-size 100MB --keep 20
  linetap sniff /dev/ttyUSB0 -p dp7b --changes --stop-on 'deice_on and not system_on'
  linetap sniff rfc2217://localhost:2217";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A device path, tcp://HOST:PORT or rfc2217://HOST:PORT. If you give two ports, the first must
    /// receive what the host sends, and the second what the device sends
    #[arg(required = true, num_args = 1..=2, value_name = "PORT")]
    pub ports: Vec<String>,

    /// Stop after this long, such as 10s or 2h
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub duration: Option<Duration>,

    /// If an adapter is disconnected, wait for it to return, even under a different port name
    #[arg(long)]
    pub reconnect: bool,

    #[command(flatten)]
    pub setup: SetupArgs,

    #[command(flatten)]
    pub controls: ControlArgs,

    #[command(flatten)]
    pub record: RecordArgs,

    #[command(flatten)]
    pub view: ViewArgs,

    #[command(flatten)]
    triggers: TriggerArgs,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let given = args.setup.resolve(&Metadata::default())?;
    given.iter().try_for_each(|setup| args.triggers.check(&args.view, setup.protocol.info()))?;
    let fixed = given
        .as_ref()
        .map(|setup| Ok(setup.line))
        .or(args.setup.line.as_deref().map(str::parse))
        .transpose()?;
    let mut outputs = args.record.plan(Plan::default().reads(args.setup.files()), true)?;
    let clock = Clock::start();
    let mut taps = Taps::open(
        &args.ports,
        fixed.unwrap_or_default(),
        args.controls.controls(),
        args.reconnect,
    )?;
    let (started, ports) = (Instant::now(), args.ports.join(" and "));
    let is_done = || args.duration.is_some_and(|limit| started.elapsed() >= limit);

    let (mut setup, heard, lost) = match given {
        Some(setup) => (setup, Vec::new(), None),
        None => {
            console::say(
                Tone::Plain,
                format_args!("Listening on {ports} to detect the protocol; give -p to skip this."),
            );
            outputs.streams.iter_mut().try_for_each(Stream::greet_reader)?;
            let survey = survey(&mut taps, fixed, &clock, &|_| shutdown::is_due() || is_done());
            (detected(args, &survey, &mut taps, fixed)?, survey.heard, survey.lost)
        }
    };
    setup.sees_line_errors = taps.ports().all(Port::sees_line_errors);
    setup.has_parity_in_bit_7 |= args.view.strip_parity;
    if args.controls.controls().is_shared {
        setup.line = taps.ports().next().map_or(setup.line, Port::line);
    }
    let mut pipeline = assemble::pipeline(&setup, &args.view, &mut outputs, &Origin::live(&ports))?;
    args.triggers.arm(&mut pipeline, setup.protocol.info())?;
    let mut live = Live::start(pipeline, outputs.create_recorder(&setup.metadata(&ports))?, clock);
    let assumed = if setup.line_is_assumed { " (assumed; --line changes it)" } else { "" };
    let (name, line, recording) = (setup.name(), setup.line, outputs.remark());
    live.say(
        Tone::Plain,
        format!("Listening to {name} on {ports} at {line}{assumed}{recording}. Ctrl-C stops."),
    );

    let caught_up = heard
        .iter()
        .map(|kept| kept.event())
        .try_for_each(|it| live.take(it.wire, it.time.unwrap_or_default(), it.content));
    let result =
        caught_up.and(lost.map_or(Ok(()), Err)).and_then(|()| taps.listen(&mut live, is_done));
    live.conclude(result)
}

/// The set-up that a survey found, or else raw bytes, with the ports set to it.
fn detected(args: &Args, survey: &Survey, taps: &mut Taps, fixed: Option<Line>) -> Result<Setup> {
    let mut found = Metadata::default();
    survey.sample.apply(&mut found);
    if found.protocol.is_none() {
        console::say(
            Tone::Warning,
            "cannot tell the protocol, so the bytes are shown raw; name the protocol with -p",
        );
        found.protocol = Some("raw".into());
    }
    let has_settings = taps.ports().any(Port::has_line_settings);
    found.line = has_settings.then(|| survey.sample.true_line(survey.line));
    let mut setup = args.setup.require(&found)?;
    setup.line_is_assumed &= !has_settings;
    if survey.lost.is_none() && fixed != Some(setup.line) {
        taps.set_line(setup.line)?;
    }
    Ok(setup)
}
