//! `linetap conform`

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use clap::ColorChoice;
use linetap_capture::{Clock, Metadata};
use linetap_conformance::{Suite, Verdict};
use serde_json::json;
use wildmatch::WildMatch;

use super::replay::load_scenario;
use crate::config::setup::{Setup, SetupArgs, duration, key_value};
use crate::output::files::{Generated, Plan, WholeFile};
use crate::output::html;
use crate::output::print::json::write_line;
use crate::output::print::{Format, csv};
use crate::output::report::{self, Judging, Run, text};
use crate::target::connection::TargetArgs;
use crate::term::Outcome;
use crate::term::console::{self, Tone};
use crate::term::pipes::is_stdout;

const EXAMPLES: &str = "Examples:
  linetap conform -p dp7b /dev/ttyUSB0
  linetap conform -p st400 /dev/ttyUSB0 --allow-actuation --junit report.xml
  linetap conform -p dp7b --emulated --fault ignores-lrc
  linetap conform -p dp7b /dev/ttyUSB0 --soak 1h --about serial=0042 --html report.html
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

    /// Do not run the cases whose id matches; the report lists them as skipped. May be repeated
    #[arg(long, value_name = "GLOB")]
    skip: Vec<String>,

    /// Accept the failure of the cases whose id matches, for a reason that the report shows; may be repeated
    #[arg(long, value_name = "GLOB=REASON", value_parser = waiver)]
    waive: Vec<(String, String)>,

    /// A fact for the head of the report, such as product, serial, tester or notes; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_value)]
    about: Vec<(String, String)>,

    /// After the other cases, go on with random sequences for this long
    #[arg(long, value_name = "TIME", value_parser = duration)]
    soak: Option<Duration>,

    /// The same seed gives the same sequences
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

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
    let (suite, left_out, judging) = suite(args, &setup)?;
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
    let mut options = args.target.options(&setup);
    options.seed = args.seed;
    let report = suite.run(&mut *bench, &options, &mut |result| {
        print(text::progress(result, &judging, coloured))
    });
    drop(bench);
    let run = Run {
        setup: &setup,
        target,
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

/// The ids that a glob matches, with or without the protocol's name. A misspelt one would quietly match none.
fn matching(suite: &Suite, glob: &str) -> Result<Vec<String>> {
    let pattern = WildMatch::new(glob);
    let picks = |id: &String| {
        pattern.matches(id) || id.split_once('.').is_some_and(|(_, short)| pattern.matches(short))
    };
    let ids: Vec<_> = suite.cases().map(|case| case.id.clone()).filter(picks).collect();
    if ids.is_empty() {
        bail!("no case matches {glob}; --list shows their ids");
    }
    Ok(ids)
}

/// The cases chosen, how many others there are, and how their verdicts count.
fn suite(args: &Args, setup: &Setup) -> Result<(Suite, usize, Judging)> {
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
    if let Some(time) = args.soak {
        suite.add_soak(
            time,
            args.target.allow_actuation,
            args.target.emulated || args.target.observer.is_command(),
        )?;
    }
    let all_matching = |globs: &[String]| {
        globs.iter().map(|glob| matching(&suite, glob)).collect::<Result<Vec<_>>>()
    };
    let (chosen, skipped) =
        (all_matching(&args.cases)?.concat(), all_matching(&args.skip)?.concat());
    let mut judging = Judging { is_strict: args.strict, waivers: Default::default() };
    for (glob, reason) in &args.waive {
        judging.waivers.extend(matching(&suite, glob)?.into_iter().map(|id| (id, reason.clone())));
    }
    let all = suite.cases().count();
    suite.retain(|case| {
        chosen.is_empty() || chosen.contains(&case.id) || case.id.ends_with(".sequence.soak")
    });
    suite.skip(|case| skipped.contains(&case.id), "the tester chose not to run it");
    let left_out = all - suite.cases().count();
    Ok((suite, left_out, judging))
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
    let has_reason = |words| {
        report.results.iter().any(|it| it.verdict != Verdict::Pass && it.observed.contains(words))
    };
    for (words, hint) in [
        ("no probe", "name a harmless command with --set probe=COMMAND, or add --allow-actuation"),
        (
            "no one was observing",
            "to judge what the wire cannot show, run on a terminal, or give --state-observer",
        ),
    ] {
        has_reason(words).then(|| console::say(Tone::Hint, hint));
    }
    let is_bus_case = |id: &str| id.contains("other") || id.ends_with(".bus");
    if report.results.iter().any(|it| it.verdict == Verdict::Fail && is_bus_case(&it.info.id)) {
        console::say(
            Tone::Hint,
            "if other devices share the bus, name their addresses with --neighbour",
        );
    }
    if run.outcome() == Outcome::VerifiedNothing {
        console::say(Tone::Warning, "nothing was verified; each case gives its reason");
    }
    if let Some(error) = &report.not_restored {
        console::say(Tone::Error, error);
    }
}
