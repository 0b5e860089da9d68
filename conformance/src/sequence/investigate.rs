//! Shrinks a difference to a short scenario, and confirms that.

use std::collections::VecDeque;
use std::time::Duration;

use super::Call;
use super::run::{Mismatch, Runner};
use super::script::{Entry, Item, Script};
use crate::session::{Answer, Check, CheckError, ObserverKind, SETTLE_TIME, Transfer};
use crate::time::millis;

/// For finding a short sequence. Confirming it comes on top.
const BUDGET: Duration = Duration::from_secs(8);
/// A cause is looked for in this many calls first, and they are what is shown if none is found.
const RECENT: usize = 8;
/// A fault that shows one time in twenty escapes these less than once in a hundred.
const REPEATS: usize = 100;
/// A device is given this long to start again.
const BOOT_TIME: Duration = Duration::from_secs(15);

pub(super) struct Found {
    pub mismatch: Mismatch,
    /// One case of a scenario.
    pub scenario: String,
    /// Whether and how it came again, in words.
    pub recurrence: String,
}

/// Some calls, the last of which may be made many times over.
#[derive(Clone)]
struct Candidate {
    calls: Vec<Call>,
    repeats: usize,
}

struct Investigation<'i, 'r, 's> {
    runner: &'i mut Runner<'r, 's>,
    deadline: Duration,
    can_cycle_power: bool,
    /// What was last seen to go wrong, with its traffic.
    mismatch: Mismatch,
    transcript: VecDeque<Transfer>,
}

/// Whatever goes wrong meanwhile, the first mismatch stands.
pub(super) fn investigate(
    runner: &mut Runner<'_, '_>,
    history: Vec<Call>,
    mismatch: Mismatch,
) -> Found {
    let s = &mut *runner.session;
    let has_person = s.bench.has_observer() && s.bench.observer_kind() == ObserverKind::Person;
    let (strays, is_for_a_person) = (s.strays.len(), has_person && runner.is_observed);
    let mut it = Investigation {
        deadline: s.now() + BUDGET,
        can_cycle_power: s.bench.has_observer() && !has_person && !runner.is_read_only,
        transcript: s.transcript.clone(),
        mismatch,
        runner,
    };
    let first = (it.mismatch.clone(), it.transcript.clone());
    let confirmed = if is_for_a_person { None } else { it.search(&history).unwrap_or(None) };
    let recurrence = match (&confirmed, it.can_cycle_power) {
        (None, _) if is_for_a_person => "the operator was not asked again",
        (None, _) => "the scenario did not reproduce it",
        (Some(Candidate { repeats: 2.., .. }), _) => {
            "it is intermittent, and was reproduced by repeating the scenario's steps"
        }
        (Some(_), true) => "confirmed by the scenario, after a power cycle",
        (Some(_), false) => "confirmed by the scenario, with no power cycle before it",
    };
    if confirmed.is_none() {
        (it.mismatch, it.transcript) = first;
    }
    let scenario = it.scenario(&confirmed.unwrap_or_else(|| tail(&history, RECENT)));
    // The cases that follow must not inherit the fault.
    let _ = it.start_afresh();
    it.runner.session.strays.truncate(strays);
    it.runner.session.transcript = it.transcript;
    Found { mismatch: it.mismatch, scenario, recurrence: recurrence.into() }
}

fn tail(history: &[Call], len: usize) -> Candidate {
    Candidate { calls: history[history.len().saturating_sub(len)..].into(), repeats: 1 }
}

