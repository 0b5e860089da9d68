//! Makes a finding's input smaller.

use std::collections::BTreeSet;
use std::time::Duration;

use super::case::{Case, Part};
use super::finding::Reproduction;
use super::trial::Trials;
use crate::session::Check;

/// Each trial costs a reset, and one that hangs the device costs seconds.
const BUDGET: Duration = Duration::from_secs(25);

impl Reproduction {
    /// Leaves out whole families of cases, then single cases, and then parts and bytes of those left.
    pub fn shrink(&mut self, trials: &mut Trials<'_>) -> Check {
        let deadline = trials.session.now() + BUDGET;
        let mut shrinker = Shrinker { best: self, trials, deadline };
        let last = shrinker.best.cases[shrinker.best.cases.len() - 1].clone();
        shrinker.keep_only(|case| case.family == last.family)?;
        shrinker.keep_only(|case| case.is_valid == last.is_valid)?;
        for family in BTreeSet::from_iter(shrinker.best.cases.iter().map(|case| case.family)) {
            shrinker.keep_only(|case| case.family != family)?;
        }
        shrinker.reduce(|cases| Some(cases))?;
        // A long run is written as one line only as long as its cases stay alike.
        for case in (0..shrinker.best.cases.len()).rev().take_while(|&last| last < 8) {
            shrinker.reduce(|cases| Some(&mut edited(cases, case).parts))?;
            for part in 0..shrinker.best.cases[case].parts.len() {
                shrinker.reduce(|cases| match &mut edited(cases, case).parts[part] {
                    Part::Body(bytes) | Part::Raw(bytes) => Some(bytes),
                    Part::Pause(_) | Part::Request(..) => None,
                })?;
            }
        }
        Ok(())
    }
}

/// What is left of a valid case is no longer known to be safe.
fn edited(cases: &mut [Case], index: usize) -> &mut Case {
    cases[index].is_valid = false;
    &mut cases[index]
}

struct Shrinker<'a, 's> {
    best: &'a mut Reproduction,
    trials: &'a mut Trials<'s>,
    deadline: Duration,
}

impl Shrinker<'_, '_> {
    /// Tries that only if it leaves out several cases.
    fn keep_only(&mut self, is_kept: impl Fn(&Case) -> bool) -> Check {
        let kept = Vec::from_iter(self.best.cases.iter().filter(|case| is_kept(case)).cloned());
        if kept.len() + 2 < self.best.cases.len() {
            self.still_fails(kept)?;
        }
        Ok(())
    }

    /// Removes ever smaller runs from the list that `pick` finds, from its end backwards.
    fn reduce<T>(&mut self, pick: impl Fn(&mut Vec<Case>) -> Option<&mut Vec<T>>) -> Check {
        let len = |cases: &Vec<Case>| pick(&mut cases.clone()).map_or(0, |list| list.len());
        let mut run = len(&self.best.cases).next_power_of_two() / 2;
        while run > 0 {
            // In a long list only length is likely to matter, so a few places will do.
            let mut end = len(&self.best.cases);
            let mut misses = 0;
            let most_misses = if end > 24 { 2 } else { end };
            while end >= run && misses < most_misses {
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
        Ok(self.trials.session.now() < self.deadline
            && self.best.comes_again(cases, self.trials)?)
    }
}
