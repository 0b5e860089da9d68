//! `linetap conform`

mod device;
mod host;
mod selection;

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use clap::ColorChoice;
use linetap_capture::{Clock, Metadata};
use linetap_conformance::{CaseInfo, CaseResult, Document, HostSuite, Report, Untestable};
use serde_json::json;

use self::selection::Selection;
use crate::config::setup::{Setup, SetupArgs, duration, key_value};
use crate::output::files::{Generated, Plan, WholeFile};
use crate::output::html;
use crate::output::print::json::write_line;
use crate::output::print::{Format, csv};
use crate::output::report::{self, Run, text};
use crate::target::connection::TargetArgs;
use crate::term::Outcome;
use crate::term::console::{self, Tone};
use crate::term::pipes::is_stdout;

const EXAMPLES: &str = "Examples:
  linetap conform -p dp7b /dev/ttyUSB0
  linetap conform -p st400 /dev/ttyUSB0 --allow-actuation --junit report.xml
  linetap conform -p dp7b --emulated --fault ignores-lrc
  linetap conform -p dp7b /dev/ttyUSB0 --soak 1h --about serial=0042 --html report.html
  linetap conform -p dp7b --host --link /tmp/panel --run './driver /tmp/panel'
  linetap conform -p fdan --list";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// List the test cases, and the statements in the protocol document that cannot be tested
    #[arg(long)]
    list: bool,

    /// The output format of --list
    #[arg(long, value_enum, default_value_t, requires = "list")]
    format: Format,

    /// Run only the cases whose id matches, such as 'dp7b.lrc.*'; may be repeated
    #[arg(long = "case", value_name = "GLOB")]
    cases: Vec<String>,

    /// Do not run the cases whose id matches; the report lists them as skipped. May be repeated
    #[arg(long, value_name = "GLOB")]
    skip: Vec<String>,

    /// Accept failures of the cases whose id matches GLOB, and show REASON in the report; may be
    /// repeated
    #[arg(long, value_name = "GLOB=REASON", value_parser = waiver)]
    waive: Vec<(String, String)>,

    /// Add a detail to the top of the report, such as serial=0042. Other typical keys are product,
    /// tester and notes. May be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_value)]
    about: Vec<(String, String)>,

    /// After the other cases, send random command sequences for this long. With --host, watch the
    /// driver for this long without injecting faults
    #[arg(long, value_name = "TIME", value_parser = duration)]
    soak: Option<Duration>,

    /// The seed for random command sequences; the same seed gives the same sequences
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

    /// Add the cases of a scenario file; may be repeated
    #[arg(long = "scenario", value_name = "FILE")]
    scenarios: Vec<PathBuf>,

    /// Fail a case that breaks a recommendation (a `should` rule), instead of only warning
    #[arg(long)]
    strict: bool,

    /// Write a JSON report to this file (- for standard output)
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,

    /// Write a JUnit XML report to this file (- for standard output)
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,

    /// Write an HTML report to this file (- for standard output)
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,

    /// Let a report overwrite an existing file even if that file is not an earlier report. This
    /// run's input files are never overwritten
    #[arg(long)]
    force: bool,
    /// When to use colour
    #[arg(long, value_name = "WHEN", default_value_t)]
    color: ColorChoice,

    #[command(flatten)]
    setup: SetupArgs,

    #[command(flatten)]
    target: TargetArgs,

    #[command(flatten)]
    host: host::HostArgs,
}

