//! A fuzzing run: find, confirm, shrink, group.

use std::collections::VecDeque;

use fastrand::Rng;
use linetap_parsers::Direction;

use super::case::{Case, Part};
use super::shrink::Smallest;
use super::trial::{Failure, Rigour, Trials};
use super::{Finding, FindingKind, FuzzEvent, FuzzPlan, FuzzReport, FuzzTarget, generate};
use crate::error::{Error, error};
use crate::message::{DecodedFrame, hex};
use crate::session::{Bench, Check, CheckError, Options, Restorer, Session, may_actuate};

/// How many of the cases before a hang are kept, in case it took several.
const HISTORY_LEN: usize = 32;
/// An observer is slower than a probe, so it is asked once for this many cases.
const OBSERVED_BATCH: u64 = 16;
/// A hang costs a reset, so a family of cases is left out once it has caused this many.
const MAX_FAMILY_HANGS: usize = 2;
const MAX_FINDINGS: usize = 50;
const LONG_INPUT: usize = 32;

struct Campaign<'c> {
    trials: Trials<'c>,
    report: FuzzReport,
    on_event: &'c mut dyn FnMut(FuzzEvent<'_>),
    history: VecDeque<Case>,
    /// For each finding, a summary that is the same for its duplicates.
    fingerprints: Vec<String>,
    /// For each failure: the family of its case, and the index of the finding that it counted for.
    families: Vec<(&'static str, usize)>,
}

