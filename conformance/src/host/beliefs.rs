//! The cases on what a driver makes of a reply, which only an observer can tell.
//!
//! The fault stays on while the observer is asked, so it does not matter when it looks.

use std::time::Duration;

use super::HostFacts;
use super::bench::Observation;
use super::habit::Habit;
use super::ordeal::Subject;
use super::stage::{Halt, Stage};
use super::upsets::{BYTE_BY_BYTE, LATE};
use crate::emulator::{Amount, LineFault, Place, Spot};
use crate::session::{Answer, Check, CheckError, Link, ObserverKind, Question, fail};
use crate::suite::Level;
use crate::time::millis;

/// The key that says what the driver made of its latest request: `ok` or `error`.
const OUTCOME: &str = "outcome";
const LOOK_EVERY: Duration = millis(200);
/// A command's own limit is a minute, and a person's ten.
const OBSERVER_PATIENCE: Duration = Duration::from_secs(660);
/// So many requests meet the fault before the observer is first asked.
const SETTLING_REQUESTS: u64 = 3;

#[derive(Clone, Copy)]
enum Condition {
    Healthy,
    /// Every reply has this fault.
    Always(LineFault),
    /// One reply has had each of these.
    Past(&'static [LineFault]),
    /// A stimulus, and the one that undoes it.
    State(&'static str, &'static str),
}

pub(super) struct Belief {
    pub id: &'static str,
    pub level: Level,
    pub requirement: &'static str,
    condition: Condition,
    expected: (&'static str, &'static str),
}

pub(super) fn beliefs(facts: &HostFacts) -> Vec<Belief> {
    use Condition::{Always, Healthy, Past, State};
    use Level::{Must, Should};
    const MISHAPS: &[LineFault] =
        &[LineFault::Cut(Place::Last), LineFault::Noise(&[0xFF, 0x7E]), LineFault::Double, LATE];
    let (ok, error) = ((OUTCOME, "ok"), (OUTCOME, "error"));
    let belief = |id, level, requirement, condition, expected| Belief {
        id,
        level,
        requirement,
        condition,
        expected,
    };
    let mut all = vec![
        belief("observed.takes-replies", Must, "The driver accepts good replies", Healthy, ok),
        belief(
            "observed.takes-pieces",
            Must,
            "The driver accepts a reply that comes in pieces",
            Always(BYTE_BY_BYTE),
            ok,
        ),
        belief(
            "observed.rejects-damage",
            Must,
            "The driver does not accept a damaged reply as valid",
            Always(LineFault::Damage(Spot::Checksum)),
            error,
        ),
        belief(
            "observed.notices-refusal",
            Must,
            "The driver does not treat a refusal as success",
            Always(LineFault::Refuse),
            error,
        ),
        belief(
            "observed.notices-silence",
            Should,
            "The driver notices that no reply has come",
            Always(LineFault::Drop),
            error,
        ),
        belief(
            "observed.recovers",
            Must,
            "After truncated, noisy, duplicated and late replies, the driver accepts good replies again",
            Past(MISHAPS),
            ok,
        ),
    ];
    all.retain(|it| facts.shows_damage || !matches!(it.condition, Always(LineFault::Damage(_))));
    all.extend(facts.shown.map(|shown| {
        let requirement = "The driver reads the device's state correctly";
        belief(
            "observed.reads-state",
            Must,
            requirement,
            State(shown.stimulus, shown.undo),
            (shown.key, shown.value),
        )
    }));
    all
}

/// Why a look did not show what was expected.
enum Doubt {
    Halt(Halt),
    Differs(String),
    Unknown(String),
}

impl From<Halt> for Doubt {
    fn from(halt: Halt) -> Self {
        Self::Halt(halt)
    }
}

impl Belief {
    pub fn check(
        &self,
        case: &str,
        subject: &mut Subject,
        stage: &mut Stage<'_>,
        link: &dyn Link,
    ) -> Check<String> {
        let unverified = |why: &str| Err(CheckError::Unverified(why.into()));
        let Some(kind) = stage.bench.observer() else {
            return unverified(
                "it cannot be seen in the serial traffic, and no one was observing the driver",
            );
        };
        if subject.habit != Habit::Steady || stage.answered.is_empty() {
            return unverified("the driver does not keep sending requests that get a reply");
        }
        subject.revive(stage)?;
        let look = Look {
            case,
            requirement: self.requirement,
            link,
            is_person: kind == ObserverKind::Person,
        };
        // A driver that always reports an error would pass some of these cases, and be blamed in the rest.
        let healthy = match (self.expected, self.condition) {
            ((OUTCOME, _), Condition::Always(_) | Condition::Past(_)) if !look.is_person => {
                look.until_seen(stage, (OUTCOME, "ok"))
            }
            _ => Ok(()),
        };
        if let Err(Doubt::Differs(seen)) = healthy {
            return unverified(&format!("even on a healthy line, {seen}"));
        }
        let seen = healthy
            .and_then(|()| Ok(self.bring_about(stage)?))
            .and_then(|()| look.until_seen(stage, self.expected));
        stage.mend_line()?;
        if let Condition::State(_, undo) = self.condition {
            stage.stimulate(undo)?;
        }
        match seen {
            Ok(()) => Ok("what the observer saw".into()),
            Err(Doubt::Halt(halt)) => subject.fall(stage, "before that could be seen", halt),
            Err(Doubt::Differs(seen)) => {
                fail(format_args!("{} is {:?}", self.expected.0, self.expected.1), seen)
            }
            Err(Doubt::Unknown(why)) => unverified(&format!("the observer could not tell: {why}")),
        }
    }

