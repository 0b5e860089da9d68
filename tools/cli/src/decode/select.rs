//! Decides which records are shown, by all the filters together.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use anyhow::{Context, Result};
use jiff::tz::TimeZone;
use linetap_parsers::{Info, Record, RecordKind};

use super::changes::{Change, Changes};
use super::described::Described;
use super::expression::Expression;
use super::filter::Filter;
use super::kept::{Keeper, KeptRecord};
use super::names::Name;
use super::unmatched::Unmatched;
use crate::config::moment::between;

/// How long after `--until` the last frames before it, and their replies, may take to come.
const SETTLING: Duration = Duration::from_millis(1200);

#[derive(Clone, Copy, Debug, Default)]
pub struct Verdict<'a> {
    pub is_shown: bool,
    /// It lies between `--since` and `--until`.
    pub is_in_time: bool,
    /// With context, records were left out between it and the last that was shown.
    pub follows_omission: bool,
    pub change: Option<&'a Change>,
}

pub type Emit<'e> = &'e mut dyn FnMut(&Record<'_>, &Described, Verdict<'_>);

#[derive(Clone, Debug)]
pub struct Selector {
    filter: Filter,
    expression: Option<Expression>,
    /// `None` once the expression has matched.
    unmatched: Option<Unmatched>,
    /// If there are any, a record must have one of them.
    wanted: Vec<Name>,
    changes: Option<Changes>,
    zone: TimeZone,
    /// When the input starts, and the times that are wanted of it.
    placed: Option<(Duration, Range<Duration>)>,
    pub stop_on: Option<Expression>,
    pub has_stopped: bool,
    pub frames_left: u64,
    /// Records that are not shown are given out too, and with their envelopes.
    pub is_thorough: bool,
    context: Surroundings,
}

/// The records around those that pass.
#[derive(Clone, Debug, Default)]
struct Surroundings {
    /// The last ones, which the next that passes would show.
    held: VecDeque<KeptRecord>,
    /// How many more are to be shown after the last that passed.
    owed: u16,
    has_shown: bool,
    has_omitted: bool,
    keeper: Keeper,
    scratch: Described,
}

impl Selector {
    /// `columns` are the names of `--fields`.
    pub fn new(filter: &Filter, columns: &[Name], info: &Info, zone: TimeZone) -> Result<Self> {
        let filter = filter.checked(info)?;
        let expression = filter.expression.as_ref().map(|text| Expression::parse(text, info));
        let expression = expression.transpose().context("cannot use --where")?;
        let fields = columns.iter().filter(|name| !name.is_label()).filter_map(|name| name.field());
        Ok(Self {
            unmatched: expression.as_ref().map(|it| Unmatched::of(it.names())),
            expression,
            wanted: columns.iter().copied().filter(|name| !name.is_label()).collect(),
            changes: filter.changes.then(|| Changes::of_fields(fields.collect())),
            filter,
            zone,
            placed: None,
            stop_on: None,
            has_stopped: false,
            frames_left: u64::MAX,
            is_thorough: false,
            context: Surroundings::default(),
        })
    }

    pub fn shows_all(&self) -> bool {
        !self.filter.is_set()
            && self.wanted.is_empty()
            && self.stop_on.is_none()
            && self.frames_left == u64::MAX
    }

