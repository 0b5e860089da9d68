//! The report of `conform`.

use anyhow::Result;
use askama::Template;
use linetap_conformance::{CaseResult, Untestable, Verdict};

use super::{date, facts};
use crate::output::report::{Run, transcript_text};
use crate::term::Outcome;
use crate::term::console::safe;

/// A passed sweep has hundreds of lines that no one reads.
const TRANSCRIPT_LINES: usize = 60;

#[derive(Template)]
#[template(path = "conformance.html")]
struct Page<'a> {
    run: &'a Run<'a>,
    title: String,
    facts: Vec<(String, String)>,
    /// A verdict's name for the style, and the verdict in words.
    verdict: (&'static str, String),
    cautions: Vec<String>,
    counts: Vec<(&'static str, usize)>,
    sections: Vec<Section<'a>>,
    /// Why cases were not judged, each reason with its cases.
    unjudged: Vec<(&'static str, String, Vec<&'a str>)>,
    failed: Vec<&'a CaseResult>,
    untestable: &'static [Untestable],
}

struct Section<'a> {
    name: String,
    counts: Vec<(&'static str, usize)>,
    cases: Vec<(&'a CaseResult, String)>,
}

/// Sorts 5.10 after 5.9, and names after numbers.
fn order(section: &str) -> (bool, Vec<u32>, &str) {
    let numbers = section.split(|it: char| !it.is_ascii_digit()).map_while(|it| it.parse().ok());
    (!section.starts_with(|it: char| it.is_ascii_digit()), numbers.collect(), section)
}

fn verdict(run: &Run<'_>) -> (&'static str, String) {
    let (report, count) = (run.report, |verdict| run.report.count(verdict));
    let (total, judged) =
        (report.results.len(), count(Verdict::Pass) + count(Verdict::Warn) + count(Verdict::Fail));
    let failed = report.results.iter().filter(|it| run.is_failure(it)).count();
    let waived = report.results.iter().filter_map(|it| run.judging.waiver(it)).count();
    match run.outcome() {
        _ if report.never_answered && run.is_of_host => {
            ("fail", "Failed: the driver sent the device no valid request".into())
        }
        Outcome::Findings if run.is_of_host && failed == 0 => {
            ("fail", "Failed: the driver stopped".into())
        }
        _ if report.never_answered => ("fail", "Failed: the device never answered".into()),
        Outcome::Findings if report.stopped_answering && failed == 0 => {
            ("fail", "Failed: the device stopped answering".into())
        }
        Outcome::Findings if failed == 0 => {
            ("fail", "Failed: the device was not restored to its original state".into())
        }
        Outcome::Findings => {
            ("fail", format!("Failed: {failed} of the {judged} cases that were judged"))
        }
        _ if report.broken.is_some() => {
            ("warn", format!("Incomplete: {judged} of {total} cases were judged"))
        }
        Outcome::VerifiedNothing => ("warn", "Nothing was verified".into()),
        Outcome::Fine if waived > 0 => (
            "warn",
            format!("Passed with waivers for {waived} of the {judged} cases that were judged"),
        ),
        Outcome::Fine if count(Verdict::Pass) == total => {
            ("pass", format!("Passed all {total} cases that were run"))
        }
        Outcome::Fine => {
            ("pass", format!("No failure in the {judged} of {total} cases that were judged"))
        }
    }
}

/// What was tested, by whom, and against what.
fn head(run: &Run<'_>) -> Vec<(String, String)> {
    let caption = |key: &str| match key {
        "serial" => "Serial number".into(),
        _ => key
            .chars()
            .take(1)
            .flat_map(char::to_uppercase)
            .chain(key.chars().skip(1))
            .collect::<String>()
            .replace(['_', '-'], " "),
    };
    let rule = match run.judging.is_strict {
        true => "Breaking a requirement (must) or a recommendation (should) is a failure",
        false => {
            "Breaking a requirement (must) is a failure; breaking a recommendation (should) is a warning"
        }
    };
    let revision = run
        .report
        .revision
        .as_ref()
        .map_or("the device gave none".into(), |it| format!("{it}, as the device gave it"));
    let document = run.document.map(|it| ("Document", format!("{}, {}", it.title, it.revision)));
    let more = [
        if run.is_of_host {
            ("Judged", "the host's driver; linetap played the device".into())
        } else {
            ("Firmware revision", revision)
        },
        ("Date", date(run.started)),
        ("Seed", run.seed.to_string()),
        ("Rule", rule.into()),
    ];
    let about = run.about.iter().map(|(key, value)| (safe(&caption(key)), safe(value)));
    let rest = facts(run.setup, ("Tested on", run.target), document.into_iter().chain(more));
    about.chain(rest.into_iter().map(|(caption, value)| (caption.into(), value))).collect()
}

pub fn report(run: &Run<'_>) -> Result<String> {
    let mut results: Vec<_> = run.report.results.iter().collect();
    results.sort_by_key(|result| order(&result.info.section));
    let sections =
        results.chunk_by(|one, next| one.info.section == next.info.section).map(|cases| Section {
            name: run.section(&cases[0].info.section),
            counts: run.counts(cases.iter().copied()),
            cases: cases
                .iter()
                .map(|&it| {
                    (it, transcript_text(run.setup, &it.transcript, TRANSCRIPT_LINES, false))
                })
                .collect(),
        });
    let mut unjudged: Vec<_> = results
        .iter()
        .filter(|it| matches!(it.verdict, Verdict::Skip | Verdict::Unverified))
        .collect();
    unjudged.sort_by_key(|it| (it.verdict.name(), &it.observed));
    let unjudged = unjudged
        .chunk_by(|one, next| (one.verdict, &one.observed) == (next.verdict, &next.observed));
    let cautions = [
        run.is_emulated.then(|| "This run judged linetap's own model, not a real device.".into()),
        (run.left_out > 0).then(|| {
            format!("The tester left {} cases of the suite out of this run.", run.left_out)
        }),
        run.report.broken.as_ref().map(|why| format!("The run ended early: {why}")),
        run.report.not_restored.as_ref().map(ToString::to_string),
    ];
    let page = Page {
        run,
        title: format!(
            "Conformance report: {}{}",
            if run.is_of_host { "a driver for the " } else { "" },
            run.setup.protocol.info().device
        ),
        facts: head(run),
        verdict: verdict(run),
        cautions: cautions.iter().flatten().map(|text| safe(text)).collect(),
        counts: run.counts(results.iter().copied()),
        sections: sections.collect(),
        unjudged: unjudged
            .map(|it| {
                (
                    it[0].verdict.name(),
                    safe(&it[0].observed),
                    it.iter().map(|it| &*it.info.id).collect(),
                )
            })
            .collect(),
        failed: results
            .iter()
            .copied()
            .filter(|it| matches!(it.verdict, Verdict::Fail | Verdict::Warn))
            .collect(),
        untestable: run.untestable,
    };
    Ok(page.render()?)
}