pub(crate) fn fuzz(
    bench: &mut dyn Bench,
    target: &dyn FuzzTarget,
    options: &Options,
    plan: &FuzzPlan,
    on_event: &mut dyn FnMut(FuzzEvent<'_>),
) -> Result<FuzzReport, Error> {
    let trials =
        Trials { session: Session::new(bench, target, options), target, is_hung: false, rounds: 0 };
    let mut campaign = Campaign {
        trials,
        report: FuzzReport::default(),
        on_event,
        history: VecDeque::new(),
        fingerprints: Vec::new(),
        families: Vec::new(),
    };
    let mut restorer = Restorer::default();
    let ended = campaign.run(plan, &mut restorer);
    let Campaign { trials: Trials { mut session, is_hung, .. }, mut report, .. } = campaign;
    if !is_hung {
        report.notes.extend(restorer.restore(&mut session).err().map(|why| why.to_string()));
    } else if options.allow_actuation {
        let note = "the device was left hung, perhaps with a command in force; check it";
        report.notes.push(note.into());
    }
    report.saw_echo = session.saw_echo();
    match ended {
        Err(_) if session.bench.is_interrupted() => {
            report.notes.push("interrupted; what was found is kept".into())
        }
        Err(error) if report.findings.is_empty() => return Err(error.into()),
        Err(error) => report.notes.push(error.to_string()),
        Ok(()) => {}
    }
    Ok(report)
}

impl<'c> Campaign<'c> {
    fn run(&mut self, plan: &FuzzPlan, restorer: &mut Restorer<'c>) -> Check {
        let target = self.trials.target;
        let options = self.trials.session.options;
        let started = self.trials.session.now();
        target.check_probe()?;
        let never_replies = target.reply_section().is_none();
        if !never_replies {
            self.trials.session.probe_request()?;
        }
        let mut seeds = target.seeds();
        seeds.retain(|seed| self.trials.allows(&Case::of("", [Part::Body(seed.clone())])));
        if seeds.is_empty() {
            return Err(error!(NothingToFuzz, "every frame for this device actuates it").into());
        }
        self.report.was_judged = !never_replies || self.trials.session.bench.has_observer();
        self.report.never_answered = match never_replies {
            true => self.report.was_judged && !self.trials.is_alive(Rigour::Full)?,
            false => matches!(self.trials.session.make_contact(), Err(CheckError::Fail { .. })),
        };
        if self.report.never_answered {
            return Ok(());
        } else if options.allow_actuation {
            let session = &mut self.trials.session;
            restorer.remember(session, session.link)?;
        }

        let mut rng = Rng::with_seed(plan.seed);
        let random = std::iter::repeat_with(|| generate::random(target, &seeds, &mut rng));
        for case in generate::boundaries(target, &seeds).into_iter().chain(random) {
            if !self.trials.allows(&case) || self.is_exhausted(case.family) {
                continue;
            }
            self.report.cases += 1;
            let is_last = Some(self.report.cases) == plan.cases
                || plan.duration.is_some_and(|limit| self.trials.session.now() - started >= limit);
            let is_judged = self.report.was_judged
                && (!never_replies || is_last || self.report.cases.is_multiple_of(OBSERVED_BATCH));
            let goes_on = self.try_case(case, is_judged);
            self.report.elapsed = self.trials.session.now() - started;
            (self.on_event)(FuzzEvent::Progress(&self.report));
            if !goes_on? || is_last {
                break;
            }
        }
        Ok(())
    }

    /// Gives whether the run can go on.
    fn try_case(&mut self, case: Case, is_judged: bool) -> Check<bool> {
        if self.history.len() == HISTORY_LEN {
            self.history.pop_front();
        }
        self.history.push_back(case.clone());
        if !is_judged {
            return self.trials.send(&case, Rigour::Quick).map(|_| true);
        }
        let Some(failure) = self.trials.run(std::slice::from_ref(&case), Rigour::Quick)? else {
            return Ok(true);
        };
        // The quick probe may have been too quick.
        if failure.kind == FindingKind::Hang && self.trials.is_alive(Rigour::Full)? {
            self.trials.is_hung = false;
            return Ok(true);
        }
        let is_alike = |&&(family, index): &&(&str, usize)| {
            !family.is_empty()
                && family == case.family
                && self.report.findings[index].kind == failure.kind
        };
        let replies = self.trials.target.reply_section().is_some();
        match self.families.iter().find(is_alike).filter(|_| replies) {
            Some(&(family, index)) => self.count_toward(index, family),
            None => self.investigate(case, failure)?,
        }
        if self.trials.is_hung {
            self.history.clear();
        }
        let mut note = self.trials.recover()?.err();
        if self.report.findings.len() >= MAX_FINDINGS {
            note = note.or(Some(format!("stopped at the limit of {MAX_FINDINGS} findings")));
        }
        Ok(note.map(|note| self.report.notes.push(note)).is_none())
    }

    fn investigate(&mut self, case: Case, failure: Failure) -> Check {
        let family = case.family;
        let is_hang = failure.kind == FindingKind::Hang;
        let history =
            if is_hang { self.history.iter().cloned().collect() } else { vec![case.clone()] };
        let mut best = Smallest { cases: history.clone(), failure };
        let mut is_confirmed = false;
        let mut confirm_and_shrink = || -> Check {
            for cases in [vec![case.clone()], history.clone()] {
                if !is_confirmed
                    && self.trials.recover()?.is_ok()
                    && let Some(again) = self.trials.run(&cases, Rigour::Full)?
                    && again.kind == best.failure.kind
                {
                    best = Smallest { cases, failure: again };
                    is_confirmed = true;
                }
            }
            if is_confirmed { best.shrink(&mut self.trials) } else { Ok(()) }
        };
        let finished = confirm_and_shrink();
        // A wrong reply that does not come again was a late one, or the line's doing.
        if is_confirmed || is_hang {
            self.keep(best, is_confirmed, family);
        }
        finished
    }

    fn keep(&mut self, best: Smallest, is_confirmed: bool, family: &'static str) {
        let Smallest { cases, failure } = best;
        let target = self.trials.target;
        let len: usize = cases.iter().map(|case| case.len(target)).sum();
        let fingerprint = match failure.kind {
            // What could not be shrunk further hangs by its length, whatever it holds.
            FindingKind::Hang if is_confirmed && len > LONG_INPUT => {
                format!("long {}", len.ilog2())
            }
            FindingKind::Hang => {
                let last = cases[cases.len() - 1].bytes(target);
                let reading = DecodedFrame::of(&target.protocol(), Direction::Host, &last);
                let broken: Vec<_> =
                    reading.errors.iter().filter_map(|error| error.split(':').next()).collect();
                format!("hang {is_confirmed} {} {broken:?} {}", reading.name, len.max(1).ilog2())
            }
            // What the device said, without the values.
            kind => {
                let said = failure.observed.split(['(', '=']).next().unwrap_or_default();
                format!("{} {said}", kind.name())
            }
        };
        if let Some(index) = self.fingerprints.iter().position(|other| *other == fingerprint) {
            return self.count_toward(index, family);
        }
        let filler = cases.iter().map(|case| case.bytes(target).len()).sum::<usize>() - len;
        let input = match filler {
            0 => format!("a {len}-byte input"),
            _ => format!("a {len}-byte input and its {filler}-byte filler"),
        };
        let when = match is_confirmed {
            true => format!("after {input}"),
            false => format!("(not confirmed: the last {} cases are kept)", cases.len()),
        };
        let finding = Finding {
            steps: self.steps(&cases, &failure, is_confirmed),
            observed: format!("{} {when}", failure.observed),
            kind: failure.kind,
            transcript: failure.transcript,
            is_confirmed,
            len,
            duplicates: 0,
        };
        (self.on_event)(FuzzEvent::Found(&finding));
        self.families.push((family, self.fingerprints.len()));
        self.fingerprints.push(fingerprint);
        self.report.findings.push(finding);
    }

    fn steps(&self, cases: &[Case], failure: &Failure, is_confirmed: bool) -> String {
        let target = self.trials.target;
        let (title, check) = match failure.kind {
            FindingKind::Hang => ("The device lives on", "drain"),
            FindingKind::Malformed => ("The reply is well formed", "drain"),
            FindingKind::AcceptsDamage => ("A damaged frame is not accepted", "refused"),
            FindingKind::AnswersOther => ("Another address is not answered", "silence"),
        };
        let (between, end) = match target.liveness_check(0) {
            None => ("drain\n", format!("{check}\nalive\n")),
            Some((frame, (key, value))) => {
                let send =
                    Case::of("", [Part::Raw(target.filler()), Part::Raw(frame)]).steps(target);
                ("", format!("{send}see \"{key}={value}\"\n"))
            }
        };
        let actuates = cases.iter().any(|case| may_actuate(target, &case.bytes(target)));
        let request = target.safe_state_request().filter(|_| actuates);
        let make_safe =
            request.map_or(String::new(), |it| format!("send hex {}\ndrain\n", hex(&it)));
        let sends = Vec::from_iter(cases.iter().map(|case| case.steps(target))).join(between);
        let doubt = match is_confirmed {
            true => "",
            false => "# Not confirmed: these are the last cases before it happened.\n",
        };
        let id = failure.kind.name();
        let wait = self.trials.session.quiet_time().as_millis();
        format!("{doubt}case {id}  {title}\nwait {wait}ms\n{sends}{end}{make_safe}")
    }

    fn count_toward(&mut self, index: usize, family: &'static str) {
        self.report.findings[index].duplicates += 1;
        if !family.is_empty()
            && self.families.iter().filter(|it| it.0 == family).count() < 2 * MAX_FAMILY_HANGS
        {
            self.families.push((family, index));
        }
    }

    fn is_exhausted(&self, family: &str) -> bool {
        let is_hang = |&&(other, index): &&(&str, usize)| {
            other == family && self.report.findings[index].kind == FindingKind::Hang
        };
        !family.is_empty() && self.families.iter().filter(is_hang).count() >= MAX_FAMILY_HANGS
    }
}
