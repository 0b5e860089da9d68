//! What a conformance run found, as text, JSON and JUnit XML.

pub mod json;
pub mod junit;
pub mod text;

use std::time::Duration;

use linetap_conformance::{CaseResult, Report, Transfer, Untestable, Verdict};
use linetap_parsers::Record;

use crate::config::setup::Setup;
use crate::decode::described::Describer;
use crate::decode::pipeline;
use crate::output::print::time::TimeStyle;
use crate::output::print::{self, Printer, Style};
use crate::term::Outcome;

/// A finished run, and what it ran on.
pub struct Run<'a> {
    pub setup: &'a Setup,
    pub target: &'a str,
    /// Since 1970.
    pub started: Duration,
    pub strict: bool,
    pub is_emulated: bool,
    /// How many cases were not chosen.
    pub left_out: usize,
    pub report: &'a Report,
    pub untestable: &'static [Untestable],
}

impl Run<'_> {
    pub fn is_failure(&self, result: &CaseResult) -> bool {
        self.verdict_shown(result) == Verdict::Fail
    }

    pub fn outcome(&self) -> Outcome {
        if self.report.results.iter().any(|result| self.is_failure(result))
            || self.report.not_restored.is_some()
        {
            Outcome::Findings
        } else if self.report.count(Verdict::Pass) + self.report.count(Verdict::Warn) == 0 {
            Outcome::VerifiedNothing
        } else {
            Outcome::Fine
        }
    }

    pub fn verdict_shown(&self, result: &CaseResult) -> Verdict {
        verdict_shown(result, self.strict)
    }

    /// `41 pass, 0 fail, ...`
    pub fn tally(&self) -> String {
        let count = |verdict| {
            self.report.results.iter().filter(|it| self.verdict_shown(it) == verdict).count()
        };
        Verdict::ALL.map(|verdict| format!("{} {}", count(verdict), verdict.name())).join(", ")
    }
}

/// With `--strict`, a broken `should` shows as a failure wherever a person reads it.
pub fn verdict_shown(result: &CaseResult, is_strict: bool) -> Verdict {
    if is_strict && result.verdict == Verdict::Warn { Verdict::Fail } else { result.verdict }
}

/// A transcript as `decode` prints it.
pub fn print_transcript(
    setup: &Setup,
    transcript: &[Transfer],
    printer: &mut dyn Printer,
) -> Vec<u8> {
    let mut decoder = setup.in_order().decoder();
    let (mut describer, mut printed) = (Describer::default(), Vec::new());
    let mut sink = |record: &Record<'_>| printer.record(record, &mut describer, &mut printed);
    for transfer in transcript {
        pipeline::decode(&mut decoder, &pipeline::event_of(transfer), false, &mut sink);
    }
    decoder.finish(&mut sink);
    printed
}

/// The last `most` lines of a transcript as text, with times from its start.
pub fn transcript_text(
    setup: &Setup,
    transcript: &[Transfer],
    most: usize,
    coloured: bool,
) -> String {
    let style = Style { time: TimeStyle::Elapsed, ..Style::default() };
    let printed =
        print_transcript(setup, transcript, &mut *print::printer(&style, setup.name(), coloured));
    let text = String::from_utf8_lossy(&printed);
    let earlier = text.lines().count().saturating_sub(most);
    let notice = (earlier > 0).then(|| format!("    ({earlier} earlier lines)"));
    notice
        .into_iter()
        .chain(text.lines().skip(earlier).map(String::from))
        .collect::<Vec<_>>()
        .join("\n")
}
