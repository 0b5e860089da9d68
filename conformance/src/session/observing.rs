//! What a session asks of its observer.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::sight::{ANY, Format};
use super::{Answer, Check, CheckError, ObserverKind, Question, Session, fail};
use crate::time::millis;

/// A display may take this long to show a change, so a mismatch counts only once it has lasted so long.
pub(crate) const SETTLE_TIME: Duration = Duration::from_secs(1);
/// How long a number that is still changing, such as a motor's position, is watched.
const MAX_MOVING_TIME: Duration = Duration::from_secs(120);
const LOOK_AGAIN_AFTER: Duration = millis(50);

/// What came of a look at the device.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Sight {
    /// What was seen instead, if it was not as expected.
    pub mismatch: Option<String>,
    /// The keys that differ, where the observer tells.
    pub wrong_keys: Vec<String>,
    /// The kinds of key that the observer gave no value for, such as `style`.
    pub unseen: BTreeSet<String>,
    /// Some key could be compared.
    pub is_judged: bool,
}

/// `row.07` and `row.08` are of one kind. A device may lack some of those, such as a sign's channels.
fn kind_of(key: &str) -> &str {
    key.trim_end_matches(|it: char| it.is_ascii_digit() || it == '.')
}

/// A key that is expected twice may have either value.
fn choices<'e>(expected: &[(&'e str, &'e str)]) -> BTreeMap<&'e str, Vec<&'e str>> {
    let mut choices = BTreeMap::<_, Vec<_>>::new();
    expected.iter().for_each(|&(key, value)| choices.entry(key).or_default().push(value));
    choices
}

/// `row.00 is "abc", lcd is "on"`
pub(crate) fn state_in_words(expected: &[(&str, &str)]) -> String {
    let words = choices(expected).into_iter().map(|(key, values)| {
        format!(
            "{key} is {}",
            Vec::from_iter(values.iter().map(|it| format!("{it:?}"))).join(" or ")
        )
    });
    Vec::from_iter(words).join(", ")
}

