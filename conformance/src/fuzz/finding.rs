//! From a failure and all that led up to it, to a short scenario that is known to replay.

use linetap_parsers::Direction;

use super::case::{Case, Part, steps_of};
use super::trial::{Failure, Rigour, Trials};
use super::{Finding, FindingKind, FuzzTarget};
use crate::message::{DecodedFrame, hex};
use crate::session::{Check, may_actuate};

/// How many of the last cases are tried, in turn, before the whole history is.
const TAILS: [usize; 4] = [1, 4, 16, 64];
const LONGER_TAILS: [usize; 3] = [320, 1024, 4096];
const LONG_INPUT: usize = 32;

/// The best account so far of how a failure comes about.
pub(super) struct Reproduction {
    pub cases: Vec<Case>,
    pub failure: Failure,
    /// These cases have caused it again.
    pub came_again: bool,
    /// Their scenario has, on a device that was just reset.
    pub is_confirmed: bool,
}

/// The latest case of each valid command, in their order. They set most of a device's state.
fn latest_commands(history: &[Case]) -> Vec<Case> {
    let mut latest = Vec::<Case>::new();
    for case in history.iter().rev().filter(|case| case.is_valid && case.family != "probe") {
        if latest.iter().all(|other| other.family != case.family) {
            latest.insert(0, case.clone());
        }
    }
    latest
}

impl Reproduction {
    pub fn of(history: Vec<Case>, failure: Failure) -> Self {
        Self { cases: history, failure, came_again: false, is_confirmed: false }
    }

    /// Whatever stops it, `self` holds the best that is known.
    pub fn investigate(&mut self, trials: &mut Trials<'_>) -> Check {
        let history = self.cases.clone();
        let tail = |len: usize| history[history.len().saturating_sub(len)..].to_vec();
        let with_state = |len: usize| {
            [latest_commands(&history[..history.len().saturating_sub(len)]), tail(len)].concat()
        };
        if trials.reset()?.is_err() {
            // The state that it needs is still there, so a trial cannot tell which commands set that.
            if !trials.is_hung && self.comes_again(tail(1), trials)? {
                self.shrink(trials)?;
                self.cases =
                    [latest_commands(&history[..history.len() - 1]), self.cases.clone()].concat();
            }
            return Ok(());
        }
        let mut candidates = [
            TAILS.map(tail).to_vec(),
            vec![with_state(TAILS[2])],
            LONGER_TAILS.map(tail).to_vec(),
            vec![history.clone()],
        ]
        .concat();
        candidates.dedup();
        for cases in candidates {
            if self.comes_again(cases.clone(), trials)? {
                self.shrink(trials)?;
                // Shrinking goes by quick trials, and may have gone too far.
                for cases in [self.cases.clone(), cases] {
                    self.cases = cases;
                    self.is_confirmed = trials.replays(&self.steps(trials.subject.target))?;
                    if self.is_confirmed {
                        break;
                    }
                }
                break;
            }
        }
        Ok(())
    }

    /// Takes these cases for its own if they cause the same kind of failure.
    pub fn comes_again(&mut self, cases: Vec<Case>, trials: &mut Trials<'_>) -> Check<bool> {
        if cases.is_empty() || !trials.allows(&cases) || trials.reset()?.is_err() && trials.is_hung
        {
            return Ok(false);
        }
        let Some(failure) = trials.run(&cases, self.failure.kind, Rigour::Steady)? else {
            return Ok(false);
        };
        *self = Self { cases, failure, came_again: true, is_confirmed: false };
        Ok(true)
    }

    /// One case of a scenario. Its first line is its title, and its second shows that the device works.
    fn steps(&self, target: &dyn FuzzTarget) -> String {
        let (title, check) = match self.failure.kind {
            FindingKind::Hang => ("The device still answers", ""),
            FindingKind::Malformed => ("The reply is well formed", "drain\n"),
            FindingKind::AcceptsDamage => ("A damaged frame is not accepted", "refused\n"),
            FindingKind::AnswersOther => ("Another address is not answered", "silence\n"),
        };
        let body = match self.cases.split_last() {
            Some((last, earlier)) if self.failure.kind != FindingKind::Hang => {
                let settle = if earlier.is_empty() { "" } else { "drain\n" };
                format!("{}{settle}{}{check}", steps_of(earlier, target), last.sends(target))
            }
            _ => steps_of(&self.cases, target),
        };
        let is_alive = |round| match target.liveness_check(round) {
            None => "alive\n".into(),
            Some((frame, (key, value))) => format!(
                "send hex {}\nsee \"{key}={value}\"\n",
                hex(&[target.filler(), frame].concat())
            ),
        };
        let actuates = self.cases.iter().any(|case| may_actuate(target, &case.bytes(target)));
        let make_safe = target
            .safe_state_request()
            .filter(|_| actuates)
            .map(|it| format!("send hex {}\ndrain\n", hex(&it)));
        let id = self.failure.kind.name();
        format!(
            "case {id}  {title}\n{}{body}{}{}",
            is_alive(1),
            is_alive(0),
            make_safe.unwrap_or_default()
        )
    }

    pub fn into_finding(self, target: &dyn FuzzTarget) -> Finding {
        let len: usize = self.cases.iter().map(|case| case.len(target)).sum();
        let filler = self.cases.iter().map(|case| case.bytes(target).len()).sum::<usize>() - len;
        let writes: usize = self.cases.iter().map(|case| case.requests().count().max(1)).sum();
        let input = match (writes, filler) {
            (1, 0) => format!("a {len}-byte input"),
            (1, _) => format!("a {len}-byte input and its {filler}-byte filler"),
            _ => format!("{writes} inputs of {len} bytes in all"),
        };
        let (remark, comment) = match self.is_confirmed {
            true => ("", ""),
            false => (
                " (not confirmed)",
                "# Not confirmed: this file has not been shown to reproduce the finding on a freshly reset device.\n",
            ),
        };
        Finding {
            steps: format!("{comment}{}", self.steps(target)),
            observed: format!("{} after {input}{remark}", self.failure.observed),
            kind: self.failure.kind,
            transcript: self.failure.transcript,
            is_confirmed: self.is_confirmed,
            len,
            duplicates: 0,
        }
    }
}

/// A summary that is the same for findings of one defect.
pub(super) fn fingerprint(found: &Reproduction, target: &dyn FuzzTarget) -> String {
    let Reproduction { cases, failure, is_confirmed, .. } = found;
    let len: usize = cases.iter().map(|case| case.len(target)).sum();
    let is_one_frame =
        matches!(&cases[..], [only] if !matches!(only.parts[..], [Part::Request(..), _, ..]));
    match failure.kind {
        // What could not be shrunk further hangs by its length, whatever it holds.
        FindingKind::Hang
            if *is_confirmed && (len > LONG_INPUT && is_one_frame || cases.len() > LONG_INPUT) =>
        {
            format!("long {}", len.ilog2())
        }
        FindingKind::Hang => {
            let last = cases.last().map(|case| case.bytes(target)).unwrap_or_default();
            let reading = DecodedFrame::of(&target.protocol(), Direction::Host, &last);
            let broken: Vec<_> =
                reading.errors.iter().filter_map(|error| error.split(':').next()).collect();
            let size = if is_one_frame { len.max(1).ilog2() } else { 0 };
            format!("hang {is_confirmed} {} {broken:?} {size}", reading.name)
        }
        // What the device said, without the values.
        kind => format!(
            "{} {}",
            kind.name(),
            failure.observed.split(['(', '=']).next().unwrap_or_default()
        ),
    }
}
