//! Runs one plan on the device.

use std::collections::{BTreeSet, VecDeque};

use fastrand::Rng;

use super::investigate::investigate;
use super::plan::Generator;
use super::script::{Entry, Item};
use super::{Basis, Call, Command, Oracle, Plan, Role, Script, Sequenced};
use crate::message::hex;
use crate::scenario::steps;
use crate::session::{
    Check, CheckError, Evidence, ObserverKind, Session, fail, only_with, state_in_words,
};

/// How many of the latest calls are kept, to find what led to a difference.
const HISTORY_LEN: usize = 4096;
/// Glyphs where lines of two styles meet. An observer that compares by itself may have others.
const MIXED_JOINTS: [char; 8] = ['╥', '╞', '╡', '╨', '╤', '╟', '╢', '╧'];

/// The first way in which the device differed from a script.
#[derive(Clone, Debug)]
pub(super) struct Mismatch {
    pub basis: Basis,
    pub expected: String,
    pub observed: String,
    /// It was the observer who saw it, and these keys differ, if it tells.
    pub wrong_keys: Option<Vec<String>>,
}

pub(super) struct Runner<'r, 's> {
    pub session: &'r mut Session<'s>,
    pub device: &'r dyn Sequenced,
    pub commands: &'r [Command],
    /// Calibrated, and knowing nothing else.
    pub oracle: Box<dyn Oracle>,
    pub is_observed: bool,
    pub is_read_only: bool,
    requests: usize,
    looks: usize,
    unseen: BTreeSet<String>,
}

pub(super) fn case(
    session: &mut Session<'_>,
    device: &dyn Sequenced,
    plan: Plan,
    is_observed: bool,
) -> Check {
    let all = device.commands();
    let mut subjects = all.iter().filter(|it| plan.is_about(it));
    only_with(
        subjects.clone().any(|it| it.lacks.is_none()),
        subjects.next().and_then(|it| it.lacks).unwrap_or_default(),
    )?;
    if is_observed && plan != Plan::Screens && session.bench.observer_kind() == ObserverKind::Person
    {
        return Err(CheckError::Unverified(
            "it checks the device's state hundreds of times, so the observer must be a program"
                .into(),
        ));
    } else if !is_observed {
        session.probe_request()?;
    }
    let commands = plan.select(all);
    let mut oracle = device.oracle(session.options);
    oracle.calibrate(session, &commands, is_observed)?;
    let is_read_only = plan.is_read_only();
    let mut runner = Runner {
        session,
        device,
        commands: &commands,
        oracle,
        is_observed,
        is_read_only,
        requests: 0,
        looks: 0,
        unseen: BTreeSet::new(),
    };
    let outcome = runner.run(plan);
    let rested = runner.rest();
    outcome.and(rested)
}

impl Runner<'_, '_> {
    fn run(&mut self, plan: Plan) -> Check {
        let (seed, mut history) = (self.session.options.seed, VecDeque::new());
        if let Some(mismatch) = self.play(plan, &mut history)? {
            let found = investigate(self, history.into(), mismatch);
            let Mismatch { basis, expected, observed, .. } = found.mismatch;
            let (section, statement) = (basis.section.into(), basis.statement.into());
            self.session.evidence = Evidence {
                broken: Some((section, statement)),
                scenario: Some(found.scenario),
                extent: None,
            };
            return fail(expected, format_args!("{observed} ({}; seed {seed})", found.recurrence));
        }
        if let Some(kind) = self.unseen.first() {
            return Err(CheckError::Unverified(format!(
                "all else was right, but the observer gives no {kind}"
            )));
        } else if self.is_observed && self.looks == 0 {
            return Err(CheckError::Unverified(
                "there was nothing in it that the observer could check".into(),
            ));
        }
        let looks =
            if self.is_observed { format!(" and {} looks", self.looks) } else { String::new() };
        self.session.evidence.extent =
            Some(format!("{} requests{looks}, seed {seed}", self.requests));
        Ok(())
    }

    fn play(&mut self, plan: Plan, history: &mut VecDeque<Call>) -> Check<Option<Mismatch>> {
        let mut generator = Generator {
            commands: self.commands,
            // Each plan has its own values, whichever others are run.
            rng: Rng::with_seed(
                self.session.case.bytes().fold(self.session.options.seed, |seed, it| {
                    seed.wrapping_mul(31) ^ u64::from(it)
                }),
            ),
            shows_effects: self.is_observed
                || self.device.reports_its_state() && !self.is_read_only,
            is_observed: self.is_observed,
        };
        let deadline = self.session.now() + plan.time(self.is_observed);
        let (mut oracle, mut script) = self.start();
        for round in 0_usize.. {
            let calls = match round.checked_sub(1) {
                None => generator.essential(plan),
                Some(round) => generator.optional(plan, round),
            };
            let is_last = calls.is_empty();
            for call in calls {
                if round > 0 && self.session.now() >= deadline {
                    return Ok(None);
                }
                script.follow(&mut *oracle, &call);
                if call.role != Role::Prepare {
                    script.look(&mut *oracle);
                }
                history.drain(..(history.len() + 1).saturating_sub(HISTORY_LEN));
                history.push_back(call);
                if let Some(mismatch) = self.execute(&std::mem::take(&mut script.entries))? {
                    return Ok(Some(mismatch));
                }
            }
            if is_last {
                break;
            }
        }
        Ok(None)
    }