impl Session<'_> {
    /// Has the observer do something to the device.
    pub fn act(&mut self, text: &str, stimulus: &str) -> Check {
        self.act_mid_exchange(text, stimulus)?;
        self.pause(Duration::ZERO)
    }

    pub fn power_cycle(&mut self) -> Check {
        self.act("Switch the device off and on, and wait until it has started", "power-cycle")
    }

    /// Like `act`, but a reply that comes meanwhile is left to be read.
    pub fn act_mid_exchange(&mut self, text: &str, stimulus: &str) -> Check {
        if let Answer::No(why) | Answer::Unknown(why) = self.ask(text, Some(stimulus), &[])? {
            return Err(CheckError::Unverified(format!("not done: {text} ({why})")));
        }
        let known = self.strays.len();
        self.hold(self.quiet_time())?;
        if stimulus == "power-cycle" {
            // A transmitter may glitch as its power goes.
            self.pause(Duration::ZERO)?;
            let new = self.strays.split_off(known);
            self.strays.extend(new.into_iter().filter(|stray| stray.heard.is_valid()));
        }
        Ok(())
    }

    /// Has the observer confirm `statement`, which is `expected` in the terms of a model's state.
    pub fn see(&mut self, statement: &str, expected: &[(&str, &str)]) -> Check {
        let sight = self.look(statement, expected)?;
        match (sight.mismatch, sight.unseen.first()) {
            (Some(seen), _) => fail(statement, seen),
            (None, Some(kind)) => {
                Err(not_seen(statement, &format!("the observer gives no {kind}")))
            }
            (None, None) => Ok(()),
        }
    }

    /// Looks until the device is as expected, or has settled as something else.
    pub fn look(&mut self, statement: &str, expected: &[(&str, &str)]) -> Check<Sight> {
        if !self.was_answered() {
            // The device may still be receiving.
            self.hold(millis(20))?;
        }
        let kind = self.bench.observer_kind();
        let earlier = self.last_seen.clone();
        let started = self.now();
        let (mut last, mut last_changed) = (Sight::default(), started);
        // Only a look of just now can show that a number is at rest.
        self.last_seen.clear();
        loop {
            let sight = match kind {
                ObserverKind::State => self.compare_state(statement, expected, &earlier)?,
                _ => self.ask_whether(statement, expected)?,
            };
            let is_number = |key: &String| self.link.state_format(key) == Format::Number;
            if sight != last && sight.wrong_keys.iter().any(is_number) {
                last_changed = self.now();
            }
            let has_settled = self.now() >= last_changed + self.settle_time;
            if sight.mismatch.is_none() || kind == ObserverKind::Person || has_settled {
                return Ok(sight);
            } else if self.now() > started + MAX_MOVING_TIME {
                return Err(not_seen(statement, "it was still changing after two minutes"));
            }
            last = sight;
            self.hold(LOOK_AGAIN_AFTER)?;
        }
    }

    pub fn ask(
        &mut self,
        text: &str,
        stimulus: Option<&str>,
        expected: &[(&str, &str)],
    ) -> Check<Answer> {
        let answer = self.bench.ask(&self.question(text, stimulus, expected));
        self.check_interrupt().map(|()| answer)
    }

    fn question(&self, text: &str, stimulus: Option<&str>, expected: &[(&str, &str)]) -> Question {
        Question {
            case: self.case.clone(),
            text: text.into(),
            stimulus: stimulus.map(String::from),
            expected: expected.iter().map(|&(key, value)| (key.into(), value.into())).collect(),
        }
    }

    fn compare_state(
        &mut self,
        statement: &str,
        expected: &[(&str, &str)],
        earlier: &BTreeMap<String, String>,
    ) -> Check<Sight> {
        // It is told the keys and not their values, so it cannot be led by those.
        let keys = Vec::from_iter(choices(expected).into_keys().map(|key| (key, "")));
        let state = self.bench.look(&self.question("Tell what the device shows", None, &keys));
        self.check_interrupt()?;
        let state = state.map_err(|why| not_seen(statement, &why))?;
        let mut sight = Sight::default();
        let (mut wrong, mut seen_kinds) = (Vec::new(), BTreeSet::new());
        for (key, values) in choices(expected) {
            let Some(seen) = state.get(key) else {
                sight.unseen.insert(kind_of(key).into());
                continue;
            };
            seen_kinds.insert(kind_of(key));
            let (format, earlier) =
                (self.link.state_format(key), earlier.get(key).map(String::as_str));
            let verdicts = values.iter().filter_map(|value| format.agrees(value, seen, earlier));
            let is_moving = format == Format::Number && self.last_seen.get(key) != Some(seen);
            // A number with several right values may only be passing one, so it must be at rest.
            let is_open = values.len() > 1 || values[0].chars().eq([ANY]);
            let agrees = if is_moving && is_open { Some(false) } else { verdicts.max() };
            sight.is_judged |= agrees.is_some();
            if agrees == Some(false) {
                let before =
                    earlier.filter(|_| format == Format::Number && !format.is_exact(values[0]));
                wrong.push(format!(
                    "{key} is {seen:?}{}",
                    before.map(|it| format!(" after {it:?}")).unwrap_or_default()
                ));
                sight.wrong_keys.push(key.into());
            }
        }
        sight.unseen.retain(|kind| !seen_kinds.contains(kind.as_str()));
        sight.mismatch = (!wrong.is_empty()).then(|| wrong.join(", "));
        self.last_seen = state;
        Ok(sight)
    }

    /// An observer that answers yes or no compares by itself, so it is asked only about exact values.
    fn ask_whether(&mut self, statement: &str, expected: &[(&str, &str)]) -> Check<Sight> {
        let mut sight = Sight::default();
        let mut exact = Vec::new();
        for (key, values) in choices(expected) {
            match values[..] {
                [value] if self.link.state_format(key).is_exact(value) => exact.push((key, value)),
                _ => _ = sight.unseen.insert(kind_of(key).into()),
            }
        }
        sight.unseen.retain(|kind| exact.iter().all(|(key, _)| kind_of(key) != kind));
        sight.is_judged = !exact.is_empty();
        if sight.is_judged {
            match self.ask(statement, None, &exact)? {
                Answer::Yes => {}
                Answer::No(seen) => sight.mismatch = Some(seen),
                Answer::Unknown(why) => return Err(not_seen(statement, &why)),
            }
        }
        Ok(sight)
    }
}

fn not_seen(statement: &str, why: &str) -> CheckError {
    CheckError::Unverified(format!(
        "not seen: {} ({why})",
        statement.lines().next().unwrap_or_default()
    ))
}
