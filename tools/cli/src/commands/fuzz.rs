//! `linetap fuzz`

use std::fs;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use indicatif::ProgressBar;
use linetap_capture::{Identity, Metadata, Recorder, output};
use linetap_conformance::{Bench, Finding, FuzzEvent, FuzzPlan, FuzzReport, Suite, fuzz};
use linetap_parsers::AnyProtocol;

use crate::config::setup::{Setup, SetupArgs, duration};
use crate::decode::pipeline::event_of;
use crate::output::print::words::count;
use crate::target::connection::TargetArgs;
use crate::target::observer::Observer;
use crate::term::Outcome;
use crate::term::console::{self, Tone, safe};
use crate::term::shutdown;

const EXAMPLES: &str = "Examples:
  linetap fuzz -p dp7b /dev/ttyUSB0 --duration 10m --reset ./power-cycle.sh
  linetap fuzz -p st400 --emulated --fault hang-zero-count
  linetap replay findings/001-hang.scenario /dev/ttyUSB0";

/// How often progress is logged where there is no terminal to update.
const LOG_EVERY: Duration = Duration::from_secs(10);

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The seed for generating test cases; the same seed gives the same cases
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

    /// Stop after this many cases
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    cases: Option<u64>,

    /// Stop after this long; with --emulated, the time is simulated [default: 60s, unless --cases
    /// is given]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    duration: Option<Duration>,

    /// A shell command that restarts the device. It is run after a hang, and before each attempt to
    /// reproduce a finding
    #[arg(long, value_name = "COMMAND", conflicts_with = "emulated")]
    reset: Option<String>,

    /// The folder in which to save findings; it is created at the first finding
    #[arg(long, value_name = "DIR", default_value = "findings")]
    out: PathBuf,

    #[command(flatten)]
    setup: SetupArgs,

    #[command(flatten)]
    target: TargetArgs,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let setup = args.setup.require(&Metadata::default())?;
    if args.out.ancestors().any(|folder| folder.is_file()) {
        bail!(
            "cannot create the folder {} because a file is in the way; choose another with --out",
            args.out.display()
        );
    }
    let mut plan = FuzzPlan::default();
    plan.seed = args.seed;
    plan.cases = args.cases;
    plan.duration = args.duration.or(plan.duration.filter(|_| args.cases.is_none()));
    // A probe that actuates is refused before the port is opened.
    Suite::new(&setup.protocol)?;
    let mut bench = bench(args, &setup)?;
    if args.target.allow_actuation && linetap_conformance::limits_actuation(&setup.protocol) {
        let text = "With --allow-actuation, any value may be written to the range given with --set write, and the old values are restored afterwards. If no range is given, nothing is written.";
        console::say(Tone::Warning, text);
    } else if args.target.allow_actuation {
        let is_described =
            matches!(setup.protocol, AnyProtocol::Custom(_) | AnyProtocol::Extended(_));
        let except =
            if is_described { ", except those that the description marks dangerous" } else { "" };
        console::say(
            Tone::Plain,
            format_args!(
                "With --allow-actuation, any command may be sent with any value, including undocumented commands{except}."
            ),
        );
    }

    let (bar, mut logged) = (ProgressBar::new_spinner(), Instant::now());
    let (mut saved, mut trouble) = (Vec::new(), Ok(()));
    let report =
        fuzz(&mut *bench, &setup.protocol, &args.target.options(&setup)?, &plan, &mut |event| {
            match event {
                FuzzEvent::Progress(report) if io::stderr().is_terminal() => {
                    bar.set_message(progress(report))
                }
                FuzzEvent::Progress(report) if logged.elapsed() > LOG_EVERY => {
                    logged = Instant::now();
                    console::say(Tone::Plain, progress(report));
                }
                FuzzEvent::Found(finding) => {
                    let result = save(args, &setup, finding);
                    // The scenario is printed if it cannot be saved, so that it is not lost.
                    let place = result.as_ref().map_or_else(
                        |_| scenario(args, &setup, finding),
                        |path| path.display().to_string(),
                    );
                    let line =
                        format!("{}: {}\n  {place}", finding.kind.name(), safe(&finding.observed));
                    bar.suspend(|| print(&line));
                    saved.push(place);
                    trouble = std::mem::replace(&mut trouble, Ok(())).and(result.map(drop));
                }
                _ => {}
            }
        });
    bar.finish_and_clear();
    let report = report?;
    conclude(args, &setup, &report, &saved);
    trouble?;
    Ok(if !report.findings.is_empty() || report.never_answered {
        Outcome::Findings
    } else if report.cases <= 1 && shutdown::was_signalled() {
        Outcome::VerifiedNothing
    } else {
        Outcome::Fine
    })
}