    /// An oracle, and a script that brings the device to what it knows.
    pub fn start(&self) -> (Box<dyn Oracle>, Script) {
        let (mut oracle, mut script) = (self.oracle.clone(), Script::new(self.is_observed));
        if !self.is_read_only {
            oracle.rest(&mut script);
        }
        (oracle, script)
    }

    /// Leaves the device harmless, even after an interruption.
    fn rest(&mut self) -> Check {
        let (_, script) = self.start();
        let entries = script.entries.into_iter().filter(|it| !matches!(it.item, Item::See(..)));
        self.undo(&Vec::from_iter(entries));
        self.session.check_interrupt()
    }

    /// Runs the entries up to the first mismatch, and then those that undo them.
    pub fn execute(&mut self, entries: &[Entry]) -> Check<Option<Mismatch>> {
        for (index, entry) in entries.iter().enumerate() {
            let outcome = self.execute_one(entry);
            if !matches!(outcome, Ok(None)) {
                let undoing = entries[index..]
                    .iter()
                    .skip_while(|it| !it.is_undo)
                    .take_while(|it| it.is_undo);
                self.undo(&Vec::from_iter(undoing.cloned()));
                return outcome;
            }
        }
        Ok(None)
    }

    /// What comes of these is not judged, and their traffic is no part of the evidence.
    fn undo(&mut self, entries: &[Entry]) {
        let transcript = self.session.transcript.clone();
        let strays = self.session.strays.len();
        self.session.is_cleaning_up = true;
        for entry in entries {
            // A device that has stopped answering is not waited for again and again.
            if !matches!(self.execute_one(entry), Ok(None)) && !entry.is_undo {
                break;
            }
        }
        self.session.is_cleaning_up = false;
        self.session.strays.truncate(strays);
        self.session.transcript = transcript;
    }

    fn execute_one(&mut self, Entry { item, basis, .. }: &Entry) -> Check<Option<Mismatch>> {
        let (text, request) = match item {
            Item::See(state, caption) => return self.look(state, *caption, *basis),
            Item::Line(line) => (line.clone(), None),
            Item::Request(it) => {
                (format!("send hex {}\n{}", hex(&it.bytes), it.outcome), Some(&it.bytes))
            }
        };
        self.requests += usize::from(request.is_some());
        let s = &mut *self.session;
        let known = s.strays.len();
        let mismatch = |expected, observed| {
            Some(Mismatch { basis: *basis, expected, observed, wrong_keys: None })
        };
        for step in steps(self.device, &text)? {
            if let Some(difference) = step.run(s, &[])?.into_iter().next() {
                let is_field = !["reply", "message", "device"].contains(&difference.field.as_str());
                let field = if is_field { format!("{} ", difference.field) } else { String::new() };
                let expected = difference.expected.replace(" findings=none", "");
                let after = request.map(|it| format!(" after {}", s.quote(it))).unwrap_or_default();
                return Ok(mismatch(format!("{field}{expected}{after}"), difference.observed));
            }
        }
        let stray = s.strays[known.min(s.strays.len())..].iter().find(|it| it.heard.is_valid());
        Ok(stray.and_then(|it| {
            mismatch("only the replies that were requested".into(), s.read(&it.heard).to_string())
        }))
    }

    fn look(
        &mut self,
        state: &[(String, String)],
        caption: Option<&str>,
        basis: Basis,
    ) -> Check<Option<Mismatch>> {
        let kind = self.session.bench.observer_kind();
        let state = state.iter().map(|(key, value)| (key.as_str(), value.as_str()));
        let state: Vec<_> = state
            .filter(|(_, value)| kind == ObserverKind::State || !value.contains(MIXED_JOINTS))
            .collect();
        let statement = caption.map_or_else(|| state_in_words(&state), String::from);
        let sight = self.session.look(&statement, &state)?;
        self.looks += usize::from(sight.is_judged);
        // An observer that says yes or no is not asked about what may be one of several things.
        self.unseen.extend(sight.unseen.into_iter().filter(|_| kind == ObserverKind::State));
        let is_shown = |(key, value): &&(&str, &str)| match sight.wrong_keys.is_empty() {
            true => !value.is_empty(),
            false => sight.wrong_keys.iter().any(|it| it == key),
        };
        Ok(sight.mismatch.map(|observed| {
            let wrong: Vec<_> = state.iter().filter(is_shown).copied().collect();
            let expected =
                if kind == ObserverKind::Person { statement } else { state_in_words(&wrong) };
            Mismatch { basis, expected, observed, wrong_keys: Some(sight.wrong_keys.clone()) }
        }))
    }
}
