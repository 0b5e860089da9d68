//! Makes a finding's input smaller.

use std::time::Duration;

use super::case::{Case, Part};
use super::trial::{Failure, Rigour, Trials};
use crate::session::Check;

/// Each trial that hangs the device costs seconds and a reset.
const BUDGET: Duration = Duration::from_secs(25);

/// The smallest input so far that causes one kind of failure.
pub(super) struct Smallest {
    pub cases: Vec<Case>,
    pub failure: Failure,
}

impl Smallest {
    /// Whatever stops it, `self` holds the best that was confirmed.
    pub fn shrink(&mut self, trials: &mut Trials<'_>) -> Check {
        let deadline = trials.session.now() + BUDGET;
        let mut shrinker = Shrinker { best: self, trials, deadline };
        shrinker.reduce(|cases| Some(cases))?;
        for case in 0..shrinker.best.cases.len() {
            shrinker.reduce(|cases| Some(&mut cases[case].parts))?;
            for part in 0..shrinker.best.cases[case].parts.len() {
                shrinker.reduce(|cases| match &mut cases[case].parts[part] {
                    Part::Body(bytes) | Part::Raw(bytes) => Some(bytes),
                    Part::Pause(_) => None,
                })?;
            }
        }
        Ok(())
    }
}

struct Shrinker<'a, 's> {
    best: &'a mut Smallest,
    trials: &'a mut Trials<'s>,
    deadline: Duration,
}

impl Shrinker<'_, '_> {
    /// Removes ever smaller runs from the list that `pick` finds, from its end backwards.
    fn reduce<T>(&mut self, pick: impl Fn(&mut Vec<Case>) -> Option<&mut Vec<T>>) -> Check {
        let len = |cases: &mut Vec<Case>| pick(cases).map_or(0, |list| list.len());
        let mut run = len(&mut self.best.cases).next_power_of_two() / 2;
        while run > 0 {
            // In a long list only length is likely to matter, so a few places will do.
            let mut end = len(&mut self.best.cases);
            let mut misses = 0;
            let most_misses = if end > 24 { 2 } else { end };
            while end >= run && misses < most_misses && self.trials.session.now() < self.deadline {
                let mut smaller = self.best.cases.clone();
                pick(&mut smaller).map(|list| list.drain(end - run..end));
                misses += usize::from(!self.still_fails(smaller)?);
                end -= run;
            }
            run /= 2;
        }
        Ok(())
    }

    fn still_fails(&mut self, cases: Vec<Case>) -> Check<bool> {
        if cases.is_empty() || !cases.iter().all(|case| self.trials.allows(case)) {
            return Ok(false);
        } else if self.trials.recover()?.is_err() {
            self.deadline = Duration::ZERO;
            return Ok(false);
        }
        let failure = self.trials.run(&cases, Rigour::Steady)?;
        let failure = failure.filter(|it| it.kind == self.best.failure.kind);
        Ok(failure.map(|failure| *self.best = Smallest { cases, failure }).is_some())
    }
}