/// The cases for one side of the line: the device, or the host's driver.
trait Side {
    fn cases(&self) -> Vec<&CaseInfo>;
    fn choose(&mut self, selection: &Selection);
    fn document(&self) -> Option<&'static Document>;
    fn untestable(&self) -> &'static [Untestable];
    /// What the cases do with `--allow-actuation`, as a sentence.
    fn actuation(&self) -> Option<String>;
    /// Gives what they ran on too.
    fn run(
        &self,
        args: &Args,
        setup: &Setup,
        progress: &mut dyn FnMut(&CaseResult),
    ) -> Result<(String, Report)>;
    /// Says on standard error what the user could do next.
    fn advise(&self, args: &Args, run: &Run<'_>);
}

type Render = fn(&Run<'_>) -> Result<Vec<u8>>;

pub fn run(args: &Args) -> Result<Outcome> {
    let setup = args.setup.require(&Metadata::default())?;
    let mut suite: Box<dyn Side> = match args.host.host {
        true => Box::new(HostSuite::new(&setup.protocol)?),
        false => Box::new(device::suite(args, &setup)?),
    };
    let all = suite.cases().len();
    let selection = Selection::new(args, &suite.cases())?;
    suite.choose(&selection);
    let (left_out, judging) = (all - suite.cases().len(), selection.judging);
    let mut plan = Plan::default();
    plan.reads(&args.scenarios).reads(args.setup.files());
    args.host
        .link
        .iter()
        .filter(|link| !link.is_symlink())
        .try_for_each(|link| plan.writes(link, false))?;
    let kind = Generated::Report { force: args.force };
    let mut planned = |path: &Option<PathBuf>| {
        path.as_ref().map(|path| WholeFile::plan(&mut plan, path, kind)).transpose()
    };
    let (html, json, junit) = (planned(&args.html)?, planned(&args.json)?, planned(&args.junit)?);
    if args.list {
        return list(args, &*suite, json);
    }
    let reports: [(_, Render); 3] = [
        (html, |run| Ok(html::conformance::report(run)?.into())),
        (json, |run| json_bytes(&report::json::report(run))),
        (junit, |run| Ok(report::junit::report(run)?.into())),
    ];
    let (mut out, coloured) = match [&args.html, &args.json, &args.junit]
        .into_iter()
        .flatten()
        .any(|path| is_stdout(path))
    {
        true => (console::stderr(), false),
        false => (console::stdout(), console::is_coloured(args.color)),
    };
    let mut print =
        |text: String| console::print_and_go_on(&mut out, |out| writeln!(out, "{text}"));
    let started = Clock::start().now();
    let mut progress = |result: &CaseResult| print(text::progress(result, &judging, coloured));
    let (target, report) = suite.run(args, &setup, &mut progress)?;
    let run = Run {
        setup: &setup,
        target: &target,
        is_of_host: args.host.host,
        started,
        judging: &judging,
        about: about(&setup, &args.about),
        seed: args.seed,
        document: suite.document(),
        is_emulated: args.target.emulated,
        left_out,
        report: &report,
        untestable: suite.untestable(),
    };
    print(text::conclusion(&run, coloured));
    suite.advise(args, &run);
    if run.outcome() == Outcome::VerifiedNothing {
        console::say(Tone::Warning, "nothing was verified; each case gives its reason");
    }
    // One report that cannot be written must not cost the others.
    let written: Vec<_> = reports
        .into_iter()
        .filter_map(|(file, render)| file.map(|file| file.write(&render(&run)?)))
        .collect();
    written.into_iter().collect::<Result<()>>()?;
    match &report.broken {
        Some(error) => bail!("the run ended early: {error}"),
        None => Ok(run.outcome()),
    }
}

fn json_bytes(value: &serde_json::Value) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    write_line(&mut bytes, value)?;
    Ok(bytes)
}

fn waiver(text: &str) -> Result<(String, String), &'static str> {
    let waiver = key_value(text).ok().filter(|(_, reason)| !reason.trim().is_empty());
    waiver.ok_or("write it as GLOB=REASON; the report shows the reason")
}

/// The profile's facts, with those of the command line in their place or after them.
fn about(setup: &Setup, given: &[(String, String)]) -> Vec<(String, String)> {
    let mut facts = Vec::<(String, String)>::new();
    for fact in setup.about.iter().chain(given) {
        match facts.iter_mut().find(|(key, _)| key.eq_ignore_ascii_case(&fact.0)) {
            Some(earlier) => earlier.clone_from(fact),
            None => facts.push(fact.clone()),
        }
    }
    facts
}

fn list(args: &Args, suite: &dyn Side, json_file: Option<WholeFile>) -> Result<Outcome> {
    let out = &mut console::stdout();
    if let Some(file) = json_file {
        let cases: Vec<_> = suite.cases().into_iter().map(report::json::case).collect();
        let list =
            json!({"cases": cases, "untestable": report::json::untestable(suite.untestable())});
        file.write(&json_bytes(&list)?)?;
    }
    match args.format {
        _ if args.json.as_deref().is_some_and(is_stdout) => {}
        Format::Text => {
            writeln!(out, "{}", text::list(&suite.cases(), suite.actuation(), suite.untestable()))?
        }
        Format::Jsonl => suite
            .cases()
            .into_iter()
            .try_for_each(|case| write_line(out, &report::json::case(case)))?,
        Format::Csv => {
            csv::write_row(out, &["id", "level", "section", "needs", "requirement"])?;
            for it in suite.cases() {
                csv::write_row(
                    out,
                    &[&it.id, it.level.name(), &it.section, text::needs(it), &it.requirement],
                )?;
            }
        }
    }
    Ok(Outcome::Fine)
}