fn print(line: &str) {
    console::print_and_go_on(&mut console::stdout(), |out| writeln!(out, "{line}"));
}

fn bench(args: &Args, setup: &Setup) -> Result<Box<dyn Bench>> {
    if args.target.emulated {
        return args.target.bench(setup, &[]);
    }
    let name = args.target.name()?;
    let mut bench = args.target.port_bench(setup)?;
    bench.reset = args.reset.clone().map(Observer::Command);
    bench.reopen = Some((Identity::of(name), setup.line));
    Ok(Box::new(bench))
}

fn progress(report: &FuzzReport) -> String {
    let seconds = report.elapsed.as_secs_f64();
    let (cases, findings) = (
        count(report.cases, "case", "cases"),
        count(report.findings.len() as u64, "finding", "findings"),
    );
    format!(
        "{cases} in {seconds:.0} s, {:.1} a second, {findings}",
        report.cases as f64 / seconds.max(0.001)
    )
}

fn scenario(args: &Args, setup: &Setup, finding: &Finding) -> String {
    format!("# Found by linetap fuzz with seed {}.\n{}", args.seed, setup.scenario(&finding.steps))
}

/// Writes the scenario and the recording under the first number that is free.
fn save(args: &Args, setup: &Setup, finding: &Finding) -> Result<PathBuf> {
    let cannot = || format!("cannot save a finding in {}", args.out.display());
    fs::create_dir_all(&args.out).with_context(cannot)?;
    let is_taken = |path: &Path| path.exists() || path.with_extension("pcapng").exists();
    let mut paths =
        (1..).map(|number| args.out.join(format!("{number:03}-{}.scenario", finding.kind.name())));
    let path = paths.find(|path| !is_taken(path)).with_context(cannot)?;
    output::create(&path, false, scenario(args, setup, finding).as_bytes()).with_context(cannot)?;
    let mut recorder = Recorder::create(
        &path.with_extension("pcapng"),
        false,
        &setup.in_order().metadata(args.target.name()?),
    )?;
    finding.transcript.iter().try_for_each(|transfer| recorder.record(&event_of(transfer)))?;
    Ok(path)
}

fn conclude(args: &Args, setup: &Setup, report: &FuzzReport, saved: &[String]) {
    if report.never_answered {
        console::say(Tone::Error, crate::target::connection::never_answered(setup));
        if args.target.observer.is_command() {
            console::say(
                Tone::Hint,
                "a display never replies, so only the observer can tell that it works; check that the observer command exits with 0",
            );
        }
        return;
    }

    for (finding, place) in
        report.findings.iter().zip(saved).filter(|(finding, _)| finding.duplicates > 0)
    {
        print(&format!(
            "{} like {place}",
            count(finding.duplicates, "more case was", "more cases were")
        ));
    }
    print(&format!("Covered: {}.", report.coverage));
    print(&format!("{}, seed {}: {}", setup.name(), args.seed, progress(report)));
    args.target.talk.remark_on_echo(report.saw_echo);
    if !report.was_judged {
        console::say(
            Tone::Warning,
            "frames were sent, but nothing was checked: this device never replies, and there was no observer",
        );
    } else if !args.target.allow_actuation {
        console::say(
            Tone::Hint,
            "input that could actuate the device was held back, which can include overlong and random frames; --allow-actuation sends it too",
        );
    }
    report.notes.iter().for_each(|note| console::say(Tone::Warning, note));
    if args.reset.is_none() && report.findings.iter().any(|it| !it.is_confirmed) {
        console::say(
            Tone::Hint,
            "give a --reset COMMAND that restarts the device and exits with 0; linetap can then minimise and confirm each finding, and continue after a hang",
        );
    }
}
