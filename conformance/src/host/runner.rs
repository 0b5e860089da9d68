//! Runs the cases for a driver in turn.

use std::time::Duration;

use super::bench::HostBench;
use super::habit;
use super::ordeal::Subject;
use super::stage::Stage;
use super::watch::WatchedEmulator;
use super::{Body, HostCase, HostOptions, HostSuite};
use crate::emulator::Emulator;
use crate::session::{Check, CheckError, Transfer};
use crate::suite::{CaseResult, Report, Verdict};

/// After this long, each case does only its first upset, so that a run ends within two minutes.
const HURRY_AFTER: Duration = Duration::from_secs(85);

/// A device that never replies cannot upset its driver, so the run is only this long a watch.
const WATCH_ONLY_TIME: Duration = Duration::from_secs(45);

struct Runner<'r> {
    suite: &'r HostSuite,
    stage: Stage<'r>,
    /// In the order of the cases.
    results: Vec<Option<CaseResult>>,
    report: Report,
    progress: &'r mut dyn FnMut(&CaseResult),
    /// Why no more cases can run.
    halted: Option<String>,
}

impl HostSuite {
    fn usual_soak(&self) -> Duration {
        if self.device.reply_section().is_some() { Duration::ZERO } else { WATCH_ONLY_TIME }
    }

    /// Plays `devices` to the driver, and judges it. `progress` sees each verdict once it is sure,
    /// so a rule on requests comes early if it is broken, and at the end if it is not.
    pub fn run(
        &self,
        bench: &mut dyn HostBench,
        devices: Emulator,
        options: &HostOptions,
        progress: &mut dyn FnMut(&CaseResult),
    ) -> Report {
        let device = WatchedEmulator::new(devices, &self.device.protocol(), options.pace);
        let stage = Stage::new(bench, device, self.facts, options.patience);
        let results = vec![None; self.cases.len()];
        let mut runner = Runner {
            suite: self,
            stage,
            results,
            report: Report::default(),
            progress,
            halted: None,
        };
        let mut subject = runner.get_acquainted(options.soak.unwrap_or(self.usual_soak()));
        let hurry_at = runner.stage.now() + HURRY_AFTER;
        for (index, case) in self.cases.iter().enumerate() {
            subject.iter_mut().for_each(|it| it.is_hurried = runner.stage.now() > hurry_at);
            runner.try_case(index, case, subject.as_mut());
        }
        runner.stage.device.finish(runner.stage.now());
        runner.stage.note_breaches();
        runner.judge_rules(true);
        Report { results: runner.results.into_iter().flatten().collect(), ..runner.report }
    }
}

impl Runner<'_> {
    /// The cases on a healthy line. Gives the driver if it is fit for the others.
    fn get_acquainted(&mut self, soak: Duration) -> Option<Subject> {
        let started = self.stage.now();
        let contact = habit::make_contact(&mut self.stage).map(|()| "its first request".into());
        let has_contact = contact.is_ok();
        self.report.never_answered = matches!(contact, Err(CheckError::Fail { .. }));
        if self.suite.is_contact_chosen || !has_contact {
            self.conclude(0, contact, started);
        }
        if !has_contact {
            self.halted.get_or_insert("the driver sent the device no valid request".into());
            self.judge_rules(false);
            return None;
        }
        let started = self.stage.now();
        let index = self.suite.cases.iter().position(|case| matches!(case.body, Body::Steady));
        let may_idle = index.is_some_and(|index| self.suite.cases[index].skipped.is_some());
        let (habit, steady) = habit::learn(&mut self.stage, soak, may_idle);
        self.judge_rules(false);
        self.report.stopped_answering = matches!(steady, Err(CheckError::Fail { .. }));
        match index {
            Some(index) if !may_idle || habit.is_none() => self.conclude(index, steady, started),
            _ => self.note_break(&steady),
        }
        if habit.is_none() {
            self.halted.get_or_insert("the driver stops sending even on a healthy line".into());
        }
        let breaks_anyway = self.stage.broken.keys().copied().collect();
        habit.map(|habit| Subject {
            habit,
            is_down: false,
            is_lost: false,
            breaks_anyway,
            is_hurried: false,
        })
    }

    fn try_case(&mut self, index: usize, case: &HostCase, subject: Option<&mut Subject>) {
        if self.results[index].is_some() || matches!(case.body, Body::Rule(_) | Body::Contact) {
            return;
        }
        let (stage, link) = (&mut self.stage, &*self.suite.device);
        let started = stage.now();

        let subject = subject.filter(|_| self.halted.is_none());
        let outcome = match (&case.skipped, &case.body, subject) {
            (Some(why), ..) => Err(CheckError::Skip(why.clone())),
            (_, _, Some(Subject { is_lost: true, .. })) => {
                self.report.stopped_answering = true;
                Err(CheckError::Unverified("not run: the driver did not come back".into()))
            }
            (_, Body::Ordeal(ordeal), Some(subject)) => subject.undergo(stage, ordeal),
            (_, Body::Belief(belief), Some(subject)) => {
                belief.check(&case.info.id, subject, stage, link)
            }
            _ => Err(CheckError::Unverified(format!(
                "not run: {}",
                self.halted.as_deref().unwrap_or_default()
            ))),
        };
        self.conclude(index, outcome, started);
        self.judge_rules(false);
    }

    /// Before the end, only a rule that is broken has a verdict.
    fn judge_rules(&mut self, is_final: bool) {
        for (index, case) in self.suite.cases.iter().enumerate() {
            let Body::Rule(rule) = case.body else { continue };
            let broken = self.stage.broken.get(&rule).filter(|_| case.skipped.is_none());
            if !is_final && (broken.is_none() || self.results[index].is_some()) {
                continue;
            }
            let outcome = case
                .skipped
                .clone()
                .map_or_else(|| rule.judge(&self.stage), |why| Err(CheckError::Skip(why)));
            let transcript = broken.map(|it| it.context.clone()).unwrap_or_default();
            self.publish(index, outcome, transcript, Duration::ZERO);
        }
    }

    fn note_break(&mut self, outcome: &Check<String>) {
        if let Err(CheckError::Fatal(error)) = outcome {
            self.halted = Some(error.to_string());
            self.report.broken = Some(error.clone());
        }
    }

    fn conclude(&mut self, index: usize, outcome: Check<String>, started: Duration) {
        let was_halted = self.halted.is_some();
        self.note_break(&outcome);
        let duration = self.stage.now() - started;
        let transcript = match outcome {
            Ok(_) => self.stage.transcript_since(started),
            Err(CheckError::Fail { .. }) => {
                self.stage.transcript_since(started.max(self.stage.hit_at))
            }
            Err(_) => Vec::new(),
        };
        if was_halted {
            let info = self.suite.cases[index].info.clone();
            self.results[index] =
                Some(CaseResult::of(info, outcome.map(Some), transcript, duration));
        } else {
            self.publish(index, outcome, transcript, duration);
        }
    }

    fn publish(
        &mut self,
        index: usize,
        outcome: Check<String>,
        transcript: Vec<Transfer>,
        duration: Duration,
    ) {
        let info = self.suite.cases[index].info.clone();
        let result = CaseResult::of(info, outcome.map(Some), transcript, duration);
        let is_idle =
            self.halted.is_some() && result.verdict == Verdict::Unverified && duration.is_zero();
        if self.results[index].is_none() && !is_idle {
            (self.progress)(&result);
        }
        self.results[index] = Some(result);
    }
}