impl Investigation<'_, '_, '_> {
    fn search(&mut self, history: &[Call]) -> Check<Option<Candidate>> {
        let lengths =
            (0..).map(|power| 2 << power).take_while(|len| len / 2 < history.len().max(2));
        let (near, far): (Vec<usize>, Vec<usize>) = lengths.partition(|&len| len <= RECENT);
        for len in near {
            if let Some(found) = self.shrink_and_confirm(tail(history, len))? {
                return Ok(Some(found));
            }
        }
        let repeated = Candidate { repeats: REPEATS, ..tail(history, 3) };
        if self.fails(&repeated, SETTLE_TIME)? {
            return Ok(Some(repeated));
        }
        self.deadline = self.runner.session.now() + BUDGET;
        for len in far {
            if self.has_time()
                && let Some(found) = self.shrink_and_confirm(tail(history, len))?
            {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    fn has_time(&self) -> bool {
        self.runner.session.now() < self.deadline
    }

    fn shrink_and_confirm(&mut self, mut best: Candidate) -> Check<Option<Candidate>> {
        if !self.fails_quickly(&best)? {
            return Ok(None);
        }
        let mut run = best.calls.len() / 2;
        while run > 0 {
            let mut start = 0;
            while start + run <= best.calls.len() && best.calls.len() > run && self.has_time() {
                let mut smaller = best.clone();
                smaller.calls.drain(start..start + run);
                if self.fails_quickly(&smaller)? { best = smaller } else { start += run }
            }
            run /= 2;
        }
        for index in (0..best.calls.len()).rev() {
            let commands = self.runner.commands;
            for parameter in commands
                .iter()
                .filter(|it| it.name == best.calls[index].name)
                .flat_map(|it| &it.parameters)
                .collect::<Vec<_>>()
            {
                let mut plainer = best.clone();
                plainer.calls[index] =
                    best.calls[index].clone().with(parameter.name, *parameter.range.start());
                if plainer.calls != best.calls && self.has_time() && self.fails_quickly(&plainer)? {
                    best = plainer;
                }
            }
        }
        // A fault that comes now and then may have come by chance once, but hardly twice more.
        let is_confirmed = self.fails(&best, SETTLE_TIME)? && self.fails_quickly(&best)?;
        Ok(is_confirmed.then_some(best))
    }

    fn fails_quickly(&mut self, candidate: &Candidate) -> Check<bool> {
        self.fails(candidate, millis(200))
    }

    fn fails(&mut self, candidate: &Candidate, settle_time: Duration) -> Check<bool> {
        self.start_afresh()?;
        self.runner.session.transcript.clear();
        self.runner.session.settle_time = settle_time;
        let [opening, repeated] = self.entries(candidate);
        let mut outcome = self.runner.execute(&opening);
        for _ in 1..candidate.repeats {
            if matches!(outcome, Ok(None)) {
                outcome = self.runner.execute(&repeated);
            }
        }
        self.runner.session.settle_time = SETTLE_TIME;
        let Some(mismatch) = outcome? else { return Ok(false) };
        self.mismatch = mismatch;
        self.transcript = self.runner.session.transcript.clone();
        Ok(true)
    }

    /// Cycles the power if it can, since a state that has leaked would outlast the trial that leaked it.
    fn start_afresh(&mut self) -> Check {
        let s = &mut *self.runner.session;
        s.drain()?;
        s.reports.clear();
        if self.can_cycle_power {
            self.can_cycle_power =
                s.ask("Switch the device off and on", Some("power-cycle"), &[])? == Answer::Yes;
        }
        let deadline = s.now() + if self.can_cycle_power { BOOT_TIME } else { Duration::ZERO };
        while s.probe_request().is_ok() && !s.answers_again()? {
            if s.now() >= deadline {
                return Err(CheckError::Unverified("the device no longer answers".into()));
            }
        }
        Ok(())
    }

    /// The entries for the first time through, and for each time after that.
    fn entries(&self, candidate: &Candidate) -> [Vec<Entry>; 2] {
        let (mut oracle, mut script) = self.runner.start();
        [(); 2].map(|()| {
            candidate.calls.iter().for_each(|call| script.follow(&mut *oracle, call));
            script.look(&mut *oracle);
            std::mem::take(&mut script.entries)
        })
    }

    fn scenario(&self, candidate: &Candidate) -> String {
        let lines = |entries: Vec<Entry>| {
            String::from_iter(entries.into_iter().filter_map(|it| self.line(it.item)))
        };
        let [opening, repeated] = self.entries(candidate).map(lines);
        let repeated = match candidate.repeats {
            1 => String::new(),
            repeats => format!("repeat {}\n{repeated}end\n", repeats - 1),
        };
        // A replay leaves the device as its last step does.
        let (_, Script { entries: mut resting, .. }) = self.runner.start();
        resting.retain(|it| {
            !matches!(it.item, Item::See(..))
                && self.runner.device.safe_state_request().is_some()
                    | self.runner.device.reports_its_state()
        });
        let id = self.runner.session.case.rsplit('.').next().unwrap_or_default();
        format!(
            "case {id}  {}\n{opening}{repeated}{}",
            self.mismatch.basis.statement,
            lines(resting)
        )
    }

    /// Of all that is to be seen, only what differs is written.
    fn line(&self, mut item: Item) -> Option<String> {
        if let Item::See(state, _) = &mut item {
            let wrong_keys = self.mismatch.wrong_keys.as_ref()?;
            state.retain(|(key, _)| wrong_keys.is_empty() || wrong_keys.contains(key));
            state.first()?;
        }
        Some(item.lines(self.runner.device))
    }
}
