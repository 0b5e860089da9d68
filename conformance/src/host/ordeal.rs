//! Puts a driver through one case's upsets, and sees whether it goes on.

use std::collections::BTreeSet;
use std::time::Duration;

use super::habit::{self, Habit};
use super::rules::Rule;
use super::stage::{Halt, Stage, Trap};
use super::upsets::{Ordeal, Upset};
use super::watch::Request;

use crate::session::{Check, CheckError, fail};
use crate::suite::Level;
use crate::time::millis;

/// A case starts no further upset of its list after this long.
const LIST_TIME: Duration = Duration::from_secs(5);
/// How long one case waits, in all, for the requests that come less often.
const RARE_TIME: Duration = Duration::from_secs(8);
/// A driver may send several requests before it reads any reply, so counting them is not enough.
const LEAST_AFTERMATH: Duration = millis(300);
/// After a restart, these many requests are left alone. A driver may rightly give up at start-up.
const START_UP_REQUESTS: u64 = 3;

/// The driver under test, as far as it is known.
pub(super) struct Subject {
    pub habit: Habit,
    /// It has exited or stalled.
    pub is_down: bool,
    /// It was down, and did not come back.
    pub is_lost: bool,
    /// The rules that it breaks with no upset, for which no upset is blamed.
    pub breaks_anyway: BTreeSet<Rule>,
    /// The run is long already, so each case does only its first upset.
    pub is_hurried: bool,
}

/// Why an upset did not end well.
enum Mishap {
    Halt(Halt),
    Broke(Rule),
}

/// The request that an upset has hit, if one came.
type Hit = Option<Request>;

impl Subject {
    /// Restarts a driver that is down.
    pub fn revive(&mut self, stage: &mut Stage<'_>) -> Check {
        if !std::mem::take(&mut self.is_down) {
            return Ok(());
        }
        let started = habit::start(stage).and_then(|()| stage.await_requests(START_UP_REQUESTS));
        started.and_then(|()| stage.play_for(LEAST_AFTERMATH)).map_err(|halt| match halt {
            Halt::Fatal(error) => error.into(),
            halt => {
                self.is_lost = true;
                CheckError::Unverified(format!("not run: after its restart, {}", halt.account()))
            }
        })
    }

    /// Fails a case in which the driver has exited or stalled.
    pub fn fall<T>(&mut self, stage: &mut Stage<'_>, when: &str, halt: Halt) -> Check<T> {
        if let Halt::Fatal(error) = halt {
            return Err(error.into());
        }
        self.is_down = true;
        stage.mend_line()?;
        fail(
            "that the driver goes on with valid requests",
            format_args!("{when}, {}", halt.account()),
        )
    }

    /// Gives how much the driver was put through.
    pub fn undergo(&mut self, stage: &mut Stage<'_>, ordeal: &Ordeal) -> Check<String> {
        self.check_fitness(stage)?;
        if ordeal.needs_long_reply && stage.longest_reply < 2 {
            return Err(CheckError::Skip("each reply is a single byte".into()));
        }
        let (mut done, mut names) = (0, Vec::new());
        let mut list_until = None;
        for upset in &ordeal.upsets {
            if list_until.is_some_and(|until| self.is_hurried || stage.now() > until) {
                break;
            }
            let started = stage.now();
            let Some(name) = self.try_upset(stage, upset, None)? else {
                return Err(CheckError::Unverified(
                    "no further request came that gets a reply".into(),
                ));
            };
            list_until.get_or_insert(started + LIST_TIME);
            names.extend((done == 0).then_some(name));
            done += 1;
        }
        let mut extent = match ordeal.upsets.len() {
            1 => "a trial".into(),
            all => format!("trials of {done} of its {all} variants"),
        };
        if self.habit != Habit::Steady {
            return Ok(extent);
        }
        if ordeal.hits_each_request && !self.is_hurried {
            let until = stage.now() + RARE_TIME;
            while let missing @ [_, ..] = &stage.recurring_but(&names)[..]
                && let Some(name) =
                    self.try_upset(stage, &ordeal.upsets[0], Some((missing, until)))?
            {
                names.push(name);
            }
            extent += &format!(
                ", on {}",
                Vec::from_iter(names.iter().map(Request::to_string)).join(", ")
            );
        }
        match stage.await_requests(1) {
            Err(Halt::Exited(exit)) if exit.status == Some(0) => self.is_down = true,
            Err(halt) => return self.fall(stage, &format!("soon after {}", ordeal.subject), halt),
            Ok(()) => {}
        }
        Ok(extent)
    }

    fn check_fitness(&self, stage: &Stage<'_>) -> Check {
        let why = match self.habit {
            _ if stage.answered.is_empty() => "the driver sends no request that gets a reply",
            Habit::Finite { .. } if !stage.bench.runs_driver() => {
                "the driver stops sending even on a healthy line, and linetap does not start it"
            }
            Habit::Finite { requests: 1, exits: false } => "the driver sends only one request",
            _ => return Ok(()),
        };
        Err(CheckError::Unverified(why.into()))
    }