    fn bring_about(&self, stage: &mut Stage<'_>) -> Result<(), Halt> {
        match self.condition {
            Condition::Healthy => {}
            Condition::Always(fault) => stage.device.emulator.arm(fault, Amount::Share(1.0)),
            Condition::State(stimulus, _) => stage.stimulate(stimulus)?,
            Condition::Past(faults) => {
                for &fault in faults {
                    stage.device.emulator.arm(fault, Amount::Next(1));
                    stage.await_while_active(Stage::is_line_clear)?;
                    stage.await_requests(1)?;
                }
            }
        }
        stage.await_requests(SETTLING_REQUESTS)
    }
}

struct Look<'a> {
    case: &'a str,
    requirement: &'a str,
    link: &'a dyn Link,
    /// A person is asked only once.
    is_person: bool,
}

impl Look<'_> {
    /// A driver may retry for a while before it reports an error, so a mismatch must last.
    fn until_seen(&self, stage: &mut Stage<'_>, expected: (&str, &str)) -> Result<(), Doubt> {
        let deadline = stage.now() + stage.patience;
        loop {
            match self.once(stage, expected) {
                Err(Doubt::Differs(_)) if !self.is_person && stage.now() < deadline => {
                    stage.play_for(LOOK_EVERY)?
                }
                other => return other,
            }
        }
    }

    fn once(&self, stage: &mut Stage<'_>, (key, value): (&str, &str)) -> Result<(), Doubt> {
        let sign = match (key, value) {
            (OUTCOME, "ok") => "it reports no error now".into(),
            (OUTCOME, _) => "it reports that its requests are failing now".into(),
            _ => format!("it shows {key} as {value}"),
        };
        let text = if self.is_person {
            format!("{}, so {sign}", self.requirement)
        } else {
            format!("Of the driver: {sign}")
        };
        let expected = vec![(key.into(), value.into())];
        stage.bench.ask(&Question { case: self.case.into(), text, stimulus: None, expected });
        let deadline = stage.now() + OBSERVER_PATIENCE;
        let observation = loop {
            match stage.bench.observation() {
                Some(observation) => break observation,
                None if stage.now() > deadline => {
                    return Err(Doubt::Unknown("it gave no answer".into()));
                }
                None => stage.play_for(millis(10))?,
            }
        };
        match observation {
            Observation::Answer(Answer::Yes) => Ok(()),
            Observation::Answer(Answer::No(seen)) => Err(Doubt::Differs(seen)),
            Observation::Answer(Answer::Unknown(why)) => Err(Doubt::Unknown(why)),
            Observation::State(state) => match state.get(key) {
                None => Err(Doubt::Unknown(format!("it does not give the key {key}"))),
                Some(seen)
                    if self.link.state_format(key).agrees(value, seen, None) == Some(true) =>
                {
                    Ok(())
                }
                Some(seen) => Err(Doubt::Differs(format!("{key} is {seen:?}"))),
            },
        }
    }
}
