//! The run as text.

use std::fmt::Write;

use anstyle::{AnsiColor, Style};
use linetap_conformance::{CaseInfo, CaseResult, Suite, Verdict};

use super::{Run, transcript_text, verdict_shown};
use crate::output::print::columns;
use crate::term::console::{BAD, DOUBTFUL, QUIET, safe};

const TRANSCRIPT_LINES: usize = 12;

fn label(verdict: Verdict, coloured: bool) -> String {
    let style = match verdict {
        _ if !coloured => Style::new(),
        Verdict::Pass => AnsiColor::Green.on_default(),
        Verdict::Fail => BAD,
        Verdict::Warn => DOUBTFUL,
        Verdict::Skip | Verdict::Unverified => QUIET,
    };
    let name = if verdict == Verdict::Fail { "FAIL" } else { verdict.name() };
    format!("{style}{name:<10}{style:#}")
}

pub fn progress(result: &CaseResult, is_strict: bool, coloured: bool) -> String {
    let why = matches!(result.verdict, Verdict::Skip | Verdict::Unverified)
        .then_some(result.observed.as_str());
    let line = format!(
        "{} {:<34} {}",
        label(verdict_shown(result, is_strict), coloured),
        safe(&result.info.id),
        safe(why.unwrap_or(""))
    );
    line.trim_end().to_owned()
}

/// Each failure and warning in full, and the tally.
pub fn conclusion(run: &Run<'_>, coloured: bool) -> String {
    let mut text = String::new();
    if run.report.count(Verdict::Fail) + run.report.count(Verdict::Warn) > 0 {
        text += "\nIn transcripts, ! and ? mark damage, refusals and repeats, also those that a case makes on purpose.\n";
    }
    for result in
        run.report.results.iter().filter(|it| matches!(it.verdict, Verdict::Fail | Verdict::Warn))
    {
        let CaseInfo { id, level, section, requirement, .. } = &result.info;
        let _ = writeln!(
            text,
            "\n{} {} ({}, section {section})",
            label(run.verdict_shown(result), coloured),
            safe(id),
            level.name()
        );
        for (heading, words) in [
            ("required", requirement),
            ("expected", &result.expected),
            ("observed", &result.observed),
        ] {
            let _ = writeln!(text, "  {heading}  {}", safe(words));
        }
        let _ = writeln!(
            text,
            "{}",
            transcript_text(run.setup, &result.transcript, TRANSCRIPT_LINES, coloured)
        );
    }
    format!("{text}\n{} on {}: {}", run.setup.name(), safe(run.target), run.tally())
}

pub fn needs(case: &CaseInfo) -> &'static str {
    match (case.actuates, case.needs_observer) {
        (false, false) => "-",
        (true, false) => "actuation",
        (false, true) => "observer",
        (true, true) => "actuation,observer",
    }
}

pub fn actuation(suite: &Suite) -> String {
    format!("With --allow-actuation, the suite {}.", suite.actuation())
}

pub fn list(suite: &Suite) -> String {
    let mut cases =
        vec![["id", "level", "section", "needs", "requirement"].map(String::from).to_vec()];
    cases.extend(suite.cases().map(|it| {
        [&it.id, it.level.name(), &it.section, needs(it), &it.requirement].map(safe).to_vec()
    }));
    let rest = suite
        .untestable()
        .iter()
        .map(|it| format!("\n  {} ({}): {}", it.statement, it.section, it.reason));
    format!(
        "{}\n\n{}\n\nStatements that cannot be tested:{}",
        columns(&cases, 5),
        actuation(suite),
        rest.collect::<String>()
    )
}