    /// Does one upset. What may have come about by chance counts only if it comes about again.
    /// `aim` names the requests that it may hit, and how long to wait for one.
    fn try_upset(
        &mut self,
        stage: &mut Stage<'_>,
        upset: &Upset,
        aim: Option<(&[Request], Duration)>,
    ) -> Check<Hit> {
        let (mut hit, mut mishap) = self.strike(stage, upset, aim)?;
        match mishap {
            Some(Mishap::Broke(rule)) => {
                let same = Vec::from_iter(hit);
                let again = self.strike(stage, upset, Some((&same, stage.now() + RARE_TIME)))?.1;
                self.breaks_anyway.extend(again.is_none().then_some(rule));
                mishap = again;
            }
            // Its time may have been up.
            Some(Mishap::Halt(Halt::Exited(ref exit)))
                if exit.status == Some(0)
                    && self.habit == Habit::Steady
                    && stage.bench.runs_driver() =>
            {
                self.is_down = true;
                (hit, mishap) = self.strike(stage, upset, aim)?;
            }
            _ => {}
        }
        let when = match hit {
            Some(name) => format!("at a {name}, after {}", upset.what),
            None => "while the line was healthy again".into(),
        };
        match mishap {
            None => Ok(hit),
            Some(Mishap::Halt(halt)) => self.fall(stage, &when, halt),
            Some(Mishap::Broke(rule)) => {
                let sent = stage.broken.get(&rule).map_or("", |it| &it.last);
                fail(
                    "that the driver goes on with valid requests",
                    format_args!("{when}, it sent {sent}"),
                )
            }
        }
    }

    fn strike(
        &mut self,
        stage: &mut Stage<'_>,
        upset: &Upset,
        aim: Option<(&[Request], Duration)>,
    ) -> Check<(Hit, Option<Mishap>)> {
        match self.habit {
            Habit::Steady => self.revive(stage)?,
            Habit::Finite { .. } => stage.restart()?,
        }
        let requests = aim.map_or(Vec::new(), |(names, _)| names.into());
        stage.hit = None;
        stage.trap = Some(Trap { requests, fault: upset.fault, stimuli: upset.start.clone() });
        let has_hit = |it: &Stage<'_>| it.hit.is_some();
        let sprung = match aim {
            Some((_, until)) => stage.play_until(until.saturating_sub(stage.now()), has_hit),
            None => stage.await_while_active(has_hit),
        };
        let counts = |stage: &Stage<'_>| {
            Vec::from_iter(stage.broken.iter().map(|(&rule, it)| (rule, it.count)))
        };
        let before = counts(stage);
        let ended = sprung.and_then(|is_hit| Ok(is_hit && self.see_out(stage, upset)?));
        stage.mend_line()?;
        let is_blamed =
            |rule: &Rule| rule.about().1 == Level::Must && !self.breaks_anyway.contains(rule);
        let broke = counts(stage).into_iter().find(|it| !before.contains(it) && is_blamed(&it.0));
        Ok(match ended {
            Ok(false) => (None, None),
            Ok(true) => (stage.hit, broke.map(|(rule, _)| Mishap::Broke(rule))),
            // Sending only broken frames is a stall too, but the frames say more.
            Err(Halt::Stalled(_)) if broke.is_some() => {
                self.is_down = true;
                (stage.hit, broke.map(|(rule, _)| Mishap::Broke(rule)))
            }
            Err(halt) => (stage.hit, Some(Mishap::Halt(halt))),
        })
    }

    /// Lets an upset run its course, and watches what follows. Gives `false` if it hit no reply.
    fn see_out(&self, stage: &mut Stage<'_>, upset: &Upset) -> Result<bool, Halt> {
        let first = stage.device.requests();
        let Habit::Finite { requests, exits } = self.habit else {
            return Ok(hold(stage, upset)? && go_on(stage).map(|()| true)?);
        };
        // It may go on to its end during the upset, and an error may end it sooner.
        let ended = hold(stage, upset).and_then(|is_spent| {
            let wanted = first + if exits { 2 * requests + START_UP_REQUESTS } else { 1 };
            stage.await_requests(wanted.saturating_sub(stage.device.requests())).map(|()| is_spent)
        });
        let has_gone_on = requests == 1 || stage.device.requests() > first;
        match ended {
            Err(Halt::Exited(exit)) if exit.status == Some(0) && has_gone_on => Ok(true),
            other => other,
        }
    }
}

/// Gives whether the upset's fault was spent.
fn hold(stage: &mut Stage<'_>, upset: &Upset) -> Result<bool, Halt> {
    let wanted = stage.reached + upset.hold.requests;
    stage.play_for(upset.hold.least)?;
    stage
        .play_until(upset.hold.most.saturating_sub(upset.hold.least), |it| it.reached >= wanted)?;
    upset.end.iter().try_for_each(|line| stage.stimulate(line))?;
    stage.await_while_active(Stage::is_line_clear)
}

fn go_on(stage: &mut Stage<'_>) -> Result<(), Halt> {
    let until = stage.now() + LEAST_AFTERMATH;
    stage.await_requests(1)?;
    stage.play_for(until.saturating_sub(stage.now()))?;
    stage.await_requests(1)?;
    // On a bus, it may go on with the other devices and give this one up.
    let Some(address) = stage.hit.and_then(|request| request.address) else { return Ok(()) };
    let is_back = |it: &Stage<'_>| {
        it.last_reached.get(&Some(address)).is_some_and(|&time| time + LEAST_AFTERMATH > until)
    };
    match stage.await_while_active(is_back)? {
        true => Ok(()),
        false => Err(Halt::Abandoned(address, stage.patience)),
    }
}
