//! `linetap conform`

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::ColorChoice;
use linetap_capture::{Clock, Metadata};
use linetap_conformance::{Suite, Verdict};
use serde_json::json;
use wildmatch::WildMatch;

use super::replay::load_scenario;
use crate::config::setup::{Setup, SetupArgs};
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
  linetap conform -p fdan --list";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// List the cases, and the statements that cannot be tested
    #[arg(long)]
    list: bool,

    /// How to print the list
    #[arg(long, value_enum, default_value_t, requires = "list")]
    format: Format,

    /// Run only the cases whose id matches, such as 'dp7b.lrc.*'; may be repeated
    #[arg(long = "case", value_name = "GLOB")]
    cases: Vec<String>,

    /// Add the cases of a scenario file; may be repeated
    #[arg(long = "scenario", value_name = "FILE")]
    scenarios: Vec<PathBuf>,

    /// Count a broken `should` as a failure
    #[arg(long)]
    strict: bool,

    /// Write a JSON report to this file, or to -
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,

    /// Write a JUnit XML report to this file, or to -
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,

    /// Write a report to hand on to this HTML file, or to -
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,

    /// Let a report replace a file that is no earlier report, unless this run reads it
    #[arg(long)]
    force: bool,
    /// When to use colour
    #[arg(long, value_name = "WHEN", default_value_t)]
    color: ColorChoice,

    #[command(flatten)]
    setup: SetupArgs,

    #[command(flatten)]
    target: TargetArgs,
}

type Render = fn(&Run<'_>) -> Result<Vec<u8>>;

pub fn run(args: &Args) -> Result<Outcome> {
    let setup = args.setup.require(&Metadata::default())?;
    let (suite, left_out) = suite(args, &setup)?;
    let mut plan = Plan::default();
    plan.reads(&args.scenarios).reads(&args.setup.profile);
    let kind = Generated::Report { force: args.force };
    let mut planned = |path: &Option<PathBuf>| {
        path.as_ref().map(|path| WholeFile::plan(&mut plan, path, kind)).transpose()
    };
    let (html, json, junit) = (planned(&args.html)?, planned(&args.json)?, planned(&args.junit)?);
    if args.list {
        return list(args, &suite, json);
    }
    let reports: [(_, Render); 3] = [
        (html, |run| Ok(html::conformance::report(run)?.into())),
        (json, |run| json_bytes(&report::json::report(run))),
        (junit, |run| Ok(report::junit::report(run)?.into())),
    ];
    let target = args.target.name()?;
    let mut bench = args.target.bench(&setup, &[])?;
    if args.target.allow_actuation {
        console::say(Tone::Plain, text::actuation(&suite));
    }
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
    let report = suite.run(&mut *bench, &args.target.options(&setup), &mut |result| {
        print(text::progress(result, args.strict, coloured))
    });
    drop(bench);
    let run = Run {
        setup: &setup,
        target,
        started,
        strict: args.strict,
        is_emulated: args.target.emulated,
        left_out,
        report: &report,
        untestable: suite.untestable(),
    };
    print(text::conclusion(&run, coloured));
    advise(args, &run);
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

/// The cases chosen, and how many others there are.
fn suite(args: &Args, setup: &Setup) -> Result<(Suite, usize)> {
    let mut suite = Suite::new(&setup.protocol)?;
    for path in &args.scenarios {
        let scenario = load_scenario(path)?
            .with_context(|| format!("{} is not a scenario", path.display()))?;
        if let Some(other) =
            scenario.protocol.as_ref().filter(|other| !other.eq_ignore_ascii_case(setup.name()))
        {
            bail!("{} is a scenario for {other}, not for {}", path.display(), setup.name());
        }
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        suite.add(&name, &scenario).with_context(|| format!("cannot read {}", path.display()))?;
    }
    let globs: Vec<_> = args.cases.iter().map(|glob| WildMatch::new(glob)).collect();
    let picks = |glob: &WildMatch, id: &str| {
        glob.matches(id) || id.split_once('.').is_some_and(|(_, short)| glob.matches(short))
    };
    if let Some(glob) = globs.iter().find(|glob| !suite.cases().any(|case| picks(glob, &case.id))) {
        bail!("no case matches {glob}; --list shows their ids");
    }
    let all = suite.cases().count();
    suite.retain(|case| globs.is_empty() || globs.iter().any(|glob| picks(glob, &case.id)));
    let left_out = all - suite.cases().count();
    Ok((suite, left_out))
}

fn list(args: &Args, suite: &Suite, json_file: Option<WholeFile>) -> Result<Outcome> {
    let out = &mut console::stdout();
    if let Some(file) = json_file {
        let cases: Vec<_> = suite.cases().map(report::json::case).collect();
        let list =
            json!({"cases": cases, "untestable": report::json::untestable(suite.untestable())});
        file.write(&json_bytes(&list)?)?;
    }
    match args.format {
        _ if args.json.as_deref().is_some_and(is_stdout) => {}
        Format::Text => writeln!(out, "{}", text::list(suite))?,
        Format::Jsonl => {
            suite.cases().try_for_each(|case| write_line(out, &report::json::case(case)))?
        }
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

fn advise(args: &Args, run: &Run<'_>) {
    let (report, setup) = (run.report, run.setup);
    if report.never_answered {
        return console::say(Tone::Error, crate::target::connection::never_answered(setup));
    }
    args.target.talk.remark_on_echo(report.saw_echo);
    let held_back =
        report.results.iter().filter(|it| it.verdict == Verdict::Skip && it.info.actuates).count();
    if held_back > 0 && !args.target.allow_actuation {
        console::say(
            Tone::Hint,
            format_args!("{held_back} cases can actuate the device; --allow-actuation runs them"),
        );
    }
    if run.outcome() == Outcome::VerifiedNothing {
        console::say(Tone::Warning, "nothing was verified; each case gives its reason");
    }
    if let Some(error) = &report.not_restored {
        console::say(Tone::Error, error);
    }
}
