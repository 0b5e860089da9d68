//! What a conformance run found, as text, JSON and JUnit XML.

pub mod json;
pub mod junit;
pub mod text;

use std::collections::BTreeMap;
use std::time::Duration;

use linetap_conformance::{CaseResult, Document, Report, Transfer, Untestable, Verdict};
use linetap_parsers::Record;

use crate::config::setup::Setup;
use crate::decode::described::Describer;
use crate::decode::pipeline;
use crate::output::print::time::TimeStyle;
use crate::output::print::words::count;
use crate::output::print::{self, Printer, Style};
use crate::term::Outcome;

/// A finished run, and what it ran on.
pub struct Run<'a> {
    pub setup: &'a Setup,
    pub target: &'a str,
    /// It judged the host's driver, and not the device.
    pub is_of_host: bool,
    /// Since 1970.
    pub started: Duration,
    pub judging: &'a Judging,
    /// What the tester says of the product and the run.
    pub about: Vec<(String, String)>,
    pub seed: u64,
    pub document: Option<&'static Document>,
    pub is_emulated: bool,
    /// How many cases were not chosen.
    pub left_out: usize,
    pub report: &'a Report,
    pub untestable: &'static [Untestable],
}

/// How verdicts count.
pub struct Judging {
    /// A broken `should` is a failure.
    pub is_strict: bool,
    /// By case id, why its failure is accepted.
    pub waivers: BTreeMap<String, String>,
}

/// The name of a verdict that is waived.
pub const WAIVED: &str = "waived";

impl Judging {
    /// The reason, if the case broke something and is waived.
    pub fn waiver(&self, result: &CaseResult) -> Option<&str> {
        let is_broken = matches!(result.verdict, Verdict::Fail | Verdict::Warn);
        self.waivers.get(&result.info.id).filter(|_| is_broken).map(String::as_str)
    }

    /// The verdict wherever a person reads it.
    pub fn shown(&self, result: &CaseResult) -> &'static str {
        match result.verdict {
            _ if self.waiver(result).is_some() => WAIVED,
            Verdict::Warn if self.is_strict => Verdict::Fail.name(),
            verdict => verdict.name(),
        }
    }
}

impl Run<'_> {
    pub fn is_failure(&self, result: &CaseResult) -> bool {
        self.judging.shown(result) == Verdict::Fail.name()
    }

    /// No waiver covers the cases that a dead device kept from being run.
    pub fn outcome(&self) -> Outcome {
        let Report { results, not_restored, never_answered, stopped_answering, .. } = self.report;
        if results.iter().any(|result| self.is_failure(result))
            || not_restored.is_some()
            || *never_answered
            || *stopped_answering
        {
            Outcome::Findings
        } else if self.report.count(Verdict::Pass) + self.report.count(Verdict::Warn) == 0 {
            Outcome::VerifiedNothing
        } else {
            Outcome::Fine
        }
    }

    /// How many of `results` show each verdict. `waived` is among them only if there are waivers.
    pub fn counts<'r>(
        &self,
        results: impl Iterator<Item = &'r CaseResult> + Clone,
    ) -> Vec<(&'static str, usize)> {
        let names = Verdict::ALL
            .map(Verdict::name)
            .into_iter()
            .chain((!self.judging.waivers.is_empty()).then_some(WAIVED));
        names
            .map(|name| (name, results.clone().filter(|it| self.judging.shown(it) == name).count()))
            .collect()
    }

    /// A section's number or name, with its title.
    pub fn section(&self, section: &str) -> String {
        let mut titles = self.document.iter().flat_map(|it| it.sections);
        match (section, titles.find(|(name, _)| *name == section)) {
            (_, Some((_, title))) => format!("{section}: {title}"),
            ("sequences", _) => "Sequences of commands, judged by the whole document".into(),
            ("healthy line", _) => "The driver on a healthy line".into(),
            ("surprises", _) => "What a device may rightly do".into(),
            ("line faults", _) => "Faults of the line".into(),
            ("observed", _) => "What the driver makes of a reply".into(),
            ("scenario", _) => "The tester's own cases".into(),
            _ => section.into(),
        }
    }

    /// The file that `replay` takes, if the case's failure has one.
    pub fn scenario(&self, result: &CaseResult) -> Option<String> {
        result.scenario.as_deref().map(|steps| self.setup.scenario(steps))
    }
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
    let printed = print_transcript(
        setup,
        transcript,
        &mut *print::printer(&style, setup.protocol.info(), coloured),
    );
    let text = String::from_utf8_lossy(&printed);
    let earlier = text.lines().count().saturating_sub(most);
    let notice = (earlier > 0)
        .then(|| format!("    ({})", count(earlier as u64, "earlier line", "earlier lines")));
    notice
        .into_iter()
        .chain(text.lines().skip(earlier).map(String::from))
        .collect::<Vec<_>>()
        .join("\n")
}