    /// The only fields that it looks at, unless it needs them all.
    pub fn needed_fields(&self) -> Option<Vec<&'static str>> {
        let named = self.expression.iter().chain(&self.stop_on).flat_map(Expression::names);
        let address = (!self.filter.address.is_empty()).then_some(Name::Address);
        let fields =
            named.chain(self.wanted.iter().copied()).chain(address).filter_map(Name::field);
        (!self.is_thorough && self.changes.is_none()).then(|| fields.collect())
    }

    /// Settles what `--since` and `--until` mean. Only the first call counts.
    pub fn place(&mut self, start: Duration, end: Option<Duration>) -> &Range<Duration> {
        let moments = (self.filter.since, self.filter.until);
        &self.placed.get_or_insert_with(|| (start, between(moments, (start, end), &self.zone))).1
    }

    pub fn start(&self) -> Option<Duration> {
        self.placed.as_ref().map(|(start, _)| *start)
    }

    /// The time after which the input can add nothing.
    pub fn last_needed(&self) -> Duration {
        self.placed.as_ref().map_or(Duration::MAX, |(_, times)| times.end.saturating_add(SETTLING))
    }

    /// Whether `--count` or `--stop-on` has been met.
    pub fn is_done(&self) -> bool {
        self.has_stopped || self.frames_left == 0 && self.context.owed == 0
    }

    /// Gives records out in their order, though with context some are held back for a while.
    /// Tells whether this one lies between `--since` and `--until`.
    pub fn take(&mut self, record: &Record<'_>, described: &Described, emit: Emit<'_>) -> bool {
        let is_in_time = !self.filter.has_times()
            || record.time.is_some_and(|time| self.place(time, None).contains(&time));
        self.has_stopped =
            is_in_time && self.stop_on.as_ref().is_some_and(|it| it.matches(record, described));
        // A change is one from the record before, whether or not the other filters pass that.
        let change =
            self.changes.as_mut().filter(|_| is_in_time).and_then(|it| it.take(record, described));
        let passes = self.has_stopped
            || is_in_time
                && self.frames_left > 0
                && change.is_some() == self.changes.is_some()
                && self.passes(record, described);
        if passes
            && self.frames_left != u64::MAX
            && matches!(record.kind, RecordKind::Frame | RecordKind::Damaged)
        {
            self.frames_left = self.frames_left.saturating_sub(1);
        }
        let mut verdict = Verdict {
            is_shown: passes,
            is_in_time,
            follows_omission: false,
            change: change.as_ref(),
        };
        let (context, len) = (&mut self.context, self.filter.context);
        if len == 0 {
            // There is no context to see to.
        } else if !is_in_time {
            context.owed = 0;
            self.finish(emit);
        } else if passes {
            context.owed = len;
            while context.release(true, self.is_thorough, emit).is_some() {}
            verdict.follows_omission = context.show();
        } else if context.owed > 0 {
            context.owed -= 1;
            verdict.is_shown = true;
        } else {
            let is_full = context.held.len() == usize::from(len);
            let spare = if is_full { context.release(false, self.is_thorough, emit) } else { None };
            context.held.push_back(context.keeper.keep(record, spare));
            return true;
        }
        emit(record, described, verdict);
        is_in_time
    }

    /// Gives out what is held back, as not shown.
    pub fn finish(&mut self, emit: Emit<'_>) {
        while self.context.release(false, self.is_thorough, emit).is_some() {}
    }

    /// What to tell the user if `--where` has matched nothing.
    pub fn advice(&self) -> Option<String> {
        self.unmatched.as_ref()?.advice()
    }

    fn matches_expression(&mut self, record: &Record<'_>, described: &Described) -> bool {
        let matches = self.expression.as_ref().is_none_or(|it| it.matches(record, described));
        match &mut self.unmatched {
            Some(_) if matches => self.unmatched = None,
            Some(unmatched) => unmatched.add(record, described),
            None => {}
        }
        matches
    }

    fn passes(&mut self, record: &Record<'_>, described: &Described) -> bool {
        self.filter.passes(record, described)
            && self.matches_expression(record, described)
            && (self.wanted.is_empty()
                || self.wanted.iter().any(|name| name.is_in(record, described)))
    }
}

impl Surroundings {
    /// Notes that a record is shown, and gives whether it starts a new group.
    fn show(&mut self) -> bool {
        std::mem::take(&mut self.has_omitted) & std::mem::replace(&mut self.has_shown, true)
    }

    /// Gives out the oldest record that is held.
    fn release(&mut self, is_shown: bool, is_thorough: bool, emit: Emit<'_>) -> Option<KeptRecord> {
        let kept = self.held.pop_front()?;
        let follows_omission = is_shown && self.show();
        self.has_omitted |= !is_shown;
        if is_shown || is_thorough {
            let record = kept.get();
            let verdict = Verdict { is_shown, is_in_time: true, follows_omission, change: None };
            emit(&record, self.scratch.read(&record, is_thorough), verdict);
        }
        Some(kept)
    }
}
