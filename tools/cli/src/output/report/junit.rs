//! The run as JUnit XML.

use anyhow::Result;
use linetap_conformance::{Error, Verdict};
use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::{Run, transcript_text};
use crate::term::Outcome;
use crate::term::console::safe;

const TRANSCRIPT_LINES: usize = 200;

pub fn report(run: &Run<'_>) -> Result<String> {
    let mut suite = TestSuite::new(run.setup.name());
    suite
        .add_property(("target", safe(run.target).as_str()))
        .add_property(("line", run.setup.line.to_string().as_str()));
    let revision = run.report.revision.iter().map(|it| ("firmware_revision", it));
    for (key, value) in run.about.iter().map(|(key, value)| (key.as_str(), value)).chain(revision) {
        suite.add_property((safe(key).as_str(), safe(value).as_str()));
    }
    for result in &run.report.results {
        let [expected, observed] = [&result.expected, &result.observed].map(|text| safe(text));
        let transcript = || transcript_text(run.setup, &result.transcript, TRANSCRIPT_LINES, false);
        let account = || {
            format!(
                "required: {}\nexpected: {expected}\nobserved: {observed}\n{}{}",
                safe(&result.info.requirement),
                transcript(),
                String::from_iter(
                    run.scenario(result)
                        .unwrap_or_default()
                        .lines()
                        .map(|line| format!("\n{}", safe(line)))
                )
            )
        };
        let mut status = TestCaseStatus::success();
        if run.is_failure(result) {
            status = TestCaseStatus::non_success(NonSuccessKind::Failure);
            status
                .set_message(format!("expected {expected}, got {observed}"))
                .set_description(account());
        } else if let Some(reason) = run.judging.waiver(result) {
            status = TestCaseStatus::skipped();
            status.set_message(format!("waived: {}", safe(reason))).set_description(account());
        } else if matches!(result.verdict, Verdict::Skip | Verdict::Unverified) {
            status = TestCaseStatus::skipped();
            status.set_message(format!("{}: {observed}", result.verdict.name()));
        }
        let mut case = TestCase::new(safe(&result.info.id), status);
        case.set_classname(format!("linetap.{}", run.setup.name())).set_time(result.duration);
        if run.judging.shown(result) == Verdict::Warn.name() {
            case.set_system_out(format!("warning\n{}", account()));
        }
        suite.add_test_case(case);
    }
    // Otherwise such a run would look green.
    let is_empty = run.outcome() == Outcome::VerifiedNothing && run.report.broken.is_none();
    let nothing = is_empty.then(|| Error::new("nothing was verified; each case gives its reason"));
    let is_dead = run.report.stopped_answering || run.report.never_answered;
    let is_unreported = is_dead && !run.report.results.iter().any(|it| run.is_failure(it));
    let silence =
        is_unreported.then(|| Error::new("the device stopped answering, so cases were not run"));
    let troubles = [
        ("the device answers", &silence),
        ("the run is finished", &run.report.broken),
        ("the device is restored to its original state", &run.report.not_restored),
        ("something is verified", &nothing),
    ];
    for (name, error) in troubles {
        if let Some(error) = error {
            let mut status = TestCaseStatus::non_success(NonSuccessKind::Error);
            status.set_message(safe(&error.to_string()));
            suite.add_test_case(TestCase::new(name, status));
        }
    }
    let mut report = Report::new("linetap");
    report.add_test_suite(suite);
    Ok(report.to_string()?)
}
